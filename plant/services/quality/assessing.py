"""Makes a load's stored breaches and its `quality` agree with its records. Under the line lock."""

from collections.abc import Collection, Iterator, Sequence
from typing import Any, NamedTuple

from django.db.models import prefetch_related_objects
from django.utils import timezone

from plant import clock
from plant.models import Actual, Breach, Order
from plant.services import webhooks
from plant.services.state.quality import breaches, standing, stays
from plant.services.state.quality.breaches import Evidence

CHUNK = 100


class Difference(NamedTuple):
    new: list[Breach]
    ended: list[Breach]


def read(ids: Collection[int]) -> Iterator[list[Order]]:
    """These orders, a few at a time, with all that `assess` needs."""
    ordered, rows = sorted(ids), Order.objects.with_plan().prefetch_related("actuals__tank").order_by("id")
    for at in range(0, len(ordered), CHUNK):
        orders = list(rows.filter(pk__in=ordered[at : at + CHUNK]))
        prefetch_related_objects([order for order in orders if order.has_quality_rows], *standing.ROWS)
        yield orders


def assess(ids: Collection[int], *, leaving: bool = False) -> list[Order]:
    """Call it after anything that bears on these loads of one line. Returns them as they now are."""
    assessed = []
    for orders in read(ids):
        changed = store(orders, leaving=leaving)
        # Not while it is leaving: the message that follows has the whole story.
        webhooks.announce_quality(orders[0].line_id, [] if leaving else changed)
        assessed += orders
    return assessed


def assess_one(order: Order) -> None:
    """As `assess`, for an order that was just read with its plan and `actuals__tank`. The caller tells the webhooks."""
    store([order])


def store(orders: Sequence[Order], *, leaving: bool = False, holds_from_ms: int = 0) -> list[int]:
    """Returns the ids of the loads whose breaches or quality have changed.

    A load that left the line before `holds_from_ms` has its breaches recorded, and is not held.
    """
    changed, now = [], timezone.now()
    for evidence in breaches.gather(orders, clock.now_ms()):
        order, evidence.leaving = evidence.order, leaving
        new, ended = _difference(evidence)
        if ended:
            Breach.objects.filter(pk__in=[breach.pk for breach in ended]).update(withdrawn_at=now)
        if new:
            for breach in new:
                breach.order, breach.run = order, len(order.earlier_runs or ())
                breach.predates_holds = _left_ms(order) < holds_from_ms
            Breach.objects.bulk_create(new)
        if new or ended:
            order.has_quality_rows = True
            getattr(order, "_prefetched_objects_cache", {}).pop("breach_rows", None)
        fields = _fields(evidence)
        if new or ended or "quality" in fields:
            changed.append(order.pk)
            fields |= {"has_quality_rows": order.has_quality_rows} | ({} if holds_from_ms else {"updated_at": now})
        if fields:
            Order.objects.filter(pk=order.pk).update(**fields)
            vars(order).update(fields)
    return changed


def is_stale(orders: Sequence[Order]) -> bool:
    """Whether `store` would write anything. It needs no lock."""
    return any(any(_difference(each)) or _fields(each) for each in breaches.gather(orders, clock.now_ms()))


def _difference(evidence: Evidence) -> Difference:
    found, run = breaches.find(evidence), len(evidence.order.earlier_runs or ())
    ended = []
    for stored in (row for row in evidence.order.breaches if row.run == run and not row.found_by):
        current = found.get((stored.code, stored.step))
        if _is_restated(stored, current) if current else _is_disproved(stored, evidence):
            ended.append(stored)
        else:
            found.pop((stored.code, stored.step), None)
    return Difference(list(found.values()), ended)


def _is_restated(stored: Breach, current: Breach) -> bool:
    if current.measured or stored.measured:
        return (current.by_ms, current.measured) != (stored.by_ms, stored.measured)
    return (current.by_ms or 0) > (stored.by_ms or 0)


def _is_disproved(stored: Breach, evidence: Evidence) -> bool:
    """An overrun that only the clock showed is not undone by moving the load on with no record of the move."""
    if stored.code != Breach.Code.LONG or not evidence.steps or stored.step is None:
        return True
    line = evidence.steps[stored.step - 1]
    entries = (row for row in evidence.order.actuals.all() if (row.step, row.kind) == (line.step, Actual.Kind.ENTRY))
    voided = line.entry is None and any(row.void for row in entries)
    return stored.measured or voided or (line.soak_ms is not None and not line.spoils)


def _fields(evidence: Evidence) -> dict[str, Any]:
    """The order's fields that are out of date."""
    order, stands = evidence.order, standing.of(evidence.order)
    accepted = not stands.undecided and any(breach.code == Breach.Code.LATE_BAKE for breach in stands.breaches)
    wanted: dict[str, Any] = {
        "quality": stands.quality(whole=evidence.is_whole).value,
        "bake_by_ms": None if evidence.bake or accepted or not stands.left else evidence.bake_by_ms,
    }
    if order.plan and (order.has_quality_rows or order.actuals.all()):
        from_ms, until_ms = breaches.span(order)
        if order.ran_from_ms is None or from_ms < order.ran_from_ms or until_ms > (order.ran_until_ms or 0):
            wanted["ran_from_ms"] = min(from_ms, order.ran_from_ms or from_ms)
            wanted["ran_until_ms"] = max(until_ms, order.ran_until_ms or until_ms)
    return {name: value for name, value in wanted.items() if getattr(order, name) != value}


def _left_ms(order: Order) -> int:
    times = [clock.to_ms(row.at) for row in order.actuals.all()]
    return max([order.plan.end_ms, *times]) if order.plan and order.is_over else clock.now_ms()


def begin_another_run(order: Order) -> None:
    """Before a load that was taken out is brought back. Its breaches stand, and a trace still finds its first run."""
    (order,) = assess([order.pk])
    run = stays.of_loads([order], clock.now_ms()).get(order.pk, [])
    runs = [*(order.earlier_runs or ()), run]
    Order.objects.filter(pk=order.pk).update(earlier_runs=runs, has_quality_rows=True, bake_by_ms=None)
