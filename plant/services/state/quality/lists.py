"""The loads that wait for a person: for a decision, or for their bake. Each list has an index of its own."""

from django.db.models import QuerySet

from plant.models import Line, Order
from plant.values.labels import MINUTE

# A bake is urgent once only this share of its time is left, and always in the last minutes.
URGENT_SHARE, URGENT_MS = 1 / 3, 10 * MINUTE
BAKES_LISTED = 25


def held(line: Line) -> QuerySet[Order]:
    return Order.objects.filter(line=line, quality=Order.Quality.HELD)


def awaiting_bake(line: Line, now_ms: int) -> list[Order]:
    """The next to run out of time, and then the last that did."""
    orders = line.orders.filter(bake_by_ms__gt=0).select_related("plan", "revision").defer("revision__steps")
    return [
        *orders.filter(bake_by_ms__gte=now_ms).order_by("bake_by_ms")[:BAKES_LISTED],
        *orders.filter(bake_by_ms__lt=now_ms).order_by("-bake_by_ms")[:BAKES_LISTED],
    ]


def bake_is_urgent(order: Order, now_ms: int) -> bool:
    left_ms, within_ms = (order.bake_by_ms or 0) - now_ms, order.revision.bake_within_ms or 0
    return left_ms <= max(URGENT_SHARE * within_ms, URGENT_MS)
