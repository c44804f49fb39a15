"""`Schedule`: places and books loads on one line, and keeps its search state from one order to the next."""

from bisect import bisect_left, insort
from collections.abc import Callable, Iterable, Sequence
from copy import copy, deepcopy
from dataclasses import dataclass
from itertools import islice
from math import inf
from time import monotonic
from typing import TYPE_CHECKING

from scheduling.checker import Ledger, check_plan
from scheduling.insertion import refusal
from scheduling.insertion.calendars import Calendars
from scheduling.insertion.earliest import earliest_plan
from scheduling.insertion.frontier import Frontier, ProvedBounds
from scheduling.insertion.gaps import MOST_GAPS, earliest_with_gaps
from scheduling.insertion.geometry import geometry_of
from scheduling.insertion.route import MissingBath, Route, route_of
from scheduling.insertion.sliding import least_slide
from scheduling.insertion.windows import WindowSearch
from scheduling.line.hours import Hours
from scheduling.line.limits import InvalidInput
from scheduling.line.model import Gamme, Line, Outage, Request, check_policy
from scheduling.line.plan import Fault, NoPlan, Plan
from scheduling.rhythm.pattern import Mix, Rhythm
from scheduling.rhythm.slots import Slots, detect_mix
from scheduling.throughput import promises
from scheduling.throughput.mixes import IN_SIGHT

if TYPE_CHECKING:
    from scheduling.throughput.planner import Planner

LOOK_AHEAD = 12
RECENT_MIX = 24

_GAMMES_KEPT = 1024
# A line is busy, and more orders are to be expected, when this many booked loads start while a new one waits.
_BUSY_QUEUE = 2
# The search stops at this share of the budget, which leaves time to turn its draft into a plan.
_SEARCH_SHARE = 0.95
# Pruning visits every tank, so it waits until this much time has passed.
PRUNE_EVERY_MS = 600_000


@dataclass(frozen=True, slots=True)
class Effort:
    """The work of the 1983 method on one load: the number of rounds, and of windows to choose from."""

    rounds: int
    windows: int


class Schedule:
    """The bookings of one line. Only one thread at a time may use it.

    `rhythms` returns the rhythm of a mix, or None while it is not known. With `timed=False` the `throughput` policy
    ignores wall time, so its plans are reproducible.
    """

    def __init__(
        self,
        line: Line,
        outages: Iterable[Outage] = (),
        *,
        rhythms: Callable[[Mix], Rhythm | None] = lambda _mix: None,
        timed: bool = True,
    ) -> None:
        self.line, self._rhythms, self._timed = line, rhythms, timed
        self._geometry = geometry_of(line)
        self._calendars = Calendars(self._geometry)
        self._hours = Hours(line)
        self._ledger = Ledger(line)
        self._gammes: dict[Gamme, tuple[Route, ProvedBounds]] = {}
        self._forgotten_ms = self._pruned_ms = 0
        self._load_starts: list[int] = []
        self._planner: Planner | None = None
        self._promises = promises.Promises()
        self._slots = Slots(self._calendars, self._hours, self._fits, self._range, self._earliest_in_order)
        for outage in outages:
            self.add_outage(outage)

    def place(
        self,
        request: Request,
        *,
        waiting: Sequence[Request] = (),
        recent: Sequence[Gamme] = (),
        policy: str | None = None,
        when_done: Callable[[Request], Request] = lambda request: request,
    ) -> Plan | NoPlan:
        """Choose a plan for a request, without booking it.

        The `throughput` policy leaves room for `waiting`, the requests queued behind this one. Without any, it
        forecasts from `recent`, the gammes of the latest booked orders, oldest first. In a live system, `when_done`
        returns a request with the times that it will have when the search ends.
        """
        policy = self.line.policy if policy is None else policy
        check_policy(policy)
        if policy == "earliest":
            return self._earliest(request)
        stop_at = monotonic() + _SEARCH_SHARE * self.line.budget_ms / 1000 if self._timed else inf
        requests = [request, *islice(waiting, IN_SIGHT)]
        later, due = [when_done(each) for each in requests], promises.up_to_last_due(requests)
        soonest = self._earliest(later[0])
        queue = self._queue_length(later[0], soonest) if isinstance(soonest, Plan) else 0
        # Behind a queue, the search's own duration delays nothing, and a second search would cross the whole backlog.
        exact = soonest if later[0] == request or (queue and not due) else self._earliest(request)
        if (
            isinstance(exact, NoPlan)
            or isinstance(soonest, NoPlan)
            or not (queue or self._could_meet(soonest, later[1:]))
        ):
            return exact
        under_earliest = self._earliest_in_order(due)

        def harms(*plans: Plan) -> bool:
            def after() -> list[Plan | NoPlan]:
                return [plans[0], *self._earliest_in_order(later[1 : len(due)], plans[0])]

            return bool(due) and self._promises.are_broken(due, under_earliest, after, plans)

        # Waiting for the search may cost a deadline, or the last start before the line closes.
        affordable_ms = (later[0].now_ms or 0) - (request.now_ms or 0) + (exact.end_ms - exact.start_ms) // 2
        if soonest != exact and (soonest.end_ms > exact.end_ms + affordable_ms or harms(soonest)):
            return exact
        plans = self._throughput_plans(later, soonest, recent, queue, stop_at)
        return exact if not plans or harms(*plans) else plans[0]

    def _could_meet(self, plan: Plan, waiting: Sequence[Request]) -> bool:
        """True if a waiting order could start while this plan still affects the line."""
        return any(
            each.not_before_ms < plan.end_ms + self.line.wake_ms + self._geometry.interference_ms for each in waiting
        )

    def _throughput_plans(
        self, requests: list[Request], exact: Plan, recent: Sequence[Gamme], queue: int, stop_at: float
    ) -> list[Plan]:
        """The policy's plans, the first request's first: slots of a rhythm, or else one plan from looking ahead."""
        request, *waiting = requests
        if run := detect_mix(requests, recent, bool(queue)):
            mix, count, expected = run
            rhythm = self._slots.known.get(mix) or self._rhythms(mix)
            if rhythm:
                self._slots.learn(rhythm)
                if plans := self._slots.plans(rhythm, requests[:count], exact, expected):
                    return plans
                if not waiting and (rhythm.slots or rhythm.is_settled):
                    return []
        plan = self._throughput().choose(request, waiting[:LOOK_AHEAD], recent, queue, stop_at)
        return [plan] if plan else []

    def _earliest_in_order(self, requests: Sequence[Request], after: Plan | None = None) -> list[Plan | NoPlan]:
        """The requests' earliest plans if `after` were booked, and then each in order. Nothing is really booked."""
        if not requests:
            return []
        trial, spans = copy(self), [self._range(request) for request in requests]
        trial._calendars = self._calendars.between(min(spans)[0], max(limit for _, limit in spans))
        known = ((gamme, self._gammes.get(gamme)) for gamme in {request.gamme for request in requests})
        trial._gammes = {gamme: (found[0], deepcopy(found[1])) for gamme, found in known if found}
        if after:
            trial._calendars.book(after)
        results = []
        for request in requests:
            results.append(trial._earliest(request))
            if isinstance(results[-1], Plan):
                trial._calendars.book(results[-1])
        return results

    def book(self, plan: Plan) -> None:
        """Add a plan, or any part of one, without checking it."""
        self._calendars.book(plan)
        self._ledger.book(plan)
        if plan.bookings:
            insort(self._load_starts, plan.start_ms)
            self._slots.latest.append(plan)
        if self._planner:
            self._planner.note_change(plan)

    def release(self, plan: Plan) -> None:
        """Free the time of a plan. It must have been booked whole, and start after the time that was forgotten."""
        index = bisect_left(self._load_starts, plan.start_ms)
        if plan.start_ms <= self._forgotten_ms or self._load_starts[index : index + 1] != [plan.start_ms]:
            raise InvalidInput("This plan cannot be released: it is not booked, or it has already started.")
        del self._load_starts[index]
        self._calendars.release(plan)
        self._ledger.release(plan)
        margin_ms = self._calendars.memory_ms + self.line.wake_ms + self._geometry.longest_return
        for gamme, (_, proved) in list(self._gammes.items()):
            proved.gaps.append((plan.start_ms - margin_ms, plan.end_ms + margin_ms))
            if len(proved.gaps) > MOST_GAPS:
                del self._gammes[gamme]
        self._planner = None

    def add_outage(self, outage: Outage) -> None:
        self._calendars.add_outage(outage)
        self._ledger.add_outage(outage)
        if self._planner:
            self._planner.note_change(None)

    def forget_before(self, time_ms: int) -> None:
        """Drop the bookings that end by this time. No later plan starts before it, even if the clock is set back."""
        self._forgotten_ms = max(self._forgotten_ms, time_ms)
        if time_ms >= self._pruned_ms + PRUNE_EVERY_MS:
            self._pruned_ms = time_ms
            self._calendars.forget_before(time_ms)
            self._ledger.forget_before(time_ms)
            for _, proved in self._gammes.values():
                proved.gaps = [gap for gap in proved.gaps if gap[1] >= time_ms]
            del self._load_starts[: bisect_left(self._load_starts, time_ms)]

    def verify(self, request: Request, plan: Plan) -> list[Fault]:
        """Run the independent checker on a plan, alone and against what is booked around it."""
        return check_plan(self.line, request, plan) + self._ledger.check(plan)

    def _fits(self, request: Request, plan: Plan) -> bool:
        return not (self._ledger.check(plan) or check_plan(self.line, request, plan))

    def admits(self, plan: Plan) -> bool:
        """True if a plan fits the opening hours and the bookings. The plan itself is assumed to be valid."""
        open_throughout = next(self._hours.spans(plan.start_ms, plan.end_ms), None) == (plan.start_ms, plan.end_ms)
        return open_throughout and not self._ledger.check(plan)

    def slide(self, request: Request, plan: Plan, at_least_ms: int = 0) -> int | None:
        """The least shift in time with which an old plan for this request fits, or None if no shift does."""
        try:
            route = route_of(self._geometry, request.gamme)
        except InvalidInput:
            return None
        return least_slide(route, self._calendars, self._hours, plan, at_least_ms, self._range(request)[1])

    def effort(self, request: Request) -> Effort:
        """Count the work of a fresh search by the 1983 method, up to the deadline or else the horizon."""
        if self.line.transport:
            raise InvalidInput("The 1983 method applies only to a line without transport.")
        search = WindowSearch(route_of(self._geometry, request.gamme), self._calendars, Frontier())
        floor, limit = self._range(request)
        if request.deadline_ms is not None:
            limit = max(floor, min(limit, request.deadline_ms))
        search.earliest(self._hours, floor, limit)
        return Effort(search.rounds, search.count_windows(floor, limit))

    def _queue_length(self, request: Request, exact: Plan) -> int:
        """The number of booked loads that start while this one waits; 0 if too few to call the line busy."""
        waits_until = exact.end_ms - route_of(self._geometry, request.gamme).lone_ms
        ahead = bisect_left(self._load_starts, waits_until) - bisect_left(self._load_starts, self._range(request)[0])
        return ahead if ahead >= _BUSY_QUEUE else 0

    def _throughput(self) -> "Planner":
        if self._planner is None:
            # Imported here so that a process that never uses this policy never loads numpy.
            from scheduling.throughput.planner import Planner

            self._planner = Planner(self.line, self._calendars, self._hours, self._earliest, self._range)
        return self._planner

    def _range(self, request: Request) -> tuple[int, int]:
        return max(request.not_before_ms, self._forgotten_ms), request.not_before_ms + self.line.horizon_ms

    def _earliest(self, request: Request) -> Plan | NoPlan:
        known = self._gammes.get(request.gamme)
        if known is None:
            try:
                known = (route_of(self._geometry, request.gamme), ProvedBounds())
            except InvalidInput as error:
                return NoPlan("bath" if isinstance(error, MissingBath) else "gamme", str(error))
            if len(self._gammes) >= _GAMMES_KEPT:
                del self._gammes[next(iter(self._gammes))]
            self._gammes[request.gamme] = known
        route, proved = known
        search = earliest_with_gaps if proved.gaps else earliest_plan
        # The search runs past the deadline, so that a refusal can say which finish is possible.
        plan = search(route, self._calendars, self._hours, *self._range(request), request.now_ms, proved)
        if plan is None:
            return refusal.beyond_horizon(self.line, request, route, self._hours, self._ledger.outages)
        if request.deadline_ms is not None and plan.end_ms + route.overrun > request.deadline_ms:
            return refusal.missed_deadline(self.line, request.deadline_ms, plan.end_ms + route.overrun)
        return plan
