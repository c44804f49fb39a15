"""Chooses one order's plan under the `throughput` policy, and keeps the drafts that it chose from."""

from collections.abc import Callable, Sequence
from functools import cache

from scheduling.calendars import Calendars
from scheduling.hours import Hours
from scheduling.insertion import earliest_plan
from scheduling.model import Gamme, Line, Request
from scheduling.plan import NoPlan, Plan
from scheduling.route import route_of
from scheduling.throughput.beam import pencil_in
from scheduling.throughput.clock import Clock, OutOfTime
from scheduling.throughput.course import course_of
from scheduling.throughput.draft import Draft
from scheduling.throughput.outlook import Expected, outlook

# Limits on the beam's width. A forecast tree is too vague to repay a wide one.
NARROWEST, WIDEST, WIDEST_IN_TREE = 3, 150, 30
# The share of the budget that the search is sized to. The rest lets a slower machine give the same plans.
PLANNED_SHARE = 0.5
KEPT_BYTES = 4_000_000


class Planner:
    """`earliest` is the exact insertion, and `span` gives the range of time that a request may use."""

    def __init__(
        self,
        line: Line,
        calendars: Calendars,
        hours: Hours,
        earliest: Callable[[Request], Plan | NoPlan],
        span: Callable[[Request], tuple[int, int]],
    ) -> None:
        self._budget_s = line.budget_ms / 1000
        self._calendars, self._hours, self._earliest, self._span = calendars, hours, earliest, span
        # Drafts of the loads to come. They hold only for as long as nothing but the plans on offer is booked.
        self._drafts: list[Draft] = []
        self._offer: tuple[Plan, list[Draft]] | None = None
        # For this many more orders the last search showed that earliest plans do as well as any.
        self._resting = 0
        # Measured time against planned time, so that a busy machine narrows the beam instead of cutting it short.
        self._slowness = 1.0

    def note_change(self, booked: Plan | None) -> None:
        """The calendars have gained this plan, or else an outage."""
        self._drafts = self._offer[1] if self._offer and self._offer[0] == booked else []
        self._offer = None
        self._resting = max(0, self._resting - 1) if booked else 0

    def choose(
        self, request: Request, waiting: Sequence[Request], mix: Sequence[Gamme] | None, stop_at: float
    ) -> Plan | None:
        """None if the earliest plan will do, or there is no time to look. `stop_at` is on `time.monotonic`."""
        if self._resting:
            return None
        clock = Clock(stop_at)

        @cache
        def expect(wanted: Request) -> Expected | None:
            clock.check()
            return self._expect(wanted)

        try:
            loads = outlook(request, waiting, mix, expect)
        except OutOfTime:
            return None
        if len(loads) < 2:
            return None
        drafts = self._complete(self._resume(loads), loads, clock)
        if len(drafts[0].loads) < 2:
            return None
        plan = drafts[0].plan(0)
        if _in_a_row(loads) and plan != loads[0].exact and not self._clears_sooner(drafts[0], loads):
            self._resting = len(loads) // 2
            return None
        self._offer = (plan, _remains(drafts) if _in_a_row(loads) else [])
        return plan

    def _clears_sooner(self, draft: Draft, loads: list[Expected]) -> bool:
        """Whether the draft gets its loads through sooner than their earliest plans would, booked in turn."""
        end_ms = draft.origin_ms + max(draft.earliest())
        calendars = self._calendars.between(min(load.from_ms for load in loads), end_ms)
        for load in loads[: len(draft.loads)]:
            limit_ms = min(load.limit_ms, end_ms)
            plan = earliest_plan(load.course.route, calendars, self._hours, load.from_ms, limit_ms, load.now_ms)
            if plan is None:
                return True
            calendars.book(plan)
        return False

    def _expect(self, request: Request) -> Expected | None:
        exact = self._earliest(request)
        if isinstance(exact, NoPlan):
            return None
        floor, limit = self._span(request)
        if request.deadline_ms is not None:
            limit = min(limit, request.deadline_ms)
        return Expected(
            course_of(route_of(self._calendars.geometry, request.gamme)), floor, limit, request.now_ms, exact
        )

    def _resume(self, loads: list[Expected]) -> list[Draft]:
        """The kept drafts that still suit these loads, or else an empty one."""
        origin_ms = min(load.from_ms for load in loads)
        drafts = [draft.first(len(loads)) if len(draft.loads) > len(loads) else draft for draft in self._drafts]
        drafts = [draft for draft in drafts if _suits(draft, loads)]
        if not drafts:
            return [Draft(origin_ms)]
        origin_ms = min(origin_ms, *(draft.origin_ms + min(draft.earliest()[1:]) for draft in drafts))
        return [draft.counted_from(max(origin_ms, draft.origin_ms)) for draft in drafts]

    def _complete(self, drafts: list[Draft], loads: list[Expected], clock: Clock) -> list[Draft]:
        """Pencil in the missing loads one by one, until one does not fit or time runs out."""
        done = len(drafts[0].loads)
        costs = _seconds_per_width(loads)
        planned = PLANNED_SHARE * self._budget_s / sum(costs[done:], 1e-9)
        widest = WIDEST if _in_a_row(loads) else WIDEST_IN_TREE
        for index in range(done, len(loads)):
            left_s = clock.left_s()
            width = max(NARROWEST, int(min(widest, planned, 0.85 * left_s / self._slowness / sum(costs[index:]))))
            try:
                fuller = pencil_in(self._calendars, self._hours, drafts, loads[: index + 1], width, clock)
            except OutOfTime:
                self._slowness = min(2 * self._slowness, 100)
                break
            self._slowness = (self._slowness + max(0.1, (left_s - clock.left_s()) / (width * costs[index]))) / 2
            if not fuller:
                break
            drafts = fuller
        return drafts


def _seconds_per_width(loads: list[Expected]) -> list[float]:
    """What each load costs to pencil in on a current processor: so much an event, plus the copy of the slack."""
    costs, events = [], 0
    for load in loads:
        events += len(load.course.hops)
        costs.append(len(load.course.hops) * (70e-6 + 1.2e-9 * events**2))
    return costs


def _in_a_row(loads: list[Expected]) -> bool:
    return len(loads[-1].company) == len(loads) - 1


def _suits(draft: Draft, loads: list[Expected]) -> bool:
    """The draft may date from a forecast, and the clock has moved on since."""
    earliest = draft.earliest()
    for index, (pencilled, load) in enumerate(zip(draft.loads, loads, strict=False)):
        if pencilled.course is not load.course or len(load.company) != index:
            return False
        times = [draft.origin_ms + time for time in earliest[pencilled.first_event : pencilled.last_event + 1]]
        if times[0] < load.floor_ms or times[-1] > load.limit_ms:
            return False
        if load.now_ms is not None and any(
            hop.shape is not None and time < load.now_ms + hop.shape.approach
            for hop, time in zip(pencilled.hops, times, strict=True)
        ):
            return False
    return True


def _remains(drafts: list[Draft]) -> list[Draft]:
    """The best few drafts that agree with booking the first load as the best draft has it."""
    hops, times = drafts[0].loads[0].hops, drafts[0].times(0)
    kept: list[Draft] = []
    for draft in drafts:
        if len(kept) * draft.slack.nbytes > KEPT_BYTES:
            break
        if rest := draft.after_booking(hops, times):
            kept.append(rest)
    return kept
