"""Which of the booked moves may be made, given where the loads are and what is out of service."""

from dataclasses import dataclass
from typing import NamedTuple

from django.utils.translation import gettext as _

import scheduling
from plant.models import Line
from plant.services.state import inputs, timeline
from plant.services.state.whereabouts import Place
from scheduling.checker import check_hoist_outages


class Transfer(NamedTuple):
    """A load going into the tank of `booking`: by `move`, or else by hand or at its start."""

    at_ms: int
    place: Place
    booking: scheduling.Booking
    move: scheduling.Move | None


@dataclass(frozen=True)
class Clearance:
    """`cleared` is in order of time. `withheld` says why, by order id and the step that the load would leave."""

    cleared: list[Transfer]
    withheld: dict[tuple[int, int], str]


def clear(line: Line, places: list[Place], now_ms: int, until_ms: int) -> Clearance:
    """A load whose move is withheld stays in its tank, so the moves into that tank are withheld too."""
    layout, outages = timeline.layout_until(line, now_ms + 1), inputs.solver_outages(line, now_ms)
    tanks = {place.order.pk: place.tank for place in places}
    staying = {
        place.order.pk: _("%(order)s is off its plan, and needs a repair.") % {"order": place.order}
        for place in places
        if place.astray
    }
    taken = {place.tank: place.order for place in places if place.astray and place.step}
    result = Clearance([], {})
    for transfer in sorted(_transfers(places, until_ms), key=lambda transfer: transfer.at_ms):
        order, booking = transfer.place.order, transfer.booking
        why = _("The line is stopped.") if line.stopped_ms else staying.get(order.pk)
        if not why and booking.tank in taken:
            why = _("%(order)s is still in tank %(tank)s.") % {"order": taken[booking.tank], "tank": booking.tank}
        if why := why or _obstacle(layout, outages, transfer):
            staying.setdefault(order.pk, why)
            taken.setdefault(tanks[order.pk], order)
            result.withheld[order.pk, transfer.move.step if transfer.move else booking.step - 1] = why
        else:
            tanks[order.pk] = booking.tank
            result.cleared.append(transfer)
    return result


def _transfers(places: list[Place], until_ms: int) -> list[Transfer]:
    transfers = []
    for place in places:
        arrivals = {move.end_ms: move for move in place.plan.moves}
        for booking in place.ahead:
            move = arrivals.get(booking.start_ms)
            if (at_ms := move.start_ms if move else booking.start_ms) < until_ms:
                transfers.append(Transfer(at_ms, place, booking, move))
    return transfers


def _obstacle(layout: scheduling.Line, outages: list[scheduling.Outage], transfer: Transfer) -> str:
    booking, move = transfer.booking, transfer.move
    if any(o.tank == booking.tank and o.start_ms < booking.end_ms and booking.start_ms < o.end_ms for o in outages):
        return _("Tank %(tank)s is out of service.") % {"tank": booking.tank}
    if move and check_hoist_outages(layout, [move], outages):
        return _("Hoist %(hoist)s is out of service, or one that is stands in its way.") % {"hoist": move.hoist}
    span = scheduling.Period(transfer.at_ms, move.end_ms if move else transfer.at_ms + 1)
    if (layout.shifts or layout.closures) and [*scheduling.open_periods(layout, span.start_ms, span.end_ms)] != [span]:
        return _("The line is closed.")
    return ""
