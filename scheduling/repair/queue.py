"""Places the loads that have not started, by priority and then in order, behind what is already planned.

Their old plans interlock, so they keep their rhythm only if they all shift by the same amount.
"""

from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from itertools import islice

from scheduling.insertion.geometry import geometry_of
from scheduling.line.model import Line, Request, by_priority
from scheduling.line.plan import NoPlan, Plan, shifted
from scheduling.repair.loads import Queued
from scheduling.schedule import Schedule

Result = Plan | NoPlan
# How much later than its shifted plan a load in the line may go, to fall into a later gap of the queue.
WIDE_MS = 1_800_000
# So many loads are enough to tell whether new plans would beat a steady shift.
TRIAL_LOADS = 24
# Leaving the booked pattern costs a load as much as finishing this much later.
OUT_OF_PATTERN_MS = 60_000
# A queue that shifts no further than this beyond its own delay has kept its rhythm.
SMALL_SHIFT_MS = 120_000


@dataclass(frozen=True)
class Backlog:
    """The queued loads whose old plans interlock with those of the loads in the line.

    They keep those plans, unless one is `overdue`, or else shift by `least_ms` or more. A shift of up to `delay_ms`
    keeps the line's rhythm.
    """

    loads: Sequence[Queued]
    overdue: bool
    least_ms: int
    delay_ms: int

    @property
    def soonest_ms(self) -> int:
        return self.least_ms if self.overdue else 0


def place_queue(schedule: Callable[[], Schedule], loads: Sequence[Queued], *, pull_forward: bool) -> list[Result]:
    """Place the queued loads by priority and then in order, ignoring deadlines. Results are in the order given.

    A load that overtakes another by its priority is pulled forward, as are those that go ahead of it.
    """
    order = by_priority([load.request for load in loads])
    count = max((place for place, index in enumerate(order, 1) if index >= place), default=0)
    ahead = _place_in_order(schedule, [loads[index] for index in order[:count]], True) if count else []

    def behind_those() -> Schedule:
        booked = schedule()
        for plan in ahead:
            if isinstance(plan, Plan):
                booked.book(plan)
        return booked

    others = _place_in_order(behind_those, [loads[index] for index in order[count:]], pull_forward)
    found = dict(zip(order, [*ahead, *others], strict=True))
    return [found[index] for index in range(len(loads))]


def _place_in_order(schedule: Callable[[], Schedule], loads: Sequence[Queued], pull_forward: bool) -> list[Result]:
    """Place the loads in order.

    A load keeps its plan if that still fits, unless `pull_forward` finds a sooner one. Otherwise the old plans are
    shifted unchanged, unless new plans are clearly better.
    """
    inserting = _insert_all(first := schedule(), loads, pull_forward)
    if pull_forward and first.line.policy == "earliest":
        return list(inserting)
    slid = list(_slide_all(schedule(), loads, pull_forward))
    shifts = [_shift_of(load, result) for load, result in zip(loads, slid, strict=True)]
    if not pull_forward and all(shift == 0 for shift in shifts):
        return slid
    steady = all(shift is not None and shift <= (shifts[0] or 0) for shift in shifts)
    # Under `earliest`, `_slide_all` has itself made new plans from wherever the shift stopped being steady.
    on_trial = (steady and not pull_forward) or first.line.policy == "earliest"
    inserted = list(islice(inserting, TRIAL_LOADS if on_trial else None))
    # New plans that finish a few loads sooner would cost the loads behind them more, unless those keep their plans.
    small = (
        not pull_forward and steady and (shifts[0] or 0) <= max(0, least_shift(first.line, loads[0])) + SMALL_SHIFT_MS
    )
    counted = 2 if small and inserted[-1] is not loads[len(inserted) - 1].plan else 3
    if _cost(loads, slid[: len(inserted)])[:counted] <= _cost(loads, inserted)[:counted]:
        return slid
    return min([*inserted, *inserting], slid, key=lambda results: _cost(loads, results))


def least_shift(line: Line, load: Queued) -> int:
    """How far the old plan must shift to start in time, and to give its hoists time to come. It may be negative."""
    plan, request, geometry = load.plan, load.request, geometry_of(line)
    if plan is None:
        return 0
    least_ms = request.not_before_ms - plan.start_ms
    for move in plan.moves if request.now_ms is not None else ():
        notice_ms = move.start_ms - (request.now_ms or 0)
        if notice_ms + least_ms >= geometry.interference_ms:
            break
        if move.hoist in geometry.hoist_index and move.from_tank in geometry.tank_index:
            approach_ms = geometry.longest_approach(
                geometry.hoist_index[move.hoist], geometry.tank_index[move.from_tank]
            )
            least_ms = max(least_ms, approach_ms - notice_ms)
    return least_ms


def is_overdue(load: Queued) -> bool:
    """True if it is too late for the load to start by its old plan."""
    soonest_ms = load.request.not_before_ms if load.keep_from_ms is None else load.keep_from_ms
    return load.plan is not None and load.plan.start_ms < soonest_ms


def head_of(loads: Sequence[Queued], until_ms: int) -> list[Queued]:
    """The loads whose old plans start before this time."""
    return [load for load in loads if load.plan and load.plan.start_ms < until_ms]


def common_shift(schedule: Schedule, loads: Sequence[Queued], most_ms: int) -> int | None:
    """The least shift, up to `most_ms`, with which every old plan fits among the bookings. None if there is none."""
    if all(_plan_still_fits(schedule, load) for load in loads):
        return 0
    by_ms, before_ms = max(0, *(least_shift(schedule.line, load) for load in loads)), None
    while by_ms != before_ms:
        before_ms = by_ms
        for load in loads:
            slide_ms = schedule.slide(load.request, load.plan, by_ms) if load.plan else by_ms
            if slide_ms is None or slide_ms > most_ms:
                return None
            by_ms = slide_ms
    return by_ms


def _shift_of(load: Queued, result: Result) -> int | None:
    """How far the load's old plan was shifted. None if the load has a new plan, or none."""
    old = load.plan
    if old is None or isinstance(result, NoPlan) or len(old.bookings) != len(result.bookings):
        return None
    by_ms = result.start_ms - old.start_ms
    pairs = zip(old.bookings, result.bookings, strict=True)
    return by_ms if all(a.tank == b.tank and a.end_ms + by_ms == b.end_ms for a, b in pairs) else None


def _cost(loads: Sequence[Queued], results: Sequence[Result]) -> tuple[int, int, int]:
    """The rank of a queue's plans, lowest best: by loads placed, then deadlines missed, then finishes."""
    placed = [(load, result) for load, result in zip(loads, results, strict=False) if isinstance(result, Plan)]
    return (
        -len(placed),
        sum(load.request.deadline_ms is not None and plan.end_ms > load.request.deadline_ms for load, plan in placed),
        sum(plan.end_ms + OUT_OF_PATTERN_MS * (_shift_of(load, plan) is None) for load, plan in placed),
    )


def _plan_still_fits(schedule: Schedule, load: Queued) -> bool:
    return load.plan is not None and not is_overdue(load) and schedule.admits(load.plan)


def _book(schedule: Schedule, load: Queued, result: Result) -> Result:
    if isinstance(result, Plan):
        if result is not load.plan and (faults := schedule.verify(_without_deadline(load), result)):
            raise RuntimeError(f"The solver broke rule {faults[0].rule}: {faults[0].text}")
        schedule.book(result)
    return result


def _without_deadline(load: Queued) -> Request:
    return replace(load.request, deadline_ms=None)


def _insert_all(schedule: Schedule, loads: Sequence[Queued], pull_forward: bool) -> Iterator[Result]:
    for load in loads:
        result = load.plan if _plan_still_fits(schedule, load) else None
        if result is None or pull_forward:
            fresh = schedule.place(_without_deadline(load), policy="earliest")
            sooner = result is None or (isinstance(fresh, Plan) and fresh.end_ms < result.end_ms)
            yield _book(schedule, load, fresh if sooner or result is None else result)
        else:
            yield _book(schedule, load, result)


def _first_shift(schedule: Schedule, loads: Sequence[Queued], pull_forward: bool) -> int | None:
    """The shift that suits all the loads that share the line with the first. None if each must find its own."""
    first = loads[0].plan if loads else None
    if first is None or (pull_forward and not is_overdue(loads[0])):
        return None
    length_ms = max(load.plan.end_ms - load.plan.start_ms for load in loads if load.plan)
    own_ms = schedule.slide(loads[0].request, first, max(0, least_shift(schedule.line, loads[0])))
    # A longer wait is for a closure or an outage, which the first loads may still get ahead of.
    return common_shift(schedule, head_of(loads, first.start_ms + length_ms), (own_ms or 0) + length_ms)


def _slide_all(schedule: Schedule, loads: Sequence[Queued], pull_forward: bool) -> Iterator[Result]:
    """Shift the old plans. Each shifts at least as far as the previous one, less any idle time between them."""
    by_ms, busy_until = _first_shift(schedule, loads, pull_forward), None
    for index, load in enumerate(loads):
        old, result = load.plan, None
        if old:
            if by_ms is not None and busy_until is not None:
                by_ms -= max(0, old.start_ms - busy_until)
            if not pull_forward:
                by_ms = max(0, by_ms or 0)
            result = old if not (pull_forward or by_ms) and _plan_still_fits(schedule, load) else None
            result = result or _slid(schedule, load, old, by_ms)
            if schedule.line.policy == "earliest" and (not result or result.start_ms - old.start_ms != by_ms):
                # The pattern is broken here, and this policy has no rhythm to return to.
                yield from _insert_all(schedule, loads[index:], pull_forward)
                return
            if result:
                by_ms, busy_until = result.start_ms - old.start_ms, max(busy_until or 0, old.end_ms)
                schedule.book(result)
        yield result or _book(schedule, load, schedule.place(_without_deadline(load), policy="earliest"))


def _slid(schedule: Schedule, load: Queued, old: Plan, by_ms: int | None) -> Plan | None:
    """The old plan at its least shift of `by_ms` or more. None if the line has changed so that no shift is valid."""
    request, least_ms = _without_deadline(load), least_shift(schedule.line, load)
    # In a steady queue the previous load's shift fits, which saves the search.
    if by_ms and by_ms >= least_ms and not schedule.verify(request, plan := shifted(old, by_ms)):
        return plan
    slide_ms = schedule.slide(request, old, least_ms if by_ms is None else max(least_ms, by_ms))
    if slide_ms is None:
        return None
    plan = shifted(old, slide_ms) if slide_ms else old
    return None if schedule.verify(request, plan) else plan
