"""A line's live forecast: the one answer to when each load moves next, how late it is, and what holds it up.

It covers the loads in the line and those that could meet them, takes no lock, and waits for no solver.
"""

from collections import defaultdict
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property

from django.db import connection
from django.db.models import Exists, OuterRef
from django.utils.translation import gettext as _

import scheduling
from plant import clock
from plant.models import Actual, Line, Order
from plant.services import locks
from plant.services.state import inputs, tracking
from plant.services.state.tracking import Place
from scheduling import forecast as live
from scheduling.forecast import Cause, LiveLoad
from scheduling.line.model import TakenTank

# A load that nobody has moved for this long may stay for good, so new orders keep out of its tank.
STUCK_MS = 300_000
# Loads that start this far behind their promises need new ones.
DRIFT_MS = 600_000
# Every booking turn asks this, so it is plain SQL. It costs a few index probes a line.
RECORDS_MATTER = """
SELECT id FROM plant_line line
WHERE (EXISTS (SELECT 1 FROM plant_order WHERE line_id = line.id AND progress = 'in_line')
    OR (SELECT MIN(plan_start_ms) FROM plant_order WHERE line_id = line.id AND progress = 'awaited') < %(now)s
    OR (SELECT MAX(following_until_ms) FROM plant_order WHERE line_id = line.id AND following_until_ms > 0) > %(now)s
    OR (SELECT MIN(held_ms) FROM plant_order WHERE line_id = line.id AND held_ms > 0) <= %(now)s)
"""


@dataclass(frozen=True)
class LineForecast:
    """`located` has the loads that it covers, as their records and plans alone place them. Keys are orders' ids."""

    line: Line
    layout: scheduling.Line
    outages: list[scheduling.Outage]
    located: list[Place]
    loads: list[LiveLoad]
    result: live.Forecast

    @property
    def now_ms(self) -> int:
        return self.result.now_ms

    @cached_property
    def places(self) -> dict[int, Place]:
        """The unfinished loads, in the order of their booked starts, each with its lateness and expected end."""
        return {place.order.pk: self._with_forecast(place) for place in self.located if not place.is_over}

    def _with_forecast(self, place: Place) -> Place:
        key, order = place.order.pk, place.order
        ahead, obstacle = self.result.ahead[key], self.result.obstacles.get(key)
        late_ms = max([place.late_ms, *(transfer.start_ms - transfer.booked_ms for transfer in ahead[:1])])
        end_ms = ahead[-1].start_ms if ahead and not obstacle else max(self.now_ms, place.plan.end_ms + late_ms)
        # A flag already tells of an obstacle that the load has not reached. So does the banner of a stop, and
        # for a load that has not started, the one that is stuck in its way.
        told = bool(order.flags) or self.line.stopped_ms is not None
        told = told or bool(not place.step and obstacle and obstacle.cause == Cause.TANK_TAKEN)
        blocked = obstacle is not None and (place.deviates or not told)
        return replace(
            place,
            late_ms=late_ms,
            expected_end_ms=max(end_ms, order.following_until_ms or 0),
            off_plan=blocked or place.needs_a_record or self.overdue_ms(key) > live.grace_ms(self.layout),
            why=self._why(obstacle) if obstacle else "",
        )

    def overdue_ms(self, key: int) -> int:
        """How long a load's next transfer has been free to start, or its move under way due to end."""
        return max((transfer.overdue_ms for transfer in self.result.current(key)), default=0)

    def _why(self, obstacle: live.Obstacle) -> str:
        sentence = {
            Cause.STOPPED: _("The line is stopped."),
            Cause.HELD: _("It is cancelled, and waits to be taken out."),
            Cause.NO_WAY_ON: _("It has no way on from %(equipment)s."),
            Cause.WRONG_TANK: _("It is in %(equipment)s, and its next move is booked from another tank."),
            Cause.TANK_TAKEN: _("%(other)s is still in tank %(equipment)s."),
            Cause.OVERTAKEN: _("%(other)s went into tank %(equipment)s ahead of it."),
            Cause.TANK_OUTAGE: _("Tank %(equipment)s is out of service."),
            Cause.HOIST_OUTAGE: _("Hoist %(equipment)s is out of service and blocks this move."),
            Cause.CLOSED: _("The line is closed."),
            Cause.NO_CARRIER: _("No carrier is free."),
            Cause.NOT_THERE: _("The rack was not there, and the line could not wait for it."),
        }[obstacle.cause]
        other = next((place.order for place in self.located if place.order.pk == obstacle.other), None)
        return sentence % {"equipment": obstacle.equipment, "other": other}

    @property
    def behind_ms(self) -> int:
        """How far behind its promise the next load starts."""
        return max((0, *(start.start_ms - start.booked_ms for start in self.result.starts[:1])))

    def backlog_late_ms(self, not_before_ms: int) -> int:
        """A load beyond the forecast is as late as the last one in it, unless it may not start until after that."""
        for start in self.result.starts[-1:]:
            if not_before_ms < self.result.ahead[start.load.key][-1].start_ms:
                return max(0, start.start_ms - start.booked_ms)
        return 0

    def start_ms(self, order: Order) -> int:
        """When a booked load that has not started will start."""
        assert order.plan is not None
        if ahead := self.result.ahead.get(order.pk):
            return ahead[0].start_ms
        return order.plan.start_ms + (0 if order.pk in self.places else self.backlog_late_ms(order.plan.not_before_ms))

    @property
    def taken_tanks(self) -> set[scheduling.Outage]:
        """The tanks that loads hold beyond their bookings: as long as they came in late, or until nobody knows when."""
        taken: set[scheduling.Outage] = set()
        for key, place in self.places.items():
            if not place.step:
                continue
            stays = place.needs_a_record or not self.result.ahead[key] or self.overdue_ms(key) > STUCK_MS
            if place.off_plan and stays:
                taken.add(TakenTank(place.tank, place.since_ms))
            elif place.deviates and (booking := place.booking) and place.since_ms > booking.start_ms:
                length_ms = max(1, booking.hold_end_ms - booking.start_ms)
                taken.add(TakenTank(place.tank, place.since_ms, place.since_ms + length_ms))
        return taken

    @property
    def blocked_tanks(self) -> set[scheduling.Outage]:
        """The tanks that loads hold until nobody knows when."""
        return {outage for outage in self.taken_tanks if outage.end_ms == scheduling.FOREVER_MS}

    @property
    def keeps_time(self) -> bool:
        return not self.result.obstacles and all(each.start_ms == each.booked_ms for each in self.result.transfers)

    def with_loads(self, new: Iterable[LiveLoad], without: Collection[int] = ()) -> "LineForecast":
        """The forecast as it would be with other loads still to start. Only its `loads` and `result` change."""
        loads = [*(load for load in self.loads if load.key not in without), *new]
        return replace(self, loads=loads, result=live.forecast(self.layout, loads, self.now_ms, self.outages))

    def is_worse_than(self, other: "LineForecast") -> bool:
        """Whether a critical soak is further past its limit, or a load can no longer keep its place in the order."""
        before, after = other.result, self.result
        overtaken = (key for key, obstacle in after.obstacles.items() if obstacle.cause == Cause.OVERTAKEN)
        return any(key not in before.obstacles for key in overtaken) or any(
            after.harm_ms(key) > (before.harm_ms(key) if key in before.ahead else 0) for key in after.ahead
        )

    @property
    def booked_until_ms(self) -> int:
        """A load that is booked to start after this cannot affect the loads in the line."""
        ends = (load.plan.end_ms for load in self.loads if load.step and load.plan.bookings)
        return max(ends, default=0) + live.memory_ms(self.layout)


def of_line(line_id: int, now_ms: int | None = None, *, within_ms: int = 0) -> LineForecast:
    """The forecast of a line as it is stored now. It has every transfer of the next `within_ms`."""
    with locks.snapshot():
        line = Line.objects.defer("travel_ms").get(pk=line_id)
        now_ms = clock.now_ms() if now_ms is None else now_ms
        layout = inputs.current_layout(line)
        outages = inputs.solver_outages(line, now_ms)
        since_ms = now_ms - live.memory_ms(layout)
        times = _recent_times(line, since_ms)

        def up_to(edge_ms: int) -> LineForecast:
            places = tracking.window(line, now_ms, since_ms, edge_ms, also=times.keys())
            loads = [_live_load(place, times.get(place.order.pk, {})) for place in places]
            result = live.forecast(layout, loads, now_ms, outages, stopped=line.stopped_ms is not None)
            return LineForecast(line, layout, outages, places, loads, result)

        # On a line that is far behind, much of the backlog is overdue. Only its head can start soon.
        first_ms, last_end_ms = tracking.head_of_queue(line, now_ms)
        view = up_to(edge_ms := max(last_end_ms, min(now_ms, first_ms) + within_ms))
        if edge_ms < now_ms + within_ms and view.result.obstacles and not (view.result.starts or line.stopped_ms):
            view = up_to(now_ms + within_ms)
        return view


def _recent_times(line: Line, since_ms: int) -> dict[int, dict[str, dict[int, int]]]:
    """By order, kind and step: the times recorded lately, as last corrected."""
    same = {name: OuterRef(name) for name in ("order", "step", "kind")}
    corrected = Exists(Actual.objects.filter(**same, version__gt=OuterRef("version")))
    rows = Actual.objects.filter(~corrected, at__gt=clock.from_ms(since_ms), void=False)
    times: defaultdict[int, dict[str, dict[int, int]]] = defaultdict(dict)
    # The line is picked here, since a filter on it would have the planner walk the line's history.
    for line_id, order_id, kind, step, at in rows.values_list("order__line", "order", "kind", "step", "at"):
        if line_id == line.pk:
            times[order_id].setdefault(kind, {})[step] = clock.to_ms(at)
    return times


def _live_load(place: Place, times: dict[str, dict[int, int]]) -> LiveLoad:
    order = place.order
    return LiveLoad(
        order.pk,
        inputs.cached_gamme(order),
        place.plan,
        place.step,
        place.tank,
        place.since_ms,
        moving=place.moving or (bool(place.step) and place.since_ms > place.now_ms),
        entries=times.get(Actual.Kind.ENTRY, {}),
        exits=times.get(Actual.Kind.EXIT, {}),
        out=place.is_over,
        held=place.abandoned,
    )


def lines_run_by_records(now_ms: int, line_id: int | None = None) -> set[int]:
    """The ids of the lines whose forecast can differ from their bookings. On the others every load follows its plan."""
    with connection.cursor() as cursor:
        cursor.execute(RECORDS_MATTER + ("AND id = %(line)s" if line_id else ""), {"line": line_id, "now": now_ms})
        return {pk for (pk,) in cursor.fetchall()}


class Lookup:
    """Places the loads of any lines. Each line's forecast is made once, and only if it can differ from its bookings."""

    def __init__(self, now_ms: int | None = None, known: Sequence[LineForecast] = ()) -> None:
        self.now_ms = clock.now_ms() if now_ms is None else now_ms
        self._lines: dict[int, LineForecast | None] = {view.line.pk: view for view in known}

    @cached_property
    def _run_by_records(self) -> set[int]:
        return lines_run_by_records(self.now_ms)

    def of_line(self, line: Line) -> LineForecast | None:
        if line.pk not in self._lines:
            differs = line.stopped_ms is not None or line.pk in self._run_by_records
            self._lines[line.pk] = of_line(line.pk, self.now_ms) if differs else None
        return self._lines[line.pk]

    def place(self, order: Order) -> Place | None:
        """Where a load is, and how late. The order comes from `Order.objects.with_plan()`."""
        alone = tracking.of(order, self.now_ms)
        if alone is None or alone.is_over or not (view := self.of_line(order.line)):
            return alone
        if order.pk in view.places or order.plan is None or alone.step:
            return view.places.get(order.pk, alone)
        late_ms = max(alone.late_ms, view.backlog_late_ms(order.plan.not_before_ms))
        return replace(alone, late_ms=late_ms, expected_end_ms=order.plan.end_ms + late_ms)

    def near(self, lines: Iterable[Line]) -> dict[int, Place]:
        """By id, the loads in these lines, and on a line with a forecast, those about to start."""
        lines = list(lines)
        places = {place.order.pk: place for place in tracking.survey(lines, self.now_ms)}
        concerned = self._run_by_records | {place.order.line_id for place in places.values() if place.deviates}
        for line in lines:
            if line.pk in concerned and (view := self.of_line(line)):
                places |= view.places
        return places
