"""When a load was in which tank: by its records where it has any, and else by its plan."""

from collections import defaultdict
from collections.abc import Collection, Iterator, Mapping, Sequence
from typing import NamedTuple

from plant import clock
from plant.models import Actual, Booking, Change, Order, Progress
from plant.services.state import tracking
from scheduling import FOREVER_MS

ENTRY, EXIT = Actual.Kind.ENTRY.value, Actual.Kind.EXIT.value
Event = tuple[int, str]


class Stay(NamedTuple):
    """One visit to a tank. `exit_ms` is None while the load is there.

    A time that is not recorded is the plan's, moved by as much as the records on either side were late. Where those
    differ, the stay is given the wider span, so that a trace misses no load.
    """

    step: int
    tank: str
    entry_ms: int
    exit_ms: int | None
    entry_recorded: bool
    exit_recorded: bool
    planned_ms: int

    def overlaps(self, start_ms: int, end_ms: int) -> bool:
        until_ms = FOREVER_MS if self.exit_ms is None else self.exit_ms
        return self.entry_ms < end_ms and (until_ms > start_ms or self.entry_ms >= start_ms)


class _Load:
    """A load's times, without model instances: a trace may read thousands of loads."""

    def __init__(self) -> None:
        self.planned: dict[Event, int] = {}
        self.recorded: dict[Event, int] = {}
        self.tanks: dict[int, str] = {}
        self.live: set[int] = set()
        self.out_ms = FOREVER_MS


def of_loads(orders: Sequence[Order], now_ms: int) -> dict[int, list[Stay]]:
    """By order id, the stays of each load's present run so far. The orders need their lines and plans."""
    stages = {order.pk: order.stage_at(now_ms) for order in orders}
    started = [order for order in orders if stages[order.pk] not in (None, Order.Stage.WAITING)]
    lines = {order.line for order in started if stages[order.pk] == Order.Stage.IN_LINE}
    places = {place.order.pk: place for place in tracking.survey(list(lines), now_ms)} if lines else {}
    loads = _read(started) if started else {}
    return {order.pk: list(_stays(order, loads[order.pk], places.get(order.pk))) for order in started}


def of_earlier_runs(order: Order) -> list[Stay]:
    return [Stay(*stay) for run in order.earlier_runs or () for stay in run]


def _read(orders: Collection[Order]) -> Mapping[int, _Load]:
    loads: defaultdict[int, _Load] = defaultdict(_Load)
    by_plan = {order.plan_id: loads[order.pk] for order in orders}
    bookings = Booking.objects.filter(plan__in=by_plan)
    for plan, step, tank, start_ms, end_ms, released_at in bookings.values_list(
        "plan", "step", "tank__code", "start_ms", "end_ms", "released_at"
    ):
        load = by_plan[plan]
        load.planned[step, ENTRY], load.planned[step, EXIT], load.tanks[step] = start_ms, end_ms, tank
        if released_at is None:
            load.live.add(step)
    actuals = Actual.objects.filter(order__in=list(loads)).order_by("version")
    latest = {row[:3]: row[3:] for row in actuals.values_list("order", "step", "kind", "at", "tank__code", "void")}
    for (pk, step, kind), (at, tank, void) in latest.items():
        if not void:
            loads[pk].recorded[step, kind] = clock.to_ms(at)
            if tank:
                loads[pk].tanks[step] = tank
    if removed := [order.pk for order in orders if order.progress == Progress.TAKEN_OUT]:
        changes = Change.objects.filter(order__in=removed, action=Change.Action.TAKEN_OUT).order_by("id")
        for pk, at in changes.values_list("order", "at"):
            loads[pk].out_ms = clock.to_ms(at)
    return loads


def _stays(order: Order, load: _Load, place: tracking.Place | None) -> Iterator[Stay]:
    if order.plan and order.plan.from_step and order.plan.since_ms is not None:
        load.planned[order.plan.from_step, ENTRY] = order.plan.since_ms
    steps = load.live | {step for step, _kind in load.recorded}
    taken_out = order.progress == Progress.TAKEN_OUT
    if taken_out and not load.recorded:
        # Taking it out released the booking of the step that it was in.
        steps.add(max(steps, default=0) + 1)
    if taken_out and (last := (max(steps, default=0), EXIT)) in load.recorded:
        # When it was taken out says nothing of how late it ran, so that time shifts no other.
        load.planned.pop(last, None)
    if place:
        steps = {step for step in steps if step <= place.step - place.moving or (step, ENTRY) in load.recorded}
    for step in sorted(steps & load.tanks.keys()):
        entry, out = (step, ENTRY), (step, EXIT)
        here = place is not None and step == place.step and out not in load.recorded
        entry_ms = place.since_ms if place and here else min(_estimates(load, entry))
        exit_ms = load.out_ms if taken_out and step == max(steps) else max(_estimates(load, out))
        exit_ms = load.recorded.get(out) or max(entry_ms, min(exit_ms, load.out_ms))
        planned_ms = load.planned.get(out, exit_ms) - load.planned.get(entry, entry_ms)
        recorded = entry in load.recorded, out in load.recorded
        yield Stay(step, load.tanks[step], entry_ms, None if here else exit_ms, *recorded, planned_ms)


def _estimates(load: _Load, event: Event) -> list[int]:
    """The recorded time of an event, or else what the records before and after it make of its planned time."""
    if event in load.recorded:
        return [load.recorded[event]]
    before = max((other for other in load.recorded if other < event), default=None)
    after = min((other for other in load.recorded if other > event), default=None)
    known = [load.recorded[other] for other in (before, after) if other]
    if event not in load.planned:
        return known
    shifts = [load.recorded[other] - load.planned[other] for other in (before, after) if other in load.planned]
    soonest_ms, latest_ms = load.recorded[before] if before else 0, load.recorded[after] if after else FOREVER_MS
    times = [load.planned[event] + shift for shift in (*shifts, *([] if before and shifts else [0]))]
    return [min(max(time_ms, soonest_ms), latest_ms) for time_ms in times]
