"""One cycle of a few loads, as a CP-SAT model in which the length of the cycle is a variable.

Every move has an instant within the cycle. Two moves, or two holds of a tank, do not clash if the first fits between
two repeats of the second. The model chooses among a few such repeats, so every constraint is linear.
Rules have their numbers from docs/model.md.
"""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, field
from itertools import combinations, pairwise, product
from math import lcm
from typing import Any

from ortools.sat.python import cp_model

from scheduling.insertion.geometry import MoveTemplate, Offsets
from scheduling.insertion.route import Route
from scheduling.insertion.stage import Stage
from scheduling.line.model import Gamme
from scheduling.line.plan import Plan, shifted
from scheduling.rhythm.move_options import Group, MoveOption, NoCycle, choices_of, hull
from scheduling.throughput.event_graph import OUTSIDE, Transfer, event_graph_of


@dataclass(eq=False)
class _Move:
    """A move of a load: its instant in the cycle, and a literal for each option."""

    at: Any
    options: dict[MoveOption, Any]


@dataclass(eq=False)
class _Visit:
    """A step of a load. Its hold `begins` in the cycle and lasts `held`. `span` runs from move in to move out."""

    stage: Stage
    groups: dict[Group, Any]
    begins: Any = 0
    held: Any = 0
    span: Any = 0
    max_span: int = 0
    # The offset of this step in its group's rotation: a choice of whole cycles (`turn`), and their length (`shift`).
    turn: dict[int, Any] = field(default_factory=dict)
    shift: Any = 0


@dataclass(eq=False)
class _HoistTask:
    """A move, or a stay of length `span`. Each option is a literal with its (delay, template) pairs."""

    at: Any
    options: list[tuple[Any, Sequence[tuple[int, MoveTemplate]]]]
    span: Any = 0


class Cycle:
    """The model of a cycle of one load per route, `low_ms` to `high_ms` long. A route needs two steps or more."""

    def __init__(self, routes: Sequence[Route], low_ms: int, high_ms: int, max_options: int) -> None:
        self.model = cp_model.CpModel()
        self.length = self.model.new_int_var(low_ms, high_ms, "")
        self._routes, self._low, self._high = routes, low_ms, high_ms
        self._loads: list[tuple[list[_Visit], list[_Move]]] = []
        self.choices: list[Any] = []
        self._hoist_tasks: list[_HoistTask] = []
        # For two consecutive tasks of one load, the least soak between them; None if they can never clash.
        self._own_soaks: dict[tuple[_HoistTask, _HoistTask], int | None] = {}
        self._add_all(choices_of(routes, low_ms, high_ms, max_options))
        self.time_in_line = sum(visit.span for visits, _ in self._loads for visit in visits)

    def _add_all(self, choices: list[tuple[list[list[Group]], list[list[MoveOption]]]]) -> None:
        """Add every rule. The order of the calls steers the solver, so changing it changes the rhythms found."""
        for route, (groups, options) in zip(self._routes, choices, strict=True):
            visits = [_Visit(stage, self._one_of(own)) for stage, own in zip(route.stages, groups, strict=True)]
            moves = []
            for own, (here, there) in zip(options, pairwise(visits), strict=True):
                moves.append(move := self._new_move(own))
                self._move_joins_its_tanks(move, here, there)
            for visit, into, out in zip(visits, [None, *moves], [*moves, None], strict=True):
                if into and out:
                    self._soak_limits(visit, into, out)
                    self._handover_time(route, visit, into, out)
                    self._soak_fills_time_between_moves(visit, into, out)
                self._hold_ends_before_its_repeat(visit, into, out)
            self._loads.append((visits, moves))
            if route.geometry.hoists:
                self._hoist_moves_and_stays(visits, moves)
        for first, second in combinations(self._hoist_tasks, 2):
            self._hoists_keep_apart(first, second)
        consecutive = {pair for visits, _ in self._loads for pair in pairwise(visits)}
        for pair in combinations([visit for visits, _ in self._loads for visit in visits], 2):
            self._one_load_per_tank(*pair, pair in consecutive)
        self._break_symmetry()
        self._carrier_limit()

    def _new_move(self, options: list[MoveOption]) -> _Move:
        move = _Move(self.model.new_int_var(0, self._high, ""), self._one_of(options))
        self.model.add(move.at < self.length)
        return move

    def _move_joins_its_tanks(self, move: _Move, here: _Visit, there: _Visit) -> None:
        """Rules 6 and 13: a move goes from one step's chosen tanks to the next step's chosen tanks."""
        for group, taken in here.groups.items():
            self.model.add(sum(chosen for option, chosen in move.options.items() if option.source == group) == taken)
        for group, taken in there.groups.items():
            self.model.add(sum(chosen for option, chosen in move.options.items() if option.target == group) == taken)

    def _soak_limits(self, visit: _Visit, into: _Move, out: _Move) -> None:
        """Rules 1, 11, 12 and 17: a soak lies within its plannable limits, in every tank of its group."""
        model, timings, largest = self.model, visit.stage.timings, max(map(len, visit.groups))
        longest = min(visit.stage.max_soak, largest * self._high) + max(o.last_arrival for o in into.options)
        visit.span, visit.max_span = model.new_int_var(0, longest, ""), longest
        soonest = self._chosen_value(
            into.options, lambda o: o.last_arrival + max(timings[t].min_soak for t in o.target)
        )
        latest = self._chosen_value(
            into.options, lambda o: o.first_arrival + min(longest, *(timings[t].max_soak for t in o.target))
        )
        model.add(visit.span >= soonest - self._chosen_value(out.options, lambda o: o.first_departure))
        model.add(visit.span <= latest - self._chosen_value(out.options, lambda o: o.last_departure))

    def _handover_time(self, route: Route, visit: _Visit, into: _Move, out: _Move) -> None:
        """Rules 9 and 14: a change of hoist needs time for the first to clear, and cannot happen if the hoist stays."""
        for (arrival, arrives), (departure, departs) in product(into.options.items(), out.options.items()):
            if arrival.target == departure.source and arrival.hoist != departure.hoist:
                least = route.least_soak(visit.stage, arrival.target[0], arrival.moves[0][1], departure.hoist)
                if least > visit.stage.min_soak:
                    wait = min(least, visit.max_span + 1) + arrival.last_arrival - departure.first_departure
                    self.model.add(visit.span >= wait).only_enforce_if(arrives, departs)

    def _soak_fills_time_between_moves(self, visit: _Visit, into: _Move, out: _Move) -> None:
        """Rules 5 and 6: a step lasts from its move in to its move out, plus a whole number of cycles."""
        largest = max(map(len, visit.groups))
        cycles = range(visit.stage.min_soak // self._high, min(visit.max_span // self._low, largest) + 2)
        for count, taken in self._one_of(cycles).items():
            self.model.add(visit.span == out.at - into.at + count * self.length).only_enforce_if(taken)

    def _hold_ends_before_its_repeat(self, visit: _Visit, into: _Move | None, out: _Move | None) -> None:
        """Rule 3: a hold ends before the same step of a later cycle needs its tank again."""
        stage, timings = visit.stage, visit.stage.timings
        if into:
            lead = self._chosen_value(
                into.options, lambda o: o.first_arrival - max(timings[t].before for t in o.target)
            )
        elif out:
            lead = self._chosen_value(out.options, lambda o: o.first_departure - stage.min_soak)
        if out:
            tail = self._chosen_value(out.options, lambda o: o.last_departure + max(timings[t].after for t in o.source))
        elif into:
            tail = self._chosen_value(
                into.options, lambda o: o.last_arrival + stage.min_soak + max(timings[t].after for t in o.target)
            )
        anchor = into or out
        assert anchor
        visit.begins, visit.held = anchor.at + lead, visit.span + tail - lead
        for group, taken in visit.groups.items():
            self.model.add(visit.held <= len(group) * self.length).only_enforce_if(taken)

    def _hoist_moves_and_stays(self, visits: list[_Visit], moves: list[_Move]) -> None:
        """Rule 14: a stay is shorter than the cycle. Records a load's moves and stays for `_hoists_keep_apart`."""
        last: _HoistTask | None = None
        for visit, move in zip(visits, moves, strict=False):
            task = _HoistTask(move.at, [(taken, option.moves) for option, taken in move.options.items()])
            if last and visit.stage.max_soak < self._low // 2:
                # The tolerance applies between two loads' moves, and not between one load's own.
                self._own_soaks[last, task] = visit.stage.min_soak
            if last and visit.stage.hoist_stays:
                into = moves[moves.index(move) - 1]
                stay = _HoistTask(into.at, [(taken, option.stays) for option, taken in into.options.items()])
                stay.span = (
                    visit.span
                    + max(option.last_departure for option in move.options)
                    - self._chosen_value(into.options, lambda o: o.first_arrival)
                )
                self._own_soaks |= {(last, stay): None, (stay, task): None}
                self.model.add(visit.span < self.length)
                self._own_soaks[last, task] = visit.stage.min_soak
                self._hoist_tasks.append(stay)
            last = task
            self._hoist_tasks.append(task)

    def _hoists_keep_apart(self, first: _HoistTask, second: _HoistTask) -> None:
        """Rules 8, 9 and 11: two hoist tasks leave time for empty travel, clearance and tolerance in every cycle."""
        soak = self._own_soaks.get((first, second), self._high)
        if soak is None:
            return
        clashes: dict[Offsets | None, list[list[Any]]] = {}
        for (one, theirs), (other, ours) in product(first.options, second.options):
            offsets = hull(ours, theirs)
            if offsets and ours[0][1].hoist == theirs[0][1].hoist:
                offsets = offsets[0], min(offsets[1], min(late + template.duration for late, template in theirs) + soak)
            clashes.setdefault(offsets, []).append([one, other])
        if not (real := [offsets for offsets in clashes if offsets]):
            return
        cases = {offsets: clashes[offsets] for offsets in real}
        if None not in clashes:
            cases[max(before for before, _ in real), min(after for _, after in real)] = [[]]
        overlap = all(before <= 0 <= after for before, after in real)
        for count, taken in self._one_of((0, 1) if overlap else (-1, 0, 1, 2)).items():
            gap = second.at - first.at + count * self.length
            for (before, after), conditions in cases.items():
                for condition in conditions:
                    self.model.add(gap >= after + first.span).only_enforce_if(taken, *condition)
                    self.model.add(gap + second.span <= before + self.length).only_enforce_if(taken, *condition)

    def _one_load_per_tank(self, first: _Visit, second: _Visit, follows: bool) -> None:
        """Rule 3: two steps use disjoint groups of tanks, or the same group at different times."""
        repeats = None
        for (group, one), (theirs, other) in product(first.groups.items(), second.groups.items()):
            if group != theirs:
                if set(group) & set(theirs):
                    self.model.add_bool_or(~one, ~other)
                continue
            repeats = repeats or self._one_of((-1, 0, 1, 2))
            # A load that returns straight to the same tank needs no tolerance after its own hold.
            spare = min(b.after - b.held for b in first.stage.timings.values()) * (follows and len(group) == 1)
            apart = second.begins - first.begins + (self._shift(second) - self._shift(first) if group[1:] else 0)
            for count, taken in repeats.items():
                gap = apart + count * len(group) * self.length
                self.model.add(gap >= first.held - spare).only_enforce_if(taken, one, other)
                self.model.add(gap + second.held <= len(group) * self.length).only_enforce_if(taken, one, other)

    def _break_symmetry(self) -> None:
        """Rule out equivalent cycles: the first move is at 0, and loads of one gamme start in order."""
        self.model.add(self._loads[0][1][0].at == 0)
        if not self._routes[0].geometry.carriers:
            for a, b in combinations(range(len(self._loads)), 2):
                if self._routes[a] is self._routes[b]:
                    self.model.add(self._loads[a][1][0].at <= self._loads[b][1][0].at)

    def _carrier_limit(self) -> None:
        """Rule 16: loads start in order, and with n carriers each is back before the nth load after it starts."""
        geometry = self._routes[0].geometry
        if not geometry.carriers:
            return
        starts = [visits[0].begins for visits, _ in self._loads]
        for earlier, later in combinations(starts, 2):
            self.model.add(earlier <= later)
        for index, (route, (visits, moves)) in enumerate(zip(self._routes, self._loads, strict=True)):
            cycles, successor = divmod(index + geometry.carriers, len(starts))
            end = moves[0].at + sum(visit.span for visit in visits)
            end += self._chosen_value(moves[-1].options, lambda o: o.last_arrival)
            end += route.stages[-1].min_soak + route.overrun + geometry.turnaround
            self.model.add(end <= starts[successor] + cycles * self.length)

    def _one_of(self, choices: Iterable[Any]) -> dict[Any, Any]:
        """A literal for each choice, exactly one of which is true."""
        if not (choices := list(choices)):
            raise NoCycle
        if len(choices) <= 2:
            first = self.model.new_bool_var("") if len(choices) == 2 else self.model.new_constant(1)
            self.choices.append(first)
            return dict(zip(choices, (first, ~first), strict=False))
        chosen = {choice: self.model.new_bool_var("") for choice in choices}
        self.choices += chosen.values()
        self.model.add_exactly_one(chosen.values())
        return chosen

    def _chosen_value(self, chosen: dict[Any, Any], value: Any) -> Any:
        """A variable equal to `value(choice)` for the choice that is taken, or a constant if all values are equal."""
        values = {choice: value(choice) for choice in chosen}
        low, high = min(values.values()), max(values.values())
        if low == high:
            return low
        variable = self.model.new_int_var(low, high, "")
        self.model.add(variable == sum(values[choice] * taken for choice, taken in chosen.items()))
        return variable

    def _shift(self, visit: _Visit) -> Any:
        if not visit.turn:
            visit.turn = self._one_of(range(largest := max(map(len, visit.groups))))
            visit.shift = self.model.new_int_var(0, largest * self._high, "")
            for count, taken in visit.turn.items():
                self.model.add(visit.shift == count * self.length).only_enforce_if(taken)
        return visit.shift

    def slots(self, solver: cp_model.CpSolver) -> tuple[int, list[tuple[Gamme, Plan]]]:
        """Read a solution: the period after which the tank rotations repeat too, and the plans that start in it."""

        def chosen(choices: dict[Any, Any]) -> Any:
            return next((choice for choice, taken in choices.items() if solver.boolean_value(taken)), 0)

        length, slots = solver.value(self.length), []
        rounds = lcm(*(len(chosen(visit.groups)) for visits, _ in self._loads for visit in visits))
        for turn, (route, (visits, moves)) in product(range(rounds), zip(self._routes, self._loads, strict=True)):
            instant, instants, tanks = solver.value(moves[0].at) + turn * length, [], []
            for visit in visits:
                group = chosen(visit.groups)
                tanks.append(group[(instant // length - chosen(visit.turn)) % len(group)])
                instants.append(instant := instant + solver.value(visit.span))
            options = [(chosen(move.options), pair) for move, pair in zip(moves, pairwise(tanks), strict=True)]
            transfers = [option.transfers[pair] for option, pair in options]
            times = [at + option.delays[pair] for at, (option, pair) in zip(instants, options, strict=False)]
            times = [
                times[0] - route.stages[0].min_soak,
                *times,
                times[-1] + transfers[-1].duration + route.stages[-1].min_soak,
            ]
            slots.append(
                (
                    route.gamme,
                    event_graph_of(route).plan(
                        [Transfer(tanks[0], 0, None), *transfers, Transfer(OUTSIDE, 0, None)], times
                    ),
                )
            )
        period = rounds * length
        slots = [(gamme, shifted(plan, plan.start_ms % period - plan.start_ms)) for gamme, plan in slots]
        return period, sorted(slots, key=lambda slot: slot[1].start_ms)
