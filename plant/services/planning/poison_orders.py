"""Finds an order that crashes the worker, and rejects it.

After a start, the first orders that were already waiting are booked one at a time. Each is put on record first, so
an order that is still on record has seen a worker die.
"""

import logging
import threading

from django.db.models import F

from plant import clock
from plant.models import Order, Suspect
from plant.services.planning import booking, pending_orders

logger = logging.getLogger(__name__)

MOST_DEATHS = 2
# By line, the orders that the last turn of a dead worker can have held.
_waiting: dict[int, set[int]] = {}
_noted: set[int] = set()
# So that no order is blamed for one on another line.
_alone = threading.Lock()


def note_start() -> None:
    pending = Order.objects.pending().filter(flags__isnull=True)
    for line_id in pending.values_list("line", flat=True).distinct().order_by():
        _waiting[line_id] = {order.id for order in pending_orders.pending(line_id, booking.TURN_ORDERS)}


def take_turn(line_id: int) -> int:
    """Books the line's next orders, and says how many were decided."""
    first = pending_orders.pending(line_id, 1) if line_id in _waiting else []
    if not first or first[0].id not in _waiting[line_id]:
        _waiting.pop(line_id, None)
        return booking.book_turn(line_id=line_id)
    (order,) = first
    record = Suspect.objects.filter(order=order.id)
    with _alone:
        if record.filter(deaths__gte=MOST_DEATHS).exists() and order.id not in _noted:
            logger.error("Workers died %s times on order %r of line %s", MOST_DEATHS, order.reference, line_id)
            booking.give_up(line_id, order, clock.now_ms)
            decided = 1
        else:
            if order.id not in _noted and not record.update(deaths=F("deaths") + 1):
                Suspect.objects.create(order_id=order.id)
            _noted.add(order.id)
            decided = booking.book_turn(line_id=line_id, most=1)
        record.delete()
    return decided
