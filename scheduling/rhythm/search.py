"""Searches for a mix's best rhythm. The limit is on work and not time, so every machine finds the same rhythm."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from ortools.sat.python import cp_model

from scheduling.checker import Ledger, check_plan
from scheduling.insertion.calendars import Calendars
from scheduling.insertion.earliest import earliest_plan
from scheduling.insertion.frontier import ProvedBounds
from scheduling.insertion.geometry import geometry_of
from scheduling.insertion.route import Route, route_of
from scheduling.line.hours import Hours
from scheduling.line.limits import MAX_HORIZON_MS
from scheduling.line.model import Gamme, Line, Request
from scheduling.line.plan import Plan
from scheduling.rhythm.bounds import least_cycle
from scheduling.rhythm.cycle import Cycle
from scheduling.rhythm.move_options import NoCycle
from scheduling.rhythm.pattern import Mix, Rhythm, is_short, repeats

# CP-SAT's units of work for each second of the line's budget, and at most. A unit takes 3 to 5 s of a processor.
WORK, MOST_WORK = 5.0, 60.0
# By the number of turns of the mix in a cycle: the share of the work, and the most moves for which it is tried.
TRIES = {1: (0.6, 200), 2: (0.25, 50), 3: (0.15, 40)}
# Cycle lengths are first tried in steps of the bound divided by this. Steps of 1 ms would be too slow.
GRID = 200
MOST_SLOTS = 240
Slots = list[tuple[Gamme, Plan]]


def find_rhythm(line: Line, mix: Mix) -> Rhythm:
    """The best rhythm found for a mix on a `bare` line. Raises InvalidInput if the line cannot run a gamme."""
    routes = [route_of(geometry_of(line), gamme) for gamme in mix]
    least_ms, limit = least_cycle(routes)
    turn_ms = max(least_ms, _turn_under_earliest(line, routes))
    best = Rhythm(mix, turn_ms // len(mix), turn_ms // len(mix), least_ms // len(mix), limit)
    work = min(MOST_WORK, WORK * line.budget_ms / 1000)
    if not (work and is_short(mix)) or any(len(route.stages) < 2 for route in routes):
        return best
    for turns, (share, most_moves) in TRIES.items():
        # A cycle is used only if it beats the best pace so far by 0.3%.
        low_ms, high_ms = max(1, turns * least_ms), turns * turn_ms * 997 // 1000
        if low_ms <= high_ms and turns * sum(len(route.stages) - 1 for route in routes) <= most_moves:
            found, settled = shortest_cycle(routes * turns, low_ms, high_ms, share * work)
            if found and len(found[1]) <= MOST_SLOTS and passes_checker(line, *found):
                turn_ms = found[0] * len(mix) // len(found[1])
                best = replace(best, pace_ms=turn_ms // len(mix), period_ms=found[0], slots=tuple(found[1]))
            elif found:
                continue
            if turns == 1 and settled and all(len(stage.tanks) == 1 for route in routes for stage in route.stages):
                best = replace(best, proved=True)
    return best


def _turn_under_earliest(line: Line, routes: Sequence[Route]) -> int:
    """The time per turn of the mix under `earliest`, measured over 48 loads or more after the first 12."""
    calendars, hours, proved = Calendars(routes[0].geometry), Hours(line), {route: ProvedBounds() for route in routes}
    filling, measured = -(-12 // len(routes)), -(-48 // len(routes))
    ends = [0]
    for _turn in range(filling + measured):
        ends.append(ends[-1])
        for route in routes:
            plan = earliest_plan(route, calendars, hours, 0, MAX_HORIZON_MS, None, proved[route])
            if plan is None:
                return sum(route.lone_ms for route in routes) + len(routes) * line.wake_ms
            calendars.book(plan)
            ends[-1] = max(ends[-1], plan.end_ms)
    return (ends[-1] - ends[filling]) // measured


def shortest_cycle(
    routes: Sequence[Route], low_ms: int, high_ms: int, work: float
) -> tuple[tuple[int, Slots] | None, bool]:
    """The shortest cycle found, as (period, slots), and whether the model is proved to have no shorter one."""
    try:
        cycle = Cycle(routes, low_ms, high_ms, max_options=int(15 + 60 * work**0.5))
    except NoCycle:
        return None, False
    best: cp_model.CpSolver | None = None

    def solve(share: float, aim: Callable[[cp_model.CpModel], object]) -> bool:
        nonlocal best
        model, solver = cycle.model.clone(), cp_model.CpSolver()
        aim(model)
        solver.parameters.num_workers, solver.parameters.linearization_level = 1, 0
        solver.parameters.binary_search_num_conflicts = 3000
        solver.parameters.max_deterministic_time = share * work
        solver.parameters.max_time_in_seconds = 30 + 100 * share * work
        solver.parameters.catch_sigint_signal = False
        status = solver.solve(model)
        best = solver if status in (cp_model.OPTIMAL, cp_model.FEASIBLE) else best
        return status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)

    def on_the_grid(model: cp_model.CpModel) -> None:
        step = max(1, low_ms // GRID)
        steps = model.new_int_var(0, high_ms // step, "")
        model.add(cycle.length == steps * step)
        model.minimize(steps)

    def shorter(model: cp_model.CpModel) -> None:
        if best:
            model.add(cycle.length < best.value(cycle.length))
        model.minimize(cycle.length)

    def in_the_same_order(model: cp_model.CpModel) -> None:
        assert best
        for choice in cycle.choices:
            model.add(choice == best.value(choice))
        model.minimize(cycle.length)

    def least_time_in_line(model: cp_model.CpModel) -> None:
        assert best
        for index, value in enumerate(list(best.response_proto.solution)[: len(model.proto.variables)]):
            model.add_hint(model.get_int_var_from_proto_index(index), value)
        model.add(cycle.length == best.value(cycle.length))
        model.minimize(cycle.time_in_line)

    solve(0.75, on_the_grid)
    settled = solve(0.15, shorter)
    if best is None:
        return None, settled
    if not settled:
        solve(0.05, in_the_same_order)
    solve(0.05, least_time_in_line)
    return cycle.slots(best), settled


def passes_checker(line: Line, period_ms: int, slots: Slots) -> bool:
    """True if the checker accepts the slots, repeated for as long as they can affect the first period."""
    ledger, first_ms = Ledger(line), slots[0][1].start_ms
    reach_ms = max(plan.end_ms for _, plan in slots) - first_ms + period_ms + line.wake_ms
    for gamme, plan in repeats(slots, period_ms, -first_ms, 0):
        if plan.start_ms > reach_ms:
            break
        if check_plan(line, Request(gamme, 0), plan) or ledger.check(plan):
            return False
        ledger.book(plan)
    return True
