"""Finding orders, newest first, at a cost that does not grow with history."""

from dataclasses import dataclass
from typing import Any

from django.db.models import Q, QuerySet

from plant import clock
from plant.models import Line, Order, Plan
from plant.services.state import whereabouts
from plant.services.state.timeline import in_force

PAGE = 50
# No index serves "contains", so one page looks through this many orders and then offers to look further back.
SEARCHED = 5_000
UNFINISHED, FLAGGED = "unfinished", "flagged"


@dataclass(frozen=True, kw_only=True)
class OrderFilter:
    """`status` is an order's, or one of the two above. The period keeps the loads in the line at some time in it."""

    line: Line | None = None
    status: str = ""
    gamme: str = ""
    text: str = ""
    start_ms: int | None = None
    end_ms: int | None = None

    def narrow(self, orders: QuerySet[Order]) -> QuerySet[Order]:
        return self.by_index(orders).filter(self.by_reading())

    def by_index(self, orders: QuerySet[Order]) -> QuerySet[Order]:
        if self.line is None:
            return orders
        among: list[QuerySet[Any, Any]] = []
        if self.status == FLAGGED:
            among.append(Order.objects.flagged().filter(line=self.line).values("id"))
        if self.status == UNFINISHED:
            among.append(whereabouts.unfinished([self.line], clock.now_ms()).exclude(floor_end_ms=0).values("id"))
        if self.start_ms is not None or self.end_ms is not None:
            among.append(_planned(self.line, self.start_ms or 0, self.end_ms))
        status = Order.Status.BOOKED if self.status == UNFINISHED else "" if self.status == FLAGGED else self.status
        if not among:
            return orders.filter(line=self.line, status=status) if status else orders.filter(line=self.line)
        # These name few orders. An equality on the line or the status would have the planner walk all history instead.
        orders = orders.filter(*(Q(pk__in=ids) for ids in among))
        return orders.exclude(status__in=set(Order.Status.values) - {status}) if status else orders

    def by_reading(self) -> Q:
        found = Q(revision__gamme__code=self.gamme) if self.gamme else Q()
        if self.text:
            found &= Q(reference__icontains=self.text) | Q(part__icontains=self.text) | Q(note__icontains=self.text)
        return found


def _planned(line: Line, start_ms: int, end_ms: int | None) -> QuerySet[Any, Any]:
    return in_force(Plan.objects.during(line, start_ms, end_ms)).values("order_id")


@dataclass(frozen=True)
class Found:
    """`older` is the `before` of the next page. `cut_short` says that this one stopped looking before it was full."""

    orders: list[Order]
    older: int | None
    cut_short: bool = False


def find_orders(wanted: OrderFilter, *, before: int | None = None, most: int = PAGE) -> Found:
    """An order whose whole reference is the text comes first, however old it is."""
    candidates = wanted.by_index(Order.objects.filter(pk__lt=before) if before else Order.objects.all()).order_by("-id")
    rows, floor = candidates, None
    if reading := wanted.by_reading():
        floor = next(iter(candidates.values_list("id", flat=True)[SEARCHED : SEARCHED + 1]), None)
        rows = candidates.filter(reading, pk__gt=floor or 0)
    exact: list[Order] = []
    if wanted.text:
        lines = [wanted.line] if wanted.line else Line.objects.all()
        named = Order.objects.filter(line__in=lines, reference__in={wanted.text, wanted.text.upper()})
        exact = _read(wanted.narrow(Order.objects.filter(pk__in=named.values("id"))), most)
    page = _read(rows, most + 1)
    full = len(page) > most
    orders = ([] if before else exact) + [order for order in page[:most] if order not in exact]
    older = page[most - 1].pk if full else floor + 1 if floor else None
    return Found(orders, older, cut_short=not full and floor is not None)


def _read(orders: QuerySet[Order], most: int) -> list[Order]:
    # The page's ids are settled first, so that the joins cannot talk the planner out of the index.
    chosen = Order.objects.filter(pk__in=orders.values("id")[:most]).order_by("-id")
    return list(chosen.select_related("line", "plan", "revision__gamme").defer("line__travel_ms", "revision__steps"))
