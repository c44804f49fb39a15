"""Frees a few loads at a time, and has CP-SAT plan them again. It finds plans that no order of earliest plans gives."""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from random import Random

from ortools.sat.python import cp_model

from scheduling.insertion.sliding import least_slide
from scheduling.line.plan import Plan, shifted
from scheduling.sequencing.batch import Batch, Plans
from scheduling.sequencing.incumbent import Incumbent
from scheduling.sequencing.neighbourhood import Neighbourhood

# The loads of a model have about this many steps in all, apart from its tail.
MOST_STEPS = 260
# CP-SAT's units of work for one model at first, and about the seconds that a unit takes.
WORK, UNIT_S = 0.025, 5.0
STOP_POLL_S = 0.05
# After this many models in a row with no gain, a load is forced elsewhere. The finish may then lie this many loads'
# time after the incumbent's.
PATIENCE, DETOUR = 5, 1.2


class Polishing:
    """Frees more loads after a model that was solved in its time, and fewer otherwise.

    It starts from the incumbent. Once that yields nothing, it forces a load elsewhere, and goes on from those plans.
    """

    def __init__(self, batch: Batch, incumbent: Incumbent, rng: Random) -> None:
        self._batch, self._incumbent, self._rng = batch, incumbent, rng
        self._window = max(6, MOST_STEPS * batch.size // sum(len(route.stages) for route in batch.routes))
        # The number of loads to free, for loads that are next to each other and for scattered ones.
        self._sizes = {True: 8.0, False: 6.0} if all(batch.is_rigid) else {True: 3.0, False: 2.0}
        self._failures = 0
        self._plans, self._best_rank = incumbent.plans, incumbent.rank
        # True once all the loads with plans were free at once, and no better plans exist for those.
        self.is_exhausted = False

    def run(self, seconds: float) -> None:
        budget = self._batch.budget
        until_s = budget.spent_s + seconds
        if self._incumbent.rank < self._best_rank:
            self._plans, self._failures, self.is_exhausted = self._incumbent.plans, 0, False
        while budget.spent_s < until_s and not self.is_exhausted:
            self._step()
        self._best_rank = self._incumbent.rank

    def _step(self) -> None:
        batch, plans, rng = self._batch, self._plans, self._rng
        placed = sorted(((load, plan) for load, plan in enumerate(plans) if plan), key=lambda pair: pair[1].start_ms)
        together = rng.random() < 0.6
        size = min(round(self._sizes[together]), len(placed), self._window)
        if not placed:
            self.is_exhausted = True
            return
        at = min(max(0, rng.randint(-1, len(placed) - size + 1)), len(placed) - size)
        first = min(max(0, at - (self._window - size) // 2), max(0, len(placed) - self._window))
        window, tail = placed[first : first + self._window], placed[first + self._window :]
        free = placed[at : at + size] if together else rng.sample(window, size)
        is_stuck = self._failures >= PATIENCE and len(window) == len(placed) > size
        model = self._model(placed[:first], window, dict(free), tail, is_stuck)
        finish_ms = None if tail else max((plan.end_ms for _, plan in placed[:first]), default=0)
        objective, most = model.objective(finish_ms)
        if is_stuck:
            model.force_elsewhere(rng.choice(free)[0], batch.pace_ms)
            most += round(DETOUR * batch.pace_ms) - batch.tally(plans).finish_ms + self._incumbent.rank[1].finish_ms
        model.model.add(objective <= most)
        model.model.minimize(objective)
        solver, status = self._solve(model.model, WORK)
        solved = status in (cp_model.OPTIMAL, cp_model.INFEASIBLE)
        self._sizes[together] = max(1.0, min(self._sizes[together] + (0.3 if solved else -0.6), len(window)))
        self.is_exhausted = solved and size == len(placed)
        if status in (cp_model.OPTIMAL, cp_model.FEASIBLE) and solver.value(objective) < most:
            self._take(model, self._compacted(model, solver), tail, is_detour=is_stuck)
            self._failures = 0
        else:
            self._failures += 1
        batch.budget.check(0)

    def _model(
        self,
        earlier: list[tuple[int, Plan]],
        window: list[tuple[int, Plan]],
        free: dict[int, Plan],
        tail: list[tuple[int, Plan]],
        may_end_later: bool,
    ) -> Neighbourhood:
        batch = self._batch
        longest_ms = max(plan.end_ms - plan.start_ms for _, plan in window)
        origin_ms = window[0][1].start_ms - longest_ms if earlier else min(batch.floors[load] for load, _ in window)
        origin_ms, until_ms = min(origin_ms, window[0][1].start_ms), max(plan.end_ms for _, plan in window)
        if may_end_later or any(batch.penalty(load, plan.end_ms) for load, plan in window):
            until_ms += longest_ms
        reach_ms = batch.line.wake_ms + batch.geometry.interference_ms + longest_ms
        calendars = batch.with_plans(plan for _, plan in earlier if plan.end_ms + reach_ms > origin_ms)
        model = Neighbourhood(batch, calendars, origin_ms, until_ms, self._rng)
        if tail:
            model.allow_shift(min(longest_ms, 2 * batch.pace_ms))
        for load, plan in window:
            model.add_load(load, plan, play_ms=None if load in free else 3 * batch.pace_ms)
        for load, plan in tail:
            if plan.start_ms < until_ms + reach_ms:
                model.add_load(load, plan, in_tail=True)
        model.add_shared_rules()
        batch.budget.check(2e-3 + 1e-5 * len(model.model.proto.constraints))
        return model

    def _solve(self, model: cp_model.CpModel, work: float) -> tuple[cp_model.CpSolver, cp_model.CpSolverStatus]:
        budget, solver = self._batch.budget, cp_model.CpSolver()
        parameters = solver.parameters
        parameters.num_workers, parameters.catch_sigint_signal = 1, False
        parameters.random_seed = self._rng.randrange(2**31)
        parameters.max_deterministic_time = work
        if budget.timed:
            parameters.max_time_in_seconds = max(0.05, min(budget.left_s, 10 * UNIT_S * work))
        parameters.cp_model_presolve, parameters.cp_model_probing_level = False, 0
        parameters.linearization_level, parameters.symmetry_level = 0, 0
        # Without this, the solver improves a time by one millisecond per solution.
        parameters.binary_search_num_conflicts = 50
        with self._stoppable(solver):
            status = solver.solve(model)
        budget.report(UNIT_S * solver.response_proto.deterministic_time)
        return solver, status

    @contextmanager
    def _stoppable(self, solver: cp_model.CpSolver) -> Iterator[None]:
        done = threading.Event()

        def watch() -> None:
            while not done.wait(STOP_POLL_S):
                if self._batch.budget.stop():
                    solver.stop_search()

        threading.Thread(target=watch, daemon=True).start()
        try:
            yield
        finally:
            done.set()

    def _compacted(self, model: Neighbourhood, solver: cp_model.CpSolver) -> cp_model.CpSolver:
        """The same decisions with every time at its earliest, so that no load waits without need."""
        fixed = model.model.clone()
        fixed.clear_hints()
        fixed.clear_objective()
        fixed.add_bool_and([literal if solver.boolean_value(literal) else ~literal for literal in model.decisions])
        for load in model.loads:
            fixed.add(load.times[-1].at <= solver.value(load.times[-1].at))
        compact, status = self._solve(fixed, WORK)
        return compact if status == cp_model.OPTIMAL else solver

    def _take(
        self, model: Neighbourhood, solver: cp_model.CpSolver, tail: list[tuple[int, Plan]], *, is_detour: bool
    ) -> None:
        plans: Plans = self._plans.copy()
        for load, plan in model.plans(solver):
            plans[load] = plan
        if shift_ms := solver.value(model.shift.at):
            self._shift_tail(plans, tail, shift_ms)
        self._incumbent.offer(plans, if_equal=True)
        if is_detour or self._batch.rank(plans) <= self._batch.rank(self._plans):
            self._plans = plans

    def _shift_tail(self, plans: Plans, tail: list[tuple[int, Plan]], shift_ms: int) -> None:
        """Bring the tail forward. From a load that cannot follow, as on the next day, the plans stay as they are."""
        batch, waiting = self._batch, dict(tail)
        calendars = batch.with_plans(plan for load, plan in enumerate(plans) if load not in waiting)
        for load, old in tail:
            route, plan = batch.routes[load], None
            for by_ms in (shift_ms, 0):
                ready = old.start_ms + by_ms >= batch.requests[load].not_before_ms
                if (
                    ready
                    and least_slide(route, calendars, batch.hours, old, by_ms, old.end_ms + route.overrun) == by_ms
                ):
                    plan = shifted(old, by_ms) if by_ms else old
                    shift_ms = by_ms
                    break
            if plan := plan or batch.place(calendars, load, old.start_ms - route.lone_ms):
                calendars.book(plan)
            plans[load] = plan
