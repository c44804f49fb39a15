"""A CP-SAT model that plans a few loads of a batch again. Rules have their numbers from docs/model.md.

The *free* loads may take any tank, hoist and place in the order. Their neighbours are *elastic*: they keep their tanks
and their order among themselves, but not their times. The loads of the *tail* keep their plans, all shifted alike.
"""

from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import combinations, pairwise, product
from random import Random
from typing import Any, NamedTuple

from ortools.sat.python.cp_model import CpModel, CpSolver, Domain, LinearExpr

from scheduling.insertion.calendars import Calendars
from scheduling.insertion.geometry import MoveTemplate
from scheduling.line.plan import Plan
from scheduling.sequencing.batch import Batch
from scheduling.throughput.event_graph import OUTSIDE, Transfer, event_graph_of

# A free load is offered this many tanks for a step, its own among them.
MOST_TANKS = 4
# A dict of choices maps each to the literals that are true if it is taken: none, if there is no other.
Literals = list[Any]


class Time(NamedTuple):
    """A linear expression for a time, with its bounds and its present value."""

    at: Any
    low: int
    high: int
    now: int


@dataclass(eq=False)
class Load:
    """One load's variables, by event: the `times` at which it sets off, and its `entries` into the tanks."""

    index: int
    is_free: bool
    in_tail: bool
    present: list[Transfer]
    times: list[Time] = field(default_factory=list)
    entries: list[Time] = field(default_factory=list)
    transfers: list[dict[Transfer, Literals]] = field(default_factory=list)
    tanks: list[dict[int, Literals]] = field(default_factory=list)


class Use(NamedTuple):
    """A load's soak, by tank with the time needed before and after it; or its move or stay, by template."""

    load: Load
    begins: Time
    ends: Time
    choices: dict[Any, Literals]


class Neighbourhood:
    """The model. Times count from `origin_ms`, and no load of it ends after `until_ms` unless it does so now."""

    def __init__(self, batch: Batch, calendars: Calendars, origin_ms: int, until_ms: int, rng: Random) -> None:
        self._batch, self._calendars, self._rng = batch, calendars, rng
        self._origin, self._until = origin_ms, until_ms - origin_ms
        self.model = CpModel()
        self.loads: list[Load] = []
        self.shift = Time(0, 0, 0, 0)
        # The literals that choose a tank, a hoist or what goes first. With those fixed, only times are left.
        self.decisions: Literals = []
        # False if some tanks were not offered.
        self.is_complete = True
        self._soaks: dict[int, list[Use]] = defaultdict(list)
        self._tasks: list[Use] = []
        # By two rigid loads, the closed ranges in which the second's start, less the first's, may not lie.
        self._forbidden: dict[tuple[Load, Load], list[list[int]]] = defaultdict(list)

    def allow_shift(self, most_ms: int) -> None:
        self.shift = self._new_time(-most_ms, 0, 0)

    def add_load(self, index: int, plan: Plan, *, play_ms: int | None = None, in_tail: bool = False) -> None:
        """Add a load of the tail, an elastic load whose times may change by `play_ms`, or else a free load."""
        graph = event_graph_of(self._batch.routes[index])
        present, times = graph.events(plan)
        load = Load(index, play_ms is None and not in_tail, in_tail, present)
        self.loads.append(load)
        self._choose_transfers(load)
        floor = max(0, self._batch.floors[index] - self._origin)
        total = graph.tails[0]
        for event, time in enumerate(time - self._origin for time in times):
            if in_tail:
                load.times.append(Time(self.shift.at + time, time + self.shift.low, time, time))
            elif event and self._batch.is_rigid[index]:
                start, after = load.times[0], time - load.times[0].now
                load.times.append(Time(start.at + after, start.low + after, start.high + after, time))
            else:
                left = graph.tails[event] + (graph.route.stages[event - 1].quickest_exit if event else 0)
                low, high = floor + total - left, self._until - left
                if play_ms is not None:
                    low, high = max(low, time - play_ms + self.shift.low), min(high, time + play_ms)
                load.times.append(self._new_time(min(low, time), max(high, time), time))
            load.entries.append(self._entry(load, event))
        for step in range(len(graph.route.stages)):
            self._soak(load, step)
            self._tank_is_free(load, step)
            self._hoist_is_free(load, step)
        self._opening_hours(load)

    def add_shared_rules(self) -> None:
        for tank, soaks in self._soaks.items():
            self._one_load_per_tank(tank, soaks)
        self._hoists_keep_apart()
        self._rigid_loads_keep_apart()
        self._carriers()
        self._precedence()

    def force_elsewhere(self, index: int, by_ms: int) -> None:
        """Make a load start at least this much sooner or later than now."""
        start = next(load for load in self.loads if load.index == index).times[0]
        self.model.add_linear_expression_in_domain(start.at, Domain(start.now - by_ms, start.now + by_ms).complement())

    def plans(self, solver: CpSolver) -> Iterator[tuple[int, Plan]]:
        """The new plans of the loads that are not in the tail."""
        for load in (load for load in self.loads if not load.in_tail):
            transfers = [
                next(transfer for transfer, chosen in choices.items() if all(map(solver.boolean_value, chosen)))
                for choices in load.transfers
            ]
            times = [self._origin + solver.value(time.at) for time in load.times]
            yield load.index, event_graph_of(self._batch.routes[load.index]).plan(transfers, times)

    def _new_time(self, low: int, high: int, now: int) -> Time:
        variable = self.model.new_int_var(low, high, "")
        self.model.add_hint(variable, now)
        return Time(variable, low, high, now)

    def _new_decision(self, now: bool) -> Any:
        self.decisions.append(literal := self.model.new_bool_var(""))
        self.model.add_hint(literal, now)
        return literal

    def _one_of(self, choices: Sequence[Any], now: Any, condition: Literals) -> dict[Any, Literals]:
        """Exactly one choice is taken if the condition holds."""
        if len(choices) == 1:
            return {choices[0]: condition}
        literals = {choice: [self._new_decision(choice == now)] for choice in choices}
        self.model.add_exactly_one([*(own[0] for own in literals.values()), *(~literal for literal in condition)])
        return literals

    def _choose_transfers(self, load: Load) -> None:
        """Rule 6: each transfer goes from the tank of one step to the tank of the next."""
        graph, before = event_graph_of(self._batch.routes[load.index]), {OUTSIDE: Literals()}
        for event, own in enumerate(load.present):
            others = graph.route.stages[event].tanks if load.is_free and own.tank != OUTSIDE else []
            others = [tank for tank in others if tank != own.tank]
            if len(others) >= MOST_TANKS:
                others, self.is_complete = self._rng.sample(others, MOST_TANKS - 1), False
            load.tanks.append(tanks := self._one_of([own.tank, *others], own.tank, []))
            if own.template is None:
                load.transfers.append({Transfer(tank, 0, None): chosen for tank, chosen in tanks.items()})
            elif not load.is_free:
                load.transfers.append({own: []})
            else:
                options = [each for tank in before for each in graph.transfers[event][tank] if each.tank in tanks]
                load.transfers.append(transfers := self._one_of(options, own, []))
                for end, ends in (("source", before), ("target", tanks)):
                    for tank, chosen in ends.items() if len(ends) > 1 else ():
                        using = (sum(c) if c else 1 for t, c in transfers.items() if getattr(t.template, end) == tank)
                        self.model.add(sum(using) == chosen[0])
            before = tanks

    def _entry(self, load: Load, event: int) -> Time:
        time, now = load.times[event], load.present[event].duration
        lengths = [transfer.duration for transfer in load.transfers[event]]
        if min(lengths) == max(lengths):
            return Time(time.at + now, time.low + now, time.high + now, time.now + now)
        entry = self._new_time(time.low + min(lengths), time.high + max(lengths), time.now + now)
        self.model.add_linear_constraint(entry.at - time.at, min(lengths), max(lengths))
        for transfer, chosen in load.transfers[event].items():
            self.model.add(entry.at == time.at + transfer.duration).only_enforce_if(chosen)
        return entry

    def _soak(self, load: Load, step: int) -> None:
        """Rules 1, 9, 11, 12 and 14: a soak's limits, and the time that a change of hoist needs."""
        if load.in_tail or self._batch.is_rigid[load.index]:
            return
        route, entry, leave = self._batch.routes[load.index], load.entries[step], load.times[step + 1]
        stage, soak = route.stages[step], leave.at - entry.at
        # A first or last soak gains nothing by lasting longer, and no load is parked for long.
        most = stage.min_soak + route.lone_ms if 0 < step < len(route.stages) - 1 else stage.min_soak
        most = min(stage.max_soak, max(most, leave.now - entry.now))
        self.model.add_linear_constraint(soak, stage.min_soak, most)
        for tank, chosen in load.tanks[step].items():
            timing = stage.timings[tank]
            if timing.min_soak > stage.min_soak or timing.max_soak < most:
                self.model.add_linear_constraint(soak, timing.min_soak, timing.max_soak).only_enforce_if(chosen)
        for (into, comes), (out, goes) in product(load.transfers[step].items(), load.transfers[step + 1].items()):
            if into.template and out.template and into.tank == out.template.source:
                least = route.least_soak(stage, into.tank, into.template, out.template.hoist)
                if least > stage.min_soak:
                    self.model.add(soak >= min(least, most + 1)).only_enforce_if(comes + goes)

    def _tank_is_free(self, load: Load, step: int) -> None:
        """Rule 3: a hold avoids its tank's bookings and outages."""
        stage, entry, leave = self._batch.routes[load.index].stages[step], load.entries[step], load.times[step + 1]
        for tank, chosen in load.tanks[step].items():
            before, after, edges = stage.timings[tank].before, stage.timings[tank].after, self._calendars.edges[tank]
            self._soaks[tank].append(
                Use(load, entry, leave, {(before, after, tank == load.present[step].tank): chosen})
            )
            first = bisect_left(edges, self._origin + leave.low + after) | 1
            last = bisect_right(edges, self._origin + entry.high - before) + 1
            windows = [(edges[at - 1] + before, edges[at] - after) for at in range(first, last, 2)]
            self._within_one_of([w for w in windows if w[1] - w[0] >= stage.min_soak], entry, leave, chosen)

    def _hoist_is_free(self, load: Load, step: int) -> None:
        """Rules 8, 9, 14 and 18: the move into a step, and a stay over it, avoid booked moves and hoist outages."""
        moves = {transfer.template: chosen for transfer, chosen in load.transfers[step].items() if transfer.template}
        if not moves:
            return
        origin, time, now_ms = self._origin, load.times[step], self._batch.requests[load.index].now_ms
        self._tasks.append(Use(load, time, time, moves))
        for move, chosen in moves.items():
            first = origin + time.low if now_ms is None else max(origin + time.low, now_ms + move.approach)
            free = [[a - origin, b - origin] for a, b in self._calendars.move_starts(move, first, origin + time.high)]
            if free != [[time.low, time.high]]:
                self.model.add_linear_expression_in_domain(time.at, Domain.from_intervals(free)).only_enforce_if(chosen)
        if self._batch.routes[load.index].stages[step].hoist_stays:
            entry, leave = load.entries[step], load.times[step + 1]
            for move, chosen in moves.items():
                stay = self._batch.geometry.stay(move.hoist, move.target)
                self._tasks.append(Use(load, entry, leave, {stay: chosen}))
                periods = self._calendars.move_starts(stay, origin + entry.low, origin + leave.high)
                self._within_one_of(periods, entry, leave, chosen)

    def _opening_hours(self, load: Load) -> None:
        """Rules 2, 4 and 16: a load lies within its limits, and in one period in which the line has room for it."""
        batch, start, end = self._batch, load.times[0], load.times[-1]
        route, floor = batch.routes[load.index], max(batch.requests[load.index].not_before_ms, self._origin + start.low)
        limit = min(batch.limits[load.index], self._origin + end.high + route.overrun)
        self._within_one_of(list(self._calendars.spans(route, batch.hours, floor, limit)), start, end, [])

    def _within_one_of(self, windows: list[tuple[int, int]], begins: Time, ends: Time, condition: Literals) -> None:
        windows = [(opens - self._origin, closes - self._origin) for opens, closes in windows]
        now = next((w for w in windows if w[0] <= begins.now and ends.now <= w[1]), None)
        for (opens, closes), inside in self._one_of(windows, now, condition).items():
            if opens > begins.low:
                self.model.add(begins.at >= opens).only_enforce_if(inside)
            if closes < ends.high:
                self.model.add(ends.at <= closes).only_enforce_if(inside)

    def _one_load_per_tank(self, tank: int, soaks: list[Use]) -> None:
        """Rule 3, among the loads of the model."""

        def keep_apart(a: Use, b: Use) -> None:
            (((a_before, a_after, _), a_chosen),), (((b_before, b_after, _), b_chosen),) = (
                a.choices.items(),
                b.choices.items(),
            )
            self._keep_apart(a, b, [(a_after + b_before, b_after + a_before, a_chosen + b_chosen)], always=False)

        kept = sorted((soak for soak in soaks if not soak.load.is_free), key=lambda soak: soak.begins.now)
        free = [soak for soak in soaks if soak.load.is_free]
        for a, b in (*pairwise(kept), *combinations(free, 2), *product(free, kept)):
            keep_apart(a, b)

    def _hoists_keep_apart(self) -> None:
        """Rules 8, 9 and 11, among the loads of the model."""
        kept = sorted((task for task in self._tasks if not task.load.is_free), key=lambda task: task.begins.now)
        free = [task for task in self._tasks if task.load.is_free]
        for a, b in (*self._next_in_the_way(kept), *combinations(free, 2), *product(free, kept)):
            if a.load is not b.load:
                gaps = [
                    (clash[1], -clash[0], a_chosen + b_chosen)
                    for first, a_chosen in a.choices.items()
                    for second, b_chosen in b.choices.items()
                    if (clash := second.clashes[first])
                ]
                self._keep_apart(a, b, gaps, always=len(gaps) == len(a.choices) * len(b.choices) > 1)

    def _next_in_the_way(self, tasks: list[Use]) -> Iterator[tuple[Use, Use]]:
        """Each task with the next few of each hoist that it could meet. Those keep the later ones away."""
        for at, task in enumerate(tasks):
            own: MoveTemplate = next(iter(task.choices))
            wanted = dict.fromkeys(own.interfering_hoists, 3) | {own.hoist: 2}
            for later in range(at + 1, len(tasks)):
                other: MoveTemplate = next(iter(tasks[later].choices))
                if wanted.get(other.hoist) and other.clashes[own]:
                    wanted[other.hoist] -= 1
                    yield task, tasks[later]
                    if not any(wanted.values()):
                        break

    def _keep_apart(self, a: Use, b: Use, gaps: list[tuple[int, int, Literals]], *, always: bool) -> None:
        """Either b begins some time after a ends, or a some time after b.

        `gaps` has those two times for each pair of choices that clash; with `always` there are several, and all do.
        """
        if not gaps or a.load is b.load or (a.load.in_tail and b.load.in_tail):
            return
        orders = [(a, b, [(gap[0], gap[2]) for gap in gaps]), (b, a, [(gap[1], gap[2]) for gap in gaps])]
        if any(y.begins.low - x.ends.high >= max(ms for ms, _ in own) for x, y, own in orders):
            return
        if (a.load.is_free or b.load.is_free) and all(self._batch.is_rigid[use.load.index] for use in (a, b)):
            apart = b.load.times[0].now - a.load.times[0].now
            low, high = apart + a.begins.now - b.ends.now - gaps[0][1], apart + a.ends.now - b.begins.now + gaps[0][0]
            if a.load.index < b.load.index:
                self._forbidden[a.load, b.load].append([low + 1, high - 1])
            else:
                self._forbidden[b.load, a.load].append([1 - high, -low - 1])
            return
        a_is_first = b.begins.now - a.ends.now >= min(gap[0] for gap in gaps)
        if a.load.is_free or b.load.is_free:
            possible = [(x, y, own) for x, y, own in orders if y.begins.high - x.ends.low >= min(ms for ms, _ in own)]
            orders = possible or orders[:1]
        else:
            orders = [orders[not a_is_first]]
        sides: list[Literals] = [[side := self._new_decision(a_is_first)], [~side]] if len(orders) == 2 else [[]]
        for (x, y, own), taken in zip(orders, sides, strict=True):
            apart, implied = y.begins.at - x.ends.at, y.begins.low - x.ends.high
            if always:
                implied = min(ms for ms, _ in own)
                self.model.add(apart >= implied).only_enforce_if(taken)
            for ms, chosen in own:
                if ms > implied:
                    self.model.add(apart >= ms).only_enforce_if(taken + chosen)

    def _rigid_loads_keep_apart(self) -> None:
        """Two rigid loads have only a few ways to interlock. Saying so makes a no-wait shop many times quicker."""
        for (a, b), ranges in self._forbidden.items():
            apart, now = b.times[0].at - a.times[0].at, b.times[0].now - a.times[0].now
            edges, previous = Domain.from_intervals(ranges).flattened_intervals(), None
            for low, high in zip(edges[::2], edges[1::2], strict=True):
                beyond = self._new_decision(now > high)
                self.model.add(apart > high).only_enforce_if(beyond)
                self.model.add(apart < low).only_enforce_if(~beyond)
                if previous is not None:
                    self.model.add_implication(beyond, previous)
                previous = beyond

    def _carriers(self) -> None:
        """Rule 16."""
        if not (carriers := self._calendars.carriers):
            return
        model, intervals = self.model, []
        for load in self.loads:
            start, end = load.times[0], load.times[-1]
            wake = self._batch.routes[load.index].overrun + carriers.turnaround_ms
            length = self._new_time(0, end.high + wake - start.low, end.now + wake - start.now)
            intervals.append(model.new_interval_var(start.at, length.at, end.at + wake, ""))
        last = max(load.times[-1].high for load in self.loads) + self._batch.line.wake_ms
        for start_ms, back_ms in zip(carriers.starts, carriers.returns, strict=True):
            if back_ms > self._origin + self.shift.low and start_ms < self._origin + last:
                intervals.append(model.new_fixed_size_interval_var(start_ms - self._origin, back_ms - start_ms, ""))
        model.add_cumulative(intervals, [1] * len(intervals), carriers.count)

    def _precedence(self) -> None:
        """No load gets ahead of a higher priority or of its lot. Nor of its own kind, which would change nothing."""
        batch, by_start = self._batch, sorted(self.loads, key=lambda load: load.times[0].now)
        for a, b in combinations(by_start, 2):
            alike = a.is_free and b.is_free and batch.kinds[a.index] == batch.kinds[b.index]
            differ = batch.kinds[a.index] != batch.kinds[b.index]
            if (alike or (differ and batch.must_precede(a.index, b.index))) and not (a.in_tail and b.in_tail):
                self.model.add(a.times[0].at <= b.times[0].at)

    def objective(self, finish_ms: int | None) -> tuple[Any, int]:
        """What to minimise, and its present value: dates missed, then time late, then the finish or the tail's shift.

        `finish_ms` is the last finish of the loads outside the model, or None if there is a tail.
        """
        batch, model, origin = self._batch, self.model, self._origin
        ends = [(load.index, load.times[-1]) for load in self.loads if not load.in_tail]
        finish = self.shift
        if finish_ms is not None:
            least = max(0, finish_ms - origin)
            now = max(least, *(end.now for _, end in ends))
            finish = self._new_time(least, max(now, self._until), now)
            for _, end in ends:
                model.add(finish.at >= end.at)
        terms = [(finish.at, finish.now, 1)]
        one_late = 50 * (self._until - self.shift.low)
        for index, end in ends:
            request = batch.requests[index]
            if batch.caps[index] - origin < end.high:
                model.add(end.at <= max(end.now, batch.caps[index] - origin))
            for due_ms, weight in ((request.deadline_ms, len(ends) * one_late), (request.wanted_by_ms, one_late)):
                if due_ms is None or (due := due_ms - origin) >= end.high:
                    continue
                if due_ms == request.deadline_ms and end.now <= due:
                    model.add(end.at <= due)
                    continue
                model.add(end.at <= due).only_enforce_if(~(late := self._new_decision(end.now > due)))
                terms.append((late, end.now > due, weight))
                if weight == one_late:
                    over = self._new_time(0, end.high - due, max(0, end.now - due))
                    model.add(over.at >= end.at - due)
                    terms.append((over.at, over.now, 20))
        total = LinearExpr.sum([weight * term for term, _, weight in terms])
        return total, sum(weight * now for _, now, weight in terms)
