"""Exact insertion without transport: the method of Bolignano, Proth and Voyiatzis (INRIA RR-0234, 1983)."""

from bisect import bisect_left, bisect_right

from scheduling.insertion.calendars import Calendars
from scheduling.insertion.free_time import END
from scheduling.insertion.frontier import Frontier
from scheduling.insertion.route import Route
from scheduling.line.hours import Hours
from scheduling.line.plan import Plan


class WindowSearch:
    """Raises a lower bound on every step's entry until all of them fit, so the plan is earliest at every step."""

    def __init__(self, route: Route, calendars: Calendars, frontier: Frontier) -> None:
        self._route = route
        self._calendars, self._edges = calendars, calendars.edges
        self._frontier = frontier
        self.rounds = 0

    def earliest(self, hours: Hours, floor: int, limit: int) -> Plan | None:
        known = self._frontier.bound(floor)
        times = list(known) if known else [floor] * (len(self._route.stages) + 1)
        plan = None
        for opens, closes in self._calendars.spans(self._route, hours, floor, limit, times[-1]):
            times[0] = max(times[0], opens)
            if closes - opens >= self._route.lone_ms and self._raise_bounds(times, closes, known):
                plan = self._plan(times)
            if plan or times[-1] > limit:
                break
        if plan is None:
            times[-1] = max(times[-1], limit - self._route.overrun + 1)
        self._frontier.record(floor, times)
        return plan

    def count_windows(self, floor: int, limit: int) -> int:
        """The number of free windows in a range, summed over the steps. A bath that is visited twice counts twice."""
        return sum(
            (bisect_left(edges, limit) + 1) // 2 - bisect_right(edges, floor) // 2
            for stage in self._route.stages
            for edges in (self._edges[tank] for tank in stage.tanks)
        )

    def _raise_bounds(self, times: list[int], limit: int, applied: list[int] | None) -> bool:
        """Raise `times` to those of the earliest plan. False if its finish would pass `limit`.

        `times` holds each step's entry, then the finish. It already includes the frontier's bounds `applied`.
        """
        stages, all_edges = self._route.stages, self._edges
        closes = [-END] * len(stages)
        backwards = range(len(stages) - 1, -1, -1)
        while True:
            known = self._frontier.bound(times[0])
            if known is not applied and known:
                times[:] = map(max, times, known)
                applied = known
            entry = times[0]
            for index, stage in enumerate(stages):
                least = stage.min_soak
                leave = times[index + 1]
                if leave < entry + least:
                    leave = entry + least
                if leave > closes[index]:
                    # The next window in the report's order that the load does not overstay. This passes over every
                    # window that lies inside a dropped one, since that one ends no later.
                    opens, ends, after = END, END, stage.after
                    needed, until = least + after, leave + after
                    for tank in stage.tanks:
                        edges = all_edges[tank]
                        at = bisect_left(edges, until) | 1
                        while (start := edges[at - 1]) <= opens:
                            if edges[at] - start >= needed:
                                if start < opens or edges[at] > ends:
                                    opens, ends = start, edges[at]
                                break
                            at += 2
                    closes[index] = ends - after
                    if opens > entry:
                        times[index] = opens
                        if leave < opens + least:
                            leave = opens + least
                entry = times[index + 1] = leave
            if entry > limit:
                return False
            self.rounds += 1
            fits = True
            for index in backwards:
                if entry > closes[index]:
                    fits = False
                entry -= stages[index].max_soak
                if entry > times[index]:
                    times[index] = entry
                else:
                    entry = times[index]
            if fits:
                return True

    def _plan(self, times: list[int]) -> Plan:
        """Build the plan for these times. Each step takes its first free tank, however the times were found."""
        tanks, tank, all_edges = [], -1, self._edges
        for step, stage in enumerate(self._route.stages):
            start, until = times[step], times[step + 1] + stage.after
            # A load that stays in one bath stays in its tank if it can.
            choices = (tank, *stage.tanks) if tank in stage.timings else stage.tanks
            for tank in choices:
                edges = all_edges[tank]
                at = bisect_right(edges, start)
                if at & 1 and edges[at] >= until:
                    break
            tanks.append(tank)
        return self._route.plan_without_moves(tanks, times)
