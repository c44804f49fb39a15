"""Which loads were in some tanks in a period. It reads only the loads that ran in that period."""

from collections.abc import Collection, Iterator
from dataclasses import dataclass
from typing import NamedTuple

from django.utils.translation import gettext as _

from plant import clock
from plant.models import Actual, Booking, Breach, Line, Lot, Order, Plan
from plant.services.errors import Refused
from plant.services.state import tracking
from plant.services.state.quality import stays
from plant.services.state.quality.stays import Stay
from plant.values.codes import suggestion
from scheduling import DAY_MS

CHUNK = 500
LONGEST_DAYS = 93


class Visit(NamedTuple):
    order: Order
    stay: Stay

    @property
    def lot(self) -> Lot | None:
        return self.order.lot or self.order.for_lot


@dataclass(frozen=True)
class Trace:
    """`visits` are in the order of their entries."""

    tanks: list[str]
    start_ms: int
    end_ms: int
    visits: list[Visit]

    @property
    def orders(self) -> list[Order]:
        return list(dict.fromkeys(visit.order for visit in self.visits))

    @property
    def lots(self) -> list[Lot]:
        return list(dict.fromkeys(filter(None, (visit.lot for visit in self.visits))))

    @property
    def customers(self) -> list[str]:
        return sorted({order.customer for order in self.orders} - {""})


def trace(*, line: Line, start_ms: int, end_ms: int, tank: str = "", bath: str = "") -> Trace:
    """The stays in a tank, or in any tank of a bath, that overlap the period."""
    if bool(tank) == bool(bath):
        raise Refused(_("Name either a tank or a bath."), field="tank")
    if end_ms <= start_ms:
        raise Refused(_("The end must be after the start."), field="end")
    if end_ms - start_ms > (LONGEST_DAYS + 1) * DAY_MS:
        raise Refused(_("A trace covers at most %(days)s days.") % {"days": LONGEST_DAYS}, field="end")
    field, code = ("tank", tank) if tank else ("bath", bath)
    known = list((line.tanks if tank else line.baths).values_list("code", flat=True))
    if code not in known:
        message = _("The line has no tank “%(code)s”.") if tank else _("The line has no bath “%(code)s”.")
        raise Refused(message % {"code": code} + suggestion(code, known), field=field)
    tanks = [tank] if tank else _ever_holding(line, bath)
    visits = [visit for visit in _visits(line, tanks, start_ms, end_ms) if tank or _in_bath(visit, bath)]
    return Trace(tanks, start_ms, end_ms, sorted(visits, key=lambda visit: (visit.stay.entry_ms, visit.order.pk)))


def _ever_holding(line: Line, bath: str) -> list[str]:
    layouts = line.layouts.values_list("data__tanks", flat=True)
    return sorted({tank["code"] for tanks in layouts for tank in tanks if tank["bath"] == bath})


def _in_bath(visit: Visit, bath: str) -> bool:
    """A tank may have held another bath then. A stay with no step is one in a wrong tank."""
    steps, step = visit.order.revision.steps, visit.stay.step
    return not 0 < step <= len(steps) or steps[step - 1]["bath"] == bath


def loads_near(line: Line, tanks: Collection[str], start_ms: int, end_ms: int) -> list[int]:
    """The ids of the loads that may have been in these tanks in the period.

    Each query is by plain ids, or PostgreSQL would read all the bookings once rather than look up a few.
    """
    now_ms = clock.now_ms()
    planned = Plan.objects.during(line, start_ms - 1, min(end_ms, now_ms + 1)).values_list("order_id")
    recorded = line.orders.filter(ran_until_ms__gte=start_ms, ran_from_ms__lt=end_ms).values_list("id")
    inside = (place.order.pk for place in tracking.survey([line], now_ms) if place.step)
    ids, found = sorted({*inside, *(pk for (pk,) in planned.union(recorded))}), set()
    for at in range(0, len(ids), CHUNK):
        orders = Order.objects.filter(pk__in=ids[at : at + CHUNK])
        rows = list(orders.values_list("id", "plan", "has_quality_rows"))
        by_plan = {plan: pk for pk, plan, _noted in rows if plan}
        booked = Booking.objects.filter(plan__in=by_plan).values_list("plan", "tank__code")
        found |= {by_plan[plan] for plan, tank in booked if tank in tanks}
        # A record or a report may name another tank than was booked.
        entered = Actual.objects.filter(order__in=ids[at : at + CHUNK], kind=Actual.Kind.ENTRY)
        found |= {pk for pk, tank in entered.values_list("order", "tank__code") if tank in tanks}
        found |= {pk for pk, _plan, noted in rows if noted}
    return sorted(found)


def _visits(line: Line, tanks: Collection[str], start_ms: int, end_ms: int) -> Iterator[Visit]:
    ids, now_ms = loads_near(line, tanks, start_ms, end_ms), clock.now_ms()
    rows = Order.objects.select_related("plan", "lot", "for_lot").prefetch_related("revision__gamme")
    for at in range(0, len(ids), CHUNK):
        orders = rows.in_bulk(ids[at : at + CHUNK])
        for order in orders.values():
            order.line = line
        found = stays.of_loads(list(orders.values()), now_ms)
        reported = Breach.objects.filter(order__in=list(orders), code=Breach.Code.WRONG_TANK, step=None, tank__in=tanks)
        for breach in reported:
            # Nobody knows when it was in the wrong tank, so all its time in the line until the report counts.
            if own := found.get(breach.order_id):
                until_ms = min(own[-1].exit_ms or now_ms, clock.to_ms(breach.found_at))
                own.append(Stay(0, breach.tank, own[0].entry_ms, until_ms, False, False, 0))
        for pk, order in orders.items():
            own = [*stays.of_earlier_runs(order), *found.get(pk, ())]
            yield from (Visit(order, stay) for stay in own if stay.tank in tanks and stay.overlaps(start_ms, end_ms))
