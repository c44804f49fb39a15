"""A load's record for quality audits: each soak as planned and as it was, against its limits."""

from dataclasses import dataclass

from plant import clock
from plant.models import Actual, Booking, Order


@dataclass(frozen=True)
class RecordLine:
    """One step of a load record. `booking` is None for a step that was released."""

    step: int
    bath: str
    min_ms: int
    max_ms: int | None
    target_ms: int | None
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
    latest = latest_actuals(order)
    return [
        RecordLine(
            number,
            step["bath"],
            step["min_ms"],
            step["max_ms"],
            step.get("target_ms"),
            bookings.get(number),
            latest.get((number, Actual.Kind.ENTRY)),
            latest.get((number, Actual.Kind.EXIT)),
        )
        for number, step in enumerate(order.revision.steps, 1)
    ]


def latest_actuals(order: Order) -> dict[tuple[int, str], Actual]:
    return {(row.step, row.kind): row for row in sorted(order.actuals.all(), key=lambda row: row.version)}
