"""Keeps on each order's row what the floor says of it, so that its stage can be asked of the database."""

from django.utils import timezone

from plant import clock
from plant.models import Actual, Line, Order, Plan
from plant.services.state import inputs, records, tracking
from scheduling import FOREVER_MS

# Times that are filled in this long after the planned finish no longer bring a finished load back into the line.
HISTORY_MS = 8 * 3_600_000


def update_progress(order_id: int) -> Order:
    """After a record or a new plan for a load that has started. Under the line lock."""
    order = Order.objects.with_plan().prefetch_related("actuals").get(pk=order_id)
    assert order.plan is not None
    history = order.is_over and (order.stage == Order.Stage.REMOVED or order.plan.end_ms + HISTORY_MS < clock.now_ms())
    # Voiding the time that ended a load must bring it back, however late that is.
    ended_by = order.last_actual if order.floor_end_ms == 0 else None
    latest = records.latest_actuals(order)
    if not history or (ended_by and (ended_by.step, ended_by.kind) not in latest and order.live_bookings):
        order.last_actual = latest[max(latest)] if latest else None
        order.floor_start_ms, order.floor_end_ms = _edges(order)
        if order.floor_end_ms == 0:
            order.held_ms = None
    order.updated_at = timezone.now()
    order.save(update_fields=["last_actual", "floor_start_ms", "floor_end_ms", "held_ms", "updated_at"])
    return order


def _edges(order: Order) -> tuple[int | None, int | None]:
    last, row, plan = order.last_actual, order.plan, inputs.live_plan(order)
    assert row is not None
    recorded = order.line.tracking == Line.Tracking.RECORDED
    if last is None:
        return (
            (FOREVER_MS, FOREVER_MS)
            if recorded and order.status == Order.Status.BOOKED and not row.from_step
            else (None, None)
        )
    final = plan.bookings[-1].step if order.status == Order.Status.CANCELLED else len(order.revision.steps)
    if last.kind == Actual.Kind.EXIT and last.step >= final:
        return 0, 0
    if recorded or last.kind == Actual.Kind.ENTRY:
        return 0, FOREVER_MS
    return 0, row.end_ms + tracking.shift_of(order, plan)


def retrack(line: Line, now_ms: int) -> None:
    """A change of tracking holds for the loads that are not yet due. The others go on as they began."""
    edge = FOREVER_MS if line.tracking == Line.Tracking.RECORDED else None
    later = Plan.objects.during(line, now_ms).filter(start_ms__gt=now_ms)
    Order.objects.filter(plan__in=later, last_actual=None).update(floor_start_ms=edge, floor_end_ms=edge)
