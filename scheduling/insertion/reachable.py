"""Exact insertion with transport: propagates all reachable entry times, then backtracks from the first finish."""

from bisect import bisect_left, bisect_right
from typing import NamedTuple

from scheduling.insertion.calendars import Calendars
from scheduling.insertion.free_time import END
from scheduling.insertion.frontier import Frontier, ProvedBounds
from scheduling.insertion.geometry import MoveTemplate
from scheduling.insertion.route import Route
from scheduling.insertion.stage import Stage, TankTiming
from scheduling.line.hours import Hours
from scheduling.line.limits import FOREVER_MS
from scheduling.line.plan import Plan

# The first and last time of entry, the latest exit that the tank's window allows, and the move that brings the
# load. There is no move on the first step, nor for a load that was parked before the range being searched.
Entries = tuple[int, int, int, MoveTemplate | None]
Layer = dict[int, list[Entries]]


class Scope(NamedTuple):
    """The entry times to search at each step up to a goal, and the loads that could be parked since before them."""

    lows: list[int]
    highs: list[int]
    parked: dict[int, Layer]


class ReachSearch:
    """One search for one load. It examines a range of finishes at a time, and doubles the range until a plan fits."""

    def __init__(self, route: Route, calendars: Calendars, proved: ProvedBounds, now_ms: int | None) -> None:
        self._route = route
        self._stages = route.stages
        self._calendars = calendars
        self._proved = proved
        self._now = -END if now_ms is None else now_ms
        self._floor = 0
        # Bounds proved at a later moment of booking than this one (the clock was set back) hold only for loads that
        # start so late that every hoist had time to get there.
        behind = proved.now_ms > max(self._now, -1)
        self._trusted_from = proved.now_ms + route.geometry.interference_ms if behind else -END
        proved.now_ms = max(proved.now_ms, self._now)

    def earliest(self, hours: Hours, floor: int, limit: int) -> Plan | None:
        last, soak, frontier = len(self._stages) - 1, self._stages[-1].min_soak, self._proved.finish
        low = self._known_bound(frontier, floor)
        for opens, closes in self._calendars.spans(self._route, hours, floor, limit, low + soak):
            self._floor = opens
            low = max(low, opens + self._route.lone_ms - soak)
            low, layers = self._first_entry(last, None, low, closes - soak, frontier)
            if layers:
                frontier.record(floor, [low])
                return self._backtrack(layers, low)
            if any(self._has_no_tank(stage, closes, limit) for stage in self._stages):
                break
        frontier.record(floor, [max(low, limit - self._route.overrun - soak + 1)])
        return None

    def _has_no_tank(self, stage: Stage, since: int, until: int) -> bool:
        """True if none of a step's tanks is ever free in this range, so that its open periods need no search."""
        for tank in stage.tanks:
            edges = self._calendars.edges[tank]
            at = bisect_right(edges, since)
            if at & 1 or edges[at] < until:
                return False
        return True

    def _known_bound(self, frontier: Frontier, floor: int) -> int:
        known = frontier.bound(floor) if floor >= self._trusted_from else None
        return known[0] if known else -END

    def _first_entry(
        self, goal: int, tank: int | None, low: int, limit: int, frontier: Frontier
    ) -> tuple[int, list[Layer] | None]:
        """The first entry into step `goal` within [low, limit], with its layers.

        If there is no such entry, returns a time before which there is none, and None.
        """
        width = self._route.lone_ms
        low = max(low, self._known_bound(frontier, self._floor))
        while low <= limit:
            high = min(low + width, limit)
            scope = self._scope(goal, low, high)
            proven = self._known_bound(frontier, self._floor if scope.parked else scope.lows[0])
            if proven > high:
                low = proven
                continue
            layers = self._propagate(scope)
            arrivals = layers[goal].values() if tank is None else [layers[goal].get(tank, [])]
            found = [entries[0] for listed in arrivals for entries in listed]
            if found:
                return min(found), layers
            low, width = high + 1, width * 2
        return low, None

    def _scope(self, goal: int, low: int, high: int) -> Scope:
        """Work back from entries into `goal` within [low, high] to the times that can lead there."""
        lows, highs, parked = [low] * (goal + 1), [high] * (goal + 1), {}
        all_edges, floor = self._calendars.edges, self._floor
        for index in range(goal - 1, -1, -1):
            stage = self._stages[index]
            leave = low - stage.slowest_exit
            high -= stage.quickest_exit + stage.min_soak
            opens = END
            for tank in stage.tanks:
                edges = all_edges[tank]
                start = edges[(bisect_left(edges, leave + stage.after) | 1) - 1]
                if start < opens:
                    opens = start
            low = max(opens + stage.before, leave - stage.max_soak, floor)
            if stage.max_soak == FOREVER_MS and not stage.hoist_stays:
                # A spare tank with no greatest soak can be free all along the backlog. Only whether a load can
                # get into it matters, not when, so the search does not follow it back.
                recent = leave - self._route.lone_ms - self._route.geometry.longest_handover
                if low < recent:
                    low = recent
                    if layer := self._parked(index, leave, recent):
                        parked[index] = layer
            lows[index], highs[index] = low, high
        lows[0] = max(lows[0], floor)
        return Scope(lows, highs, parked)

    def _parked(self, index: int, leave: int, recent: int) -> Layer:
        """The tanks of a step that a load can enter before `recent` and stay in until `leave`."""
        stage, layer = self._stages[index], Layer()
        for tank, timing in stage.timings.items():
            edges = self._calendars.edges[tank]
            at = bisect_left(edges, leave + timing.after) | 1
            since = max(edges[at - 1] + timing.before, self._floor)
            if since >= recent:
                continue
            searched_from, frontier = self._proved.parking.get((index, tank), (END, Frontier()))
            if since < searched_from:
                frontier = Frontier()
            self._proved.parking[index, tank] = (since, frontier)
            entry, layers = self._first_entry(index, tank, since, recent - 1, frontier)
            frontier.record(self._floor, [entry])
            if layers:
                layer[tank] = [(entry, entry, edges[at] - timing.after, None)]
        return layer

    def _propagate(self, scope: Scope) -> list[Layer]:
        """All the entries within the scope that a valid partial plan can reach, by step and tank."""
        stages, all_edges, move_starts = self._stages, self._calendars.edges, self._calendars.move_starts
        lows, highs, parked = scope
        layer = self._starts(lows[0], highs[0])
        layers = [layer]
        for index in range(1, len(lows)):
            stage, following, low, high = stages[index - 1], stages[index], lows[index], highs[index]
            previous, layer = layer, parked.get(index) or {}
            for tank, entries in previous.items():
                for hoist, templates in stage.exits.get(tank, {}).items():
                    exits = self._exits(stage, tank, entries, hoist)
                    for template in templates:
                        duration, edges, timing = (
                            template.duration,
                            all_edges[template.target],
                            following.timings[template.target],
                        )
                        before, after, least = timing.before, timing.after, timing.min_soak
                        soonest = self._now + template.approach + duration
                        if soonest < low:
                            soonest = low
                        found: list[Entries] = []
                        for first, last in exits:
                            first = first + duration if first + duration > soonest else soonest
                            last = last + duration if last + duration < high else high
                            if first > last:
                                continue
                            at = bisect_left(edges, first + least + after) | 1
                            while (opens := edges[at - 1] + before) <= last:
                                leave_by = edges[at] - after
                                a = first if first > opens else opens
                                b = last if last < leave_by - least else leave_by - least
                                if a <= b:
                                    for a, b in move_starts(template, a - duration, b - duration):  # noqa: B020
                                        found.append((a + duration, b + duration, leave_by, template))
                                if leave_by >= last:
                                    break
                                at += 2
                        if found:
                            if following.hoist_stays:
                                found = [self._limit_stay(template, timing, *each[:3]) for each in found]
                            layer.setdefault(template.target, []).extend(found)
            layers.append(layer)
        return layers

    def _limit_stay(self, arrival: MoveTemplate, timing: TankTiming, first: int, last: int, leave_by: int) -> Entries:
        """Cut the latest exit to when the staying hoist must leave. That limit is the same for all these entries."""
        return first, last, self._calendars.stay_until(arrival, first, min(leave_by, last + timing.max_soak)), arrival

    def _starts(self, low: int, high: int) -> Layer:
        stage, layer = self._stages[0], Layer()
        for tank, timing in stage.timings.items():
            edges = self._calendars.edges[tank]
            for at in range(bisect_left(edges, low + timing.min_soak + timing.after) | 1, len(edges), 2):
                if edges[at - 1] > high:
                    break
                leave_by = edges[at] - timing.after
                first, last = max(low, edges[at - 1]), min(high, leave_by - timing.min_soak)
                if first <= last:
                    layer.setdefault(tank, []).append((first, last, leave_by, None))
        return layer

    def _exits(self, stage: Stage, tank: int, entries: list[Entries], hoist: int) -> list[tuple[int, int]]:
        """The times at which `hoist` could lift the load out, as disjoint closed intervals in order."""
        timing, spans = stage.timings[tank], []
        least, most = timing.min_soak, timing.max_soak
        for first, last, leave_by, arrival in entries:
            same = arrival is None or arrival.hoist == hoist
            soak = least if same else self._route.least_soak(stage, tank, arrival, hoist)
            if soak <= most and first + soak <= leave_by:
                spans.append((first + soak, last + most if last + most < leave_by else leave_by))
        if len(spans) < 2:
            return spans
        spans.sort()
        exits = []
        first, last = spans[0]
        for a, b in spans:
            if a > last + 1:
                exits.append((first, last))
                first, last = a, b
            elif b > last:
                last = b
        exits.append((first, last))
        return exits

    def _backtrack(self, layers: list[Layer], entry: int) -> Plan:
        index, end_ms = len(layers) - 1, entry + self._stages[-1].min_soak
        endings = [(tank, e[3]) for tank, listed in layers[index].items() for e in listed if e[0] == entry]
        tank, arrival = min(endings, key=lambda ending: (_rank(ending[1]), ending[0]))
        moves = []
        while arrival is not None:
            index -= 1
            leave, tank, hoist = entry - arrival.duration, arrival.source, arrival.hoist
            moves.append((leave, arrival))
            entry, arrival = self._choose_entry(self._stages[index], tank, layers[index][tank], leave, hoist)
            parked_at, high, width = entry, leave, self._route.lone_ms
            while arrival is None and index:
                # The load was parked before the scope began: look further back for its latest entry.
                layers = self._propagate(self._scope(index, max(parked_at, high - width), high))
                entry, arrival = self._choose_entry(
                    self._stages[index], tank, layers[index].get(tank, []), leave, hoist
                )
                high, width = high - width - 1, width * 2
        return self._route.plan(entry, end_ms, tank, moves[::-1])

    def _choose_entry(
        self, stage: Stage, tank: int, entries: list[Entries], leave: int, hoist: int
    ) -> tuple[int, MoveTemplate | None]:
        """Choose the entry into a tank, and the move to it, for a load that leaves at `leave`.

        The earliest entry wins, which packs loads closer. The latest wins on a step with no greatest soak, or a load
        could be parked for days, and on a step where the hoist stays, to free the hoist.
        """
        timing = stage.timings[tank]
        sign = -1 if timing.max_soak == FOREVER_MS or stage.hoist_stays else 1
        best, best_arrival = END, None
        for first, last, leave_by, arrival in entries:
            same = arrival is None or arrival.hoist == hoist
            latest = leave - (timing.min_soak if same else self._route.least_soak(stage, tank, arrival, hoist))
            first = first if first > leave - timing.max_soak else leave - timing.max_soak
            last = last if last < latest else latest
            if first <= last and leave <= leave_by:
                key = first if sign == 1 else -last
                if key < best or (key == best and _rank(arrival) < _rank(best_arrival)):
                    best, best_arrival = key, arrival
        return sign * best, best_arrival


def _rank(template: MoveTemplate | None) -> tuple[int, ...]:
    """The tie-break between moves. It is fixed, so that the plan does not depend on the ranges searched."""
    return () if template is None else (template.duration, template.source, template.hoist)
