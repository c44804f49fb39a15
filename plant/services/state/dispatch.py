"""Which of the booked transfers may be made, given where the loads are and what is out of service."""

from collections.abc import Iterator
from dataclasses import dataclass
from itertools import pairwise
from typing import NamedTuple

from django.utils.translation import gettext as _

import scheduling
from plant.models import Line
from plant.services.state import inputs, timeline
from plant.services.state.tracking import Place
from scheduling.checker import check_hoist_outages

# A transfer that is this much past the tolerance, and still not reported, was not made.
MISSED_MS = 1000


class Transfer(NamedTuple):
    """A load going from one booking to the next, by `move` or by hand. One that starts or finishes lacks a side."""

    at_ms: int
    place: Place
    leaves: scheduling.Booking | None
    enters: scheduling.Booking | None
    move: scheduling.Move | None

    @property
    def end_ms(self) -> int:
        return self.move.end_ms if self.move else self.at_ms

    @property
    def key(self) -> tuple[int, int]:
        """Its order's id, and the step that it leaves."""
        return self.place.order.pk, self.leaves.step if self.leaves else 0


@dataclass(frozen=True)
class Clearance:
    """`cleared` is in order of time. `withheld` says why of each other transfer, by its key."""

    cleared: list[Transfer]
    withheld: dict[tuple[int, int], str]


def clear(line: Line, places: list[Place], now_ms: int, until_ms: int) -> Clearance:
    """A load whose transfer is withheld stays in its tank, so the transfers into that tank are withheld too."""
    layout, outages = timeline.layout_until(line, now_ms + 1), inputs.solver_outages(line, now_ms)
    tanks = {place.order.pk: place.tank for place in places}
    needs_repair = _("%(order)s is off its plan, and needs a repair.")
    staying = {place.order.pk: needs_repair % {"order": place.order} for place in places if place.off_plan}
    taken = {place.tank: place.order for place in places if place.off_plan and place.step}
    arriving = {place.tank: place for place in places if place.moving and not place.off_plan}
    result = Clearance([], {})
    # At one instant a tank is left before it is entered, and a load starts before a hoist lifts it.
    for transfer in sorted(_transfers(places, until_ms), key=lambda t: (t.at_ms, bool(t.move), -t.key[1])):
        order, tank = transfer.place.order, transfer.enters.tank if transfer.enters else None
        # A move under way is finished, so the load in its destination must make way even on a stopped line.
        incoming = arriving.get(tanks[order.pk], transfer.place)
        makes_way = incoming is not transfer.place and transfer.at_ms <= incoming.since_ms
        why = _("The line is stopped.") if line.stopped_ms and not makes_way else staying.get(order.pk)
        if not why and transfer.at_ms + layout.tolerance_ms + MISSED_MS < now_ms:
            why = needs_repair % {"order": order}
        if not why and tank in taken:
            why = _("%(order)s is still in tank %(tank)s.") % {"order": taken[tank], "tank": tank}
        if why := why or _obstacle(layout, outages, transfer):
            staying.setdefault(order.pk, why)
            taken.setdefault(tanks[order.pk], order)
            result.withheld[transfer.key] = why
        else:
            tanks[order.pk] = tank or ""
            result.cleared.append(transfer)
    return result


def _transfers(places: list[Place], until_ms: int) -> Iterator[Transfer]:
    for place in places:
        moves = {move.step: move for move in place.plan.moves}
        way = [place.booking, *place.ahead]
        if way[-1] and way[-1].step == len(place.order.revision.steps):
            way.append(None)
        for leaves, enters in pairwise(way):
            if (at_ms := leaves.end_ms if leaves else place.plan.start_ms) < until_ms:
                yield Transfer(at_ms, place, leaves, enters, moves.get(leaves.step) if leaves else None)


def _obstacle(layout: scheduling.Line, outages: list[scheduling.Outage], transfer: Transfer) -> str:
    booking, move, held_ms = transfer.enters, transfer.move, transfer.place.order.held_ms
    if booking is None:
        return ""
    if any(o.tank == booking.tank and o.start_ms < booking.end_ms and booking.start_ms < o.end_ms for o in outages):
        return _("Tank %(tank)s is out of service.") % {"tank": booking.tank}
    if (move and check_hoist_outages(layout, [move], outages)) or (held_ms and held_ms < transfer.at_ms):
        return _("A hoist that it needs is out of service, or one that is stands in the way.")
    if transfer.leaves is None and transfer.place.order.has_obstacle:
        return _("It is flagged, and must not start before a repair.")
    span = scheduling.Period(transfer.at_ms, max(transfer.end_ms, transfer.at_ms + 1))
    if (layout.shifts or layout.closures) and [*scheduling.open_periods(layout, span.start_ms, span.end_ms)] != [span]:
        return _("The line is closed.")
    return ""
