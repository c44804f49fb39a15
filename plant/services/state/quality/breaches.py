"""Finds the breaches that a load's records, its plan and the outages of its tanks show now."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import cached_property
from itertools import pairwise

from plant import clock
from plant.models import Bake, Breach, Order, Outage, Progress
from plant.services.state import records
from plant.services.state.quality import stays
from plant.services.state.quality.stays import ENTRY, Stay
from plant.services.state.records import RecordLine
from scheduling import FOREVER_MS
from scheduling.forecast import REPORTING_MS

Code = Breach.Code


@dataclass
class Evidence:
    """What is known of one load. The order comes from `with_plan()`, with its `actuals__tank`.

    A load that is `leaving` is about to be taken out, so a soak that is still running has its final length.
    """

    order: Order
    stays: Sequence[Stay]
    outages: Sequence[Outage]
    now_ms: int
    leaving: bool = False

    @cached_property
    def steps(self) -> list[RecordLine]:
        return records.steps_by_times(self.order) if self.order.plan else []

    @cached_property
    def bake(self) -> Bake | None:
        return latest_bake(self.order)

    @cached_property
    def bake_by_ms(self) -> int | None:
        """By when its bake must start. None if it needs none, or has not left its last plating step."""
        revision = self.order.revision
        stay = next((stay for stay in self.stays if stay.step == revision.plating_step), None)
        if revision.bake_within_ms is None or stay is None or stay.exit_ms is None:
            return None
        # With no record, the soonest that it may have left is the safe guess.
        exit_ms = stay.exit_ms if stay.exit_recorded else min(stay.exit_ms, stay.entry_ms + stay.planned_ms)
        return exit_ms + revision.bake_within_ms

    @property
    def is_whole(self) -> bool:
        """Whether every soak is recorded, and the bake if one is needed."""
        baked = self.order.revision.bake_within_ms is None or self.bake is not None
        return bool(self.steps) and baked and all(step.actual_ms is not None for step in self.steps)


def gather(orders: Sequence[Order], now_ms: int) -> list[Evidence]:
    """The evidence of these loads of one line. Stays are read only where an outage or a bake makes them matter."""
    since_ms = min((span(order)[0] for order in orders if order.plan), default=FOREVER_MS)
    outages: list[Outage] = []
    if since_ms != FOREVER_MS:
        ended = Outage.objects.live().filter(line=orders[0].line_id, tank__isnull=False)
        ended = ended.filter(start__lte=clock.from_ms(now_ms)).exclude(end__lte=clock.from_ms(since_ms))
        outages = list(ended.select_related("tank").order_by("id"))
    visits = stays.of_loads([order for order in orders if outages or order.revision.bake_within_ms], now_ms)
    return [Evidence(order, visits.get(order.pk, ()), outages, now_ms) for order in orders]


def span(order: Order) -> tuple[int, int]:
    """A period that holds all the stays that a load with a plan has finished."""
    assert order.plan is not None
    times = [clock.to_ms(row.at) for row in order.actuals.all()]
    if not times:
        return order.plan.start_ms, order.plan.end_ms
    length_ms = order.plan.end_ms - order.plan.start_ms
    return min(order.plan.start_ms, min(times) - length_ms), max(times) + length_ms


def latest_bake(order: Order) -> Bake | None:
    rows = order.bake_rows.all() if order.has_quality_rows else ()
    last = max(rows, key=lambda row: row.version, default=None)
    return None if last is None or last.void else last


def find(evidence: Evidence) -> dict[tuple[str, int | None], Breach]:
    """Unsaved rows, by code and step."""
    kinds = (_soaks, _gaps, _left_out, _wrong_tanks, _failed_tanks, _late_bake)
    found: dict[tuple[str, int | None], Breach] = {}
    for breach in (breach for kind in kinds for breach in kind(evidence)):
        found.setdefault((breach.code, breach.step), breach)
    return found


def _at(line: RecordLine, code: str, by_ms: int | None = None, *, measured: bool = False) -> Breach:
    return Breach(code=code, step=line.step, tank=line.tank or "", by_ms=by_ms, measured=measured)


def _soaks(evidence: Evidence) -> Iterator[Breach]:
    for line in (line for line in evidence.steps if line.spoils):
        if line.actual_ms is not None or not line.current or evidence.leaving:
            yield _at(line, line.breach, line.off_ms, measured=line.actual_ms is not None)
        elif line.off_ms > REPORTING_MS:
            yield _at(line, Code.LONG)


def _gaps(evidence: Evidence) -> Iterator[Breach]:
    """Two records that are too close together for the unrecorded soaks between them."""
    events = sorted(records.latest_actuals(evidence.order).items()) if evidence.steps else []
    for ((first, first_kind), before), ((last, last_kind), after) in pairwise(events):
        between = evidence.steps[first - (first_kind == ENTRY) : last - (last_kind == ENTRY)]
        gap_ms = clock.to_ms(after.at) - clock.to_ms(before.at)
        if first == last or not between or (lacking_ms := sum(line.min_ms for line in between) - gap_ms) <= 0:
            continue
        unseen = [line for line in between if not (line.entry or line.exit) and line.min_ms]
        if unseen:
            certain = [line for line in unseen if line.min_ms > gap_ms] or [max(unseen, key=lambda line: line.min_ms)]
            yield from (_at(line, Code.SKIPPED) for line in certain)
        else:
            yield _at(max(between, key=lambda line: line.min_ms), Code.SHORT, lacking_ms)


def _left_out(evidence: Evidence) -> Iterator[Breach]:
    """The steps that a cancelled load never had."""
    order = evidence.order
    if order.status != Order.Status.CANCELLED or order.plan is None:
        return
    had = [line for line in evidence.steps if line.booking or line.entry or line.exit]
    reached = had[-1] if had else evidence.steps[0]
    # Out of its last tank, a load is whole only if its records show how long it was there.
    cut_short = order.progress == Progress.TAKEN_OUT and reached.actual_ms is None
    short_of_the_end = cut_short or reached.step < len(evidence.steps)
    if short_of_the_end and order.stage_at(evidence.now_ms) == Order.Stage.REMOVED:
        yield _at(reached, Code.TAKEN_OUT)
    # A repair may leave out the bookings of the steps behind it.
    passed = evidence.steps[order.plan.from_step or 0 : reached.step]
    yield from (_at(line, Code.SKIPPED) for line in passed if line not in had)


def _wrong_tanks(evidence: Evidence) -> Iterator[Breach]:
    """Another tank of the same bath is as good as the booked one, unless the step names its tanks."""
    for line, step in zip(evidence.steps, evidence.order.revision.solver_steps, strict=False):
        if line.entry and step.tanks and line.tank and line.tank not in step.tanks:
            yield _at(line, Code.WRONG_TANK)


def _failed_tanks(evidence: Evidence) -> Iterator[Breach]:
    for outage in evidence.outages:
        period = clock.to_ms(outage.start), clock.to_ms(outage.end) if outage.end else FOREVER_MS
        for stay in evidence.stays:
            if stay.tank == outage.equipment.code and stay.overlaps(*period):
                yield Breach(code=Code.FAILED_TANK, step=stay.step, tank=stay.tank, outage=outage, reason=outage.reason)


def _late_bake(evidence: Evidence) -> Iterator[Breach]:
    if (by_ms := evidence.bake_by_ms) is None:
        return
    step, bake = evidence.order.revision.plating_step, evidence.bake
    if bake and clock.to_ms(bake.at) > by_ms:
        yield Breach(code=Code.LATE_BAKE, step=step, by_ms=clock.to_ms(bake.at) - by_ms, measured=True)
    elif bake is None and evidence.now_ms > by_ms:
        yield Breach(code=Code.LATE_BAKE, step=step)
