"""A repair or a replan, from the situation to checked plans."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from itertools import combinations

from scheduling.checker import check_remainder, check_repair
from scheduling.insertion import free_time
from scheduling.insertion.calendars import Calendars
from scheduling.insertion.geometry import geometry_of
from scheduling.line.hours import open_periods
from scheduling.line.limits import DAY_MS, FOREVER_MS, InvalidInput
from scheduling.line.model import Outage
from scheduling.line.plan import NoPlan, Plan, shifted
from scheduling.repair.loads import InProcessLoad, Queued, Situation, breaches, joined, past_of
from scheduling.repair.queue import place_queue
from scheduling.repair.route_options import RouteOptions, route_options, waiting
from scheduling.schedule import Schedule

logger = logging.getLogger(__name__)
# How much later than its shifted plan an event may come in the first, quick search.
NEAR_MS = 300_000
Remainders = list[Plan | None]


@dataclass(frozen=True)
class RepairResult:
    """For each caught load the rest of its way, or None if it cannot go on. For each queued one its plan, or why not.

    A load that keeps its plan has its own `planned` or `plan` here.
    """

    caught: Remainders
    queued: list[Plan | NoPlan]


def repair(situation: Situation, caught: Sequence[InProcessLoad], queued: Sequence[Queued]) -> RepairResult:
    """Plans the loads in the line together, and after them the others in the order given."""
    for a, b in combinations(caught, 2):
        if a.tank == b.tank:
            raise InvalidInput(f"Two loads cannot both be in tank {a.tank}.")
    remainders = _remainders(situation, caught)
    whole = [
        joined(load, rest or waiting(load, situation.from_ms), situation.halted_ms)
        for load, rest in zip(caught, remainders, strict=True)
    ]
    stuck = [Outage(load.tank, situation.from_ms) for load, rest in zip(caught, remainders, strict=True) if not rest]
    behind = replace(situation, fixed=[*situation.fixed, *whole], outages=[*situation.outages, *stuck])
    return RepairResult(remainders, place_queue(partial(_schedule, behind), queued, pull_forward=False))


def replan(situation: Situation, queued: Sequence[Queued]) -> RepairResult:
    """Gives each load, in the order given, the earliest finish that those before it leave."""
    return RepairResult([], place_queue(partial(_schedule, situation), queued, pull_forward=True))


def warm_up() -> None:
    """Loads the solver, which takes too long to be left until the clock is running."""
    import_module("scheduling.repair.cp_model")


def _schedule(situation: Situation) -> Schedule:
    schedule = Schedule(situation.line, situation.outages)
    for plan in situation.fixed:
        schedule.book(plan)
    return schedule


def _remainders(situation: Situation, caught: Sequence[InProcessLoad]) -> Remainders:
    planned = [load.planned for load in caught]
    unchanged = all(planned) and not any(faults(situation, caught, planned))
    # A load that came in early may have to come out early.
    if unchanged and all(
        len(breaches(load.gamme, rest)) <= len(breaches(load.gamme, load.plan))
        for load, rest in zip(caught, planned, strict=True)
        if rest
    ):
        return planned
    fallback = shift_all(situation, caught)
    found = _solved(situation, caught, fallback)
    if found is not None and (fault := next(faults(situation, caught, found), None)):
        # A line must still be able to resume, if only by the fallback.
        logger.error("The repair's search broke a rule, and its plans are dropped: %s", fault)
        found = None
    if found is None and fallback is None:
        raise InvalidInput("No way on was found for the loads in the line. Check where they are, or take one out.")
    return min((plans for plans in (found, fallback) if plans is not None), key=partial(cost, caught))


def cost(caught: Sequence[InProcessLoad], remainders: Sequence[Plan | None]) -> tuple[int, ...]:
    """The loads that stay, those spoilt, the time beyond the limits, the deadlines missed."""
    going = [(load, rest) for load, rest in zip(caught, remainders, strict=True) if rest]
    overs = [sum(breach.over_ms for breach in breaches(load.gamme, rest)) for load, rest in going]
    missed = sum(load.deadline_ms is not None and rest.end_ms > load.deadline_ms for load, rest in going)
    return len(caught) - len(going), sum(map(bool, overs)), sum(overs), missed


def shift_all(situation: Situation, caught: Sequence[InProcessLoad]) -> Remainders | None:
    """Every plan as it was, later by the length of the stop or by the worst delay. None if that breaks a rule."""
    planned = [rest for load in caught if (rest := load.planned)]
    if len(planned) < len(caught):
        return None
    by_ms = situation.from_ms - situation.halted_ms
    for load, rest in zip(caught, planned, strict=True):
        ready_ms = max(situation.from_ms, load.since_ms + load.gamme.steps[load.step - 1].min_ms)
        if rest.bookings[0].end_ms < situation.halted_ms and situation.live and rest.moves:
            ready_ms += geometry_of(situation.line).interference_ms
        by_ms = max(by_ms, ready_ms - rest.bookings[0].end_ms)
    remainders: Remainders = []
    for load, rest in zip(caught, planned, strict=True):
        later = shifted(rest, by_ms)
        here = replace(later.bookings[0], start_ms=load.since_ms, hold_start_ms=load.since_ms)
        out = [replace(move, stay_ms=move.stay_ms and move.stay_ms + by_ms) for move in later.moves[:1]]
        remainders.append(Plan((here, *later.bookings[1:]), (*out, *later.moves[1:])))
    return None if any(faults(situation, caught, remainders)) else remainders


def faults(situation: Situation, caught: Sequence[InProcessLoad], remainders: Sequence[Plan | None]) -> Iterator[str]:
    """What the independent checker finds in these plans, alone, together and among what is fixed."""
    going = [(load, rest) for load, rest in zip(caught, remainders, strict=True) if rest]
    stuck = [Outage(load.tank, 0) for load, rest in zip(caught, remainders, strict=True) if not rest]
    pasts = [past_of(load, situation.halted_ms) for load in caught]
    found = [fault for load, rest in going for fault in check_remainder(situation.line, load.gamme, rest)]
    found += check_repair(
        situation.line,
        situation.from_ms,
        list(zip(pasts, remainders, strict=True)),
        situation.fixed,
        [*situation.outages, *stuck],
    )
    return (fault.text for fault in found)


def _solved(situation: Situation, caught: Sequence[InProcessLoad], hint: Remainders | None) -> Remainders | None:
    """Each search is wider than the last, and is made only if that one found nothing."""
    # Imported here so that a process that never repairs never loads the solver.
    from scheduling.repair.cp_model import RepairModel

    calendars, going = _without_the_stranded(situation, caught)
    remainders: Remainders = [None] * len(caught)
    if not going:
        return remainders
    near_ms = NEAR_MS + max(_behind_ms(situation, caught[index]) for index in going)
    far_ms = near_ms + _far_ms(situation, list(going.values()))
    for as_planned, reach_ms, optional in ((True, near_ms, False), (False, far_ms, False), (False, far_ms, True)):
        ways = [way for index in going if (way := route_options(caught[index], calendars, as_planned=as_planned))]
        start = [plan for index in going if hint and (plan := hint[index])]
        budget_s = situation.budget_s * (1 if as_planned else 2)
        if found := RepairModel(situation, calendars, ways, reach_ms, optional).solve(start, budget_s):
            for index, plan in zip(going, found, strict=True):
                planned = caught[index].planned
                remainders[index] = planned if plan == planned else plan
            return remainders
    return None


def _without_the_stranded(
    situation: Situation, caught: Sequence[InProcessLoad]
) -> tuple[Calendars, dict[int, RouteOptions]]:
    """A load that has no way on keeps its tank, which may leave others none."""
    geometry = geometry_of(situation.line)
    calendars = Calendars(geometry)
    for outage in situation.outages:
        calendars.add_outage(outage)
    for plan in situation.fixed:
        calendars.book(plan)
    for past in (past_of(load, situation.halted_ms) for load in caught):
        calendars.book(Plan((), tuple(replace(move, stay_ms=0) for move in past.moves)))
        for booking in past.bookings[-2:]:
            if booking.tank in geometry.tank_index:
                edges = calendars.edges[geometry.tank_index[booking.tank]]
                free_time.block(edges, booking.hold_start_ms, booking.hold_end_ms + geometry.tolerance)
    going = list(range(len(caught)))
    while True:
        ways = {index: way for index in going if (way := route_options(caught[index], calendars, as_planned=False))}
        if len(ways) == len(going):
            return calendars, ways
        for index in set(going).difference(ways):
            calendars.add_outage(Outage(caught[index].tank, 0))
        going = list(ways)


def _behind_ms(situation: Situation, load: InProcessLoad) -> int:
    due = [booking.end_ms for booking in load.plan.bookings if booking.step == load.step]
    ready_ms = max(situation.halted_ms, load.since_ms + load.gamme.steps[load.step - 1].min_ms)
    return max([0, *(ready_ms - end_ms for end_ms in due)])


def _far_ms(situation: Situation, ways: Sequence[RouteOptions]) -> int:
    """Time enough to wait for what comes back, and then to take the loads through one by one."""
    from_ms, line = situation.from_ms, situation.line
    work_ms = sum(way.route.lone_ms + way.route.geometry.interference_ms * len(way.tanks) for way in ways)
    back_ms = from_ms
    for outage in sorted(situation.outages, key=lambda outage: outage.start_ms):
        if outage.start_ms < back_ms + work_ms and outage.end_ms < min(FOREVER_MS, from_ms + line.horizon_ms):
            back_ms = max(back_ms, outage.end_ms)
    left_ms = work_ms
    for period in open_periods(line, back_ms, back_ms + 31 * DAY_MS):
        if (left_ms := left_ms - (period.end_ms - period.start_ms)) <= 0:
            return period.end_ms + left_ms - from_ms
    return back_ms + work_ms - from_ms
