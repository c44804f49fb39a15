"""Makes and checks the plans of a repair or a replan."""

import logging
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, replace
from functools import partial
from importlib import import_module
from itertools import combinations
from time import monotonic

from scheduling.checker import check_remainder, check_repair
from scheduling.insertion import free_time
from scheduling.insertion.calendars import Calendars
from scheduling.insertion.geometry import geometry_of
from scheduling.line.hours import open_periods
from scheduling.line.limits import DAY_MS, FOREVER_MS, InvalidInput
from scheduling.line.model import TakenTank
from scheduling.line.plan import NoPlan, Plan
from scheduling.repair.loads import InProcessLoad, Queued, Situation, as_run, breaches, recent_of
from scheduling.repair.queue import WIDE_MS, Backlog, common_shift, head_of, is_overdue, least_shift, place_queue
from scheduling.repair.route_options import RouteOptions, route_options, waiting
from scheduling.schedule import Schedule

logger = logging.getLogger(__name__)
# How much later than its shifted plan an event may come in the first, quick search.
NEAR_MS = 300_000
# Loads whose delays differ by no more than this are equally late.
EVEN_MS = 1000
# Less time than this past a limit makes no difference to a load.
NOTICEABLE_MS = 2000
# Less of the queue's time than this is not worth another plan for a load in the line.
RHYTHM_STEP_MS = 30_000
Remainders = list[Plan | None]


@dataclass(frozen=True)
class RepairResult:
    """The new plans, in the order of the loads given.

    `in_process` has the remaining plan of each load in the line, or None if the load cannot go on. `queued` has each
    queued load's plan, or the reason why it has none. A load that keeps its plan has its own `planned` or `plan` here.

    New plans keep the line's tolerance, which the forecast uses up. So they can be `worse_than_expected`: noticeably
    worse for critical soaks than going on as the loads' `expected` says. Such plans should not be taken.
    """

    in_process: Remainders
    queued: list[Plan | NoPlan]
    worse_than_expected: bool = False


def repair(situation: Situation, in_process: Sequence[InProcessLoad], queued: Sequence[Queued]) -> RepairResult:
    """Plan the loads in the line together, and then the queued loads by priority and in the order given."""
    for a, b in combinations(in_process, 2):
        if a.tank == b.tank:
            raise InvalidInput(f"Two loads cannot both be in tank {a.tank}.")
    remainders = _remainders(situation, in_process, queued) if in_process else []
    behind = _behind(situation, in_process, remainders)
    stranded, spoilt, over_ms, _ = cost(in_process, remainders)
    worse = (stranded, spoilt, over_ms - NOTICEABLE_MS) > cost(in_process, expected := _expected(in_process))[:3]
    placed = place_queue(partial(schedule_of, behind), queued, pull_forward=False)
    return RepairResult(remainders, placed, worse and all(expected))


def replan(situation: Situation, queued: Sequence[Queued]) -> RepairResult:
    """Give each queued load, by priority and in the order given, its earliest finish behind the loads before it."""
    return RepairResult([], place_queue(partial(schedule_of, situation), queued, pull_forward=True))


def warm_up() -> None:
    """Import the solver now. The import is too slow to be left until a repair is needed."""
    import_module("scheduling.repair.cp_model")


def schedule_of(situation: Situation) -> Schedule:
    """The line with its fixed plans and outages."""
    schedule = Schedule(situation.line, situation.outages)
    for plan in situation.fixed:
        schedule.book(plan)
    return schedule


def _behind(situation: Situation, in_process: Sequence[InProcessLoad], remainders: Remainders) -> Situation:
    """The line as the queue finds it, once the loads in the line have these plans."""
    pairs = list(zip(in_process, remainders, strict=True))
    whole = [as_run(load, rest or waiting(load, situation.from_ms), situation.halted_ms) for load, rest in pairs]
    stuck = [TakenTank(load.tank, situation.from_ms) for load, rest in pairs if not rest]
    return replace(situation, fixed=[*situation.fixed, *whole], outages=[*situation.outages, *stuck])


def _remainders(situation: Situation, in_process: Sequence[InProcessLoad], queued: Sequence[Queued]) -> Remainders:
    """The loads' own plans if nothing is wrong. Otherwise the best of going on, shifting, and the solver's plans."""
    stop_at, backlog = monotonic() + situation.budget_s, backlog_of(situation, in_process, queued)
    rank = partial(_rank, situation, in_process, backlog)
    planned = [load.planned for load in in_process]
    known = [plans for plans in (planned, _expected(in_process)) if _are_valid(situation, in_process, plans)]
    if planned in known and not _spoil_more(in_process, planned) and not (backlog.overdue and rank(planned)[-1]):
        return planned
    if fallback := shift_all(situation, in_process, backlog.delay_ms):
        if _is_evenly_late(in_process, backlog) and not any(rank(fallback)) and not _spoil_more(in_process, fallback):
            return fallback
        known.insert(0, fallback)
    for reach_ms in (NEAR_MS, WIDE_MS):
        found = _solve(situation, in_process, backlog, known[0] if known else None, reach_ms, stop_at)
        if found and (fault := next(faults(situation, in_process, found), None)):
            # Log and use the fallback instead of raising, so that the line can still resume.
            logger.error("The repair's search broke a rule, and its plans are dropped: %s", fault)
        elif found:
            known.insert(0, found)
        if not known:
            raise InvalidInput("No plan was found for the loads in the line. Check where they are, or take a load out.")
        known = [min(known, key=rank)]
        # The wider search is for a rhythm that the first has lost.
        if not rank(known[0])[-1] or monotonic() > stop_at - situation.budget_s / 4:
            break
    return known[0]


def backlog_of(situation: Situation, in_process: Sequence[InProcessLoad], queued: Sequence[Queued]) -> Backlog:
    """The head of the queue, and the delay: the shift of all the plans that leaves no load behind its own."""
    loads = head_of(queued, max(load.plan.end_ms for load in in_process) + WIDE_MS)
    least_ms = max([0, *(least_shift(situation.line, load) for load in loads)])
    overdue = any(map(is_overdue, loads))
    delays = [_delay_ms(situation, load) for load in in_process]
    return Backlog(loads, overdue, least_ms, max(situation.from_ms - situation.halted_ms, least_ms * overdue, *delays))


def _delay_ms(situation: Situation, load: InProcessLoad) -> int:
    """The least shift of a load's plan that its latest moves, its least soak and its next hoist allow."""
    due_ms = next((booking.end_ms for booking in load.plan.bookings if booking.step == load.step), None)
    if due_ms is None:
        return 0
    ready_ms = max(situation.from_ms, load.since_ms + load.gamme.steps[load.step - 1].min_ms)
    if load.expected:
        ready_ms = max(ready_ms, load.expected.bookings[0].end_ms)
    elif due_ms < situation.halted_ms and situation.live and len(load.steps) > 1:
        ready_ms += geometry_of(situation.line).interference_ms
    booked = {move.step: move.end_ms for move in load.plan.moves}
    recent = [move.end_ms - booked[move.step] for move in (load.recent or Plan(())).moves if move.step in booked]
    return max(0, ready_ms - due_ms, *recent)


def _expected(in_process: Sequence[InProcessLoad]) -> Remainders:
    """The forecast's plans, where they take each load through the steps that it must still take."""
    return [
        load.expected if load.expected and [b.step for b in load.expected.bookings] == load.steps else None
        for load in in_process
    ]


def _are_valid(situation: Situation, in_process: Sequence[InProcessLoad], remainders: Remainders) -> bool:
    return all(remainders) and not any(faults(situation, in_process, remainders))


def _spoil_more(in_process: Sequence[InProcessLoad], remainders: Remainders) -> bool:
    """True if a plan has a breach that was not booked: a load that went in early may have to come out early."""
    return any(
        len(breaches(load.gamme, rest)) > len(breaches(load.gamme, load.plan))
        for load, rest in zip(in_process, remainders, strict=True)
        if rest
    )


def _is_evenly_late(in_process: Sequence[InProcessLoad], backlog: Backlog) -> bool:
    """True if every load is behind by the whole delay, and the queue is too late for its plans in any case."""
    even = all(load.late_ms > 0 and 0 <= backlog.delay_ms - load.late_ms <= EVEN_MS for load in in_process)
    return even and (backlog.overdue or backlog.delay_ms > NEAR_MS)


def cost(in_process: Sequence[InProcessLoad], remainders: Sequence[Plan | None]) -> tuple[int, ...]:
    """The harm of a repair, lowest best: loads stranded, loads spoilt, time past critical limits, deadlines missed."""
    movable = [(load, rest) for load, rest in zip(in_process, remainders, strict=True) if rest]
    overs = [sum(b.over_ms for b in breaches(load.gamme, rest) if b.critical) for load, rest in movable]
    missed = sum(load.deadline_ms is not None and rest.end_ms > load.deadline_ms for load, rest in movable)
    return len(in_process) - len(movable), sum(map(bool, overs)), sum(overs), missed


def _rank(
    situation: Situation, in_process: Sequence[InProcessLoad], backlog: Backlog, remainders: Remainders
) -> tuple[int, ...]:
    """The `cost` of a repair, and then what the queue loses beyond the delay, in steps of `RHYTHM_STEP_MS`."""
    shift_ms = _queue_shift(situation, in_process, backlog, remainders)
    lost_ms = FOREVER_MS if shift_ms is None else max(0, shift_ms - backlog.delay_ms)
    return *cost(in_process, remainders), lost_ms // RHYTHM_STEP_MS


def _queue_shift(
    situation: Situation, in_process: Sequence[InProcessLoad], backlog: Backlog, remainders: Remainders
) -> int | None:
    """The shift that these plans force on the head of the queue, leaving aside closed hours and outages."""
    if not backlog.loads:
        return 0
    always = replace(situation.line, shifts=(), closures=())
    behind = replace(_behind(situation, in_process, remainders), line=always, outages=())
    return common_shift(schedule_of(behind), backlog.loads, backlog.delay_ms + DAY_MS)


def shift_all(situation: Situation, in_process: Sequence[InProcessLoad], by_ms: int) -> Remainders | None:
    """Delay all the plans by `by_ms`, or a little more if the hoists need that. None if a rule is still broken."""
    geometry = geometry_of(situation.line)
    for more_ms in dict.fromkeys((0, geometry.tolerance, geometry.interference_ms)):
        remainders = [load.delayed(by_ms + more_ms) for load in in_process]
        if _are_valid(situation, in_process, remainders):
            return remainders
    return None


def faults(
    situation: Situation, in_process: Sequence[InProcessLoad], remainders: Sequence[Plan | None]
) -> Iterator[str]:
    """The checker's messages about these plans: each alone, together, and against the fixed plans."""
    movable = [(load, rest) for load, rest in zip(in_process, remainders, strict=True) if rest]
    stuck = [TakenTank(load.tank, 0) for load, rest in zip(in_process, remainders, strict=True) if not rest]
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


def _solve(
    situation: Situation,
    in_process: Sequence[InProcessLoad],
    backlog: Backlog,
    hint: Remainders | None,
    near_ms: int,
    stop_at: float,
) -> Remainders | None:
    """Solve with CP-SAT, widening the model each time that it finds nothing. None if the widest finds nothing."""
    # Imported here so that a process that never repairs never loads the solver.
    from scheduling.repair.cp_model import RepairModel

    calendars, movable = movable_loads(situation, in_process)
    remainders: Remainders = [None] * len(in_process)
    if not movable:
        return remainders
    shift_ms = _queue_shift(situation, in_process, backlog, hint) if hint else None
    far_ms = near_ms + _longest_wait_ms(situation, list(movable.values()))
    for as_planned, reach_ms, optional in ((True, near_ms, False), (False, far_ms, False), (False, far_ms, True)):
        routes = [
            options
            for load in (in_process[index] for index in movable)
            if (
                options := route_options(
                    load, calendars, as_planned=as_planned, failed=_failed(situation, load, backlog)
                )
            )
        ]
        start = [plan for index in movable if hint and (plan := hint[index])]
        stop_at = stop_at if as_planned else monotonic() + 2 * situation.budget_s
        model = RepairModel(situation, calendars, routes, backlog, reach_ms, optional)
        if found := model.solve(start, shift_ms, stop_at):
            for index, plan in zip(movable, found, strict=True):
                planned = in_process[index].planned
                remainders[index] = planned if plan == planned else plan
            return remainders
    return None


def _failed(situation: Situation, load: InProcessLoad, backlog: Backlog) -> set[str]:
    """The tanks of a load's plan that are out of service at about the time at which it would use them."""
    return {
        booking.tank
        for booking in load.plan.bookings
        for outage in situation.outages
        if outage.tank == booking.tank and booking.step > load.step
        if outage.start_ms < booking.hold_end_ms + backlog.delay_ms + NEAR_MS and booking.hold_start_ms < outage.end_ms
    }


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
            calendars.add_outage(TakenTank(in_process[index].tank, 0))
        movable = list(routes)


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
