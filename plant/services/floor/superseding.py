"""Writes a proposal: the old plans are released whole, and the new ones point back to them."""

from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace

from django.utils.translation import gettext as _

import scheduling
from plant import clock
from plant.models import Actual, Booking, Change, FlagCode, Line, Order
from plant.models.flags import flag
from plant.services import locks, planning, webhooks
from plant.services.errors import Conflict
from plant.services.floor import actuals
from plant.services.floor.proposals import NewPlan, Proposal
from plant.services.floor.situation import Floor, Position
from plant.services.state import records
from plant.values import labels
from scheduling import repair


def apply(proposal: Proposal, positions: Sequence[Position], actor: str, reason: str) -> None:
    """Under the line lock."""
    floor, changes = proposal.floor, proposal.changes
    action = Change.Action.REPLANNED if proposal.action == Change.Action.REPLANNED else Change.Action.REPAIRED
    log = [planning.change_of(change.order, actor, action, reason, _describe(change)) for change in changes]
    ways = _whole_ways(floor, changes)
    outcomes = [_outcome(change, ways.get(change.order)) for change in changes]
    planning.supersede(floor.line, log, outcomes, at=clock.from_ms(floor.now_ms))
    for change in changes:
        row = Order.objects.filter(pk=change.order.pk)
        if change.revision.pk != change.order.revision_id:
            row.update(revision=change.revision)
        if change.caught:
            row.update(held_ms=floor.now_ms if change.problem else None)
            if any(position.order == change.order.pk for position in positions):
                _put_records_right(change.order, change.caught, actor)
            planning.update_progress(change.order.pk, replanned=True)
    planning.reflag(floor.line, floor.layout, floor.now_ms, actor)
    webhooks.announce_changes(floor.line.pk, [change.order.pk for change in changes])
    locks.restamp(floor.line)
    planning.revive(line_id=floor.line.pk)


def _describe(change: NewPlan) -> str:
    parts = [change.problem]
    if change.caught:
        parts.insert(0, _("From step %(step)s in %(tank)s.") % {"step": change.caught.step, "tank": change.caught.tank})
    if change.revision.pk != change.order.revision_id:
        parts.append(_("Now on revision %(number)s.") % {"number": change.revision.number})
    for breach in change.breaches:
        text = _("Step %(step)s will be too long by %(time)s.")
        parts.append(text % {"step": breach.step, "time": labels.whole_seconds(breach.over_ms)})
    return " ".join(filter(None, parts))


def _outcome(change: NewPlan, way: scheduling.Plan | None) -> planning.Outcome:
    order, caught, found = change.order, change.caught, way or change.result
    result = flag(FlagCode.NO_PLACE, reason=found.reason) if isinstance(found, scheduling.NoPlan) else found
    request = replace(change.request, deadline_ms=None)
    if caught and order.plan:
        request = replace(request, not_before_ms=order.plan.not_before_ms)
    origin = (change.revision.pk, order.plan_id, caught.step if caught else None, caught.since_ms if caught else None)
    return planning.Outcome(order.pk, order.attempt + 1, result, request, Line.Policy.EARLIEST.value, *origin)


def _whole_ways(floor: Floor, changes: Sequence[NewPlan]) -> dict[Order, scheduling.Plan]:
    """No two rows share a tank, so the row of a present soak begins only after the last that was booked before it."""
    ways = {
        change.order: repair.joined(change.caught, change.result, floor.halted_ms)
        for change in changes
        if change.caught and isinstance(change.result, scheduling.Plan)
    }
    holds, superseded = defaultdict(list), [change.order.plan_id or 0 for change in changes]
    for order, way in ways.items():
        for booking in way.bookings:
            holds[booking.tank].append((order, booking.step, booking.hold_start_ms, booking.hold_end_ms))
    for change in changes:
        if not (load := change.caught):
            continue
        way = ways[change.order]
        here = next(booking for booking in way.bookings if booking.step == load.step)
        rows = Booking.objects.live_by_time().filter(
            tank=floor.ids.tanks[load.tank], hold_end_ms__gt=here.hold_start_ms, hold_start_ms__lt=here.hold_end_ms
        )
        ends = [*rows.exclude(plan__in=superseded).values_list("hold_end_ms", flat=True)]
        ends += [
            end_ms
            for order, step, start_ms, end_ms in holds[load.tank]
            if (order, step) != (change.order, load.step) and start_ms < here.hold_end_ms
        ]
        start_ms = max([here.start_ms, *ends])
        if start_ms > here.end_ms or start_ms >= here.hold_end_ms:
            message = _("%(order)s is in %(tank)s, which is still booked for a load that left early. Try again later.")
            raise Conflict(message % {"order": change.order, "tank": load.tank})
        clipped = replace(here, start_ms=start_ms, hold_start_ms=start_ms)
        ways[change.order] = scheduling.Plan(
            tuple(clipped if booking is here else booking for booking in way.bookings),
            tuple(_stay_from(move, floor.now_ms) if move.step == load.step else move for move in way.moves),
        )
    return ways


def _stay_from(move: scheduling.Move, now_ms: int) -> scheduling.Move:
    return replace(move, stay_ms=min(move.stay_ms, move.start_ms - now_ms))


def _put_records_right(order: Order, load: repair.InProcessLoad, actor: str) -> None:
    """A load of which nothing is recorded goes on by its new plan alone."""
    latest, entry = records.latest_actuals(order), (load.step, Actual.Kind.ENTRY.value)
    if not latest and order.line.tracking == Line.Tracking.PLANNED:
        return
    why = _("Position given for a repair")
    for event, row in latest.items():
        if event > entry or (event < entry and clock.to_ms(row.at) > load.since_ms):
            actuals.write(order, row.step, row.kind, clock.to_ms(row.at), actor, correction=why, void=True)
    tank = actuals.tank_for(order, load.step, load.tank)
    actuals.write(order, *entry, load.since_ms, actor, tank=tank, correction=why)
