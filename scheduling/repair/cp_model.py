"""Plans all the loads in the line at once, as a CP-SAT model. Times count from when the floor goes on."""

from collections.abc import Sequence
from itertools import combinations, product
from time import monotonic
from typing import Any, NamedTuple

from ortools.sat.python import cp_model
from ortools.sat.python.cp_model import Domain

from scheduling.insertion.calendars import Calendars
from scheduling.insertion.geometry import MoveTemplate
from scheduling.line.hours import open_periods
from scheduling.line.plan import Plan
from scheduling.repair.loads import Situation
from scheduling.repair.route_options import RouteOptions, bringer

# In the last of the preferences, replacing a plan counts as much as finishing this much later.
REPLACING_MS = 10_000
# Parts of the budget, for the loads spoilt, the time beyond the limits, and the rest.
SHARES = (0.5, 0.25, 0.25)


class _Time(NamedTuple):
    """A variable or a sum of them, with its bounds."""

    at: Any
    low: int
    high: int


class _Use(NamedTuple):
    """A load's use of a tank or a hoist, if all of `when` hold."""

    load: int
    begins: _Time
    ends: _Time
    when: list[Any]


class RepairModel:
    """No event comes more than `reach_ms` after the later of its soonest time and its shifted old time.

    With `optional`, a load may stay where it is for good, and as few as possible do.
    """

    def __init__(
        self, situation: Situation, calendars: Calendars, ways: Sequence[RouteOptions], reach_ms: int, optional: bool
    ) -> None:
        self._situation, self._calendars, self._ways, self._reach_ms = situation, calendars, ways, reach_ms
        self._geometry, self._origin = calendars.geometry, situation.from_ms
        self._model = model = cp_model.CpModel()
        self._holds: dict[int, list[tuple[_Use, int, int]]] = {}
        self._work: list[tuple[_Use, MoveTemplate]] = []
        self._goes = [model.new_bool_var("") if optional else model.new_constant(1) for _ in ways]
        self._spoilt: list[Any] = []
        self._over: list[Any] = []
        self._missed: list[Any] = []
        self._delay: list[Any] = []
        self._chosen = [self._add(index, way) for index, way in enumerate(ways)]
        self._keep_apart()

    def solve(self, hint: Sequence[Plan] | None, budget_s: float, aims: int = len(SHARES)) -> list[Plan | None] | None:
        """The best plans found in the time, with None for a load that stays. None if there are none."""
        model, stop_at, count, found = self._model, monotonic() + budget_s, len(self._ways), None
        for (_, _, leaves), plan in zip(self._chosen, hint or (), strict=False):
            for leave, booking in zip(leaves, plan.bookings, strict=True):
                model.add_hint(leave.at, booking.end_ms - self._origin)
        preferences = (
            (count + 1) * (count - sum(self._goes)) + sum(self._spoilt),
            sum(self._over),
            10**9 * sum(self._missed) + sum(self._delay),
        )
        for turn, aim in enumerate(preferences[:aims]):
            model.minimize(aim)
            solver = cp_model.CpSolver()
            parameters = solver.parameters
            parameters.max_time_in_seconds = max(0.05, (stop_at - monotonic()) * SHARES[turn] / sum(SHARES[turn:aims]))
            parameters.num_workers, parameters.catch_sigint_signal = 1, False
            parameters.cp_model_presolve, parameters.cp_model_probing_level = False, 0
            parameters.linearization_level, parameters.symmetry_level = 0, 0
            # Else a time is bettered one millisecond at a time.
            parameters.binary_search_num_conflicts = 100
            if found is None:
                parameters.max_time_in_seconds = max(parameters.max_time_in_seconds, stop_at - monotonic())
            if solver.solve(model) not in (cp_model.OPTIMAL, cp_model.FEASIBLE):
                break
            found = self._read(solver)
            model.add(aim <= round(solver.objective_value))
            model.clear_hints()
            model.proto.solution_hint.vars.extend(range(len(values := solver.response_proto.solution)))
            model.proto.solution_hint.values.extend(values)
        return found

    def _read(self, solver: cp_model.CpSolver) -> list[Plan | None]:
        def picked(choices: list[dict[Any, Any]]) -> list[Any]:
            return [choice for one in choices for choice, literal in one.items() if solver.value(literal)]

        return [
            way.plan(picked(tanks), picked(templates), [self._origin + solver.value(leave.at) for leave in leaves])
            if solver.value(goes)
            else None
            for way, goes, (tanks, templates, leaves) in zip(self._ways, self._goes, self._chosen, strict=True)
        ]

    def _one_of(self, choices: Sequence[Any], goes: Any) -> dict[Any, Any]:
        if len(choices) < 2:
            return dict.fromkeys(choices, goes)
        literals = {choice: self._model.new_bool_var("") for choice in choices}
        self._model.add(sum(literals.values()) == goes)
        return literals

    def _add(
        self, load: int, way: RouteOptions
    ) -> tuple[list[dict[int, Any]], list[dict[MoveTemplate, Any]], list[_Time]]:
        model, goes, old = self._model, self._goes[load], way.load.planned
        tanks = [self._one_of(choices, goes) for choices in way.tanks]
        templates = [self._one_of(choices, goes) for choices in way.templates]
        since = way.load.since_ms - self._origin
        entry, leaves = _Time(since, since, since), []
        spoilt, kept = model.new_bool_var(""), model.new_bool_var("")
        for index, choices in enumerate(tanks):
            exits = templates[index] if index < len(templates) else {}
            low = max(0, entry.low + min(way.min_soak(index, tank) for tank in choices))
            was = old.bookings[index].end_ms - self._situation.halted_ms if old else low
            high = max(low, was) + self._reach_ms
            leave = _Time(model.new_int_var_from_domain(self._open(low, high, way, index), ""), low, high)
            self._soak(way, index, choices, entry, leave, spoilt)
            self._hold(load, way, index, choices, entry, leave)
            if old:
                model.add(leave.at == old.bookings[index].end_ms - self._origin).only_enforce_if(kept)
            if index:
                self._hand_over(load, way, index, templates[index - 1], exits, entry, leave)
            entry = self._move(load, way, index, exits, tanks[index : index + 2], leave) if exits else leave
            leaves.append(leave)
        self._finish(way, leaves[-1], kept)
        self._spoilt.append(spoilt)
        return tanks, templates, leaves

    def _open(self, low: int, high: int, way: RouteOptions, index: int) -> Domain:
        """Loads soak on while the line is closed, but nothing moves."""
        line, origin = self._situation.line, self._origin
        if not (line.shifts or line.closures):
            return Domain(low, high)
        length = max(
            (template.duration for templates in way.templates[index : index + 1] for template in templates), default=0
        )
        periods = open_periods(line, origin + low, origin + high + length + 1)
        domain = Domain.from_intervals(
            [[p.start_ms - origin, p.end_ms - origin - length] for p in periods if p.end_ms - p.start_ms >= length]
        )
        if domain.is_empty():
            self._model.add(self._goes[self._ways.index(way)] == 0)
            return Domain(low, high)
        return domain

    def _soak(
        self, way: RouteOptions, index: int, tanks: dict[int, Any], entry: _Time, leave: _Time, spoilt: Any
    ) -> None:
        model, step, tolerance, soak = self._model, way.step(index), self._geometry.tolerance, leave.at - entry.at
        longest = leave.high - entry.low
        for tank, literal in tanks.items():
            least = way.min_soak(index, tank)
            # A narrow step has its middle, or else the tolerance above its least like any other.
            roomy = max(step.min_ms, self._geometry.crossings[tank]) + tolerance if index else least
            allowed = Domain.from_intervals([[least, least], [max(least, roomy), max(longest, roomy)]])
            model.add_linear_expression_in_domain(soak, allowed).only_enforce_if(literal)
            if index == len(way.tanks) - 1 and index:
                model.add(soak == least).only_enforce_if(literal)
        if step.max_ms is not None and longest > step.max_ms - tolerance:
            over, close = (model.new_int_var(0, max(0, longest - step.max_ms) + extra, "") for extra in (0, tolerance))
            going = list(tanks.values()) if len(tanks) == 1 else []
            model.add(over >= soak - step.max_ms).only_enforce_if(going)
            model.add(over == 0).only_enforce_if(~spoilt)
            self._over.append(over)
            if tolerance:
                # A soak that ends on its limit is one late move from spoiling the load.
                model.add(close >= soak - over - step.max_ms + tolerance).only_enforce_if(going)
                self._delay.append(100 * close)
        if step.target_ms:
            model.add(
                (short := model.new_int_var(0, step.target_ms + max(0, entry.high - leave.low), ""))
                >= step.target_ms - soak
            )
            self._delay.append(2 * short)

    def _hold(
        self, load: int, way: RouteOptions, index: int, tanks: dict[int, Any], entry: _Time, leave: _Time
    ) -> None:
        origin, last = self._origin, index == len(way.tanks) - 1
        for tank, literal in tanks.items():
            timing = way.route.stages[index].timings[tank]
            after = (
                timing.held + (max(0, self._geometry.tolerance - way.min_soak(index, tank)) if index else 0)
                if last
                else timing.after
            )
            self._holds.setdefault(tank, []).append(
                (_Use(load if index else ~load, entry, leave, [literal]), timing.before, after)
            )
            edges = self._calendars.edges[tank]
            if not index or edges[-2] <= origin + entry.low - timing.before:
                continue
            windows = [
                (max(opens - origin + timing.before, entry.low), min(closes - origin - after, leave.high))
                for opens, closes in zip(edges[::2], edges[1::2], strict=True)
                if closes - origin - after >= leave.low and opens - origin + timing.before <= entry.high
            ]
            self._within(windows, entry, leave, literal)

    def _within(self, windows: list[tuple[int, int]], entry: _Time, leave: _Time, literal: Any) -> None:
        if not windows:
            self._model.add(literal == 0)
        for (opens, closes), inside in self._one_of(windows, literal).items():
            self._model.add(entry.at >= opens).only_enforce_if(inside)
            self._model.add(leave.at <= closes).only_enforce_if(inside)

    def _move(
        self,
        load: int,
        way: RouteOptions,
        index: int,
        exits: dict[MoveTemplate, Any],
        tanks: list[dict[int, Any]],
        leave: _Time,
    ) -> _Time:
        """Returns the entry into the next tank."""
        model, origin = self._model, self._origin
        for end, choices in zip(("source", "target"), tanks, strict=True):
            for tank, literal in choices.items() if len(choices) > 1 else ():
                model.add(
                    sum(chosen for template, chosen in exits.items() if getattr(template, end) == tank) == literal
                )
        for template, literal in exits.items():
            first = max(leave.low, self._soonest(way, index, template))
            free = self._calendars.move_starts(template, origin + first, origin + leave.high)
            allowed = Domain.from_intervals([[a - origin, b - origin] for a, b in free])
            model.add_linear_expression_in_domain(leave.at, allowed).only_enforce_if(literal)
            self._work.append((_Use(load, leave, leave, [literal]), template))
            if not index and self._geometry.hoists[template.hoist] == bringer(way.load):
                since = min(way.load.since_ms - origin, 0)
                stay = self._geometry.stay(template.hoist, template.source)
                self._work.append((_Use(load, _Time(since, since, since), leave, [literal]), stay))
        lengths = [template.duration for template in exits]
        if len(set(lengths)) == 1:
            return _Time(leave.at + lengths[0], leave.low + lengths[0], leave.high + lengths[0])
        entry = model.new_int_var(leave.low + min(lengths), leave.high + max(lengths), "")
        for template, literal in exits.items():
            model.add(entry == leave.at + template.duration).only_enforce_if(literal)
        return _Time(entry, leave.low + min(lengths), leave.high + max(lengths))

    def _soonest(self, way: RouteOptions, index: int, template: MoveTemplate) -> int:
        """A hoist needs time to come from anywhere, unless it keeps to its old plan, as late as the rest."""
        if not self._situation.live:
            return 0
        codes, step, halted_ms = self._geometry, way.load.steps[index], self._situation.halted_ms
        same = (step, codes.hoists[template.hoist], codes.tanks[template.source])
        old = (m.start_ms - halted_ms for m in way.load.plan.moves if (m.step, m.hoist, m.from_tank) == same)
        return min([template.approach, *(start for start in old if start >= 0)])

    def _hand_over(
        self,
        load: int,
        way: RouteOptions,
        index: int,
        arrivals: dict[MoveTemplate, Any],
        exits: dict[MoveTemplate, Any],
        entry: _Time,
        leave: _Time,
    ) -> None:
        model, geometry, stays = self._model, self._geometry, way.step(index).hoist_stays
        for (arrival, came), (template, goes) in product(arrivals.items(), exits.items()):
            if arrival.target == template.source and arrival.hoist != template.hoist:
                if stays:
                    model.add(came + goes <= 1)
                else:
                    model.add(leave.at - entry.at >= geometry.handover(arrival.hoist, template.hoist)).only_enforce_if(
                        [came, goes]
                    )
        for arrival, came in arrivals.items() if stays else ():
            stay = geometry.stay(arrival.hoist, arrival.target)
            self._work.append((_Use(load, entry, leave, [came]), stay))
            free = self._calendars.move_starts(stay, self._origin + entry.low, self._origin + leave.high)
            self._within([(a - self._origin, b - self._origin) for a, b in free], entry, leave, came)

    def _finish(self, way: RouteOptions, end: _Time, kept: Any) -> None:
        """Being sooner than its old plan gains a load nothing, and would take the room of those that wait."""
        model, old, deadline_ms = self._model, way.load.planned, way.load.deadline_ms
        later = model.new_int_var(0, end.high, "")
        model.add(later >= end.at - max(0, old.end_ms - self._origin if old else 0))
        self._delay += [later, REPLACING_MS * (1 - kept)] if old else [later]
        if deadline_ms is not None and self._origin + end.high > deadline_ms:
            self._missed.append(missed := model.new_bool_var(""))
            model.add(end.at <= deadline_ms - self._origin).only_enforce_if(~missed)

    def _keep_apart(self) -> None:
        for holds in self._holds.values():
            for (a, a_before, a_after), (b, b_before, b_after) in combinations(holds, 2):
                # The load that is in the tank now is marked by a negative number, and leaves before another comes.
                if max(a.load, ~a.load) != max(b.load, ~b.load):
                    for there, other in ((a, b), (b, a)):
                        if there.load < 0:
                            self._model.add_bool_or([self._goes[~there.load], ~other.when[0]])
                    self._in_turn(
                        a, b, None if b.load < 0 else a_after + b_before, None if a.load < 0 else b_after + a_before
                    )
        for (a, first), (b, second) in combinations(self._work, 2):
            if a.load != b.load and (offsets := second.clashes[first]):
                self._in_turn(a, b, offsets[1], -offsets[0])

    def _in_turn(self, a: _Use, b: _Use, a_first: int | None, b_first: int | None) -> None:
        """One begins at least so long after the other ends. None rules that order out."""
        orders = [(x, y, gap) for x, y, gap in ((a, b, a_first), (b, a, b_first)) if gap is not None]
        if any(y.begins.low - x.ends.high >= gap for x, y, gap in orders):
            return
        orders = [(x, y, gap) for x, y, gap in orders if y.begins.high - x.ends.low >= gap]
        model, when = self._model, a.when + b.when
        if not orders:
            model.add_bool_or([~literal for literal in when])
        sides: list[list[Any]] = [[side := model.new_bool_var("")], [~side]] if len(orders) == 2 else [[]]
        for (x, y, gap), side_taken in zip(orders, sides, strict=False):
            model.add(y.begins.at - x.ends.at >= gap).only_enforce_if(when + side_taken)
