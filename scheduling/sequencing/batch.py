"""The loads to sequence and the line that they go into, in the form that the search methods read."""

from collections import defaultdict
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import replace
from itertools import pairwise

from scheduling.insertion.calendars import Calendars
from scheduling.insertion.earliest import earliest_plan
from scheduling.insertion.frontier import ProvedBounds
from scheduling.insertion.geometry import geometry_of
from scheduling.insertion.route import Route, route_of
from scheduling.line.hours import Hours
from scheduling.line.limits import FOREVER_MS
from scheduling.line.model import Line, Outage, Request
from scheduling.line.plan import Plan
from scheduling.sequencing.budget import Budget
from scheduling.sequencing.tally import Tally

# By load, its plan or None.
Plans = list[Plan | None]
# What the methods steer by, in loads' worth of the line's time. Results are ranked by their `Tally` alone.
UNPLACED_COST, MISSED_COST, LATE_COST = 30, 15, 5
LATENESS_WEIGHT = 2
# The nominal time to place one step of a load, without and with hoists.
STEP_S = (5e-6, 25e-6)


class Batch:
    """Loads are known by their index in `requests`, which are in order of priority. Each could run on the line.

    `given` has the plans to beat. If the batch `rejects`, a load that would miss its deadline gets no plan.
    """

    def __init__(
        self,
        line: Line,
        requests: Sequence[Request],
        given: Plans,
        booked: Sequence[Plan],
        outages: Sequence[Outage],
        budget: Budget,
        *,
        rejects: bool,
    ) -> None:
        self.line, self.requests, self.given, self.budget, self.rejects = line, requests, given, budget, rejects
        self.geometry, self.hours, self.size = geometry_of(line), Hours(line), len(requests)
        self.routes = [route_of(self.geometry, request.gamme) for request in requests]
        self.limits = [
            min(r.not_before_ms + line.horizon_ms, r.deadline_ms if rejects and r.deadline_ms else FOREVER_MS)
            for r in requests
        ]
        self.calendars = Calendars(self.geometry)
        for outage in outages:
            self.calendars.add_outage(outage)
        for plan in booked:
            self.calendars.book(plan)
        self.soonest = self._soonest_plans()
        # Where the search for each load begins, which spares it the backlog.
        self.floors = [
            max(request.not_before_ms, plan.start_ms - route.lone_ms if plan else 0)
            for request, route, plan in zip(requests, self.routes, self.soonest, strict=True)
        ]
        self.until_ms = max(self.limits)
        self.calendars = self.calendars.between(min(self.floors), self.until_ms)
        # Loads of one kind are interchangeable. Those of one stream differ at most in their dates.
        self.kinds = _numbered(requests)
        self.streams = _numbered(zip(self.routes, self.floors, strict=True))
        self.lots = [own for own in _groups((r.lot, r.priority) for r in requests) if requests[own[0]].lot]
        self.tiers = _groups(request.priority for request in requests)
        # The time that it takes to give every load its earliest plan.
        self.pass_s = sum(len(route.stages) for route in self.routes) * STEP_S[bool(self.geometry.hoists)]
        self.is_dated = any(request.wanted_by_ms or request.deadline_ms for request in requests)
        rigid = {route: _is_rigid(route) for route in set(self.routes)}
        self.is_rigid = [rigid[route] for route in self.routes]
        self.pace_ms = pace_of(given) or max(route.lone_ms for route in self.routes)
        self._given_tiers = [self.tally(given, tier) for tier in self.tiers[:-1]]
        self._given_swaps = self._swaps_in_lots(given)
        # No load is to end after the last load of its priority does in the given plans, unless it has the lowest.
        self.caps = [FOREVER_MS] * self.size
        for tier, tally in zip(self.tiers, self._given_tiers, strict=False):
            for load in tier if not tally.unplaced else ():
                self.caps[load] = tally.finish_ms

    def _soonest_plans(self) -> Plans:
        """Each load's earliest plan if it came first."""
        proved: dict[Route, ProvedBounds] = defaultdict(ProvedBounds)
        found: dict[tuple[Route, int], Plan | None] = {}
        for request, route in zip(self.requests, self.routes, strict=True):
            if (route, floor := request.not_before_ms) not in found:
                self.budget.check()
                limit = floor + self.line.horizon_ms
                found[route, floor] = earliest_plan(
                    route, self.calendars, self.hours, floor, limit, request.now_ms, proved[route]
                )
        plans = (found[route, each.not_before_ms] for each, route in zip(self.requests, self.routes, strict=True))
        return [plan if plan and plan.end_ms <= limit else None for plan, limit in zip(plans, self.limits, strict=True)]

    def place(self, calendars: Calendars, load: int, from_ms: int = 0) -> Plan | None:
        """The load's earliest plan that starts at `from_ms` or later."""
        route = self.routes[load]
        self.budget.check(len(route.stages) * STEP_S[bool(self.geometry.hoists)])
        floor = max(self.floors[load], from_ms)
        if self.soonest[load] is None or floor >= self.limits[load]:
            return None
        return earliest_plan(route, calendars, self.hours, floor, self.limits[load], self.requests[load].now_ms)

    def copy(self, calendars: Calendars, from_ms: int = 0) -> Calendars:
        return calendars.between(from_ms, self.until_ms)

    def with_plans(self, plans: Iterable[Plan | None]) -> Calendars:
        calendars = self.copy(self.calendars)
        for plan in filter(None, plans):
            calendars.book(plan)
        return calendars

    def in_turn(self, calendars: Calendars, loads: Iterable[int], starts: dict[int, int]) -> Iterator[Plan | None]:
        """Book each load's earliest plan. `starts` has the latest start of each stream, before which none is sought."""
        for load in loads:
            if plan := self.place(calendars, load, starts.get(self.streams[load], 0)):
                calendars.book(plan)
                starts[self.streams[load]] = plan.start_ms
            yield plan

    def order_of(self, plans: Plans) -> list[int]:
        """The loads by their starts. One with no plan comes where it would have to start."""

        def start_ms(load: int) -> int:
            return plan.start_ms if (plan := plans[load]) else self.limits[load] - 2 * self.routes[load].lone_ms

        return sorted(range(self.size), key=start_ms)

    def allowed(self, order: Iterable[int]) -> list[int]:
        """The nearest order in which higher priorities come first, and each lot's loads in turn."""
        result = sorted(order, key=lambda load: -self.requests[load].priority) if self.tiers[1:] else list(order)
        if self.lots:
            places = {load: place for place, load in enumerate(result)}
            for lot in self.lots:
                own = [load for load in lot if load in places]
                for place, load in zip(sorted(places[load] for load in own), own, strict=True):
                    result[place] = load
        return result

    def must_precede(self, first: int, second: int) -> bool:
        """True if `second` may not be moved ahead of `first`."""
        a, b = self.requests[first], self.requests[second]
        return a.priority > b.priority or (a.priority == b.priority and a.lot == b.lot != "" and first < second)

    def penalty(self, load: int, end_ms: int | None) -> int:
        """What a finish costs in broken dates, as milliseconds of the line's time."""
        if end_ms is None:
            return UNPLACED_COST * self.pace_ms
        request, cost = self.requests[load], 0
        if end_ms > self.caps[load]:
            cost += LATE_COST * self.pace_ms + end_ms - self.caps[load]
        if request.deadline_ms is not None and end_ms > request.deadline_ms:
            cost += MISSED_COST * self.pace_ms + (end_ms - request.deadline_ms) // 4
        if request.wanted_by_ms is not None and end_ms > request.wanted_by_ms:
            cost += LATE_COST * self.pace_ms + LATENESS_WEIGHT * (end_ms - request.wanted_by_ms)
        return cost

    def tally(self, plans: Plans, loads: Iterable[int] | None = None) -> Tally:
        chosen = range(self.size) if loads is None else loads
        return Tally.of((self.requests[load], plan.end_ms if (plan := plans[load]) else None) for load in chosen)

    def rank(self, plans: Plans) -> tuple[bool, Tally]:
        """The lower the better. Plans that take something from the given ones that must be kept come last."""
        return self._is_unfair(plans), self.tally(plans)

    def _is_unfair(self, plans: Plans) -> bool:
        """True if a higher priority does worse than it was given, a lot is out of turn, or a promise is broken."""
        if any(self.tally(plans, tier) > tally for tier, tally in zip(self.tiers, self._given_tiers, strict=False)):
            return True
        if self.lots and self._swaps_in_lots(self.sorted_by_kind(plans)) > self._given_swaps:
            return True
        return not self.rejects and any(
            old and (not new or old.end_ms <= (request.deadline_ms or -1) < new.end_ms)
            for request, old, new in zip(self.requests, self.given, plans, strict=True)
        )

    def _swaps_in_lots(self, plans: Plans) -> int:
        starts = ([plan.start_ms for load in lot if (plan := plans[load])] for lot in self.lots)
        return sum(a > b for own in starts for a, b in pairwise(own))

    def sorted_by_kind(self, plans: Plans) -> Plans:
        """The same plans, handed out so that interchangeable loads start in the order given."""
        result = plans.copy()
        for loads in _groups(self.kinds):
            own = sorted((plans[load] for load in loads), key=lambda plan: plan.start_ms if plan else FOREVER_MS)
            for load, plan in zip(loads, own, strict=True):
                result[load] = plan
        return result

    def request_to_check(self, load: int) -> Request:
        return self.requests[load] if self.rejects else replace(self.requests[load], deadline_ms=None)


def _is_rigid(route: Route) -> bool:
    """True if a load's start fixes all its plan: it has no choice of tank, hoist or soak."""
    single = all(len(stage.tanks) == 1 and len(stage.templates()) <= 1 for stage in route.stages)
    return single and all(stage.min_soak == stage.max_soak for stage in route.stages[1:-1])


def _numbered(keys: Iterable[object]) -> list[int]:
    numbers: dict[object, int] = {}
    return [numbers.setdefault(key, len(numbers)) for key in keys]


def _groups(keys: Iterable[object]) -> list[list[int]]:
    """The indices of equal keys, in order of first appearance."""
    groups: dict[object, list[int]] = defaultdict(list)
    for index, key in enumerate(keys):
        groups[key].append(index)
    return list(groups.values())


def pace_of(plans: Plans) -> int:
    """The mean time from one start to the next, leaving out the times at which the line stands empty."""
    busy_ms = until_ms = 0
    placed = sorted(filter(None, plans), key=lambda plan: plan.start_ms)
    for plan in placed:
        busy_ms += max(0, plan.end_ms - max(until_ms, plan.start_ms))
        until_ms = max(until_ms, plan.end_ms)
    return busy_ms // (len(placed) + 1)
