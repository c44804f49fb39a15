"""What became of each load in a period, told apart from what is only planned."""

from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass

from django.db.models import F, Q, prefetch_related_objects

from plant import clock
from plant.models import Actual, Breach, Change, Line, Order, Plan, Progress
from plant.services.state import due, forecasts, timeline
from plant.services.state.quality import breaches, standing

Stage = Order.Stage


@dataclass(frozen=True)
class Result:
    """A load that ended at `end_ms`, or is expected to. `breaches` are those so far."""

    order: Order
    stage: Stage
    end_ms: int
    wait_ms: int
    breaches: Sequence[Breach] = ()

    @property
    def soak_breaches(self) -> list[Breach]:
        return [each for each in self.breaches if each.code in (Breach.Code.SHORT, Breach.Code.LONG)]

    def bath_of(self, breach: Breach) -> str:
        steps = self.order.revision.steps
        return steps[breach.step - 1]["bath"] if breach.step and breach.step <= len(steps) else ""

    @property
    def recorded(self) -> bool:
        return self.stage == Stage.FINISHED and self.order.finish_is_recorded

    @property
    def on_time(self) -> bool | None:
        return None if self.order.due_ms is None or self.stage == Stage.REMOVED else self.end_ms <= self.order.due_ms


@dataclass(frozen=True)
class Tally:
    """`dated` counts the loads that have a wanted-by date or a deadline, and `uncounted` those with no quantity."""

    loads: int
    recorded: int
    parts: int
    uncounted: int
    dated: int
    on_time: int
    mean_wait_ms: int | None
    max_wait_ms: int | None

    @classmethod
    def of(cls, results: Sequence[Result]) -> "Tally":
        waits = [result.wait_ms for result in results]
        return cls(
            loads=len(results),
            recorded=sum(result.recorded for result in results),
            parts=sum(result.order.quantity or 0 for result in results),
            uncounted=sum(result.order.quantity is None for result in results),
            dated=sum(result.on_time is not None for result in results),
            on_time=sum(bool(result.on_time) for result in results),
            mean_wait_ms=round(sum(waits) / len(waits)) if waits else None,
            max_wait_ms=max(waits, default=None),
        )

    @property
    def late(self) -> int:
        return self.dated - self.on_time

    @property
    def on_time_rate(self) -> float | None:
        return self.on_time / self.dated if self.dated else None


@dataclass(frozen=True)
class BathBreaches:
    """The number of loads with a breach in one bath: in all, too short, and too long."""

    bath: str
    loads: int
    short: int
    long: int


@dataclass(frozen=True)
class StepBreaches:
    """The number of loads with one kind of breach at one step of a gamme, in one tank."""

    gamme: str
    step: int | None
    bath: str
    tank: str
    code: str
    loads: int

    @property
    def label(self) -> str:
        return str(Breach.Code(self.code).label)


@dataclass(frozen=True)
class FirstPass:
    """Of the `loads` that left the line and were no rework, those that were `good`: no breach, scrap or rework.

    `unverified` counts the good ones whose records have gaps.
    """

    loads: int
    good: int
    unverified: int

    @property
    def rate(self) -> float | None:
        return self.good / self.loads if self.loads else None


def results(line: Line, start_ms: int, end_ms: int, now_ms: int) -> list[Result]:
    """The loads that end after `start_ms` and by `end_ms`, in the order of their ends."""
    period = (clock.from_ms(start_ms), clock.from_ms(end_ms))
    places = forecasts.Lookup(now_ms).near([line])
    taken_out = Change.objects.filter(line=line, action=Change.Action.TAKEN_OUT, at__gt=period[0])
    removed_ms = {pk: clock.to_ms(at) for pk, at in taken_out.order_by("id").values_list("order_id", "at")}
    ids = timeline.in_force(Plan.objects.during(line, start_ms, end_ms)).values("order_id")
    ids = ids.union(
        Actual.objects.filter(at__range=period, order__last_actual=F("pk")).values("order_id"),
        line.orders.filter(following_until_ms__range=(start_ms, end_ms)).values("id"),
        taken_out.filter(at__lte=period[1]).values("order_id"),
        all=True,
    )
    # By id alone, since an equality on the line would have the planner walk its history.
    orders = Order.objects.filter(Q(pk__in=ids) | Q(pk__in=[0, *places]))
    orders = orders.select_related("plan", "last_actual", "lot").prefetch_related("revision__gamme")
    rows, found = [order for order in orders if order.line_id == line.pk], []
    for order in rows:
        order.line = line
    prefetch_related_objects([order for order in rows if order.has_quality_rows], "breach_rows", "decision_rows")
    running = _in_the_line([order for order in rows if order.stage_at(now_ms) == Stage.IN_LINE], now_ms)
    for order in rows:
        if order.plan is None:
            continue
        place = places.get(order.pk)
        stage, ends_ms = order.stage_at(now_ms), due.end_ms(order, now_ms, place)
        if stage == Stage.REMOVED:
            ends_ms = removed_ms.get(order.pk) or (None if order.progress == Progress.TAKEN_OUT else order.plan.end_ms)
        if stage and ends_ms is not None and start_ms < ends_ms <= end_ms:
            wait_ms = max(0, order.plan.start_ms - order.plan.not_before_ms)
            found.append(Result(order, stage, ends_ms, wait_ms, running.get(order.pk, order.breaches)))
    return sorted(found, key=lambda result: (result.end_ms, result.order.pk))


def _in_the_line(orders: list[Order], now_ms: int) -> dict[int, list[Breach]]:
    """The breaches of these loads, with those of the last seconds, which the worker has yet to store."""
    rows = list(Order.objects.with_plan().prefetch_related("actuals__tank").filter(pk__in=[o.pk for o in orders]))
    return {
        each.order.pk: [*(breaches.find(each) | {(row.code, row.step): row for row in each.order.breaches}).values()]
        for each in breaches.gather(rows, now_ms)
    }


def by_bath(results: Sequence[Result]) -> list[BathBreaches]:
    """The soaks outside their limits in each bath, the bath with the most first."""
    counts: Counter[tuple[str, str]] = Counter()
    for result in results:
        counts.update({(result.bath_of(each), kind) for each in result.soak_breaches for kind in ("", each.code)})
    baths = [bath for (bath, kind), _count in counts.most_common() if not kind]
    return [BathBreaches(bath, *(counts[bath, kind] for kind in ("", "short", "long"))) for bath in baths]


def by_step(results: Sequence[Result]) -> list[StepBreaches]:
    """All breaches by gamme, step, tank and kind, the most frequent first."""
    counts: Counter[tuple[str, int | None, str, str, str]] = Counter()
    for result in results:
        gamme = result.order.revision.gamme.code
        counts.update({(gamme, b.step, result.bath_of(b), b.tank, b.code): 1 for b in result.breaches})
    return [StepBreaches(*where, loads) for where, loads in counts.most_common()]


def first_pass(results: Sequence[Result]) -> FirstPass:
    out = [each for each in results if each.stage in (Stage.FINISHED, Stage.REMOVED) and not each.order.rework_of_id]
    good = [each.order for each in out if standing.of(each.order).first_pass]
    return FirstPass(len(out), len(good), sum(order.quality == Order.Quality.UNVERIFIED for order in good))
