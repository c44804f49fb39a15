"""Chooses one order's plan under the `throughput` policy, and keeps the drafts that it chose from."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import cache
from statistics import fmean

from scheduling.insertion.calendars import Calendars
from scheduling.insertion.carriers import Carriers
from scheduling.insertion.earliest import earliest_plan
from scheduling.insertion.route import route_of
from scheduling.line.hours import Hours
from scheduling.line.model import Gamme, Line, Request
from scheduling.line.plan import NoPlan, Plan
from scheduling.throughput.beam import insert_tentative
from scheduling.throughput.clock import Clock, OutOfTime
from scheduling.throughput.draft import Draft
from scheduling.throughput.event_graph import course_of
from scheduling.throughput.lookahead import Expected, outlook, reserved

# Limits on the beam's width. A row of slots that is too narrow seems not to pay, and is never started.
NARROWEST, NARROWEST_ROW, WIDEST = 3, 6, 150
# The share of the budget that the search is sized to. With the rest, a slower machine gives the same plans.
PLANNED_SHARE = 0.35
# Memory for the drafts in one beam, and for those kept until the next order.
BEAM_BYTES = 32_000_000
KEPT_BYTES = 4_000_000
# Slots are reserved once this many orders in a row have come alone, each behind at least this many loads. With
# less of a queue a slot's time would pass before its order came.
BLIND_ORDERS = 3
LONG_QUEUE = 4
# When orders stop, a few reserved slots stay empty, so rows must gain this many loads before one is started.
# That is a mean over the last few that were tried, since one of them can be lucky.
SLOTS_LOST, ROWS_JUDGED = 2.5, 4
# What a draft must gain, in loads, where all but the first are only forecast.
FORECAST_MARGIN = 1.0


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
        # Whether this order came alone behind a long queue, and how many in a row did. Negative after a row of slots
        # that did not pay, which puts off the next try.
        self._blind, self._blind_orders = False, 0
        self._row_gains: deque[float] = deque(maxlen=ROWS_JUDGED)

    def note_change(self, booked: Plan | None) -> None:
        """The calendars have gained this plan, or else an outage."""
        self._drafts = self._offer[1] if self._offer and self._offer[0] == booked else []
        self._offer = None
        self._resting = max(0, self._resting - 1) if booked else 0
        self._blind_orders = self._blind_orders + 1 if self._blind else min(0, self._blind_orders)
        self._blind = False

    def choose(
        self, request: Request, waiting: Sequence[Request], recent: Sequence[Gamme], queue: int, stop_at: float
    ) -> Plan | None:
        """None if the earliest plan will do, or there is no time to look.

        `queue` counts the booked loads that start while this one waits, and `stop_at` is on `time.monotonic`.
        """
        self._blind = not waiting and queue >= LONG_QUEUE
        if self._resting:
            return None
        clock = Clock(stop_at)

        @cache
        def expect(wanted: Request) -> Expected | None:
            clock.check()
            return self._expect(wanted)

        try:
            if self._blind and self._blind_orders >= BLIND_ORDERS:
                slots = [load.course.route.gamme for load in self._drafts[0].loads] if self._drafts else []
                if (row := reserved(request, slots, recent, expect)) and (plan := self._take_slot(*row, clock)):
                    return plan
            loads = outlook(request, waiting, recent if queue else None, expect)
        except OutOfTime:
            return None
        margin = 0 if waiting or self._drafts else FORECAST_MARGIN
        drafts = self._complete(self._resume(loads), loads, clock) if len(loads) > 1 else []
        if not drafts:
            return None
        if drafts[0].plan(0) != loads[0].exact and self._loads_gained(drafts[0], loads) <= margin:
            self._resting = len(loads) // 2
            return None
        return self._make_offer(drafts, 0)

    def _take_slot(self, loads: list[Expected], own: int, clock: Clock) -> Plan | None:
        drafts = self._resume(loads)
        is_new = not drafts[0].loads
        if is_new:
            # The order itself goes first, so that no slot stays empty for the sake of a row not yet known to pay.
            loads, own = [loads[own], *loads[:own], *loads[own + 1 :]], 0
        drafts = self._complete(drafts, loads, clock, NARROWEST_ROW)
        if not drafts or len(drafts[0].loads) <= own:
            return None
        gained = self._loads_gained(drafts[0], loads)
        self._row_gains += [gained] * is_new
        if gained <= 0 or (is_new and min(gained, fmean(self._row_gains)) <= SLOTS_LOST):
            self._blind_orders = -len(loads)
            return None
        return self._make_offer(drafts, own)

    def _make_offer(self, drafts: list[Draft], index: int) -> Plan:
        """Keep the best few drafts that agree with booking this load as the best draft has it."""
        hops, times = drafts[0].loads[index].hops, drafts[0].times(index)
        kept: list[Draft] = []
        for draft in drafts:
            if len(kept) * draft.slack.nbytes > KEPT_BYTES:
                break
            if rest := draft.after_booking(index, hops, times):
                kept.append(rest)
        self._offer = (drafts[0].plan(index), kept)
        return self._offer[0]

    def _loads_gained(self, draft: Draft, loads: list[Expected]) -> float:
        """How much sooner the draft gets its loads through than their earliest plans would, in loads at its pace."""
        loads, earliest = loads[: len(draft.loads)], draft.earliest()
        end_ms = draft.origin_ms + max(earliest[load.last_event] for load in draft.loads)
        pace_ms = (end_ms - min(load.exact.end_ms for load in loads)) / (len(loads) - 1)
        return (self._end_in_turn(loads, end_ms) - end_ms) / max(1, pace_ms)

    def _end_in_turn(self, row: list[Expected], near_ms: int) -> int:
        """When the last load would end if each got its earliest plan, or a time well past `near_ms` if later."""
        limit_ms = near_ms + sum(load.course.route.lone_ms for load in row)
        calendars, end_ms = self._calendars.between(min(load.from_ms for load in row), limit_ms), 0
        for load in row:
            limit = min(load.limit_ms, limit_ms)
            plan = earliest_plan(load.course.route, calendars, self._hours, load.from_ms, limit, load.now_ms)
            if plan is None:
                return limit_ms
            calendars.book(plan)
            end_ms = max(end_ms, plan.end_ms)
        return end_ms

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
        drafts = [draft for draft in drafts if _suits(draft, loads, self._calendars.carriers)]
        if not drafts:
            return [Draft(origin_ms)]
        origin_ms = min(origin_ms, *(draft.origin_ms + min(draft.earliest()[1:]) for draft in drafts))
        return [draft.counted_from(max(origin_ms, draft.origin_ms)) for draft in drafts]

    def _complete(
        self, drafts: list[Draft], loads: list[Expected], clock: Clock, narrowest: int = NARROWEST
    ) -> list[Draft]:
        """Pencil in the missing loads one by one, until one does not fit or time runs out.

        Returns no drafts unless they hold two loads or more.
        """
        done = len(drafts[0].loads)
        planned = PLANNED_SHARE * self._budget_s / sum(_seconds_per_width(loads)[done:], 1e-9)
        events = sum(len(load.course.hops) for load in loads)
        width = max(narrowest, int(min(planned, WIDEST, BEAM_BYTES // (4 * events**2))))
        for load in loads[done:]:
            try:
                fuller = insert_tentative(self._calendars, self._hours, drafts, load, width, clock)
            except OutOfTime:
                break
            if not fuller:
                break
            drafts = fuller
        # A load pencilled in from a forecast had no deadline then, and may just have been pushed past the real one.
        return [draft for draft in drafts if len(draft.loads) > 1 and _suits(draft, loads, self._calendars.carriers)]


def _seconds_per_width(loads: list[Expected]) -> list[float]:
    """What each load costs to pencil in on a current processor: so much an event, plus the copy of the slack."""
    costs, events = [], 0
    for load in loads:
        events += len(load.course.hops)
        costs.append(len(load.course.hops) * (70e-6 + 1.2e-9 * events**2))
    return costs


def _suits(draft: Draft, loads: list[Expected], carriers: Carriers | None) -> bool:
    """The draft may date from a forecast, and since then the clock has moved on and carriers have been taken."""
    earliest = draft.earliest()
    for pencilled, load in zip(draft.loads, loads, strict=False):
        if pencilled.course is not load.course:
            return False
        times = [draft.origin_ms + time for time in earliest[pencilled.first_event : pencilled.last_event + 1]]
        end_ms = times[-1] + load.course.route.overrun
        if times[0] < load.floor_ms or end_ms > load.limit_ms:
            return False
        if carriers and not carriers.has_one_for(times[0], end_ms):
            return False
        if load.now_ms is not None and any(
            hop.template is not None and time < load.now_ms + hop.template.approach
            for hop, time in zip(pencilled.hops, times, strict=True)
        ):
            return False
    return True
