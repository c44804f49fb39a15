"""The variables and constraints of a repair. Rules have their numbers from docs/model.md.

Times count from `Situation.from_ms`. A dict of choices maps each choice to the literal that is true if it is taken.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from itertools import combinations, product
from typing import Any, NamedTuple

from ortools.sat.python.cp_model import CpModel, Domain

from scheduling.insertion.calendars import Calendars
from scheduling.insertion.geometry import MoveTemplate
from scheduling.line.hours import open_periods
from scheduling.repair.loads import Situation
from scheduling.repair.route_options import RouteOptions, staying_hoist

# Replacing a load's plan costs as much as finishing this much later.
REPLACING_MS = 10_000
# What a millisecond costs, against one of a later finish: past a limit that is not critical, and within the tolerance
# of a critical one.
OVERRUN_WEIGHT, TOLERANCE_WEIGHT = 60, 100
# The margins to keep under a critical limit, each with its weight. The first seconds are worth an overrun elsewhere.
MARGINS = ((2_000, 70), (15_000, 3))


class Time(NamedTuple):
    """A linear expression for a time, with its bounds."""

    at: Any
    low: int
    high: int


@dataclass(eq=False)
class LoadVariables:
    """One load's variables. The lists are by step, starting with the step that the load is in."""

    options: RouteOptions
    goes_on: Any
    tanks: list[dict[int, Any]]
    moves: list[dict[MoveTemplate, Any]]
    spoilt: Any
    keeps_plan: Any
    leaves: list[Time] = field(default_factory=list)

    def booked_ms(self, leave: Time) -> int | None:
        """The booked time of one of `leaves`, if the plan has that step."""
        load = self.options.load
        step = next(step for step, each in zip(load.steps, self.leaves, strict=True) if each is leave)
        return next((booking.end_ms for booking in load.plan.bookings if booking.step == step), None)


class _Visit(NamedTuple):
    """One step of a load. `position` is 0 for the step that the load is in now."""

    load: LoadVariables
    position: int
    entry: Time
    leave: Time

    @property
    def tanks(self) -> dict[int, Any]:
        return self.load.tanks[self.position]

    @property
    def moves_in(self) -> dict[MoveTemplate, Any]:
        return self.load.moves[self.position - 1] if self.position else {}

    @property
    def moves_out(self) -> dict[MoveTemplate, Any]:
        return self.load.moves[self.position] if self.position < len(self.load.moves) else {}

    @property
    def is_last(self) -> bool:
        return self.position == len(self.load.tanks) - 1


class Use(NamedTuple):
    """A load's use of a tank or a hoist, which takes place only if `chosen` is true."""

    load: LoadVariables
    begins: Time
    ends: Time
    chosen: Any


class Hold(NamedTuple):
    """A soak, and the time that its tank needs `before` and `after` it. `is_current` if the load is in there now."""

    soak: Use
    before: int
    after: int
    is_current: bool


class Constraints:
    """Adds the rules to a model, one method each, and collects the terms of the objectives.

    `order` has the literals that choose a tank, a hoist or what goes first. With those fixed, only times are left.
    """

    def __init__(
        self, model: CpModel, situation: Situation, calendars: Calendars, delay_ms: int, reach_ms: int
    ) -> None:
        self._delay_ms = delay_ms
        # By hoist, when its latest move ends.
        self._busy_until: dict[str, int] = {}
        self._model, self._situation, self._calendars, self._reach_ms = model, situation, calendars, reach_ms
        self._geometry, self._origin = calendars.geometry, situation.from_ms
        self.holds: dict[int, list[Hold]] = {}
        self.hoist_tasks: list[tuple[Use, MoveTemplate]] = []
        self.order: list[Any] = []
        self.oversoaks: list[Any] = []
        self.missed_deadlines: list[Any] = []
        self.penalties: list[Any] = []

    def add_all(self, routes: Sequence[RouteOptions], optional: bool) -> list[LoadVariables]:
        """Add every rule, and return each load's variables. The order of the calls steers the solver's search."""
        model, loads = self._model, []
        recent = (move for options in routes if options.load.recent for move in options.load.recent.moves)
        self._busy_until = {move.hoist: move.end_ms - self._origin for move in sorted(recent, key=lambda m: m.end_ms)}
        going_on = [model.new_bool_var("") if optional else model.new_constant(1) for _ in routes]
        for options, goes_on in zip(routes, going_on, strict=True):
            loads.append(load := self._new_load(options, goes_on))
            since = options.load.since_ms - self._origin
            entry = Time(since, since, since)
            for position in range(len(load.tanks)):
                visit = self._new_visit(load, position, entry)
                self._least_soak(visit)
                self._greatest_soak(visit)
                self._target_soak(visit)
                self._tank_is_free(visit)
                self._kept_plan_keeps_its_times(visit)
                self._handover_time(visit)
                self._hoist_stays(visit)
                if visit.moves_out:
                    self._move_joins_its_tanks(visit)
                    self._hoist_is_free(visit)
                entry = self._move_duration(visit) if visit.moves_out else visit.leave
            self._finish_delay(load)
            self._deadline(load)
        self._one_load_per_tank()
        self._hoists_keep_apart()
        return loads

    def _new_load(self, options: RouteOptions, goes_on: Any) -> LoadVariables:
        tanks = [self._one_of(choices, goes_on) for choices in options.tanks]
        moves = [self._one_of(choices, goes_on) for choices in options.templates]
        return LoadVariables(options, goes_on, tanks, moves, self._model.new_bool_var(""), self._model.new_bool_var(""))

    def _new_visit(self, load: LoadVariables, position: int, entry: Time) -> _Visit:
        options, old = load.options, load.options.load.planned
        low = max(0, entry.low + min(options.min_soak(position, tank) for tank in load.tanks[position]))
        shifted = old.bookings[position].end_ms + self._delay_ms - self._origin if old else low + self._delay_ms
        high = max(low, shifted) + self._reach_ms
        leave = self._model.new_int_var_from_domain(self._opening_hours(load, position, low, high), "")
        load.leaves.append(Time(leave, low, high))
        return _Visit(load, position, entry, load.leaves[-1])

    def _opening_hours(self, load: LoadVariables, position: int, low: int, high: int) -> Domain:
        """Rule 4: the times at which a load may leave a tank. It may soak on while the line is closed, but not move.

        A load that is already at its last step needs no move, and finishes whatever the hour.
        """
        line, origin = self._situation.line, self._origin
        if not (line.shifts or line.closures) or len(load.tanks) == 1:
            return Domain(low, high)
        length = max((move.duration for moves in load.moves[position : position + 1] for move in moves), default=0)
        periods = open_periods(line, origin + low, origin + high + length + 1)
        domain = Domain.from_intervals(
            [[p.start_ms - origin, p.end_ms - origin - length] for p in periods if p.end_ms - p.start_ms >= length]
        )
        if domain.is_empty():
            self._model.add(load.goes_on == 0)
            return Domain(low, high)
        return domain

    def _least_soak(self, visit: _Visit) -> None:
        """Rules 1, 11 and 17: a soak lasts at least its least time, with room for the tolerance."""
        load, position, entry, leave = visit
        model, step, soak = self._model, load.options.step(position), leave.at - entry.at
        for tank, chosen in visit.tanks.items():
            least = load.options.min_soak(position, tank)
            # A step too narrow for the tolerance soaks for the middle of its range, or else keeps the full tolerance.
            safe = max(step.min_ms, self._geometry.crossings[tank]) + self._geometry.tolerance if position else least
            allowed = Domain.from_intervals([[least, least], [max(least, safe), max(leave.high - entry.low, safe)]])
            model.add_linear_expression_in_domain(soak, allowed).only_enforce_if(chosen)
            if visit.is_last and position:
                model.add(soak == least).only_enforce_if(chosen)

    def _greatest_soak(self, visit: _Visit) -> None:
        """Rules 1 and 11, as costs: a soak past its greatest time is a breach, and one close to it is a risk."""
        load, position, entry, leave = visit
        model, step = self._model, load.options.step(position)
        if step.max_ms is None:
            return
        soak, longest = leave.at - entry.at, leave.high - entry.low
        goes_on = list(visit.tanks.values()) if len(visit.tanks) == 1 else []
        over = model.new_int_var(0, max(0, longest - step.max_ms), "")
        model.add(over >= soak - step.max_ms).only_enforce_if(goes_on)
        if step.critical:
            model.add(over == 0).only_enforce_if(~load.spoilt)
            self.oversoaks.append(over)
        else:
            self.penalties.append(OVERRUN_WEIGHT * over)
        # A plan is not replaced for a margin that it never had, and no margin takes a soak under its target.
        replaced = [] if position == 0 and load.options.load.late_ms < 0 else [~load.keeps_plan]
        room_ms = step.max_ms - (step.target_ms or step.min_ms)
        margins = [(min(ms, room_ms), weight, replaced) for ms, weight in MARGINS if step.critical]
        tolerance_weight = TOLERANCE_WEIGHT if step.critical else OVERRUN_WEIGHT // 2
        for margin_ms, weight, condition in [(self._geometry.tolerance, tolerance_weight, []), *margins]:
            if margin_ms and longest > step.max_ms - margin_ms:
                close = model.new_int_var(0, margin_ms, "")
                model.add(close >= soak - over - step.max_ms + margin_ms).only_enforce_if(goes_on + condition)
                self.penalties.append(weight * close)

    def _target_soak(self, visit: _Visit) -> None:
        """Rule 12, as a cost: the time by which a soak falls short of its target."""
        load, position, entry, leave = visit
        if target_ms := load.options.step(position).target_ms:
            short = self._model.new_int_var(0, target_ms + max(0, entry.high - leave.low), "")
            self._model.add(short >= target_ms - (leave.at - entry.at))
            self.penalties.append(2 * short)

    def _tank_is_free(self, visit: _Visit) -> None:
        """Rule 3: a hold avoids its tank's fixed bookings and outages. Records the hold for `_one_load_per_tank`."""
        load, position, entry, leave = visit
        origin, options = self._origin, load.options
        for tank, chosen in visit.tanks.items():
            timing = options.route.stages[position].timings[tank]
            before, after = timing.before, timing.after
            if visit.is_last:
                # The tolerance runs from the landing, also for a load that has just landed.
                soak = max(options.min_soak(position, tank), leave.low - entry.high)
                after = timing.held + max(0, self._geometry.tolerance - soak)
            hold = Hold(Use(load, entry, leave, chosen), before, after, is_current=position == 0)
            self.holds.setdefault(tank, []).append(hold)
            edges = self._calendars.edges[tank]
            if hold.is_current or edges[-2] <= origin + entry.low - before:
                continue
            windows = [
                (max(opens - origin + before, entry.low), min(closes - origin - after, leave.high))
                for opens, closes in zip(edges[::2], edges[1::2], strict=True)
                if closes - origin - after >= leave.low and opens - origin + before <= entry.high
            ]
            self._within_one_of(windows, visit, chosen)

    def _kept_plan_keeps_its_times(self, visit: _Visit) -> None:
        """A load counts as keeping its plan only if it leaves every tank at the planned time."""
        if old := visit.load.options.load.planned:
            planned = old.bookings[visit.position].end_ms - self._origin
            self._model.add(visit.leave.at == planned).only_enforce_if(visit.load.keeps_plan)

    def _handover_time(self, visit: _Visit) -> None:
        """Rules 9 and 14: a change of hoist needs time for the first to clear, and cannot happen if the hoist stays."""
        load, position, entry, leave = visit
        for (arrival, arrives), (departure, departs) in product(visit.moves_in.items(), visit.moves_out.items()):
            if arrival.target == departure.source and arrival.hoist != departure.hoist:
                if load.options.step(position).hoist_stays:
                    self._model.add(arrives + departs <= 1)
                else:
                    needed = self._geometry.handover(arrival.hoist, departure.hoist)
                    self._model.add(leave.at - entry.at >= needed).only_enforce_if([arrives, departs])

    def _hoist_stays(self, visit: _Visit) -> None:
        """Rule 14: the hoist that brings the load stands over the tank for the whole soak."""
        load, position, entry, leave = visit
        origin = self._origin
        for arrival, arrives in visit.moves_in.items() if load.options.step(position).hoist_stays else ():
            stay = self._geometry.stay(arrival.hoist, arrival.target)
            self.hoist_tasks.append((Use(load, entry, leave, arrives), stay))
            free = self._calendars.move_starts(stay, origin + entry.low, origin + leave.high)
            self._within_one_of([(a - origin, b - origin) for a, b in free], visit, arrives)

    def _move_joins_its_tanks(self, visit: _Visit) -> None:
        """Rule 6: the move out of a step goes from that step's chosen tank to the next step's chosen tank."""
        for end, tanks in (("source", visit.tanks), ("target", visit.load.tanks[visit.position + 1])):
            for tank, used in tanks.items() if len(tanks) > 1 else ():
                moves = (chosen for move, chosen in visit.moves_out.items() if getattr(move, end) == tank)
                self._model.add(sum(moves) == used)

    def _hoist_is_free(self, visit: _Visit) -> None:
        """Rules 8, 9 and 18: a move avoids fixed moves and hoist outages. Records the move for `_hoists_keep_apart`."""
        load, position, _, leave = visit
        origin, in_process = self._origin, load.options.load
        for move, chosen in visit.moves_out.items():
            first = max(leave.low, self._approach_time(visit, move))
            free = self._calendars.move_starts(move, origin + first, origin + leave.high)
            allowed = Domain.from_intervals([[a - origin, b - origin] for a, b in free])
            self._model.add_linear_expression_in_domain(leave.at, allowed).only_enforce_if(chosen)
            self.hoist_tasks.append((Use(load, leave, leave, chosen), move))
            if position == 0 and self._geometry.hoists[move.hoist] == staying_hoist(in_process):
                since = min(in_process.since_ms - origin, 0)
                stay = self._geometry.stay(move.hoist, move.source)
                self.hoist_tasks.append((Use(load, Time(since, since, since), leave, chosen), stay))

    def _approach_time(self, visit: _Visit, move: MoveTemplate) -> int:
        """Rule 8: on a live line a hoist needs time to come from anywhere, unless it was due there sooner anyway."""
        if not self._situation.live:
            return 0
        load, geometry = visit.load.options.load, self._geometry
        same = (load.steps[visit.position], geometry.hoists[move.hoist], geometry.tanks[move.source])
        due = [m.start_ms for m in (load.expected or load.plan).moves if (m.step, m.hoist, m.from_tank) == same]
        old = [max(0, ms - self._origin) if load.expected else ms - self._situation.halted_ms for ms in due]
        # A hoist that is still making a move is at a known place when that ends.
        return min([move.approach, *(time for time in (*old, self._busy_until.get(same[1], -1)) if time >= 0)])

    def _move_duration(self, visit: _Visit) -> Time:
        """Rule 6: the load enters the next tank when its move ends. Returns that entry."""
        leave, lengths = visit.leave, [move.duration for move in visit.moves_out]
        low, high = leave.low + min(lengths), leave.high + max(lengths)
        if len(set(lengths)) == 1:
            return Time(leave.at + lengths[0], low, high)
        entry = self._model.new_int_var(low, high, "")
        for move, chosen in visit.moves_out.items():
            self._model.add(entry == leave.at + move.duration).only_enforce_if(chosen)
        return Time(entry, low, high)

    def _finish_delay(self, load: LoadVariables) -> None:
        """The cost of a later finish and of a replaced plan. An early finish gains nothing: it takes others' room."""
        end, old = load.leaves[-1], load.options.load.planned
        delay = self._model.new_int_var(0, end.high, "")
        self._model.add(delay >= end.at - max(0, old.end_ms - self._origin if old else 0))
        self.penalties += [delay, REPLACING_MS * (1 - load.keeps_plan)] if old else [delay]

    def _deadline(self, load: LoadVariables) -> None:
        """Rule 2, as a cost: a load ends by its deadline, or counts as missing it."""
        end, deadline_ms = load.leaves[-1], load.options.load.deadline_ms
        if deadline_ms is not None and self._origin + end.high > deadline_ms:
            self.missed_deadlines.append(missed := self._model.new_bool_var(""))
            self._model.add(end.at <= deadline_ms - self._origin).only_enforce_if(~missed)

    def _one_load_per_tank(self) -> None:
        """Rule 3: two loads' holds of a tank do not overlap, and the load that is in it now must leave first."""
        for holds in self.holds.values():
            for a, b in combinations(holds, 2):
                if a.soak.load is b.soak.load:
                    continue
                for hold, other in ((a, b), (b, a)):
                    if hold.is_current:
                        self._model.add_bool_or([hold.soak.load.goes_on, ~other.soak.chosen])
                a_first = None if b.is_current else a.after + b.before
                b_first = None if a.is_current else b.after + a.before
                self._no_overlap(a.soak, b.soak, a_first, b_first)

    def _hoists_keep_apart(self) -> None:
        """Rules 8, 9 and 11: two loads' moves and stays leave time for empty travel, clearance and tolerance."""
        for (a, first), (b, second) in combinations(self.hoist_tasks, 2):
            if a.load is not b.load and (offsets := second.clashes[first]):
                self._no_overlap(a, b, offsets[1], -offsets[0])

    def _one_of(self, choices: Sequence[Any], condition: Any) -> dict[Any, Any]:
        """A literal for each choice. Exactly one is true if `condition` is, and none otherwise."""
        if len(choices) < 2:
            return dict.fromkeys(choices, condition)
        literals = {choice: self._model.new_bool_var("") for choice in choices}
        self._model.add(sum(literals.values()) == condition)
        self.order += literals.values()
        return literals

    def _within_one_of(self, windows: list[tuple[int, int]], visit: _Visit, condition: Any) -> None:
        """If `condition` is true, the soak lies inside one of the windows."""
        if not windows:
            self._model.add(condition == 0)
        for (opens, closes), inside in self._one_of(windows, condition).items():
            self._model.add(visit.entry.at >= opens).only_enforce_if(inside)
            self._model.add(visit.leave.at <= closes).only_enforce_if(inside)

    def _no_overlap(self, a: Use, b: Use, a_first: int | None, b_first: int | None) -> None:
        """Either b begins at least `a_first` after a ends, or a begins `b_first` after b. None rules an order out."""
        orders = [(x, y, gap) for x, y, gap in ((a, b, a_first), (b, a, b_first)) if gap is not None]
        if any(y.begins.low - x.ends.high >= gap for x, y, gap in orders):
            return
        orders = [(x, y, gap) for x, y, gap in orders if y.begins.high - x.ends.low >= gap]
        model, both = self._model, [a.chosen, b.chosen]
        if not orders:
            model.add_bool_or([~literal for literal in both])
        sides: list[list[Any]] = [[side := model.new_bool_var("")], [~side]] if len(orders) == 2 else [[]]
        self.order += sides[0]
        for (x, y, gap), side_taken in zip(orders, sides, strict=False):
            model.add(y.begins.at - x.ends.at >= gap).only_enforce_if(both + side_taken)
