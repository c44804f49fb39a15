"""Works out what is in the way of each unfinished load. This is done again after every change to a line."""

import json
from bisect import bisect_left, bisect_right
from collections import defaultdict
from collections.abc import Iterator, Sequence
from heapq import heappop, heappush

from django.db.models import Max, Min, Q
from django.utils import timezone

import scheduling
from plant.clock import to_ms
from plant.models import Booking, Change, Flag, FlagCode, Line, Order, Outage, Plan, Progress
from plant.models.flags import flag, pack, sentences, unpack
from plant.services.planning.history import change_of
from plant.services.state import inputs, tracking
from plant.services.state.tracking import Place
from scheduling.checker import check_hoist_outages

Causes = defaultdict[int, list[Flag]]
# Only a repair or a replan books past a deadline, and its plan then has none.
MAY_BE_OVERDUE = Q(deadline__isnull=False, plan__deadline_ms=None)


def reflag(line: Line, geometry: scheduling.Line, now_ms: int, actor: str) -> list[Order]:
    """Sets or clears the flag of every unfinished order, and returns those that have a new cause."""
    places = tracking.survey([line], now_ms)
    # An outage that is over still counts for a load that was in the line meanwhile.
    since_ms = min([now_ms, *(place.plan.start_ms for place in places)])
    outages = list(inputs.outages_after(line, since_ms).order_by("id"))
    causes: Causes = defaultdict(list)
    _note_tank_outages(causes, outages, since_ms, places)
    held = _note_hoist_outages(causes, line, geometry, outages, now_ms)
    for plan_id in _in_closed_hours(line, geometry, now_ms):
        causes[plan_id].append(flag(FlagCode.CLOSED))
    for plan_id in _without_a_carrier(line, geometry, now_ms):
        causes[plan_id].append(flag(FlagCode.NO_CARRIER))
    for place in places:
        if place.plan.bookings[-1].step < len(place.order.revision.steps):
            causes[place.order.plan_id or 0].append(flag(FlagCode.NO_WAY_ON, tank=place.tank))
    unfinished = tracking.unfinished([line], now_ms).exclude(status=Order.Status.CANCELLED)
    # An outdated plan is about to be replaced, or else flagged once it is known to be kept.
    unfinished = unfinished.exclude(progress=Progress.OUTDATED)
    concerned = unfinished.filter(Q(plan__in=list(causes)) | Q(flags__isnull=False) | Q(held_ms__gt=0) | MAY_BE_OVERDUE)
    changed: defaultdict[tuple[str, int | None], list[int]] = defaultdict(list)
    changes, hit = [], []
    for order in sorted(concerned.select_related("line", "plan"), key=lambda order: order.pk):
        if order.plan is None or order.is_over:
            continue
        if order.deadline and order.plan.end_ms > to_ms(order.deadline):
            causes[order.plan.pk].append(flag(FlagCode.MISSES_DEADLINE))
        before, after = unpack(order.flags), unpack(pack(causes[order.plan.pk]))
        # Only a record or a repair lets a load go on once it has been held up.
        held_ms = order.held_ms if order.held_ms and order.held_ms <= now_ms else held.get(order.plan.pk)
        if (before, order.held_ms) != (after, held_ms):
            order.flags, order.held_ms = pack(after), held_ms
            changed[json.dumps(order.flags), held_ms].append(order.pk)
        if any(each not in before for each in after):
            hit.append(order)
        if before != after:
            action = Change.Action.FLAGGED if after else Change.Action.CLEARED
            texts = sentences(after, line.zone), sentences(before, line.zone)
            changes.append(change_of(order, actor, action, "", *texts))
    for (stored, held_ms), ids in changed.items():
        for at in range(0, len(ids), 1000):
            Order.objects.filter(pk__in=ids[at : at + 1000]).update(
                flags=json.loads(stored), held_ms=held_ms, updated_at=timezone.now()
            )
    Change.objects.bulk_create(changes)
    return hit


def flag_missed_deadlines(line: Line, orders: Sequence[Order], actor: str) -> None:
    """Flags orders that have just been booked past their deadlines, without reading the whole line."""
    missed = [flag(FlagCode.MISSES_DEADLINE)]
    Order.objects.filter(pk__in=[order.pk for order in orders]).update(flags=pack(missed))
    text = sentences(missed, line.zone)
    Change.objects.bulk_create(change_of(order, actor, Change.Action.FLAGGED, "", text, "") for order in orders)


def _period(row: Outage) -> dict[str, object]:
    return {"start_ms": to_ms(row.start), "end_ms": row.end and to_ms(row.end), "reason": row.reason}


def _note_tank_outages(causes: Causes, rows: list[Outage], after_ms: int, places: list[Place]) -> None:
    """Adds the flags for tank outages. It reads only those tanks' bookings around the outages."""
    by_tank = defaultdict(list)
    for row in rows:
        if row.tank_id:
            by_tank[row.tank_id].append((row, inputs.solver_outage(row)))
    for tank_id, outages in by_tank.items():
        since_ms = max(after_ms, min(outage.start_ms for _row, outage in outages))
        until_ms = max(outage.end_ms for _row, outage in outages)
        bookings = Booking.objects.live_by_time().filter(
            tank=tank_id, hold_end_ms__gt=since_ms, hold_start_ms__lt=until_ms
        )
        holds = list(bookings.order_by("hold_end_ms").values_list("hold_start_ms", "hold_end_ms", "plan_id"))
        for row, outage in outages:
            # Live holds never overlap, so they are sorted by start too.
            first = bisect_right(holds, outage.start_ms, key=lambda hold: hold[1])
            inside = [hold[2] for hold in holds[first : bisect_left(holds, outage.end_ms, key=lambda hold: hold[0])]]
            for place in places:
                if place.tank == outage.tank and place.since_ms < outage.end_ms and outage.start_ms <= place.now_ms:
                    inside.append(place.order.plan_id or 0)
            for plan_id in inside:
                causes[plan_id].append(flag(FlagCode.TANK_OUTAGE, tank=outage.tank, **_period(row)))


def _note_hoist_outages(
    causes: Causes, line: Line, geometry: scheduling.Line, rows: list[Outage], now_ms: int
) -> dict[int, int]:
    """Adds the flags for hoist outages. Returns, by plan id, the last moment before each load is held up."""
    held: dict[int, int] = {}
    for row in rows:
        outage = inputs.solver_outage(row)
        if not outage.hoist or outage.end_ms <= now_ms:
            continue
        during = Plan.objects.filter(line=line, end_ms__gt=max(line.stopped_ms or now_ms, outage.start_ms))
        during = during.filter(start_ms__lt=outage.end_ms).exclude(order__progress=Progress.OUTDATED)
        for plan_id, plan in inputs.solver_plans(during).items():
            moves = [move for move in plan.moves if move.start_ms > (line.stopped_ms or now_ms)]
            if faults := check_hoist_outages(geometry, moves, [outage]):
                causes[plan_id].append(flag(FlagCode.HOIST_OUTAGE, hoist=outage.hoist, **_period(row)))
                at_ms = (plan.start_ms if plan.start_ms > now_ms else faults[0].moves[0].start_ms) - 1
                held[plan_id] = min(at_ms, held.get(plan_id, at_ms))
    return held


def _in_closed_hours(line: Line, geometry: scheduling.Line, now_ms: int) -> Iterator[int]:
    """The unfinished plans whose remainder does not lie in one open period."""
    if not (geometry.shifts or geometry.closures):
        return
    plans = list(Plan.objects.during(line, now_ms).values_list("id", "start_ms", "end_ms"))
    periods = scheduling.open_periods(geometry, now_ms, max((plan[2] for plan in plans), default=now_ms + 1))
    for plan_id, start_ms, end_ms in plans:
        at = bisect_right(periods, max(start_ms, now_ms), key=lambda period: period.start_ms) - 1
        if at < 0 or periods[at].end_ms < end_ms:
            yield plan_id


def _without_a_carrier(line: Line, geometry: scheduling.Line, now_ms: int) -> Iterator[int]:
    """The plans that are to start while all carriers are out, once there are fewer or they take longer to return."""
    if geometry.carriers is None:
        return
    holds = Booking.objects.of_loads_during(line, now_ms - geometry.turnaround_ms).values("plan_id")
    returns: list[int] = []
    for start_ms, end_ms, plan_id in sorted(holds.values_list(Min("start_ms"), Max("end_ms"), "plan_id")):
        while returns and returns[0] <= start_ms:
            heappop(returns)
        if len(returns) >= geometry.carriers and start_ms > now_ms:
            yield plan_id
        else:
            heappush(returns, end_ms + geometry.turnaround_ms)
