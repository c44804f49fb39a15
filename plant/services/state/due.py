"""When a load ends, as far as is known, and whether that is after its date."""

from collections.abc import Sequence

from django.db.models import F, Q, QuerySet

from plant import clock
from plant.models import FlagCode, Line, Order
from plant.services.state import tracking
from plant.services.state.tracking import Place
from scheduling import DAY_MS

# A rejected order that nobody has dealt with stops counting as late this long after its date.
REJECTED_FOR_MS = 7 * DAY_MS


def end_ms(order: Order, now_ms: int, place: Place | None = None) -> int | None:
    """As recorded, or else as planned, and put back by as much as a load off its plan is late."""
    if order.plan is None or order.status == Order.Status.CANCELLED:
        return None
    if order.finish_is_recorded and order.last_actual:
        return clock.to_ms(order.last_actual.at)
    known_ms = order.following_until_ms or order.plan.end_ms
    if order.stage_at(now_ms) == Order.Stage.FINISHED:
        return known_ms
    return max(known_ms, now_ms, order.plan.end_ms + place.late_ms if place and place.off_plan else 0)


def overdue_ms(order: Order, now_ms: int, place: Place | None = None) -> int:
    """How long after its date it ends. With no plan, how long that date is past."""
    if order.due_ms is None or order.status == Order.Status.CANCELLED:
        return 0
    return max(0, (end_ms(order, now_ms, place) or now_ms) - order.due_ms)


def late(lines: Sequence[Line], now_ms: int, places: Sequence[Place] | None = None) -> QuerySet[Order]:
    """The orders still to finish that will miss their dates, rejected ones among them. Reads no finished load."""

    def due_before(ms: int) -> Q:
        return Q(wanted_ms__lt=ms) | Q(deadline__lt=clock.from_ms(ms))

    places = tracking.survey(lines, now_ms) if places is None else places
    behind = [place.order.pk for place in places if overdue_ms(place.order, now_ms, place)]
    by_plan = Q(plan__end_ms__gt=F("wanted_ms")) | Q(flags__has_key=FlagCode.MISSES_DEADLINE.value)
    booked = tracking.unfinished(lines, now_ms).not_over().filter(by_plan | due_before(now_ms) | Q(pk__in=[0, *behind]))
    own = Order.objects.filter(line__in=[0, *(line.pk for line in lines)])
    since_ms = now_ms - REJECTED_FOR_MS
    recent = Q(wanted_ms__gt=since_ms) | Q(deadline__gt=clock.from_ms(since_ms))
    rejected = own.filter(recent, status=Order.Status.REJECTED)
    pending = own.filter(due_before(now_ms), status=Order.Status.PENDING)
    ids = booked.exclude(status=Order.Status.CANCELLED).values("id")
    return Order.objects.filter(pk__in=ids.union(rejected.values("id"), pending.values("id"), all=True))
