"""Gives an order a slot in its mix's rhythm, when that is faster. The phase is read from the last bookings."""

from collections import deque
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, field, replace
from itertools import cycle, islice, pairwise, takewhile

from scheduling.insertion.calendars import Calendars
from scheduling.insertion.route import route_of
from scheduling.insertion.sliding import least_slide
from scheduling.line.hours import Hours
from scheduling.line.model import Gamme, Request
from scheduling.line.plan import NoPlan, Plan, shifted
from scheduling.rhythm.pattern import Mix, Rhythm, is_short, mix_of, repeats
from scheduling.throughput.mixes import IN_SIGHT, leading_run, repeating_pattern

# A mix is taken to keep coming once this many orders show it.
EVIDENCE = 8
# Entering a rhythm is simulated for this many loads. For the rest of the run, the two paces are compared.
LOADS_TRIED = 16
# The number of loads to expect when orders come singly, and when the queue is longer than `IN_SIGHT`.
SINGLE_ORDERS_RUN, LONG_RUN = 50, 200
FORECAST_MARGIN = 1.5
SLOTS_TRIED = 24
RHYTHMS_KEPT = 64


@dataclass
class Slots:
    """Assigns the slots of known rhythms on one line.

    `earliest_in_order` returns the earliest plans of some requests, as if each were booked before the next.
    """

    calendars: Calendars
    hours: Hours
    fits: Callable[[Request, Plan], bool]
    span: Callable[[Request], tuple[int, int]]
    earliest_in_order: Callable[[Sequence[Request]], list[Plan | NoPlan]]
    latest: deque[Plan] = field(default_factory=lambda: deque(maxlen=2))
    known: dict[Mix, Rhythm] = field(default_factory=dict)
    _entered_by: Plan | None = None

    def learn(self, rhythm: Rhythm) -> None:
        self.known[rhythm.mix] = rhythm
        if len(self.known) > RHYTHMS_KEPT:
            del self.known[next(iter(self.known))]

    def plans(self, rhythm: Rhythm, run: Sequence[Request], exact: Plan, expected: int) -> list[Plan]:
        """Slots for the first request and some that follow; empty if the rhythm would gain nothing.

        `expected` is the number of loads of this mix that are thought to be coming.
        """
        if not rhythm.slots:
            return []
        turn_ms = rhythm.pace_ms * len(rhythm.mix)
        starts = [plan.start_ms for _, plan in rhythm.slots]
        near_ms = turn_ms + max(b - a for a, b in pairwise([*starts, starts[0] + rhythm.period_ms]))
        for origin_ms in self._phases(rhythm):
            plans = self._assign_slots(rhythm, origin_ms, run[:1], exact)
            if plans and plans[0].start_ms <= self.latest[-1].start_ms + near_ms + turn_ms * (len(rhythm.mix) > 1):
                return self._assign_slots(rhythm, origin_ms, run, exact) if _has_due_dates(run) else plans
        forecast = (replace(run[-1], gamme=gamme, deadline_ms=None) for gamme in cycle(rhythm.mix))
        tried = [*run, *islice(forecast, LOADS_TRIED)][: min(LOADS_TRIED, expected)]
        origin = self._best_phase(rhythm, run[0], exact)
        plans = [] if origin is None else self._assign_slots(rhythm, origin, tried, exact)
        lone_ms = route_of(self.calendars.geometry, run[0].gamme).lone_ms
        tried = tried[: len(plans)]
        if len(plans) < EVIDENCE // 2 or plans[0].end_ms > exact.end_ms + 2 * lone_ms + near_ms:
            return []
        others = [plan.end_ms for plan in self.earliest_in_order(tried) if isinstance(plan, Plan)]
        gained_ms = max(others, default=0) - max(plan.end_ms for plan in plans)
        # Where slots are lost to closures, outages or orders that are not yet due, the rhythm's pace says nothing.
        if (
            len(tried) == LOADS_TRIED
            and plans[-1].start_ms - plans[0].start_ms <= LOADS_TRIED * rhythm.pace_ms + 2 * near_ms
        ):
            gained_ms += (expected - len(tried)) * (rhythm.earliest_ms - rhythm.pace_ms)
        # A mix that is only forecast may end with the next order.
        if gained_ms <= (FORECAST_MARGIN * rhythm.pace_ms if len(run) < len(tried) else 0):
            return []
        self._entered_by = plans[0]
        return plans[: len(run)]

    def _phases(self, rhythm: Rhythm) -> list[int]:
        """The phases of the rhythm that the last bookings fit.

        One plan can match a slot by chance, so two must match, unless the last was assigned as a slot.
        """
        found = [
            {
                (plan.start_ms - slot.start_ms) % rhythm.period_ms
                for _, slot in rhythm.slots
                if slot.end_ms - slot.start_ms == plan.end_ms - plan.start_ms
                and shifted(slot, plan.start_ms - slot.start_ms).bookings == plan.bookings
            }
            for plan in self.latest
        ]
        if found and self.latest[-1] == self._entered_by:
            return sorted(found[-1])
        return sorted(found[0] & found[1]) if len(found) == 2 else []

    def _assign_slots(self, rhythm: Rhythm, origin_ms: int, requests: Sequence[Request], exact: Plan) -> list[Plan]:
        """Give each request the first free slot of its gamme. Stops at one that finds none soon, as at closing time."""
        taken: list[Plan] = []
        flow_ms = max(plan.end_ms - plan.start_ms for _, plan in rhythm.slots)
        after: dict[Gamme, int] = {}
        for request in requests:
            from_ms = max(self.span(request)[0], after.get(request.gamme, exact.end_ms - flow_ms))
            slots = islice(repeats(rhythm.slots, rhythm.period_ms, origin_ms, from_ms, request.gamme), SLOTS_TRIED)
            if (plan := next((plan for _, plan in slots if self.fits(request, plan)), None)) is None:
                break
            taken.append(plan)
            after[request.gamme] = plan.start_ms + 1
        return taken

    def _best_phase(self, rhythm: Rhythm, request: Request, exact: Plan) -> int | None:
        """The phase that gives the request the soonest slot after which the next ones are free too."""
        floor_ms, limit_ms = self.span(request)
        if request.now_ms is not None and self.calendars.geometry.hoists:
            floor_ms = max(floor_ms, request.now_ms + self.calendars.geometry.interference_ms)
        found = []
        for slot in islice((plan for gamme, plan in rhythm.slots if gamme == request.gamme), 6):
            row = list(islice(self._overlapping_slots(rhythm, slot), LOADS_TRIED))
            shift: int | None = max(floor_ms - slot.start_ms, exact.end_ms - slot.end_ms)
            for _round in range(20):
                if (shift := self._slide(request.gamme, slot, shift or 0, limit_ms)) is None:
                    break
                reach_ms = shift + slot.end_ms - slot.start_ms
                slides = (self._slide(gamme, plan, shift, plan.end_ms + reach_ms) for gamme, plan in row)
                if (further := next((ms for ms in slides if ms is not None and ms > shift), None)) is None:
                    break
                shift = further
            if shift is not None:
                found.append((slot.end_ms + shift, shift))
        return min(found)[1] if found else None

    def _overlapping_slots(self, rhythm: Rhythm, slot: Plan) -> Iterator[tuple[Gamme, Plan]]:
        later = repeats(rhythm.slots, rhythm.period_ms, 0, slot.start_ms + 1)
        return takewhile(lambda each: each[1].start_ms < slot.end_ms, later)

    def _slide(self, gamme: Gamme, plan: Plan, at_least_ms: int, limit_ms: int) -> int | None:
        route = route_of(self.calendars.geometry, gamme)
        return least_slide(route, self.calendars, self.hours, plan, at_least_ms, limit_ms)


def _has_due_dates(run: Sequence[Request]) -> bool:
    return any(request.wanted_by_ms is not None for request in run)


def detect_mix(requests: Sequence[Request], recent: Sequence[Gamme], busy: bool) -> tuple[Mix, int, int] | None:
    """The mix that these requests begin with, how many of them belong to it, and how many loads are expected."""
    gammes = [request.gamme for request in requests]
    pattern, count = leading_run(gammes, EVIDENCE)
    if not pattern and len(history := [*recent, *gammes]) >= EVIDENCE:
        pattern, count = repeating_pattern(history) or [], len(gammes)
    if not pattern or not set(gammes[:count]) <= set(pattern) or not is_short(mix := mix_of(pattern)):
        return None
    if count > IN_SIGHT:
        return mix, count, LONG_RUN
    return mix, count, max(count, SINGLE_ORDERS_RUN) if busy and count == len(gammes) < EVIDENCE else count
