"""A line's calendars, kept warm from one order to the next."""

from bisect import bisect_left, insort
from collections import deque
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from itertools import islice
from time import monotonic
from typing import TYPE_CHECKING

from scheduling.checker import Ledger, check_plan
from scheduling.insertion import refusal
from scheduling.insertion.calendars import Calendars
from scheduling.insertion.earliest import earliest_plan
from scheduling.insertion.frontier import Frontier, Proofs
from scheduling.insertion.gaps import MOST_GAPS, earliest_with_gaps
from scheduling.insertion.geometry import geometry_of
from scheduling.insertion.route import MissingBath, Route, route_of
from scheduling.insertion.sliding import least_slide
from scheduling.insertion.windows import WindowSearch
from scheduling.line.hours import Hours
from scheduling.line.limits import InvalidInput
from scheduling.line.model import Gamme, Line, Outage, Request, check_policy
from scheduling.line.plan import Fault, NoPlan, Plan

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
_PRUNE_EVERY_MS = 600_000


@dataclass(frozen=True, slots=True)
class Effort:
    """The work of the 1983 method on one load: its rounds, and the windows that it had to choose from."""

    rounds: int
    windows: int


class Schedule:
    """What is booked on one line. One thread at a time may use it."""

    def __init__(self, line: Line, outages: Iterable[Outage] = ()) -> None:
        self.line = line
        self._geometry = geometry_of(line)
        self._calendars = Calendars(self._geometry)
        self._hours = Hours(line)
        self._ledger = Ledger(line)
        self._gammes: dict[Gamme, tuple[Route, Proofs]] = {}
        self._forgotten_ms = self._pruned_ms = 0
        self._load_starts: list[int] = []
        self._planner: Planner | None = None
        for outage in outages:
            self.add_outage(outage)

    def place(
        self,
        request: Request,
        *,
        waiting: Sequence[Request] = (),
        recent: Sequence[Gamme] = (),
        policy: str | None = None,
    ) -> Plan | NoPlan:
        """Choose a plan, and book nothing.

        The `throughput` policy leaves room for `waiting`, the requests queued behind this one, or else for a
        forecast from `recent`, the gammes of the latest booked orders, oldest first.
        """
        policy = self.line.policy if policy is None else policy
        check_policy(policy)
        stop_at = monotonic() + _SEARCH_SHARE * self.line.budget_ms / 1000
        exact = self._earliest(request)
        if policy == "earliest" or isinstance(exact, NoPlan):
            return exact
        queue = self._queue(request, exact)
        if not (queue or waiting):
            return exact
        return self._throughput().choose(request, list(islice(waiting, LOOK_AHEAD)), recent, queue, stop_at) or exact

    def book(self, plan: Plan) -> None:
        """Add a plan, or any part of one, without checking it."""
        self._calendars.book(plan)
        self._ledger.book(plan)
        if plan.bookings:
            insort(self._load_starts, plan.start_ms)
        if self._planner:
            self._planner.note_change(plan)

    def release(self, plan: Plan) -> None:
        """Take back a plan that was booked whole, and starts after all that has been forgotten."""
        index = bisect_left(self._load_starts, plan.start_ms)
        if plan.start_ms <= self._forgotten_ms or self._load_starts[index : index + 1] != [plan.start_ms]:
            raise InvalidInput("Only a booked plan that lies wholly ahead can be released.")
        del self._load_starts[index]
        self._calendars.release(plan)
        self._ledger.release(plan)
        margin_ms = self._calendars.memory_ms + self.line.wake_ms + self._geometry.longest_return
        for gamme, (_, proofs) in list(self._gammes.items()):
            proofs.gaps.append((plan.start_ms - margin_ms, plan.end_ms + margin_ms))
            if len(proofs.gaps) > MOST_GAPS:
                del self._gammes[gamme]
        self._planner = None

    def add_outage(self, outage: Outage) -> None:
        self._calendars.add_outage(outage)
        self._ledger.add_outage(outage)
        if self._planner:
            self._planner.note_change(None)

    def forget_before(self, time_ms: int) -> None:
        """Let go of what ends by this time. No later plan starts before it, even if the clock is set back."""
        self._forgotten_ms = max(self._forgotten_ms, time_ms)
        if time_ms >= self._pruned_ms + _PRUNE_EVERY_MS:
            self._pruned_ms = time_ms
            self._calendars.forget_before(time_ms)
            self._ledger.forget_before(time_ms)
            for _, proofs in self._gammes.values():
                proofs.gaps = [gap for gap in proofs.gaps if gap[1] >= time_ms]
            del self._load_starts[: bisect_left(self._load_starts, time_ms)]

    def verify(self, request: Request, plan: Plan) -> list[Fault]:
        """Run the independent checker on a plan, alone and against what is booked around it."""
        return check_plan(self.line, request, plan) + self._ledger.check(plan)

    def admits(self, plan: Plan) -> bool:
        """Whether a plan that was valid by itself fits the opening hours and what is booked."""
        open_throughout = next(self._hours.spans(plan.start_ms, plan.end_ms), None) == (plan.start_ms, plan.end_ms)
        return open_throughout and not self._ledger.check(plan)

    def slide(self, request: Request, plan: Plan, at_least_ms: int = 0) -> int | None:
        """How far an old plan for this request would have to slide, whole, to fit. None if it never does."""
        try:
            route = route_of(self._geometry, request.gamme)
        except InvalidInput:
            return None
        return least_slide(route, self._calendars, self._hours, plan, at_least_ms, self._range(request)[1])

    def effort(self, request: Request) -> Effort:
        """What the 1983 method does, with no help from earlier searches, up to the deadline or else the horizon."""
        if self.line.transport:
            raise InvalidInput("The 1983 method applies only to a line without transport.")
        search = WindowSearch(route_of(self._geometry, request.gamme), self._calendars, Frontier())
        floor, limit = self._range(request)
        if request.deadline_ms is not None:
            limit = max(floor, min(limit, request.deadline_ms))
        search.earliest(self._hours, floor, limit)
        return Effort(search.rounds, search.count_windows(floor, limit))

    def _queue(self, request: Request, exact: Plan) -> int:
        """The booked loads that start while this one waits, or 0 if they are too few to call the line busy."""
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
                known = (route_of(self._geometry, request.gamme), Proofs())
            except InvalidInput as error:
                return NoPlan("bath" if isinstance(error, MissingBath) else "gamme", str(error))
            if len(self._gammes) >= _GAMMES_KEPT:
                del self._gammes[next(iter(self._gammes))]
            self._gammes[request.gamme] = known
        route, proofs = known
        search = earliest_with_gaps if proofs.gaps else earliest_plan
        # The search runs past the deadline, so that a refusal can say which finish is possible.
        plan = search(route, self._calendars, self._hours, *self._range(request), request.now_ms, proofs)
        if plan is None:
            return refusal.beyond_horizon(self.line, request, route, self._hours, self._ledger.outages)
        if request.deadline_ms is not None and plan.end_ms + route.overrun > request.deadline_ms:
            return refusal.missed_deadline(self.line, request.deadline_ms, plan.end_ms + route.overrun)
        return plan


def replay(
    line: Line,
    requests: Iterable[Request],
    *,
    outages: Iterable[Outage] = (),
    policy: str | None = None,
    one_at_a_time: bool = False,
) -> Iterator[Plan | NoPlan]:
    """Book the requests in order on an empty line. With `one_at_a_time` the policy does not see the later ones."""
    schedule, queue = Schedule(line, outages), list(requests)
    recent: deque[Gamme] = deque(maxlen=RECENT_MIX)
    for behind, request in enumerate(queue, 1):
        waiting = () if one_at_a_time else queue[behind : behind + LOOK_AHEAD]
        result = schedule.place(request, waiting=waiting, recent=tuple(recent), policy=policy)
        if isinstance(result, Plan):
            if faults := schedule.verify(request, result):
                raise RuntimeError(f"The solver broke rule {faults[0].rule}: {faults[0].text}")
            schedule.book(result)
            recent.append(request.gamme)
        yield result
