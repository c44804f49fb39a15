"""Makes and checks the plans of a repair or a replan."""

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
from scheduling.repair.loads import InProcessLoad, Queued, Situation, as_run, breaches, recent_of
from scheduling.repair.queue import place_queue
from scheduling.repair.route_options import RouteOptions, route_options, waiting
from scheduling.schedule import Schedule

logger = logging.getLogger(__name__)
# How much later than its shifted plan an event may come in the first, quick search.
NEAR_MS = 300_000
Remainders = list[Plan | None]


@dataclass(frozen=True)
class RepairResult:
    """The new plans, in the order of the loads given.

    `in_process` has the remaining plan of each load in the line, or None if the load cannot go on. `queued` has each
    queued load's plan, or the reason why it has none. A load that keeps its plan has its own `planned` or `plan` here.
    """

    in_process: Remainders
    queued: list[Plan | NoPlan]


def repair(situation: Situation, in_process: Sequence[InProcessLoad], queued: Sequence[Queued]) -> RepairResult:
    """Plan the loads in the line together, and then the queued loads in the order given."""
    for a, b in combinations(in_process, 2):
        if a.tank == b.tank:
            raise InvalidInput(f"Two loads cannot both be in tank {a.tank}.")
    remainders = _remainders(situation, in_process)
    whole = [
        as_run(load, rest or waiting(load, situation.from_ms), situation.halted_ms)
        for load, rest in zip(in_process, remainders, strict=True)
    ]
    stuck = [
        Outage(load.tank, situation.from_ms) for load, rest in zip(in_process, remainders, strict=True) if not rest
    ]
    behind = replace(situation, fixed=[*situation.fixed, *whole], outages=[*situation.outages, *stuck])
    return RepairResult(remainders, place_queue(partial(_schedule, behind), queued, pull_forward=False))


def replan(situation: Situation, queued: Sequence[Queued]) -> RepairResult:
    """Give each queued load, in the order given, its earliest finish behind the loads before it."""
    return RepairResult([], place_queue(partial(_schedule, situation), queued, pull_forward=True))


def warm_up() -> None:
    """Import the solver now. The import is too slow to be left until a repair is needed."""
    import_module("scheduling.repair.cp_model")


def _schedule(situation: Situation) -> Schedule:
    schedule = Schedule(situation.line, situation.outages)
    for plan in situation.fixed:
        schedule.book(plan)
    return schedule


def _remainders(situation: Situation, in_process: Sequence[InProcessLoad]) -> Remainders:
    planned = [load.planned for load in in_process]
    unchanged = all(planned) and not any(faults(situation, in_process, planned))
    # Valid old plans are kept only if they spoil nothing more: a load that went in early may have to come out early.
    if unchanged and all(
        len(breaches(load.gamme, rest)) <= len(breaches(load.gamme, load.plan))
        for load, rest in zip(in_process, planned, strict=True)
        if rest
    ):
        return planned
    fallback = shift_all(situation, in_process)
    found = _solve(situation, in_process, fallback)
    if found is not None and (fault := next(faults(situation, in_process, found), None)):
        # Log and use the fallback instead of raising, so that the line can still resume.
        logger.error("The repair's search broke a rule, and its plans are dropped: %s", fault)
        found = None
    if found is None and fallback is None:
        raise InvalidInput("No plan was found for the loads in the line. Check where they are, or take a load out.")
    return min((plans for plans in (found, fallback) if plans is not None), key=partial(cost, in_process))


def cost(in_process: Sequence[InProcessLoad], remainders: Sequence[Plan | None]) -> tuple[int, ...]:
    """The rank of a repair, lowest best: loads stranded, loads spoilt, time beyond the limits, deadlines missed."""
    movable = [(load, rest) for load, rest in zip(in_process, remainders, strict=True) if rest]
    overs = [sum(breach.over_ms for breach in breaches(load.gamme, rest)) for load, rest in movable]
    missed = sum(load.deadline_ms is not None and rest.end_ms > load.deadline_ms for load, rest in movable)
    return len(in_process) - len(movable), sum(map(bool, overs)), sum(overs), missed


def shift_all(situation: Situation, in_process: Sequence[InProcessLoad]) -> Remainders | None:
    """Delay all the plans by the length of the stop, or by the worst delay. None if that breaks a rule."""
    planned = [rest for load in in_process if (rest := load.planned)]
    if len(planned) < len(in_process):
        return None
    by_ms = situation.from_ms - situation.halted_ms
    for load, rest in zip(in_process, planned, strict=True):
        ready_ms = max(situation.from_ms, load.since_ms + load.gamme.steps[load.step - 1].min_ms)
        if rest.bookings[0].end_ms < situation.halted_ms and situation.live and rest.moves:
            ready_ms += geometry_of(situation.line).interference_ms
        by_ms = max(by_ms, ready_ms - rest.bookings[0].end_ms)
    remainders: Remainders = []
    for load, rest in zip(in_process, planned, strict=True):
        later = shifted(rest, by_ms)
        here = replace(later.bookings[0], start_ms=load.since_ms, hold_start_ms=load.since_ms)
        out = [replace(move, stay_ms=move.stay_ms and move.stay_ms + by_ms) for move in later.moves[:1]]
        remainders.append(Plan((here, *later.bookings[1:]), (*out, *later.moves[1:])))
    return None if any(faults(situation, in_process, remainders)) else remainders


def faults(
    situation: Situation, in_process: Sequence[InProcessLoad], remainders: Sequence[Plan | None]
) -> Iterator[str]:
    """The checker's messages about these plans: each alone, together, and against the fixed plans."""
    movable = [(load, rest) for load, rest in zip(in_process, remainders, strict=True) if rest]
    stuck = [Outage(load.tank, 0) for load, rest in zip(in_process, remainders, strict=True) if not rest]
    pasts = [recent_of(load, situation.halted_ms) for load in in_process]
    found = [fault for load, rest in movable for fault in check_remainder(situation.line, load.gamme, rest)]
    found += check_repair(
        situation.line,
        situation.from_ms,
        list(zip(pasts, remainders, strict=True)),
        situation.fixed,
        [*situation.outages, *stuck],
    )
    return (fault.text for fault in found)


def _solve(situation: Situation, in_process: Sequence[InProcessLoad], hint: Remainders | None) -> Remainders | None:
    """Solve with CP-SAT, widening the model each time that it finds nothing. None if the widest finds nothing."""
    # Imported here so that a process that never repairs never loads the solver.
    from scheduling.repair.cp_model import RepairModel

    calendars, movable = movable_loads(situation, in_process)
    remainders: Remainders = [None] * len(in_process)
    if not movable:
        return remainders
    near_ms = NEAR_MS + max(_delay_ms(situation, in_process[index]) for index in movable)
    far_ms = near_ms + _longest_wait_ms(situation, list(movable.values()))
    for as_planned, reach_ms, optional in ((True, near_ms, False), (False, far_ms, False), (False, far_ms, True)):
        routes = [
            options
            for index in movable
            if (options := route_options(in_process[index], calendars, as_planned=as_planned))
        ]
        start = [plan for index in movable if hint and (plan := hint[index])]
        budget_s = situation.budget_s * (1 if as_planned else 2)
        if found := RepairModel(situation, calendars, routes, reach_ms, optional).solve(start, budget_s):
            for index, plan in zip(movable, found, strict=True):
                planned = in_process[index].planned
                remainders[index] = planned if plan == planned else plan
            return remainders
    return None


def movable_loads(
    situation: Situation, in_process: Sequence[InProcessLoad]
) -> tuple[Calendars, dict[int, RouteOptions]]:
    """The calendars to plan in, and the options of each load that can go on, by the load's index.

    A load that cannot go on blocks its tank, which may strand other loads too.
    """
    geometry = geometry_of(situation.line)
    calendars = Calendars(geometry)
    for outage in situation.outages:
        calendars.add_outage(outage)
    for plan in situation.fixed:
        calendars.book(plan)
    for past in (recent_of(load, situation.halted_ms) for load in in_process):
        calendars.book(Plan((), tuple(replace(move, stay_ms=0) for move in past.moves)))
        for booking in past.bookings:
            if booking.tank in geometry.tank_index:
                edges = calendars.edges[geometry.tank_index[booking.tank]]
                free_time.block(edges, booking.hold_start_ms, booking.hold_end_ms + geometry.tolerance)
    movable = list(range(len(in_process)))
    while True:
        routes = {
            index: options
            for index in movable
            if (options := route_options(in_process[index], calendars, as_planned=False))
        }
        if len(routes) == len(movable):
            return calendars, routes
        for index in set(movable).difference(routes):
            calendars.add_outage(Outage(in_process[index].tank, 0))
        movable = list(routes)


def _delay_ms(situation: Situation, load: InProcessLoad) -> int:
    due = [booking.end_ms for booking in load.plan.bookings if booking.step == load.step]
    ready_ms = max(situation.halted_ms, load.since_ms + load.gamme.steps[load.step - 1].min_ms)
    return max([0, *(ready_ms - end_ms for end_ms in due)])


def _longest_wait_ms(situation: Situation, routes: Sequence[RouteOptions]) -> int:
    """Enough time for the outages to end, and then for the loads to finish one after another."""
    from_ms, line = situation.from_ms, situation.line
    work_ms = sum(
        options.route.lone_ms + options.route.geometry.interference_ms * len(options.tanks) for options in routes
    )
    back_ms = from_ms
    for outage in sorted(situation.outages, key=lambda outage: outage.start_ms):
        if outage.start_ms < back_ms + work_ms and outage.end_ms < min(FOREVER_MS, from_ms + line.horizon_ms):
            back_ms = max(back_ms, outage.end_ms)
    left_ms = work_ms
    for period in open_periods(line, back_ms, back_ms + 31 * DAY_MS):
        if (left_ms := left_ms - (period.end_ms - period.start_ms)) <= 0:
            return period.end_ms + left_ms - from_ms
    return back_ms + work_ms - from_ms
