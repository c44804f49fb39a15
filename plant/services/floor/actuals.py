"""Records when a load really entered or left a tank."""

from datetime import datetime

from django.db import transaction
from django.utils.translation import gettext as _

from plant import clock
from plant.models import Actual, Order, Tank
from plant.services import locks, planning, quality, webhooks
from plant.services.errors import Conflict, Refused
from plant.services.state import tracking
from plant.services.state.records import latest_actuals
from plant.values.codes import shown

CLOCK_SKEW_MS = 60_000
# A time further than this ahead of the plan, or before the order was entered, is taken for a slip.
EARLY_MS = 3_600_000
Latest = dict[tuple[int, str], Actual]


def record(
    *,
    order: Order,
    step: int,
    kind: str,
    actor: str,
    at: datetime | None = None,
    tank: str = "",
    correction: str = "",
    void: bool = False,
    estimated_ms: int = 0,
) -> tuple[Actual, bool]:
    """Records an entry or exit, now unless `at` is given, and says whether it is new.

    A repeat returns what is stored. Another time or tank for the same event needs a `correction`, saying why, and
    so does voiding it. An entry that is worked out from the lift before it lies `estimated_ms` after that lift.
    """
    if kind not in Actual.Kind.values:
        raise Refused(_("The kind must be entry or exit."), field="kind")
    # Read before the lock is waited for, so that the time is that of the report.
    now_ms = clock.now_ms()
    with transaction.atomic():
        # A recorded time marks the load as started, which a rebooking must not miss.
        locks.lock_line(order.line_id)
        order = Order.objects.with_plan().prefetch_related("actuals").get(pk=order.pk)
        versions = sorted((a for a in order.actuals.all() if (a.step, a.kind) == (step, kind)), key=lambda a: a.version)
        # A repair may have left out the booking of a step that the load has passed.
        passed = order.plan and (versions or step < (order.plan.from_step or 0))
        if not passed and step not in {booking.step for booking in order.live_bookings}:
            raise Conflict(_("%(order)s has no booked step %(step)s.") % {"order": order, "step": step}, field="step")
        latest = latest_actuals(order)
        stored = latest.get((step, kind))
        if void:
            return _void(order, versions, actor, correction)
        named = tank_for(order, step, tank) if tank else None
        if named and kind == Actual.Kind.EXIT:
            raise Refused(_("Name the tank with the entry."), field="tank")
        moved = bool(stored and named and named != (stored.tank or _booked_tank(order, step)))
        if stored and at is None and not moved:
            if correction and correction != stored.correction:
                raise Refused(_("Give the right time, or void the recorded one."), field="at")
            return stored, False
        at_ms = clock.to_ms(at or stored.at) if stored else clock.to_ms(at) if at else now_ms
        # Any version counts, so that a gateway's late retry does not fail once its time has been corrected.
        repeats = [row.at for row in versions if row == stored or not correction]
        if stored and not moved and clock.from_ms(at_ms) in repeats:
            return stored, False
        if stored and not correction:
            raise Conflict(_("Another time or tank is already recorded. To correct it, say why."), field="correction")
        if at_ms > clock.now_ms() + estimated_ms + CLOCK_SKEW_MS:
            raise Refused(_("An actual time cannot be in the future."), field="at")
        _check_time(order, at_ms, (step, kind), latest)
        if kind == Actual.Kind.ENTRY:
            named = named or (stored and stored.tank) or _booked_tank(order, step)
            if named and all(event <= (step, kind) for event in latest):
                check_empty(order, named, at_ms)
        why = correction if versions else ""
        actual = write(order, step, kind, at_ms, actor, tank=named, correction=why, estimated=bool(estimated_ms))
        _note(order)
    return actual, True


def write(
    order: Order,
    step: int,
    kind: str,
    at_ms: int,
    actor: str,
    *,
    tank: Tank | None = None,
    correction: str = "",
    void: bool = False,
    estimated: bool = False,
) -> Actual:
    """Stores the next version of an entry or exit, with no checks."""
    return Actual.objects.create(
        order=order,
        step=step,
        kind=kind,
        version=Actual.objects.filter(order=order, step=step, kind=kind).count() + 1,
        at=clock.from_ms(at_ms),
        tank=tank,
        void=void,
        estimated=estimated,
        correction=correction,
        recorded_by=actor,
    )


def record_removal(place: tracking.Place, actor: str) -> None:
    """Records the exit of a load that is being taken out of its tank. Under the line lock."""
    quality.assess([place.order.pk], leaving=True)
    if place.recorded or not place.moving:
        # A scan may have dated its entry a few seconds ahead.
        write(place.order, place.step, Actual.Kind.EXIT, max(place.now_ms, place.since_ms), actor)


def void_removal(order: Order, actor: str) -> None:
    """Before a load that was taken out starts again, with no other time recorded. Under the line lock."""
    quality.begin_another_run(order)
    for row in latest_actuals(order).values():
        write(order, row.step, row.kind, clock.to_ms(row.at), actor, correction=_("Brought back"), void=True)


def tank_for(order: Order, step: int, code: str) -> Tank:
    bath = order.revision.steps[step - 1]["bath"]
    tanks = {tank.code: tank for tank in order.line.tanks.filter(bath__code=bath, archived=False)}
    if code not in tanks:
        message = _("Step %(step)s of %(order)s is in %(tanks)s, not in %(code)s.")
        names = {"step": step, "order": order, "tanks": " / ".join(tanks), "code": shown(code)}
        raise Refused(message % names, field="tank")
    return tanks[code]


def _booked_tank(order: Order, step: int) -> Tank | None:
    return next((booking.tank for booking in order.live_bookings if booking.step == step), None)


def _void(order: Order, versions: list[Actual], actor: str, why: str) -> tuple[Actual, bool]:
    if not versions:
        raise Conflict(_("No such time is recorded, so there is none to void."), field="void")
    if (last := versions[-1]).void:
        return last, False
    if not why:
        raise Refused(_("Say why the time is voided."), field="correction")
    actual = write(order, last.step, last.kind, clock.to_ms(last.at), actor, correction=why, void=True)
    _note(order)
    return actual, True


def _note(order: Order) -> None:
    # A record shows that a load which was held up has moved after all.
    if order.status == Order.Status.BOOKED and order.live_bookings[-1].step == len(order.revision.steps):
        Order.objects.filter(pk=order.pk, held_ms__lte=clock.now_ms()).update(held_ms=None)
    webhooks.announce_record(planning.update_progress(order.pk))
    planning.revive(line_id=order.line_id)


def _check_time(order: Order, at_ms: int, event: tuple[int, str], latest: Latest) -> None:
    if at_ms < clock.to_ms(order.created_at) - EARLY_MS:
        raise Refused(_("This time is long before the order was entered. Check its date."), field="at")
    if not latest and event != (1, Actual.Kind.ENTRY) and order.plan and at_ms < order.plan.start_ms - EARLY_MS:
        message = _("%(order)s is not due to start yet. If it went in early, record its entry at step 1 first.")
        raise Conflict(message % {"order": order}, field="step")
    # Events sort in the order of the route, since "entry" comes before "exit".
    for other, row in latest.items():
        other_ms = clock.to_ms(row.at)
        if (other < event and other_ms > at_ms) or (other > event and other_ms < at_ms):
            message = _("This time is out of order with the recorded %(kind)s of step %(step)s.")
            raise Refused(message % {"kind": row.get_kind_display().lower(), "step": row.step}, field="at")


def check_empty(order: Order, tank: Tank, at_ms: int) -> None:
    for place in tracking.survey([order.line], clock.now_ms()):
        there = place.recorded or place.abandoned
        if there and place.tank == tank.code and place.order.pk != order.pk and place.since_ms <= at_ms:
            message = _("%(other)s is still in %(tank)s. Record that it left, or name the tank that %(order)s is in.")
            raise Conflict(message % {"other": place.order, "tank": tank, "order": order}, field="tank")
