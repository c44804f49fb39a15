"""What became of each load in a period, told apart from what is only planned."""

from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass

from django.db.models import F, Q, QuerySet

from plant import clock
from plant.models import Actual, Change, Line, Order, Plan, Progress, Revision
from plant.services.state import due, forecasts, records, timeline
from scheduling import FOREVER_MS

Stage = Order.Stage
CHUNK = 200


@dataclass(frozen=True)
class Result:
    """A load that ended at `end_ms`, or is expected to. `breaches` has its soaks outside their limits so far."""

    order: Order
    stage: Stage
    end_ms: int
    wait_ms: int
    breaches: Sequence[records.RecordLine] = ()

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
    rows = orders.select_related("plan", "last_actual", "lot").prefetch_related("revision__gamme")
    breaches, found = _breaches(orders), []
    for order in rows:
        if order.line_id != line.pk or order.plan is None:
            continue
        order.line, place = line, places.get(order.pk)
        stage, ends_ms = order.stage_at(now_ms), due.end_ms(order, now_ms, place)
        if stage == Stage.REMOVED:
            ends_ms = removed_ms.get(order.pk) or (None if order.progress == Progress.TAKEN_OUT else order.plan.end_ms)
        if stage and ends_ms is not None and start_ms < ends_ms <= end_ms:
            wait_ms = max(0, order.plan.start_ms - order.plan.not_before_ms)
            found.append(Result(order, stage, ends_ms, wait_ms, breaches.get(order.pk, ())))
    return sorted(found, key=lambda result: (result.end_ms, result.order.pk))


def _breaches(orders: QuerySet[Order]) -> dict[int, list[records.RecordLine]]:
    suspects, found = sorted({*_suspects(orders), 0}), {}
    whole = Order.objects.with_plan().prefetch_related("actuals__tank").filter(plan__isnull=False)
    for at in range(0, len(suspects), CHUNK):
        for order in whole.filter(pk__in=suspects[at : at + CHUNK]):
            found[order.pk] = [step for step in records.load_record(order) if step.breach]
    return found


def _suspects(orders: QuerySet[Order]) -> Iterator[int]:
    """The ids of the loads that may have a breach. Only their records need to be built."""
    yield from orders.filter(Q(plan__from_step__isnull=False) | Q(held_ms__gt=0)).values_list("id", flat=True)
    times: defaultdict[tuple[int, int], dict[tuple[int, str], int | None]] = defaultdict(dict)
    rows = Actual.objects.filter(order__in=orders.values("id")).order_by("version")
    for pk, revision, step, kind, at, void in rows.values_list(
        "order", "order__revision", "step", "kind", "at", "void"
    ):
        times[pk, revision][step, kind] = None if void else clock.to_ms(at)
    steps = dict(Revision.objects.filter(pk__in={0, *(revision for _pk, revision in times)}).values_list("id", "steps"))
    for (pk, revision), own in times.items():
        for number, step in enumerate(steps[revision], 1):
            entry_ms, exit_ms = own.get((number, "entry")), own.get((number, "exit"))
            longest_ms = FOREVER_MS if step["max_ms"] is None else step["max_ms"]
            if entry_ms and not (exit_ms and step["min_ms"] <= exit_ms - entry_ms <= longest_ms):
                yield pk


def by_bath(results: Sequence[Result]) -> list[BathBreaches]:
    """The breaches of each bath, the bath with the most first."""
    counts: Counter[tuple[str, str]] = Counter()
    for result in results:
        counts.update({(step.bath, kind) for step in result.breaches for kind in ("", step.breach)})
    baths = [bath for (bath, kind), _count in counts.most_common() if not kind]
    return [BathBreaches(bath, *(counts[bath, kind] for kind in ("", "short", "long"))) for bath in baths]
