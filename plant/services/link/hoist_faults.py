"""A hoist is out of service for as long as its PLC reports a fault."""

from collections.abc import Mapping

from django.db.models import QuerySet
from django.utils.translation import gettext as _

from plant import clock
from plant.models import Line, Link, Outage
from plant.services import setup
from plant.services.state import inputs
from scheduling.line.rail import measure_rails


def are_stored(line: Line, link: Link, faults: Mapping[str, int]) -> bool:
    """Whether these hoists have an outage for each fault, and none for a fault that is gone. 0 is no fault."""
    if any(link.fault_of(hoist) != fault for hoist, fault in faults.items()):
        return False
    # A supervisor may have ended the outage of a hoist that still reports its fault.
    ids = [link.faults[hoist][1] for hoist, fault in faults.items() if fault]
    return not ids or _in_force(line).filter(pk__in=ids).count() == len(ids)


def store(line: Line, link: Link, faults: Mapping[str, int], actor: str) -> None:
    """Begins and ends the outages, and notes them in `link`. An outage that a person entered is left alone."""
    for code, fault in faults.items():
        outage = _in_force(line).filter(pk=link.faults.pop(code)[1]).first() if code in link.faults else None
        if fault and outage is None:
            outage = setup.add_outage(
                hoist=line.hoists.get(code=code),
                parked_m=within_range(line, code, link.positions.get(code)),
                reason=_("PLC fault %(fault)s") % {"fault": fault},
                actor=actor,
                confirm=True,
            )[0]
        if fault and outage:
            link.faults[code] = [fault, outage.pk]
        elif outage:
            setup.end_outage(outage=outage, actor=actor)


def _in_force(line: Line) -> QuerySet[Outage]:
    return inputs.outages_after(line, clock.now_ms())


def within_range(line: Line, hoist: str, metres: float | None) -> float | None:
    """Where to park a hoist that stands at `metres`. It may have overrun its range, and an outage may not."""
    layout = inputs.current_layout(line)
    transport = layout.transport
    if metres is None or transport is None or transport.travel_ms is not None or transport.speed_m_s is None:
        return None
    left, right = (end * transport.speed_m_s / 1000 for end in measure_rails(layout.tanks, transport).ranges[hoist])
    return min(max(metres, left), right)
