"""Records when a load really entered or left a tank."""

from datetime import datetime

from django.db import transaction
from django.utils.translation import gettext as _

from plant import clock
from plant.models import Actual, Order
from plant.services import locks
from plant.services.errors import Conflict, Refused
from plant.services.state.records import latest_actuals

CLOCK_SKEW_MS = 60_000


def record(
    *, order: Order, step: int, kind: str, actor: str, at: datetime | None = None, correction: str = ""
) -> tuple[Actual, bool]:
    """Records an entry or exit, now unless `at` is given, and says whether it is new.

    A repeat returns what is stored. Another time for the same event needs a `correction`, saying why.
    """
    if kind not in Actual.Kind.values:
        raise Refused(_("The kind must be entry or exit."), field="kind")
    with transaction.atomic():
        # A recorded time marks the load as started, which a rebooking must not miss.
        locks.lock_line(order.line_id)
        order = Order.objects.get(pk=order.pk)
        if step not in {booking.step for booking in order.live_bookings}:
            raise Conflict(_("%(order)s has no booked step %(step)s.") % {"order": order, "step": step}, field="step")
        latest = latest_actuals(order)
        stored = latest.get((step, kind))
        if stored and at is None:
            return stored, False
        at_ms = clock.to_ms(at) if at else clock.now_ms()
        # Any version counts, so that a gateway's late retry does not fail once its time has been corrected.
        repeats = [row.at for row in order.actuals.filter(step=step, kind=kind) if row == stored or not correction]
        if stored and clock.from_ms(at_ms) in repeats:
            return stored, False
        if stored and not correction:
            raise Conflict(_("Another time is already recorded. To correct it, say why."), field="correction")
        _check_time(at_ms, (step, kind), latest)
        actual = Actual.objects.create(
            order=order,
            step=step,
            kind=kind,
            version=stored.version + 1 if stored else 1,
            at=clock.from_ms(at_ms),
            correction=correction if stored else "",
            recorded_by=actor,
        )
        Order.objects.filter(pk=order.pk).update(updated_at=actual.recorded_at)
    return actual, True


def _check_time(at_ms: int, event: tuple[int, str], latest: dict[tuple[int, str], Actual]) -> None:
    if at_ms > clock.now_ms() + CLOCK_SKEW_MS:
        raise Refused(_("An actual time cannot be in the future."), field="at")
    # Events sort in the order of the route, since "entry" comes before "exit".
    for other, row in latest.items():
        other_ms = clock.to_ms(row.at)
        if (other < event and other_ms > at_ms) or (other > event and other_ms < at_ms):
            message = _("This time is out of order with the recorded %(kind)s of step %(step)s.")
            raise Refused(message % {"kind": row.get_kind_display().lower(), "step": row.step}, field="at")
