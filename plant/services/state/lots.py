"""How far a lot is, and how many parts went on a load last time."""

from collections import Counter
from dataclasses import dataclass

from plant.models import Line, Lot, Order
from plant.services.state import due, forecasts
from plant.values.codes import fold

COUNTED = ("pending", "rejected", "waiting", "in_line", "finished", "cancelled")


@dataclass(frozen=True)
class Progress:
    """`counts` is by stage, or by status for the loads with no plan and those cancelled.

    A cancelled load is no part of the quantity or the times. Those are None until every other load has a plan.
    """

    lot: Lot
    orders: list[Order]
    counts: dict[str, int]
    loads: int
    quantity: int | None
    finished_quantity: int
    start_ms: int | None
    end_ms: int | None
    overdue_ms: int

    @property
    def first(self) -> Order:
        """The first load that is not cancelled. It gives the lot's customer, part, gamme and dates."""
        return next((order for order in self.orders if order.status != Order.Status.CANCELLED), self.orders[0])


def progress(lot: Lot, orders: list[Order], lookup: forecasts.Lookup | None = None) -> Progress:
    """How far a lot is. `orders` are its loads in order of id, from `Order.objects.with_plan()`."""
    lookup = lookup or forecasts.Lookup()
    now_ms = lookup.now_ms
    live = [order for order in orders if order.status != Order.Status.CANCELLED]
    places = [place for order in live if (place := lookup.place(order))]
    whole = bool(live) and len(places) == len(live)
    counts: Counter[str] = Counter(place.stage.value for place in places)
    counts.update(order.status for order in orders if order.status != Order.Status.BOOKED)
    by_order = {place.order: place for place in places}
    return Progress(
        lot,
        orders,
        {name: counts[name] for name in COUNTED},
        loads=len(live),
        quantity=sum(order.quantity or 0 for order in live) or None,
        finished_quantity=sum(p.order.quantity or 0 for p in places if p.stage == Order.Stage.FINISHED),
        start_ms=min(place.plan.start_ms for place in places) if whole else None,
        end_ms=max(due.end_ms(place.order, now_ms, place) or 0 for place in places) if whole else None,
        overdue_ms=max((due.overdue_ms(order, now_ms, by_order.get(order)) for order in live), default=0),
    )


def usual_per_load(line: Line, gamme: str, part: str) -> int | None:
    lots = Lot.objects.filter(gamme__line=line, gamme__code=gamme, part_key=fold(part), per_load__isnull=False)
    return lots.order_by("-id").values_list("per_load", flat=True).first() if part else None
