"""What really happened to a load, and its record for quality audits."""

from dataclasses import dataclass
from datetime import datetime

from django.db import transaction
from django.utils.translation import gettext as _

from plant import clock
from plant.models import Actual, Booking, Order
from plant.services import locks
from plant.services.errors import Conflict, Refused

CLOCK_SKEW_MS = 60_000


@dataclass(frozen=True)
class RecordLine:
    """One step of a load record. `booking` is None for a step that was released."""

    step: int
    bath: str
    min_ms: int
    max_ms: int | None
    booking: Booking | None
    entry: Actual | None
    exit: Actual | None

    @property
    def planned_ms(self) -> int | None:
        return self.booking.end_ms - self.booking.start_ms if self.booking else None

    @property
    def actual_ms(self) -> int | None:
        return clock.to_ms(self.exit.at) - clock.to_ms(self.entry.at) if self.entry and self.exit else None

    @property
    def breach(self) -> str:
        """ "short", "long", or "" where the soak is within its limits or not fully recorded."""
        soak_ms = self.actual_ms
        if soak_ms is None:
            return ""
        if soak_ms < self.min_ms:
            return "short"
        return "long" if self.max_ms is not None and soak_ms > self.max_ms else ""


def load_record(order: Order) -> list[RecordLine]:
    """Makes no query on an order from `Order.objects.with_plan().prefetch_related("actuals")`."""
    bookings = {booking.step: booking for booking in order.live_bookings}
    latest = _latest(order)
    return [
        RecordLine(
            number,
            step["bath"],
            step["min_ms"],
            step["max_ms"],
            bookings.get(number),
            latest.get((number, Actual.Kind.ENTRY)),
            latest.get((number, Actual.Kind.EXIT)),
        )
        for number, step in enumerate(order.revision.steps, 1)
    ]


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
        latest = _latest(order)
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


def _latest(order: Order) -> dict[tuple[int, str], Actual]:
    return {(row.step, row.kind): row for row in sorted(order.actuals.all(), key=lambda row: row.version)}


def _check_time(at_ms: int, event: tuple[int, str], latest: dict[tuple[int, str], Actual]) -> None:
    if at_ms > clock.now_ms() + CLOCK_SKEW_MS:
        raise Refused(_("An actual time cannot be in the future."), field="at")
    # Events sort in the order of the route, since "entry" comes before "exit".
    for other, row in latest.items():
        other_ms = clock.to_ms(row.at)
        if (other < event and other_ms > at_ms) or (other > event and other_ms < at_ms):
            message = _("This time is out of order with the recorded %(kind)s of step %(step)s.")
            raise Refused(message % {"kind": row.get_kind_display().lower(), "step": row.step}, field="at")
