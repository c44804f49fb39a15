"""A line's calendars, kept warm between orders and checked against the database before each use."""

import threading
from collections import OrderedDict, deque
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import replace
from datetime import datetime

from django.db import connection

import scheduling
from plant.clock import to_ms
from plant.models import Line, Plan, Revision
from plant.services.state import inputs
from scheduling.checker import check_booked_moves

WARM_LINES = 256


class Calendars:
    def __init__(self) -> None:
        self.stamp: object = None
        self.clock_ms = 0

    def sync(self, line: Line, now_ms: int) -> None:
        """Catches up with the database. `line` was read before, so a change made meanwhile shows next time."""
        self.line = line
        if self.stamp != line.stamp or now_ms < self.clock_ms:
            self._load(now_ms)
            return
        with connection.cursor() as cursor:
            cursor.execute("SELECT MAX(id) FROM plant_plan WHERE line_id = %s", [line.pk])
            if (cursor.fetchone()[0] or 0) == self.last_plan_id:
                return
        newer = Plan.objects.filter(line=line, id__gt=self.last_plan_id)
        if rows := list(newer.order_by("id").values_list("id", "order__revision_id")):
            for plan in inputs.solver_plans(newer.filter(id__lte=rows[-1][0])).values():
                self.schedule.book(plan)
            self._note(rows)
        else:
            # Plans are never deleted, so this is another database: a backup, restored under a running worker.
            self._load(now_ms)

    @property
    def searches(self) -> bool:
        """Whether the line's policy looks for something else than the earliest finish."""
        return self.line.policy != Line.Policy.EARLIEST

    def _load(self, now_ms: int) -> None:
        line = self.line
        layout = line.layouts.latest("id")
        geometry = inputs.layout_line(layout.data)
        self.layout_id = layout.pk
        self.tank_ids = dict(line.tanks.values_list("code", "id"))
        self.bath_ids = dict(line.baths.values_list("code", "id"))
        self.hoist_ids = dict(line.hoists.values_list("code", "id"))
        self._gammes: dict[int, scheduling.Gamme] = {}
        self.recent: deque[scheduling.Gamme] = deque(maxlen=scheduling.RECENT_MIX)
        self.last_plan_id = 0
        latest = Plan.objects.filter(line=line).order_by("-id").values_list("id", "order__revision_id")
        self._note(list(latest[: scheduling.RECENT_MIX])[::-1])

        ahead = inputs.solver_plans(Plan.objects.during(line, now_ms - geometry.wake_ms))
        plans = [plan for plan_id, plan in ahead.items() if plan_id <= self.last_plan_id]
        # A clock set back can bring moves of a former geometry into the future again. Nothing fits among those.
        self.floor_ms = 0
        if layout.since_ms > now_ms and check_booked_moves(geometry, [m for plan in plans for m in plan.moves]):
            self.floor_ms = layout.since_ms
        since_ms = max(now_ms, self.floor_ms)
        self.schedule = scheduling.Schedule(geometry, inputs.solver_outages(line, since_ms))
        # A move that has just ended by its plan may be late, but one from before this layout may not even fit it.
        over_ms = min(since_ms, max(since_ms - geometry.wake_ms, layout.since_ms))
        for plan in plans:
            self.schedule.book(replace(plan, moves=tuple(move for move in plan.moves if move.end_ms > over_ms)))
        self.stamp, self.clock_ms = line.stamp, now_ms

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
        """Lets go of the past, and returns the moment of booking, which never precedes what was let go."""
        self.clock_ms = max(self.clock_ms, now_ms)
        self.schedule.forget_before(self.clock_ms)
        return max(self.clock_ms, self.floor_ms)

    def request(
        self, revision_id: int, not_before: datetime | None, deadline: datetime | None, now_ms: int
    ) -> scheduling.Request:
        earliest_ms = max(now_ms + self.line.lead_ms, to_ms(not_before) if not_before else 0)
        return scheduling.Request(self.gamme(revision_id), earliest_ms, to_ms(deadline) if deadline else None, now_ms)


class Shelf:
    """Lends calendars to one thread at a time. What was lent to a failed transaction is not taken back."""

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
