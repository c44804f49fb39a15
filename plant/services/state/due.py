"""When a load ends, as far as is known, and whether that is after its date."""

from collections.abc import Iterator, Sequence

from django.db.models import F, Q, QuerySet

from plant import clock
from plant.models import FlagCode, Line, Order
from plant.services.state import tracking
from plant.services.state.forecasts import LineForecast, Lookup
from plant.services.state.tracking import Place
from scheduling import DAY_MS

# A rejected order that nobody has dealt with stops counting as late this long after its date.
REJECTED_FOR_MS = 7 * DAY_MS


def end_ms(order: Order, now_ms: int, place: Place | None = None) -> int | None:
    """When a load ended or will end: as recorded, or by the forecast that its `place` comes from, or as planned."""
    if order.plan is None or order.status == Order.Status.CANCELLED:
        return None
    if order.finish_is_recorded and order.last_actual:
        return clock.to_ms(order.last_actual.at)
    planned_ms = order.following_until_ms or order.plan.end_ms
    if order.stage_at(now_ms) == Order.Stage.FINISHED:
        return planned_ms
    return max(now_ms, (place and place.expected_end_ms) or planned_ms)


def overdue_ms(order: Order, now_ms: int, place: Place | None = None) -> int:
    """How long after its date a load ends. For an order with no plan, how long ago that date was."""
    if order.due_ms is None or order.status == Order.Status.CANCELLED:
        return 0
    return max(0, (end_ms(order, now_ms, place) or now_ms) - order.due_ms)


def late(lines: Sequence[Line], now_ms: int, known: Sequence[LineForecast] = ()) -> QuerySet[Order]:
    """The orders still to finish that will miss their dates, rejected ones among them. Reads no finished load."""

    lookup = Lookup(now_ms, known)

    def due_before(ms: int) -> Q:
        return Q(wanted_ms__lt=ms) | Q(deadline__lt=clock.from_ms(ms))

    behind = [pk for line in lines if (view := lookup.of_line(line)) for pk in _late_by_forecast(view)]
    by_plan = Q(plan__end_ms__gt=F("wanted_ms")) | Q(flags__has_key=FlagCode.MISSES_DEADLINE.value)
    booked = tracking.unfinished(lines, now_ms).not_over().filter(by_plan | due_before(now_ms) | Q(pk__in=[0, *behind]))
    own = Order.objects.filter(line__in=[0, *(line.pk for line in lines)])
    since_ms = now_ms - REJECTED_FOR_MS
    recent = Q(wanted_ms__gt=since_ms) | Q(deadline__gt=clock.from_ms(since_ms))
    rejected = own.filter(recent, status=Order.Status.REJECTED)
    pending = own.filter(due_before(now_ms), status=Order.Status.PENDING)
    ids = booked.exclude(status=Order.Status.CANCELLED).values("id")
    return Order.objects.filter(pk__in=ids.union(rejected.values("id"), pending.values("id"), all=True))


def _late_by_forecast(view: LineForecast) -> Iterator[int]:
    yield from (pk for pk, place in view.places.items() if overdue_ms(place.order, view.now_ms, place))
    if view.backlog_late_ms(0):
        waiting = tracking.at_stage([view.line], Order.Stage.WAITING).exclude(wanted_ms=None, deadline=None)
        fields = ("id", "wanted_ms", "deadline", "plan__end_ms", "plan__not_before_ms")
        for pk, wanted_ms, deadline, planned_ms, not_before_ms in waiting.values_list(*fields):
            due_ms = min(filter(None, (wanted_ms, deadline and clock.to_ms(deadline))))
            if pk not in view.places and planned_ms + view.backlog_late_ms(not_before_ms) > due_ms:
                yield pk
