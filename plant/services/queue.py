"""The database is the queue. A message only wakes a worker, so a lost or doubled one does no harm."""

import logging
import time

from django.db import DatabaseError, transaction
from django.db.models import Exists, OuterRef

from plant.models import Line, Order
from plant.services import booking, health, locks

logger = logging.getLogger(__name__)

SPELL_S = 5.0
_last_turn: dict[int, float] = {}


def wake(*, line_id: int | None) -> None:
    """Never raises: the order is committed, and the sweep will find it."""
    from plant.tasks import look_at_line

    try:
        look_at_line.delay(line_id)
    except Exception as error:
        logger.warning("Could not wake a worker, so the sweep will: %s", error)


def wake_on_commit(*, line_id: int) -> None:
    transaction.on_commit(lambda: wake(line_id=line_id))


def waiting_lines() -> list[int]:
    pending = Order.objects.pending().filter(line=OuterRef("pk"))
    return list(Line.objects.filter(Exists(pending)).order_by().values_list("id", flat=True))


def work(*, first_line_id: int | None = None) -> bool:
    """Gives turns to the lines with pending orders for a few seconds, and says whether work is left.

    Whichever line a message names, the one that has waited longest goes next. A flood of messages for one line
    therefore cannot starve another.
    """
    stop = time.monotonic() + SPELL_S
    passed_over: set[int] = set()
    line_id = first_line_id
    while True:
        if line_id is not None and not _take_turn(line_id):
            passed_over.add(line_id)
        health.beat()
        # Asked after the claim is let go, so an order whose own message found the line claimed is seen here.
        lines = [line for line in waiting_lines() if line not in passed_over]
        if not lines or time.monotonic() > stop:
            return bool(lines)
        line_id = min(lines, key=lambda line: _last_turn.get(line, 0.0))


def _take_turn(line_id: int) -> bool:
    with locks.claim_line(line_id) as claimed:
        if not claimed:
            return False
        try:
            booking.book_turn(line_id=line_id)
        except DatabaseError:
            raise
        except Exception:
            logger.exception("Line %s cannot be booked; its orders stay pending", line_id)
            return False
        finally:
            _last_turn[line_id] = time.monotonic()
    return True
