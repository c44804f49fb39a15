"""A customer's job: a lot or a lone order, with its rework and make-up loads, and what has become of its parts."""

from collections import Counter
from dataclasses import dataclass

from django.db.models import Q

from plant import clock
from plant.models import Certificate, Lot, Order
from plant.services.state.quality import standing
from plant.services.state.quality.standing import Standing


@dataclass(frozen=True)
class Parts:
    """Counts of parts, or of loads if the job is not `counted`. `unverified` is the part of `good` that lacks records.

    `to_come` is still to be run or baked, or has had only a strip. `missing` must be made up.
    """

    counted: bool
    ordered: int
    good: int
    unverified: int
    held: int
    scrapped: int
    to_come: int

    @property
    def missing(self) -> int:
        return max(0, self.ordered - self.good - self.held - self.to_come)


@dataclass(frozen=True)
class Job:
    """`loads` leaves out the orders that were cancelled before they started."""

    subject: Lot | Order
    loads: dict[Order, Standing]
    parts: Parts

    @property
    def added(self) -> list[Order]:
        """Its rework and make-up loads."""
        return [order for order in self.loads if not _was_ordered(order)]

    @property
    def certificate(self) -> Certificate | None:
        return self.subject.certificates.order_by("number").last()


def subject_of(order: Order) -> Lot | Order:
    return order.lot or order.for_lot or standing.first_load(order)


def of(subject: Lot | Order) -> Job:
    rows = Order.objects.with_plan().prefetch_related(*standing.ROWS)
    if isinstance(subject, Lot):
        orders = rows.filter(Q(lot=subject) | Q(for_lot=subject)).in_bulk()
    else:
        orders = added = rows.in_bulk([subject.pk])
        while added := rows.filter(rework_of__in=list(added)).in_bulk():
            orders |= added
    for order in orders.values():
        order.rework_of = orders.get(order.rework_of_id)
    run = (order for _pk, order in sorted(orders.items()) if order.plan or order.status != Order.Status.CANCELLED)
    loads = {order: standing.of(order) for order in run}
    return Job(subject, loads, count(loads))


def count(loads: dict[Order, Standing]) -> Parts:
    counted, now_ms = any(order.quantity for order in loads), clock.now_ms()
    sums: Counter[str] = Counter()
    for order, stands in loads.items():
        if counted and not order.quantity:
            continue
        over = order.stage_at(now_ms) in (Order.Stage.FINISHED, Order.Stage.REMOVED) and order.bake_by_ms is None
        sums["ordered"] += stands.total * _was_ordered(order)
        sums["scrapped"] += stands.scrapped
        sums["held" if stands.breaches else "to_come"] += stands.undecided
        sums["good" if over else "to_come"] += stands.good
        sums["unverified"] += stands.good * (over and order.quality == Order.Quality.UNVERIFIED)
    return Parts(counted, *(sums[name] for name in ("ordered", "good", "unverified", "held", "scrapped", "to_come")))


def _was_ordered(order: Order) -> bool:
    return not (order.rework_of_id or order.for_lot_id)
