"""Plans all the loads in the line together with CP-SAT. The rules are in `constraints`."""

from collections.abc import Sequence
from time import monotonic
from typing import Any

from ortools.sat.python import cp_model

from scheduling.insertion.calendars import Calendars
from scheduling.line.plan import Plan
from scheduling.repair.constraints import Constraints
from scheduling.repair.loads import Situation
from scheduling.repair.queue import WIDE_MS, Backlog
from scheduling.repair.queue_shift import QueueShift
from scheduling.repair.route_options import RouteOptions

# The share of the time left that each search for a better order may take: for fewer loads spoilt, for less time beyond
# critical limits, for deadlines and rhythm, and for everything else.
SHARES = (0.35, 0.35, 0.7, 0.25)
# The queue may shift this much further than it must, for the sake of other limits.
RHYTHM_SLACK_MS = 15_000
# A first solution, and its retiming, get this long even when the time is up.
LEAST_S = 0.25


class RepairModel:
    """The CP-SAT model of a repair, solved for one objective after another.

    No event comes more than `reach_ms` after the later of its earliest time and its old time plus the backlog's delay.
    With `optional`, a load may get no plan and stay in its tank; as few loads as possible do.
    """

    def __init__(
        self,
        situation: Situation,
        calendars: Calendars,
        routes: Sequence[RouteOptions],
        backlog: Backlog,
        reach_ms: int,
        optional: bool,
    ) -> None:
        self._model, self._origin = cp_model.CpModel(), situation.from_ms
        self._constraints = constraints = Constraints(self._model, situation, calendars, backlog.delay_ms, reach_ms)
        self._loads = loads = constraints.add_all(routes, optional)
        self._queue = (
            QueueShift(self._model, constraints, situation, backlog, min(reach_ms, WIDE_MS)) if backlog.loads else None
        )
        if self._queue:
            self._queue.add_all(loads)
        # What a repair prefers (docs/floor.md), most important first.
        total = cp_model.LinearExpr.sum
        stranded = len(loads) - total([load.goes_on for load in loads])
        self._lost = (len(loads) + 1) * stranded + total([load.spoilt for load in loads])
        self._oversoak, self._penalty = total(constraints.oversoaks), total(constraints.penalties)
        self._lag = 10**8 * total(constraints.missed_deadlines) + (self._queue.excess if self._queue else 0)

    def solve(self, hint: Sequence[Plan], shift_ms: int | None, stop_at: float) -> list[Plan | None] | None:
        """The best plans found by `stop_at`, with None for a load that stays. None if no solution was found.

        The search starts from the order of `hint`, with the queue shifted by `shift_ms`.
        """
        model = self._model
        for load, plan in zip(self._loads, hint, strict=False):
            for leave, booking in zip(load.leaves, plan.bookings, strict=True):
                model.add_hint(leave.at, booking.end_ms - self._origin)
        if self._queue:
            self._queue.hint(shift_ms)
        best = self._search(model, None, max(LEAST_S, stop_at - monotonic()))
        if best is None:
            return None
        best = timed = self._retime(best, stop_at)
        for objective, share, slack in zip(
            (self._lost, self._oversoak, self._lag), SHARES, (0, 0, RHYTHM_SLACK_MS), strict=False
        ):
            if best.value(objective) > slack:
                best = self._improve(best, objective, share * (stop_at - monotonic()))
            model.add(objective <= best.value(objective) + slack)
        if best is not timed:
            best = self._retime(best, stop_at)
        return self._read_plans(self._improve(best, self._penalty, SHARES[-1] * (stop_at - monotonic())))

    def _improve(self, best: cp_model.CpSolver, objective: Any, seconds: float) -> cp_model.CpSolver:
        """A solution that is better by this objective, in any order, or else `best`."""
        found = self._search(_hinted(self._model, best), objective, seconds) if seconds > 0 else None
        return found if found and found.value(objective) < best.value(objective) else best

    def _retime(self, best: cp_model.CpSolver, stop_at: float) -> cp_model.CpSolver:
        """The best times for the order of `best`. That is nearly a linear programme, which is quick to solve."""
        model = _hinted(self._model.clone(), best)
        model.add_bool_and(literal if best.value(literal) else ~literal for literal in self._constraints.order)
        missed = cp_model.LinearExpr.sum(self._constraints.missed_deadlines)
        objective = 10**12 * self._lost + 10**5 * self._oversoak + 10**9 * missed + self._penalty
        found = self._search(model, objective, max(LEAST_S, (stop_at - monotonic()) / 2), linear=True)
        return found if found and found.value(objective) < best.value(objective) else best

    @staticmethod
    def _search(
        model: cp_model.CpModel, objective: Any, seconds: float, *, linear: bool = False
    ) -> cp_model.CpSolver | None:
        if objective is not None:
            model.minimize(objective)
        solver = cp_model.CpSolver()
        parameters = solver.parameters
        parameters.max_time_in_seconds = seconds
        parameters.num_workers, parameters.catch_sigint_signal = 1, False
        parameters.cp_model_presolve, parameters.cp_model_probing_level = linear, 0
        parameters.linearization_level, parameters.symmetry_level = 2 * linear, 0
        if linear:
            parameters.max_presolve_iterations, parameters.add_lp_constraints_lazily = 1, False
            parameters.search_branching = cp_model.LP_SEARCH
        else:
            # Without this, the solver improves a time by one millisecond per solution.
            parameters.binary_search_num_conflicts = 100
        status = solver.solve(model)
        return solver if status in (cp_model.OPTIMAL, cp_model.FEASIBLE) else None

    def _read_plans(self, solver: cp_model.CpSolver) -> list[Plan | None]:
        def chosen(steps: list[dict[Any, Any]]) -> list[Any]:
            return [choice for choices in steps for choice, literal in choices.items() if solver.value(literal)]

        return [
            load.options.plan(
                chosen(load.tanks),
                chosen(load.moves),
                [self._origin + solver.value(leave.at) for leave in load.leaves],
            )
            if solver.value(load.goes_on)
            else None
            for load in self._loads
        ]


def _hinted(model: cp_model.CpModel, solver: cp_model.CpSolver) -> cp_model.CpModel:
    model.clear_hints()
    model.proto.solution_hint.vars.extend(range(len(values := solver.response_proto.solution)))
    model.proto.solution_hint.values.extend(values)
    return model
