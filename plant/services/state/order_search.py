"""Finding orders, newest first, at a cost that does not grow with history."""

from dataclasses import dataclass
from typing import Any

from django.db.models import F, Q, QuerySet
from django.db.models.functions import Lower

from plant import clock
from plant.models import Line, Order, Plan
from plant.models.progress import OUT_ON_RECORD
from plant.services.state import due, tracking
from plant.services.state.timeline import in_force

PAGE = 50
# No index serves "contains", so one page looks through this many orders and then offers to look further back.
SEARCHED = 5_000
UNFINISHED, FLAGGED, LATE = "unfinished", "flagged", "late"
SORTS: dict[str, Any] = {
    "reference": F("reference"),
    "status": F("status"),
    "gamme": F("revision__gamme__code"),
    "customer": Lower("customer"),
    "part": Lower("part"),
    "quantity": F("quantity"),
    "start": F("plan__start_ms"),
    "finish": F("plan__end_ms"),
    "wanted": F("wanted_ms"),
    "deadline": F("deadline"),
}


@dataclass(frozen=True, kw_only=True)
class OrderFilter:
    """`status` is an order's status or stage, or one of the three above.

    The period keeps the loads in the line at some time in it.
    """

    line: Line | None = None
    status: str = ""
    quality: str = ""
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
        if self.quality:
            orders = orders.filter(quality=self.quality)
        if self.status == FLAGGED:
            among.append(Order.objects.flagged().filter(line=self.line).values("id"))
        if self.status == UNFINISHED:
            among.append(
                tracking.unfinished([self.line], clock.now_ms()).exclude(progress__in=OUT_ON_RECORD).values("id")
            )
        if self.status == LATE:
            among.append(due.late([self.line], clock.now_ms()).values("id"))
        if self.status in (Order.Stage.WAITING, Order.Stage.IN_LINE):
            among.append(tracking.at_stage([self.line], self.status).values("id"))
        elif self.status in Order.Stage.values:
            orders &= tracking.at_stage([self.line], self.status)
        if self.start_ms is not None or self.end_ms is not None:
            among.append(_planned(self.line, self.start_ms or 0, self.end_ms))
        status = Order.Status.BOOKED if self.status == UNFINISHED else self.status
        status = status if status in Order.Status.values else ""
        if not among:
            return orders.filter(line=self.line, status=status) if status else orders.filter(line=self.line)
        # These name few orders. An equality on the line or the status would have the planner walk all history instead.
        orders = orders.filter(*(Q(pk__in=ids) for ids in among))
        return orders.exclude(status__in=set(Order.Status.values) - {status}) if status else orders

    def by_reading(self) -> Q:
        found = Q(revision__gamme__code=self.gamme) if self.gamme else Q()
        if self.text:
            fields = ("reference", "customer", "part", "note")
            found &= Q(*((f"{field}__icontains", self.text) for field in fields), _connector=Q.OR)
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
    """One page of orders, newest first. An exact match of the reference comes first, however old it is."""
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


def sorted_orders(wanted: OrderFilter, sort: str, *, skip: int = 0) -> Found:
    """`sort` is a key of SORTS, after a minus for the largest first. `older` is the `skip` of the next page.

    Unlike `find_orders`, this reads all that the filter selects.
    """
    key = SORTS[sort.lstrip("-")]
    ordering = (key.desc(nulls_last=True) if sort.startswith("-") else key.asc(nulls_last=True), "id")
    ids = list(
        wanted.narrow(Order.objects.all()).order_by(*ordering).values_list("id", flat=True)[skip : skip + PAGE + 1]
    )
    page = _with_facts(Order.objects.filter(pk__in=[0, *ids[:PAGE]]).order_by(*ordering))
    return Found(page, skip + PAGE if len(ids) > PAGE else None)


def _read(orders: QuerySet[Order], most: int) -> list[Order]:
    # The page's ids are settled first, so that the joins cannot talk the planner out of the index.
    return _with_facts(Order.objects.filter(pk__in=orders.values("id")[:most]).order_by("-id"))


def _with_facts(orders: QuerySet[Order]) -> list[Order]:
    rows = orders.select_related("line", "plan", "revision__gamme", "last_actual", "lot")
    return list(rows.defer("line__travel_ms", "revision__steps"))
