"""Plans all the loads in the line together with CP-SAT. The rules are in `constraints`."""

from collections.abc import Sequence
from time import monotonic
from typing import Any

from ortools.sat.python import cp_model

from scheduling.insertion.calendars import Calendars
from scheduling.line.plan import Plan
from scheduling.repair.constraints import Constraints
from scheduling.repair.loads import Situation
from scheduling.repair.route_options import RouteOptions

# Each objective's share of the time budget.
SHARES = (0.5, 0.25, 0.25)


class RepairModel:
    """The CP-SAT model of a repair, solved for one objective after another.

    No event comes more than `reach_ms` after the later of its earliest time and its shifted old time. With `optional`,
    a load may get no plan and stay in its tank; as few loads as possible do.
    """

    def __init__(
        self, situation: Situation, calendars: Calendars, routes: Sequence[RouteOptions], reach_ms: int, optional: bool
    ) -> None:
        self._model, self._origin = cp_model.CpModel(), situation.from_ms
        self._constraints = Constraints(self._model, situation, calendars, reach_ms)
        self._loads = self._constraints.add_all(routes, optional)

    def solve(
        self, hint: Sequence[Plan] | None, budget_s: float, objectives: int = len(SHARES)
    ) -> list[Plan | None] | None:
        """The best plans found in the time, with None for a load that stays. None if no solution was found."""
        model, stop_at, found = self._model, monotonic() + budget_s, None
        for load, plan in zip(self._loads, hint or (), strict=False):
            for leave, booking in zip(load.leaves, plan.bookings, strict=True):
                model.add_hint(leave.at, booking.end_ms - self._origin)
        for rank, objective in enumerate(self._objectives()[:objectives]):
            model.minimize(objective)
            solver = cp_model.CpSolver()
            parameters = solver.parameters
            share_s = (stop_at - monotonic()) * SHARES[rank] / sum(SHARES[rank:objectives])
            parameters.max_time_in_seconds = max(0.05, share_s)
            parameters.num_workers, parameters.catch_sigint_signal = 1, False
            parameters.cp_model_presolve, parameters.cp_model_probing_level = False, 0
            parameters.linearization_level, parameters.symmetry_level = 0, 0
            # Without this, the solver improves a time by one millisecond per solution.
            parameters.binary_search_num_conflicts = 100
            if found is None:
                parameters.max_time_in_seconds = max(parameters.max_time_in_seconds, stop_at - monotonic())
            if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
                break
            found = self._read_plans(solver)
            model.add(objective <= round(solver.objective_value))
            model.clear_hints()
            model.proto.solution_hint.vars.extend(range(len(values := solver.response_proto.solution)))
            model.proto.solution_hint.values.extend(values)
        return found

    def _objectives(self) -> tuple[Any, ...]:
        """What a repair prefers (docs/floor.md), most important first."""
        loads, constraints, count = self._loads, self._constraints, len(self._loads)
        stranded = count - sum(load.goes_on for load in loads)
        return (
            (count + 1) * stranded + sum(load.spoilt for load in loads),
            sum(constraints.oversoaks),
            10**9 * sum(constraints.missed_deadlines) + sum(constraints.penalties),
        )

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
