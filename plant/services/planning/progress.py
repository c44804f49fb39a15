"""Keeps each order's `progress` in step with its records, so that the database can be asked for its stage."""

from django.utils import timezone

from plant import clock
from plant.models import Actual, Line, Order, Plan, Progress
from plant.models.progress import NOTHING_RECORDED, OUT_ON_RECORD
from plant.services import quality
from plant.services.planning.writing import progress_when_booked
from plant.services.state import inputs, records, tracking

# Times that are filled in this long after the planned finish no longer bring a finished load back into the line.
HISTORY_MS = 8 * 3_600_000


def update_progress(order_id: int, *, replanned: bool = False) -> Order:
    """Call it after a record, or after a new plan for a load that has started. Under the line lock."""
    order = Order.objects.with_plan().prefetch_related("actuals__tank").get(pk=order_id)
    assert order.plan is not None
    history = order.is_over and (order.stage == Order.Stage.REMOVED or order.plan.end_ms + HISTORY_MS < clock.now_ms())
    # Voiding the time that ended a load must bring it back, however late that is.
    ended_by = order.last_actual if order.progress in OUT_ON_RECORD else None
    latest = records.latest_actuals(order)
    if replanned or not history or (ended_by and (ended_by.step, ended_by.kind) not in latest and order.live_bookings):
        order.last_actual = latest[max(latest)] if latest else None
        order.progress, order.following_until_ms = _progress(order)
        if order.finish_is_recorded:
            order.held_ms = None
    order.updated_at = timezone.now()
    fields = {name: getattr(order, name) for name in ("last_actual", "following_until_ms", "held_ms", "updated_at")}
    Order.objects.filter(pk=order_id).set_progress(Progress(order.progress), **fields)
    quality.assess_one(order)
    return order


def _progress(order: Order) -> tuple[Progress, int | None]:
    """The state that its last record puts it in, and its finish if it is then following its plan."""
    last, row, plan = order.last_actual, order.plan, inputs.live_plan(order)
    assert row is not None
    recorded = order.line.tracking == Line.Tracking.RECORDED
    if last is None:
        # A repair may have expected it to start at any moment, but only a record says that it has.
        awaited = recorded and order.status == Order.Status.BOOKED
        awaited = awaited and (not row.from_step or order.progress != Progress.BY_PLAN)
        return Progress.AWAITED if awaited else Progress.BY_PLAN, None
    final = plan.bookings[-1].step if order.status == Order.Status.CANCELLED else len(order.revision.steps)
    if last.kind == Actual.Kind.EXIT and last.step >= final:
        return Progress.FINISHED, None
    if recorded or last.kind == Actual.Kind.ENTRY:
        return Progress.IN_LINE, None
    return Progress.FOLLOWING, row.end_ms + tracking.shift_of(order, plan)


def retrack(line: Line, now_ms: int) -> None:
    """Applies a change of the line's tracking to the loads that are not yet due. The others go on as they began."""
    later = Plan.objects.during(line, now_ms).filter(start_ms__gt=now_ms)
    Order.objects.filter(plan__in=later, progress__in=NOTHING_RECORDED).set_progress(progress_when_booked(line))
