"""Releases booked rows, on record: for a cancellation, or because a plan is superseded. Under the line lock."""

from collections.abc import Sequence
from datetime import datetime

from django.db.models import F
from django.utils import timezone

from plant.models import Booking, Change, Line, Move, Order, Progress
from plant.models.orders import OrderQuerySet
from plant.services import locks, quality, webhooks
from plant.services.planning.queue import wake_on_commit
from plant.services.planning.writing import Ids, Outcome, write_outcomes

NO_REASON = {"reason": "", "reason_code": "", "reason_facts": None, "flags": None}
NO_PLAN = dict.fromkeys(("plan", "plan_start_ms", "last_actual", "held_ms"))


def cancel(line: Line, changes: Sequence[Change], *, keep_steps: int | None = None) -> OrderQuerySet:
    """Cancels the orders of these changes, and returns them. Loads in the line keep their first `keep_steps`."""
    orders = _release(changes, keep_steps or 0, timezone.now())
    orders.update(status=Order.Status.CANCELLED, updated_at=timezone.now(), **NO_REASON)
    if keep_steps is None:
        orders.set_progress(Progress.UNPLANNED, **NO_PLAN)
    else:
        # A worker learns from the change of a plan that was released whole. After this one it must read its line again.
        locks.restamp(line)
        quality.assess([change.order_id or 0 for change in changes])
    webhooks.announce_changes(line.pk, [change.order_id or 0 for change in changes])
    return orders


def supersede(
    line: Line,
    changes: Sequence[Change],
    outcomes: Sequence[Outcome] = (),
    *,
    then: Progress = Progress.QUEUED,
    at: datetime | None = None,
) -> None:
    """Gives each order of these changes a new attempt. Every repair, replan and rebooking goes through here.

    Its old plan is released whole. An order with an outcome takes that at once, and any other `then` waits for a plan.
    """
    now = timezone.now()
    orders = _release(changes, 0, at or now)
    orders.update(attempt=F("attempt") + 1, queued_at=now, updated_at=now)
    if outcomes:
        write_outcomes(line, Ids(line), outcomes)
    if queued := {change.order_id or 0 for change in changes} - {outcome.order_id for outcome in outcomes}:
        fields = {"status": Order.Status.PENDING, **NO_REASON, **NO_PLAN}
        if then == Progress.DISPLACED:
            del fields["plan_start_ms"]
        Order.objects.filter(pk__in=queued).set_progress(then, **fields)
        wake_on_commit(line_id=line.pk)


def _release(changes: Sequence[Change], keep_steps: int, at: datetime) -> OrderQuerySet:
    Change.objects.bulk_create(changes)
    orders = Order.objects.filter(pk__in=[change.order_id for change in changes])
    plans = orders.values("plan_id")
    Move.objects.live().filter(plan__in=plans, step__gte=keep_steps).update(released_at=at)
    Booking.objects.live().filter(plan__in=plans, step__gt=keep_steps).update(released_at=at)
    return orders
