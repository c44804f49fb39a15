"""The database is the queue. A message only wakes a worker, so a lost or doubled one does no harm."""

import logging
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from django.db import InterfaceError, OperationalError, close_old_connections, connection, transaction
from django.utils import timezone

from plant.models import Order, Progress
from plant.models.orders import OrderQuerySet
from plant.services import locks
from plant.services.background import sender
from plant.services.errors import is_temporary
from plant.services.planning import batches, poison_orders

logger = logging.getLogger(__name__)

PASS_OVER_S = 0.5
REST_AFTER_FAILURE_S = 10.0
GIVE_WAY_S = 5.0
AFTER_A_HOLD: dict[str, Progress] = {
    Progress.HELD_NO_PLACE: Progress.RETRYING,
    Progress.HELD_BEHIND_A_LOAD: Progress.QUEUED,
}
stopping = threading.Event()
_last_turn: dict[int, float] = {}
_resting_until: dict[int, float] = {}
_urgent: list[None] = []

# One index probe a line, however long the queues. The planner would turn EXISTS into a scan of every pending order.
WAITING = """
SELECT id FROM plant_line
WHERE stopped_ms IS NULL AND catch_up_ms IS NULL
    AND (SELECT MIN(id) FROM plant_order WHERE status = 'pending' AND line_id = plant_line.id AND flags IS NULL)
    IS NOT NULL
"""


@contextmanager
def ahead_of_the_queue() -> Iterator[None]:
    """Keeps this process from starting a turn meanwhile, since a policy's search would slow urgent work."""
    _urgent.append(None)
    try:
        yield
    finally:
        _urgent.pop()


def forget_turns() -> None:
    """Forgets which lines have had turns, and which are resting after a failure, as a new process would."""
    _last_turn.clear()
    _resting_until.clear()


def wake(*, line_id: int) -> None:
    sender.send("tankline.look_at_line", line_id)


def wake_on_commit(*, line_id: int) -> None:
    transaction.on_commit(lambda: wake(line_id=line_id))


def revive(*, line_id: int) -> None:
    """Has the worker try the orders on hold again. Under the line lock."""
    held = Order.objects.pending().filter(line=line_id, flags__isnull=False)
    for state in set(held.values_list("progress", flat=True)) & AFTER_A_HOLD.keys():
        end_hold(line_id, held.filter(progress=state), AFTER_A_HOLD[state])


def end_hold(line_id: int, orders: OrderQuerySet, then: Progress) -> None:
    orders.set_progress(then, flags=None, queued_at=timezone.now(), updated_at=timezone.now())
    wake_on_commit(line_id=line_id)


def waiting_lines() -> list[int]:
    with connection.cursor() as cursor:
        cursor.execute(WAITING)
        return [line_id for (line_id,) in cursor.fetchall()]


@contextmanager
def surviving_outages() -> Iterator[None]:
    """Lets a worker's thread outlive a database outage. The work is left for the next sweep."""
    try:
        if not connection.in_atomic_block:
            close_old_connections()
        yield
    except (OperationalError, InterfaceError) as error:
        if not is_temporary(error):
            raise
        logger.warning("The database is busy or out of reach; trying again shortly: %r", error)
        connection.close()


def work(*, first_line_id: int | None = None) -> None:
    """Books the lines with pending orders in turns, until each is empty or claimed by another worker.

    Whichever line a message names, the one that has waited longest goes next. A flood of orders or messages for one
    line therefore cannot starve another.
    """
    with surviving_outages():
        line_id = first_line_id
        passed_over: dict[int, float] = {}
        while not stopping.is_set():
            if line_id is not None and not _take_turn(line_id):
                passed_over[line_id] = time.monotonic() + PASS_OVER_S
            # Asked after the claim is let go, so an order whose own message found the line claimed is seen here.
            lines = [line for line in waiting_lines() if passed_over.get(line, 0.0) < time.monotonic()]
            if not lines:
                return
            line_id = min(lines, key=lambda line: _last_turn.get(line, 0.0))


def _take_turn(line_id: int) -> bool:
    give_way_until = time.monotonic() + GIVE_WAY_S
    while _urgent and time.monotonic() < give_way_until and not stopping.wait(0.05):
        pass
    if time.monotonic() < _resting_until.get(line_id, 0.0):
        return False
    with locks.claim_line(line_id) as claimed:
        if not claimed:
            return False
        try:
            if not poison_orders.take_turn(line_id) and batches.is_searching(line_id):
                return False
        except Exception as error:
            if is_temporary(error):
                raise
            logger.exception("Line %s cannot be booked; its orders stay pending", line_id)
            _resting_until[line_id] = time.monotonic() + REST_AFTER_FAILURE_S
            return False
        finally:
            _last_turn[line_id] = time.monotonic()
    return True
