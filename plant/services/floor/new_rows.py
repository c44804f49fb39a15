"""Turns the new plans of a proposal into what is stored: outcomes, history, and corrected records."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from django.utils.translation import gettext as _

import scheduling
from plant import clock
from plant.models import Actual, Booking, FlagCode, Line, Order
from plant.models.flags import flag
from plant.services import planning
from plant.services.errors import Conflict
from plant.services.floor import actuals
from plant.services.floor.proposals import NewPlan
from plant.services.floor.situation import Floor
from plant.services.state import records
from plant.values import labels
from scheduling import repair


def describe(change: NewPlan) -> str:
    parts = [change.problem]
    if change.in_process:
        parts.insert(
            0, _("From step %(step)s in %(tank)s.") % {"step": change.in_process.step, "tank": change.in_process.tank}
        )
    if change.revision.pk != change.order.revision_id:
        parts.append(_("Now on revision %(number)s.") % {"number": change.revision.number})
    for breach in change.breaches:
        text = _("Step %(step)s will be too long by %(time)s.")
        parts.append(text % {"step": breach.step, "time": labels.whole_seconds(breach.over_ms)})
    return " ".join(filter(None, parts))


def outcomes(floor: Floor, changes: Sequence[NewPlan], attempts: dict[int, int]) -> list[planning.Outcome]:
    """`attempts` has, by order id, the attempt that each outcome is for."""
    ways = _whole_ways(floor, changes)
    return [_outcome(floor, change, ways.get(change.order), attempts[change.order.pk]) for change in changes]


def _outcome(floor: Floor, change: NewPlan, way: scheduling.Plan | None, attempt: int) -> planning.Outcome:
    order, load, found = change.order, change.in_process, way or change.result
    result = (
        flag(FlagCode.NO_PLACE, reason=found.reason, facts=found.facts)
        if isinstance(found, scheduling.NoPlan)
        else found
    )
    request = replace(change.request, deadline_ms=None)
    if load and order.plan:
        request = replace(request, not_before_ms=order.plan.not_before_ms)
    origin = (
        order.plan_id or floor.plan_ids.get(order.pk),
        load.step if load else None,
        load.since_ms if load else None,
    )
    return planning.Outcome(order.pk, attempt, result, request, Line.Policy.EARLIEST.value, change.revision.pk, *origin)


def _whole_ways(floor: Floor, changes: Sequence[NewPlan]) -> dict[Order, scheduling.Plan]:
    """The whole plan of each load in the line, with the steps behind it.

    No two rows may share a tank. So the row of its present soak begins after the last row that is booked before it.
    """
    ways = {
        change.order: repair.joined(change.in_process, change.result, floor.halted_ms)
        for change in changes
        if change.in_process and isinstance(change.result, scheduling.Plan)
    }
    holds, superseded = defaultdict(list), [change.order.plan_id or 0 for change in changes]
    for order, way in ways.items():
        for booking in way.bookings:
            holds[booking.tank].append((order, booking.step, booking.hold_start_ms, booking.hold_end_ms))
    for change in changes:
        if not (load := change.in_process):
            continue
        way = ways[change.order]
        here = next(booking for booking in way.bookings if booking.step == load.step)
        rows = Booking.objects.live_by_time().filter(
            tank=floor.line.tanks.get(code=load.tank),
            hold_end_ms__gt=here.hold_start_ms,
            hold_start_ms__lt=here.hold_end_ms,
        )
        ends = [*rows.exclude(plan__in=superseded).values_list("hold_end_ms", flat=True)]
        ends += [
            end_ms
            for order, step, start_ms, end_ms in holds[load.tank]
            if (order, step) != (change.order, load.step) and start_ms < here.hold_end_ms
        ]
        # A last soak may have no length, and then its hold begins before it.
        hold_start_ms = max([here.hold_start_ms, *ends])
        start_ms = max(here.start_ms, hold_start_ms)
        if start_ms > here.end_ms or hold_start_ms >= here.hold_end_ms:
            message = _("%(order)s is in %(tank)s, which is still booked for a load that left early. Try again later.")
            raise Conflict(message % {"order": change.order, "tank": load.tank})
        clipped = replace(here, start_ms=start_ms, hold_start_ms=hold_start_ms)
        ways[change.order] = scheduling.Plan(
            tuple(clipped if booking is here else booking for booking in way.bookings),
            tuple(_stay_from(move, floor.now_ms) if move.step == load.step else move for move in way.moves),
        )
    return ways


def _stay_from(move: scheduling.Move, now_ms: int) -> scheduling.Move:
    return replace(move, stay_ms=min(move.stay_ms, move.start_ms - now_ms))


def put_records_right(order: Order, load: repair.InProcessLoad, actor: str) -> None:
    """Records the position that a supervisor gave. A load with no records goes on by its new plan alone."""
    latest, entry = records.latest_actuals(order), (load.step, Actual.Kind.ENTRY.value)
    if not latest and order.line.tracking == Line.Tracking.PLANNED:
        return
    why = _("Position given for a repair")
    for event, row in latest.items():
        if event > entry or (event < entry and clock.to_ms(row.at) > load.since_ms):
            actuals.write(order, row.step, row.kind, clock.to_ms(row.at), actor, correction=why, void=True)
    tank = actuals.tank_for(order, load.step, load.tank)
    actuals.write(order, *entry, load.since_ms, actor, tank=tank, correction=why)
