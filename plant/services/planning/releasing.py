"""Lets go of booked rows, on record. Under the line lock."""

from collections.abc import Sequence
from datetime import datetime

from django.db.models import F, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from plant.models import Booking, Change, Line, Move, Order
from plant.services import locks, webhooks
from plant.services.planning.queue import wake_on_commit

NOT_ON_THE_FLOOR = dict.fromkeys(("last_actual", "floor_start_ms", "floor_end_ms", "held_ms"))


def change_of(order: Order, actor: str, action: Change.Action, reason: str, after: str = "") -> Change:
    return Change(
        line_id=order.line_id,
        order=order,
        actor=actor,
        action=action,
        subject=_("Order %(order)s") % {"order": order},
        before=order.get_status_display() + (f": {order.reason}" if order.reason else ""),
        after=after,
        reason=reason,
    )


def release(
    line: Line, changes: Sequence[Change], *, keep_steps: int, status: Order.Status, at: datetime | None = None
) -> QuerySet[Order]:
    """Logs the changes, and releases the plans of their orders after `keep_steps`. Returns those orders."""
    now = at or timezone.now()
    Change.objects.bulk_create(changes)
    orders = Order.objects.filter(pk__in=[change.order_id for change in changes])
    plans = orders.values("plan_id")
    Move.objects.live().filter(plan__in=plans, step__gte=keep_steps).update(released_at=now)
    Booking.objects.live().filter(plan__in=plans, step__gt=keep_steps).update(released_at=now)
    # A worker learns of a plan that was released whole from the change, and need not read its line again.
    if keep_steps:
        locks.restamp(line)
    gone = {} if keep_steps else {"plan": None, **NOT_ON_THE_FLOOR}
    orders.update(status=status, reason="", reason_code="", conflict="", updated_at=timezone.now(), **gone)
    if status == Order.Status.CANCELLED:
        webhooks.announce_changes(line.pk, [change.order_id or 0 for change in changes])
    return orders


def queue_again(line: Line, changes: Sequence[Change], at: datetime | None = None) -> None:
    orders = release(line, changes, keep_steps=0, status=Order.Status.PENDING, at=at)
    orders.update(attempt=F("attempt") + 1, queued_at=timezone.now())
    wake_on_commit(line_id=line.pk)
