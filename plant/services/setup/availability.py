"""Changes outages, opening hours and closures. Raises NeedsConfirmation if a change affects booked orders."""

from collections.abc import Sequence
from datetime import datetime

from django.utils.translation import gettext as _

import scheduling
from plant import clock
from plant.models import Closure, Hoist, Line, Order, Outage, Shift, Tank
from plant.services.errors import Refused
from plant.services.setup.line_edit import editing


def add_outage(
    *,
    actor: str,
    tank: Tank | None = None,
    hoist: Hoist | None = None,
    parked_m: float | None = None,
    start: datetime | None = None,
    end: datetime | None = None,
    reason: str = "",
    confirm: bool = False,
) -> tuple[Outage, list[Order]]:
    """Takes a tank or a hoist out of service, by default from now until further notice.

    Returns the outage and the orders that it flags. Repeating the call adds no second outage.
    """
    equipment = tank or hoist
    if equipment is None or (tank and hoist):
        raise Refused(_("Name either a tank or a hoist."), field="tank")
    if tank and parked_m is not None:
        raise Refused(_("Only a hoist can be parked."), field="parked_m")
    with editing(line=equipment.line, actor=actor, confirm=confirm) as edit:
        now = clock.from_ms(clock.now_ms())
        alike = Outage.objects.live().filter(tank=tank, hoist=hoist, parked_m=parked_m, end=end, reason=reason)
        outage = (alike.filter(start=start) if start else alike.filter(start__lte=now)).first()
        if outage is None:
            outage = Outage(tank=tank, hoist=hoist, parked_m=parked_m, start=start or now, end=end, reason=reason)
            edit.save_outage(outage)
    return outage, edit.hit


def end_outage(*, outage: Outage, actor: str) -> Outage:
    """Puts the tank or hoist back in service now. A future outage is withdrawn, and a past one is left unchanged."""
    with editing(line=outage.line, actor=actor, confirm=True) as edit:
        outage = Outage.objects.select_related("tank", "hoist").get(pk=outage.pk)
        now = clock.from_ms(clock.now_ms())
        if not outage.withdrawn and (outage.end is None or outage.end > now):
            if outage.start >= now:
                outage.withdrawn = True
            else:
                outage.end = now
            edit.save_outage(outage)
    return outage


def set_opening_hours(
    *, line: Line, shifts: Sequence[scheduling.Shift], actor: str, confirm: bool = False
) -> list[Order]:
    """Replaces the weekly hours, and returns the orders that this flags. With no shifts, the line is always open."""
    with editing(line=line, actor=actor, confirm=confirm) as edit:
        line.shifts.all().delete()
        Shift.objects.bulk_create(
            Shift(line=line, weekday=shift.weekday, from_minute=shift.from_minute, to_minute=shift.to_minute)
            for shift in dict.fromkeys(shifts)
        )
    return edit.hit


def add_closure(
    *, line: Line, start: datetime, end: datetime, actor: str, reason: str = "", confirm: bool = False
) -> tuple[Closure, list[Order]]:
    if clock.to_ms(end) <= clock.to_ms(start):
        raise Refused(_("The end must be after the start."), field="end")
    with editing(line=line, actor=actor, confirm=confirm) as edit:
        closure = line.closures.filter(start=start, end=end, reason=reason).first()
        closure = closure or line.closures.create(start=start, end=end, reason=reason)
    return closure, edit.hit


def remove_closure(*, closure: Closure, actor: str) -> None:
    with editing(line=closure.line, actor=actor, confirm=True):
        Closure.objects.filter(pk=closure.pk).delete()
