"""A line's calendars, kept warm between orders and checked against the database before each use."""

import threading
from collections import OrderedDict, deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime

from django.db import connection
from django.db.models import F

import scheduling
from plant.clock import to_ms
from plant.models import Change, Layout, Line, Plan, Revision
from plant.services.planning.writing import Ids
from plant.services.state import forecasts, inputs
from plant.services.studies import paces
from scheduling.checker import check_booked_moves
from scheduling.forecast import LiveLoad

WARM_LINES = 256
MOST_RELEASED = 32
FIRST_DELAY_MS = 30_000
# The last plan and change. Every turn asks, so it is plain SQL.
NEWS = """
SELECT (SELECT MAX(id) FROM plant_plan WHERE line_id = %(line)s),
    (SELECT MAX(id) FROM plant_change WHERE line_id = %(line)s)
"""


def plans_ahead(line: Line, layout: Layout, now_ms: int) -> tuple[dict[int, scheduling.Plan], int]:
    """By id, the plans that a new one must keep clear of; and a time before which nothing can be booked, or 0."""
    geometry = inputs.layout_line(layout.data)
    ahead = inputs.solver_plans(Plan.objects.during(line, now_ms - geometry.wake_ms))
    # A clock set back can bring moves of a former geometry into the future again. Nothing fits among those.
    floor_ms = 0
    if layout.since_ms > now_ms and check_booked_moves(geometry, [m for plan in ahead.values() for m in plan.moves]):
        floor_ms = layout.since_ms
    since_ms = max(now_ms, floor_ms)
    # A move that has just ended by its plan may be late, but one from before this layout may not even fit it.
    over_ms = min(since_ms, max(since_ms - geometry.wake_ms, layout.since_ms))
    return {
        pk: replace(plan, moves=tuple(move for move in plan.moves if move.end_ms > over_ms))
        for pk, plan in ahead.items()
    }, floor_ms


class Calendars:
    schedule: scheduling.Schedule
    last_plan_id: int
    last_change_id: int | None
    # The tanks that loads hold beyond their bookings, and the forecast of a line that is not keeping time.
    taken: set[scheduling.Outage]
    late: forecasts.LineForecast | None
    # By id, the start and end of each plan in the schedule.
    _ahead: dict[int, tuple[int, int]]
    _prune_at: int
    _loaded_ms: int

    def __init__(self) -> None:
        self.stamp: object = None
        self.clock_ms = 0
        self.taken = set()
        # Which search for the best order is being booked, and its plans by order id.
        self.batch_plans: tuple[object, dict[int, scheduling.Plan]] = None, {}

    def sync(self, line: Line, now_ms: int) -> None:
        """Catches up with the database. `line` was read before, so a change made meanwhile shows next time."""
        self.line = line
        with connection.cursor() as cursor:
            cursor.execute(NEWS, {"line": line.pk})
            last_plan_id, last_change_id = cursor.fetchone()
        view = forecasts.of_line(line.pk, now_ms) if forecasts.lines_run_by_records(now_ms, line.pk) else None
        taken, self.late = view.taken_tanks if view else set(), view if view and not view.keeps_time else None
        stale = self.stamp != line.stamp or now_ms < self.clock_ms or self.blocked - taken
        if stale or (last_change_id != self.last_change_id and not self._let_go()):
            self._load(now_ms)
        elif (last_plan_id or 0) != self.last_plan_id:
            self._catch_up(now_ms)
        for outage in taken - self.taken:
            self.schedule.add_outage(outage)
        self.taken, self.last_change_id = taken, last_change_id

    @property
    def backlog(self) -> int:
        return len(self._ahead)

    @property
    def blocked(self) -> set[scheduling.Outage]:
        """The tanks that loads hold until nobody knows when."""
        return {outage for outage in self.taken if outage.end_ms == scheduling.FOREVER_MS}

    def sparing_the_floor(
        self, request: scheduling.Request, plan: scheduling.Plan
    ) -> scheduling.Plan | scheduling.NoPlan:
        """This plan, or else the first later one found that adds no breach to the forecast of a late line."""
        result: scheduling.Plan | scheduling.NoPlan = plan
        step_ms = FIRST_DELAY_MS
        while self.late and isinstance(result, scheduling.Plan) and result.start_ms < self.late.booked_until_ms:
            # It has no id of its own yet, and no order's is negative.
            trial = self.late.with_loads([LiveLoad(-len(self.late.loads), request.gamme, result)])
            if not trial.is_worse_than(self.late):
                self.late = trial
                break
            later_ms, step_ms = min(result.start_ms + step_ms, self.late.booked_until_ms), 2 * step_ms
            result = self.schedule.place(replace(request, not_before_ms=later_ms), policy=Line.Policy.EARLIEST.value)
        return result

    def _let_go(self) -> bool:
        """Takes out the plans that were released whole, unless it is better to read the line again."""
        changed = Change.objects.filter(line=self.line, id__gt=self.last_change_id or 0).values("order_id")
        former = Plan.objects.filter(order__in=changed).exclude(order__plan=F("pk"))
        gone = self._ahead.keys() & set(former.values_list("id", flat=True))
        if len(gone) > MOST_RELEASED or any(self._ahead[pk][0] <= max(self.clock_ms, self._loaded_ms) for pk in gone):
            return False
        if gone:
            for pk, plan in inputs.solver_plans(Plan.objects.filter(pk__in=gone), released_too=True).items():
                self.schedule.release(plan)
                del self._ahead[pk]
        return True

    def note_booked(self, plans: dict[int, scheduling.Plan]) -> None:
        """Notes which plans are now in the schedule, by id."""
        self._ahead |= {pk: (plan.start_ms, plan.end_ms) for pk, plan in plans.items()}
        self.last_plan_id = max([self.last_plan_id, *plans])
        if len(self._ahead) > self._prune_at:
            self._ahead = {pk: span for pk, span in self._ahead.items() if span[1] > self.clock_ms - scheduling.DAY_MS}
            self._prune_at = 2 * len(self._ahead) + MOST_RELEASED

    def _catch_up(self, now_ms: int) -> None:
        line = self.line
        newer = Plan.objects.filter(line=line, id__gt=self.last_plan_id)
        if rows := list(newer.order_by("id").values_list("id", "revision_id")):
            plans = inputs.solver_plans(newer.filter(id__lte=rows[-1][0]))
            for plan in plans.values():
                self.schedule.book(plan)
            self.note_booked(plans)
            self._note(rows)
        else:
            # Plans are never deleted, so this is another database: a backup, restored under a running worker.
            self._load(now_ms)

    @property
    def searches(self) -> bool:
        """Whether the line's policy looks for something else than the earliest finish."""
        return self.line.policy != Line.Policy.EARLIEST

    @property
    def sequences(self) -> bool:
        """Whether orders that are pending together are booked in the best order."""
        return self.line.sequencing == Line.Sequencing.BEST

    def _load(self, now_ms: int) -> None:
        line = self.line
        self.ids = Ids(line)
        layout = self.ids.layout
        geometry = inputs.layout_line(layout.data)
        self.taken = set()
        self._gammes: dict[int, scheduling.Gamme] = {}
        self.recent: deque[scheduling.Gamme] = deque(maxlen=scheduling.RECENT_MIX)
        self.last_plan_id = 0
        latest = Plan.objects.filter(line=line).order_by("-id").values_list("id", "revision_id")
        self._note(list(latest[: scheduling.RECENT_MIX])[::-1])

        ahead, self.floor_ms = plans_ahead(line, layout, now_ms)
        ahead = {plan_id: plan for plan_id, plan in ahead.items() if plan_id <= self.last_plan_id}
        since_ms = max(now_ms, self.floor_ms)
        self.schedule = scheduling.Schedule(geometry, inputs.solver_outages(line, since_ms), rhythms=self._rhythm)
        for _pk, plan in sorted(ahead.items()):
            self.schedule.book(plan)
        self.stamp, self.clock_ms, self._loaded_ms = line.stamp, now_ms, since_ms
        self._ahead, self._prune_at = {}, 0
        self.note_booked(ahead)

    def _rhythm(self, mix: tuple[scheduling.Gamme, ...]) -> scheduling.Rhythm | None:
        return paces.rhythm_for(self.line, self.schedule.line, self._gammes, mix)

    def _note(self, plans: list[tuple[int, int]]) -> None:
        for plan_id, revision_id in plans:
            self.last_plan_id = plan_id
            self.recent.append(self.gamme(revision_id))

    def gamme(self, revision_id: int) -> scheduling.Gamme:
        if revision_id not in self._gammes:
            self._gammes[revision_id] = inputs.solver_gamme(
                Revision.objects.select_related("gamme").get(pk=revision_id)
            )
        return self._gammes[revision_id]

    def advance(self, now_ms: int) -> int:
        """Drops the past from the schedule. Returns the moment of booking, which is never in that past."""
        self.clock_ms = max(self.clock_ms, now_ms)
        self.schedule.forget_before(self.clock_ms)
        return max(self.clock_ms, self.floor_ms)

    def request(
        self, revision_id: int, not_before: datetime | None, deadline: datetime | None, now_ms: int
    ) -> scheduling.Request:
        earliest_ms = max(now_ms + self.line.lead_ms, to_ms(not_before) if not_before else 0)
        return scheduling.Request(self.gamme(revision_id), earliest_ms, to_ms(deadline) if deadline else None, now_ms)


class ScheduleCache:
    """Keeps each line's calendars, for one thread at a time. Those used by a failed transaction are dropped."""

    def __init__(self) -> None:
        self._warm: OrderedDict[int, Calendars] = OrderedDict()
        self._lock = threading.Lock()

    @contextmanager
    def borrow(self, line_id: int) -> Iterator[Calendars]:
        with self._lock:
            calendars = self._warm.pop(line_id, None) or Calendars()
        yield calendars
        with self._lock:
            self._warm[line_id] = calendars
            if len(self._warm) > WARM_LINES:
                self._warm.popitem(last=False)

    def clear(self) -> None:
        with self._lock:
            self._warm.clear()
