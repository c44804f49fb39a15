"""Chooses one order's plan under the `throughput` policy, and keeps the drafts that it chose from."""

from collections import deque
from collections.abc import Callable, Sequence
from functools import cache
from statistics import fmean

from scheduling.insertion.calendars import Calendars
from scheduling.insertion.carriers import Carriers
from scheduling.insertion.route import route_of
from scheduling.line.hours import Hours
from scheduling.line.model import Gamme, Line, Request
from scheduling.line.plan import NoPlan, Plan
from scheduling.throughput.beam import insert_tentative
from scheduling.throughput.clock import Clock, OutOfTime
from scheduling.throughput.draft import Draft
from scheduling.throughput.event_graph import event_graph_of
from scheduling.throughput.gain import loads_gained
from scheduling.throughput.lookahead import ExpectedLoad, loads_ahead, reserve_slots

# Limits on the beam's width. With a narrower beam, a row of slots would show no gain and never be started.
MIN_WIDTH, MIN_ROW_WIDTH, MAX_WIDTH = 3, 6, 150
# The share of the budget that the search is sized to. With the rest, a slower machine gives the same plans.
PLANNED_SHARE = 0.35
# Memory for the drafts in one beam, and for those kept until the next order.
BEAM_BYTES = 32_000_000
KEPT_BYTES = 4_000_000
# Slots are reserved once this many orders in a row have come alone, each behind at least this many loads. With
# less of a queue a slot's time would pass before its order came.
SINGLE_ORDERS = 3
LONG_QUEUE = 4
# When orders stop, a few reserved slots stay empty, so rows must gain this many loads before one is started.
# That is a mean over the last few that were tried, since one of them can be lucky.
SLOTS_LOST, ROWS_JUDGED = 2.5, 4
# The gain, in loads, that a draft needs if all its loads but the first are only forecast.
FORECAST_MARGIN = 1.0


class Planner:
    """Looks ahead on one line. `earliest` is the exact insertion, and `span` gives a request's range of time."""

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
        # Drafts of the loads to come. Booking anything but the offered plan invalidates them.
        self._drafts: list[Draft] = []
        self._offer: tuple[Plan, list[Draft]] | None = None
        # For this many more orders the last search showed that earliest plans do as well as any.
        self._orders_to_skip = 0
        # Whether this order came alone behind a long queue, and how many in a row did. Negative after a row of slots
        # that did not pay, which puts off the next try.
        self._came_alone, self._single_orders = False, 0
        self._row_gains: deque[float] = deque(maxlen=ROWS_JUDGED)

    def note_change(self, booked: Plan | None) -> None:
        """Record that a plan was booked, or with None that an outage was added."""
        self._drafts = self._offer[1] if self._offer and self._offer[0] == booked else []
        self._offer = None
        self._orders_to_skip = max(0, self._orders_to_skip - 1) if booked else 0
        self._single_orders = self._single_orders + 1 if self._came_alone else min(0, self._single_orders)
        self._came_alone = False

    def choose(
        self, request: Request, waiting: Sequence[Request], recent: Sequence[Gamme], queue: int, stop_at: float
    ) -> Plan | None:
        """A plan for the request; None if its earliest plan is as good, or the time ran out.

        `queue` counts the booked loads that start while this one waits. `stop_at` is a `time.monotonic` reading.
        """
        self._came_alone = not waiting and queue >= LONG_QUEUE
        if self._orders_to_skip:
            return None
        clock = Clock(stop_at)

        @cache
        def expect(wanted: Request) -> ExpectedLoad | None:
            clock.check()
            return self._expect(wanted)

        try:
            if self._came_alone and self._single_orders >= SINGLE_ORDERS:
                slots = [load.graph.route.gamme for load in self._drafts[0].loads] if self._drafts else []
                if (row := reserve_slots(request, slots, recent, expect)) and (plan := self._take_slot(*row, clock)):
                    return plan
            loads = loads_ahead(request, waiting, recent if queue else None, expect)
        except OutOfTime:
            return None
        margin = 0 if waiting or self._drafts else FORECAST_MARGIN
        drafts = self._complete(self._resume(loads), loads, clock) if len(loads) > 1 else []
        if not drafts:
            return None
        if (
            drafts[0].plan(0) != loads[0].exact
            and loads_gained(self._calendars, self._hours, drafts[0], loads) <= margin
        ):
            self._orders_to_skip = len(loads) // 2
            return None
        return self._make_offer(drafts, 0)

    def _take_slot(self, loads: list[ExpectedLoad], own: int, clock: Clock) -> Plan | None:
        drafts = self._resume(loads)
        is_new = not drafts[0].loads
        if is_new:
            # The order itself goes first, so that no slot stays empty for the sake of a row not yet known to pay.
            loads, own = [loads[own], *loads[:own], *loads[own + 1 :]], 0
        drafts = self._complete(drafts, loads, clock, MIN_ROW_WIDTH)
        if not drafts or len(drafts[0].loads) <= own:
            return None
        gained = loads_gained(self._calendars, self._hours, drafts[0], loads)
        self._row_gains += [gained] * is_new
        if gained <= 0 or (is_new and min(gained, fmean(self._row_gains)) <= SLOTS_LOST):
            self._single_orders = -len(loads)
            return None
        return self._make_offer(drafts, own)

    def _make_offer(self, drafts: list[Draft], index: int) -> Plan:
        """Keep the best few drafts that agree with booking this load as the best draft has it."""
        transfers, times = drafts[0].loads[index].transfers, drafts[0].times(index)
        kept: list[Draft] = []
        for draft in drafts:
            if len(kept) * draft.slack.nbytes > KEPT_BYTES:
                break
            if rest := draft.after_booking(index, transfers, times):
                kept.append(rest)
        self._offer = (drafts[0].plan(index), kept)
        return self._offer[0]

    def _expect(self, request: Request) -> ExpectedLoad | None:
        exact = self._earliest(request)
        if isinstance(exact, NoPlan):
            return None
        floor, limit = self._span(request)
        if request.deadline_ms is not None:
            limit = min(limit, request.deadline_ms)
        return ExpectedLoad(
            event_graph_of(route_of(self._calendars.geometry, request.gamme)), floor, limit, request.now_ms, exact
        )

    def _resume(self, loads: list[ExpectedLoad]) -> list[Draft]:
        """The kept drafts that are still valid for these loads, or else one empty draft."""
        origin_ms = min(load.from_ms for load in loads)
        drafts = [draft.first(len(loads)) if len(draft.loads) > len(loads) else draft for draft in self._drafts]
        drafts = [draft for draft in drafts if _still_valid(draft, loads, self._calendars.carriers)]
        if not drafts:
            return [Draft(origin_ms)]
        origin_ms = min(origin_ms, *(draft.origin_ms + min(draft.earliest()[1:]) for draft in drafts))
        return [draft.counted_from(max(origin_ms, draft.origin_ms)) for draft in drafts]

    def _complete(
        self, drafts: list[Draft], loads: list[ExpectedLoad], clock: Clock, min_width: int = MIN_WIDTH
    ) -> list[Draft]:
        """Add the missing loads one by one, until one does not fit or time runs out.

        Only drafts of two loads or more are returned.
        """
        done = len(drafts[0].loads)
        planned = PLANNED_SHARE * self._budget_s / sum(_seconds_per_width(loads)[done:], 1e-9)
        events = sum(len(load.graph.transfers) for load in loads)
        width = max(min_width, int(min(planned, MAX_WIDTH, BEAM_BYTES // (4 * events**2))))
        for load in loads[done:]:
            try:
                fuller = insert_tentative(self._calendars, self._hours, drafts, load, width, clock)
            except OutOfTime:
                break
            if not fuller:
                break
            drafts = fuller
        # A load drafted from a forecast had no deadline then, and may just have been pushed past the real one.
        return [
            draft for draft in drafts if len(draft.loads) > 1 and _still_valid(draft, loads, self._calendars.carriers)
        ]


def _seconds_per_width(loads: list[ExpectedLoad]) -> list[float]:
    """Each load's estimated search time per unit of beam width: a cost per event, plus copying the slack matrix."""
    costs, events = [], 0
    for load in loads:
        events += len(load.graph.transfers)
        costs.append(len(load.graph.transfers) * (70e-6 + 1.2e-9 * events**2))
    return costs


def _still_valid(draft: Draft, loads: list[ExpectedLoad], carriers: Carriers | None) -> bool:
    """True if a kept draft fits these loads. It may come from a forecast, and time and carriers have moved on."""
    earliest = draft.earliest()
    for tentative, load in zip(draft.loads, loads, strict=False):
        if tentative.graph is not load.graph:
            return False
        times = [draft.origin_ms + time for time in earliest[tentative.first_event : tentative.last_event + 1]]
        end_ms = times[-1] + load.graph.route.overrun
        if times[0] < load.floor_ms or end_ms > load.limit_ms:
            return False
        if carriers and not carriers.has_one_for(times[0], end_ms):
            return False
        if load.now_ms is not None and any(
            transfer.template is not None and time < load.now_ms + transfer.template.approach
            for transfer, time in zip(tentative.transfers, times, strict=True)
        ):
            return False
    return True
