"""The loads of a period as the charts draw them: as planned, and as they really ran."""

from collections import defaultdict

from django.db.models import Q
from django.utils.translation import gettext as _

from plant import clock
from plant.drawing.chart_data import Load, Soak
from plant.models import Actual, Line, Order, Plan
from plant.services.state import forecasts, inputs
from plant.values import labels


def loads_during(line: Line, start_ms: int, end_ms: int) -> list[Load]:
    """The loads in the line during a period. Each load's key is its order's id."""
    now_ms = clock.now_ms()
    places = {pk: p for pk, p in forecasts.Lookup(now_ms).near([line]).items() if p.deviates or p.recorded}
    still_in = [p.order.plan_id for p in places.values() if p.step and p.since_ms < end_ms and start_ms < now_ms]
    during = Plan.objects.during(line, start_ms, end_ms)
    if still_in:
        during = Plan.objects.filter(Q(pk__in=during.values("id")) | Q(pk__in=still_in))
    plans, flagged = (
        inputs.solver_plans(during),
        set(Order.objects.flagged().filter(line=line).values_list("id", flat=True)),
    )
    events: defaultdict[int, dict[tuple[int, str], tuple[int, str] | None]] = defaultdict(dict)
    rows = Actual.objects.filter(order__in=during.filter(start_ms__lte=now_ms + labels.HOUR).values("order_id"))
    for pk, step, kind, at, tank, void in rows.order_by("version").values_list(
        "order_id", "step", "kind", "at", "tank__code", "void"
    ):
        events[pk][step, kind] = None if void else (clock.to_ms(at), tank)
    loads = []
    for plan_id, pk, reference, gamme, part in sorted(
        during.values_list("id", "order_id", "order__reference", "order__revision__gamme__code", "order__part")
    ):
        if plan_id not in plans:
            continue
        place, own = places.get(pk), events.get(pk, {})
        soaks = [
            Soak(entry[1] or booking.tank, entry[0], out[0])
            for booking in (plans[plan_id].bookings if own else ())
            if (entry := own.get((booking.step, "entry"))) and (out := own.get((booking.step, "exit")))
        ]
        if place and place.step and not place.moving:
            soaks.append(Soak(place.tank, place.since_ms, now_ms))
        off_plan = place is not None and place.deviates
        late = (
            _("%(time)s late") % {"time": labels.duration(place.late_ms)}
            if place and off_plan and place.late_ms
            else ""
        )
        loads.append(
            Load(
                pk,
                reference,
                plans[plan_id],
                " · ".join(filter(None, (gamme, part, late))),
                pk in flagged,
                off_plan,
                soaks,
            )
        )
    return loads
