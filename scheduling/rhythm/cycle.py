"""One cycle of a few loads, as a CP-SAT model in which the length of the cycle is a variable.

Every move has an instant within the cycle. Two moves, or two holds of a tank, keep apart if one fits between two
repeats of the other. Which two is a choice among a few, so every constraint is linear.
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
from scheduling.throughput.event_graph import OUTSIDE, Hop, course_of


@dataclass(eq=False)
class _Move:
    at: Any
    ways: dict[MoveOption, Any]


@dataclass(eq=False)
class _Visit:
    """A step of a load. Its hold begins at `begins` in the cycle. `span` runs from the move in to the move out."""

    stage: Stage
    groups: dict[Group, Any]
    begins: Any = 0
    held: Any = 0
    span: Any = 0
    # Whole cycles by which its place in the turns of its group is shifted, and their length.
    turn: dict[int, Any] = field(default_factory=dict)
    shift: Any = 0


@dataclass(eq=False)
class _Work:
    """A move, or with a `span` a stay, in each of its ways."""

    at: Any
    ways: list[tuple[Any, Sequence[tuple[int, MoveTemplate]]]]
    span: Any = 0


class Cycle:
    """Of `routes`, each with two steps or more, between `low_ms` and `high_ms` long."""

    def __init__(self, routes: Sequence[Route], low_ms: int, high_ms: int, most_ways: int) -> None:
        self.model = cp_model.CpModel()
        self.length = self.model.new_int_var(low_ms, high_ms, "")
        self._routes, self._low, self._high = routes, low_ms, high_ms
        self._loads: list[tuple[list[_Visit], list[_Move]]] = []
        self.choices: list[Any] = []
        self._work: list[_Work] = []
        # Pairs of one load's own work: those that never clash, and those that are always within one cycle.
        self._own: dict[tuple[_Work, _Work], int | None] = {}
        for route, choices in zip(routes, choices_of(routes, low_ms, high_ms, most_ways), strict=True):
            self._add(route, *choices)
        for first, second in combinations(self._work, 2):
            self._keep_apart(first, second)
        following = {pair for visits, _ in self._loads for pair in pairwise(visits)}
        for pair in combinations([visit for visits, _ in self._loads for visit in visits], 2):
            self._share_tanks(*pair, pair in following)
        self._start_in_turn()
        self.time_in_line = sum(visit.span for visits, _ in self._loads for visit in visits)

    def _one_of(self, choices: Iterable[Any]) -> dict[Any, Any]:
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

    def _by(self, chosen: dict[Any, Any], value: Any) -> Any:
        """The value of whichever is chosen."""
        values = {choice: value(choice) for choice in chosen}
        low, high = min(values.values()), max(values.values())
        if low == high:
            return low
        variable = self.model.new_int_var(low, high, "")
        self.model.add(variable == sum(values[choice] * taken for choice, taken in chosen.items()))
        return variable

    def _add(self, route: Route, groups: list[list[Group]], ways: list[list[MoveOption]]) -> None:
        model = self.model
        visits = [_Visit(stage, self._one_of(own)) for stage, own in zip(route.stages, groups, strict=True)]
        moves = []
        for own, (here, there) in zip(ways, pairwise(visits), strict=True):
            move = _Move(model.new_int_var(0, self._high, ""), self._one_of(own))
            model.add(move.at < self.length)
            for group, taken in here.groups.items():
                model.add(sum(chosen for way, chosen in move.ways.items() if way.source == group) == taken)
            for group, taken in there.groups.items():
                model.add(sum(chosen for way, chosen in move.ways.items() if way.target == group) == taken)
            moves.append(move)
        for visit, into, out in zip(visits, [None, *moves], [*moves, None], strict=True):
            if into and out:
                self._soak(route, visit, into, out)
            self._hold(visit, into, out)
        self._loads.append((visits, moves))
        if route.geometry.hoists:
            self._add_work(visits, moves)

    def _soak(self, route: Route, visit: _Visit, into: _Move, out: _Move) -> None:
        model, stage = self.model, visit.stage
        timings, largest = stage.timings, max(map(len, visit.groups))
        longest = min(stage.max_soak, largest * self._high) + max(way.last_in for way in into.ways)
        visit.span = model.new_int_var(0, longest, "")
        soonest = self._by(into.ways, lambda way: way.last_in + max(timings[t].min_soak for t in way.target))
        latest = self._by(
            into.ways, lambda way: way.first_in + min(longest, *(timings[t].max_soak for t in way.target))
        )
        model.add(visit.span >= soonest - self._by(out.ways, lambda way: way.first_off))
        model.add(visit.span <= latest - self._by(out.ways, lambda way: way.last_off))
        for (brings, one), (takes, other) in product(into.ways.items(), out.ways.items()):
            if brings.target == takes.source and brings.hoist != takes.hoist:
                least = route.least_soak(stage, brings.target[0], brings.moves[0][1], takes.hoist)
                if least > stage.min_soak:
                    wait = min(least, longest + 1) + brings.last_in - takes.first_off
                    model.add(visit.span >= wait).only_enforce_if(one, other)
        cycles = range(stage.min_soak // self._high, min(longest // self._low, largest) + 2)
        for count, taken in self._one_of(cycles).items():
            model.add(visit.span == out.at - into.at + count * self.length).only_enforce_if(taken)

    def _hold(self, visit: _Visit, into: _Move | None, out: _Move | None) -> None:
        stage, timings = visit.stage, visit.stage.timings
        if into:
            lead = self._by(into.ways, lambda way: way.first_in - max(timings[t].before for t in way.target))
        elif out:
            lead = self._by(out.ways, lambda way: way.first_off - stage.min_soak)
        if out:
            tail = self._by(out.ways, lambda way: way.last_off + max(timings[t].after for t in way.source))
        elif into:
            tail = self._by(
                into.ways, lambda way: way.last_in + stage.min_soak + max(timings[t].after for t in way.target)
            )
        anchor = into or out
        assert anchor
        visit.begins, visit.held = anchor.at + lead, visit.span + tail - lead
        for group, taken in visit.groups.items():
            self.model.add(visit.held <= len(group) * self.length).only_enforce_if(taken)

    def _add_work(self, visits: list[_Visit], moves: list[_Move]) -> None:
        last: _Work | None = None
        for visit, move in zip(visits, moves, strict=False):
            work = _Work(move.at, [(taken, way.moves) for way, taken in move.ways.items()])
            if last and visit.stage.max_soak < self._low // 2:
                # The margin for a late move is kept between two loads, and not within one.
                self._own[last, work] = visit.stage.min_soak
            if last and visit.stage.hoist_stays:
                into = moves[moves.index(move) - 1]
                stay = _Work(into.at, [(taken, way.stays) for way, taken in into.ways.items()])
                stay.span = (
                    visit.span + max(way.last_off for way in move.ways) - self._by(into.ways, lambda w: w.first_in)
                )
                self._own |= {(last, stay): None, (stay, work): None}
                self.model.add(visit.span < self.length)
                self._own[last, work] = visit.stage.min_soak
                self._work.append(stay)
            last = work
            self._work.append(work)

    def _keep_apart(self, first: _Work, second: _Work) -> None:
        soak = self._own.get((first, second), self._high)
        if soak is None:
            return
        clashes: dict[Offsets | None, list[list[Any]]] = {}
        for (one, theirs), (other, ours) in product(first.ways, second.ways):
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

    def _share_tanks(self, first: _Visit, second: _Visit, follows: bool) -> None:
        repeats = None
        for (group, one), (theirs, other) in product(first.groups.items(), second.groups.items()):
            if group != theirs:
                if set(group) & set(theirs):
                    self.model.add_bool_or(~one, ~other)
                continue
            repeats = repeats or self._one_of((-1, 0, 1, 2))
            # A load that comes straight back needs no margin behind itself.
            spare = min(b.after - b.held for b in first.stage.timings.values()) * (follows and len(group) == 1)
            apart = second.begins - first.begins + (self._shift(second) - self._shift(first) if group[1:] else 0)
            for count, taken in repeats.items():
                gap = apart + count * len(group) * self.length
                self.model.add(gap >= first.held - spare).only_enforce_if(taken, one, other)
                self.model.add(gap + second.held <= len(group) * self.length).only_enforce_if(taken, one, other)

    def _shift(self, visit: _Visit) -> Any:
        if not visit.turn:
            visit.turn = self._one_of(range(largest := max(map(len, visit.groups))))
            visit.shift = self.model.new_int_var(0, largest * self._high, "")
            for count, taken in visit.turn.items():
                self.model.add(visit.shift == count * self.length).only_enforce_if(taken)
        return visit.shift

    def _start_in_turn(self) -> None:
        """Carriers then come back in time if each load is over before the one that many places later starts."""
        geometry, count = self._routes[0].geometry, len(self._loads)
        starts = [visits[0].begins for visits, _ in self._loads]
        self.model.add(self._loads[0][1][0].at == 0)
        for a, b in combinations(range(count), 2):
            if geometry.carriers:
                self.model.add(starts[a] <= starts[b])
            elif self._routes[a] is self._routes[b]:
                self.model.add(self._loads[a][1][0].at <= self._loads[b][1][0].at)
        for index, (visits, moves) in enumerate(self._loads if geometry.carriers else ()):
            route, (cycles, later) = self._routes[index], divmod(index + (geometry.carriers or 0), count)
            end = moves[0].at + sum(visit.span for visit in visits) + self._by(moves[-1].ways, lambda way: way.last_in)
            end += route.stages[-1].min_soak + route.overrun + geometry.turnaround
            self.model.add(end <= starts[later] + cycles * self.length)

    def slots(self, solver: cp_model.CpSolver) -> tuple[int, list[tuple[Gamme, Plan]]]:
        """The period after which the tanks' turns repeat too, and the plans that start within it."""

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
            ways = [(chosen(move.ways), pair) for move, pair in zip(moves, pairwise(tanks), strict=True)]
            hops = [way.hops[pair] for way, pair in ways]
            times = [at + way.delays[pair] for at, (way, pair) in zip(instants, ways, strict=False)]
            times = [
                times[0] - route.stages[0].min_soak,
                *times,
                times[-1] + hops[-1].duration + route.stages[-1].min_soak,
            ]
            slots.append(
                (route.gamme, course_of(route).plan([Hop(tanks[0], 0, None), *hops, Hop(OUTSIDE, 0, None)], times))
            )
        period = rounds * length
        slots = [(gamme, shifted(plan, plan.start_ms % period - plan.start_ms)) for gamme, plan in slots]
        return period, sorted(slots, key=lambda slot: slot[1].start_ms)
