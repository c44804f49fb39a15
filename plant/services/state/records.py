"""A load's record for quality audits: each soak as planned and as it was, against its limits."""

from dataclasses import dataclass, replace
from itertools import pairwise

from plant import clock
from plant.models import Actual, Booking, Breach, Change, Order, Progress
from plant.services.state import tracking
from scheduling.forecast import REPORTING_MS


@dataclass(frozen=True)
class RecordLine:
    """One step of a load record. `booking` is None for a step that was released.

    Without a recorded exit, `at_least_ms` is what the next step's entry, or the load being there still, proves.
    """

    step: int
    bath: str
    min_ms: int
    max_ms: int | None
    target_ms: int | None
    booking: Booking | None
    entry: Actual | None
    exit: Actual | None
    at_least_ms: int | None = None
    current: bool = False
    critical: bool = True

    @property
    def tank(self) -> str | None:
        tank = (self.entry and self.entry.tank) or (self.booking and self.booking.tank)
        return tank.code if tank else None

    @property
    def soak_ms(self) -> int | None:
        return self.at_least_ms if self.actual_ms is None else self.actual_ms

    @property
    def planned_ms(self) -> int | None:
        return self.booking.end_ms - self.booking.start_ms if self.booking else None

    @property
    def actual_ms(self) -> int | None:
        return clock.to_ms(self.exit.at) - clock.to_ms(self.entry.at) if self.entry and self.exit else None

    @property
    def breach(self) -> str:
        """ "short", "long", or "" where the soak is within its limits or cannot be judged."""
        if self.actual_ms is not None and self.actual_ms < self.min_ms:
            return "short"
        return "long" if self.max_ms is not None and (self.soak_ms or 0) > self.max_ms else ""

    @property
    def spoils(self) -> bool:
        """A soak that is too short always spoils its load. One that is too long does so only in a critical step."""
        return self.breach == "short" or (self.breach == "long" and self.critical)

    @property
    def off_ms(self) -> int:
        """How far the soak is outside its limits."""
        soak_ms = self.soak_ms or 0
        return {"short": self.min_ms - soak_ms, "long": soak_ms - (self.max_ms or 0), "": 0}[self.breach]


def load_record(order: Order) -> list[RecordLine]:
    """A load's record, step by step. An overrun that its times no longer show is filled in from its breaches."""
    lines, run = steps_by_times(order), len(order.earlier_runs or ())
    for breach in order.breaches:
        if breach.code == Breach.Code.LONG and breach.run == run and breach.step:
            line = lines[breach.step - 1]
            if line.actual_ms is None and not line.breach:
                lines[breach.step - 1] = replace(line, at_least_ms=(line.max_ms or 0) + (breach.by_ms or REPORTING_MS))
    return lines


def steps_by_times(order: Order) -> list[RecordLine]:
    """It makes no query if the order has its plan and `actuals__tank` loaded."""
    bookings = {booking.step: booking for booking in order.live_bookings}
    latest = latest_actuals(order)
    lines = [
        RecordLine(
            number,
            step["bath"],
            step["min_ms"],
            step["max_ms"],
            step.get("target_ms"),
            bookings.get(number),
            latest.get((number, Actual.Kind.ENTRY)),
            latest.get((number, Actual.Kind.EXIT)),
            critical=step.get("critical", True),
        )
        for number, step in enumerate(order.revision.steps, 1)
    ]
    transfers = {move.step: move.end_ms - move.start_ms for move in order.live_moves}
    for line, following in pairwise(list(lines)):
        if line.entry and following.entry:
            between_ms = clock.to_ms(following.entry.at) - clock.to_ms(line.entry.at)
            lines[line.step - 1] = replace(line, at_least_ms=max(0, between_ms - transfers.get(line.step, 0)))
    place = tracking.of(order, now_ms := clock.now_ms())
    for line in lines if order.plan and order.plan.from_step else ():
        # A repair knows that it kept a load too long, though nobody recorded it.
        ran = place and (place.is_over or line.step < place.step)
        if ran and line.soak_ms is None and line.max_ms is not None and (line.planned_ms or 0) > line.max_ms:
            lines[line.step - 1] = replace(line, at_least_ms=line.planned_ms)
    last = order.last_actual if order.progress == Progress.TAKEN_OUT else None
    if last and last.kind == Actual.Kind.ENTRY and not lines[last.step - 1].exit:
        # Release 0.1.0 recorded no exit for a load that was taken out.
        for change in order.changes.filter(action=Change.Action.TAKEN_OUT):
            line = replace(lines[last.step - 1], at_least_ms=clock.to_ms(change.at) - clock.to_ms(last.at))
            if line.breach:
                lines[last.step - 1] = line
    if place and place.step and not place.moving:
        lines[place.step - 1] = replace(
            lines[place.step - 1], at_least_ms=max(0, now_ms - place.since_ms), current=True
        )
    return lines


def latest_actuals(order: Order) -> dict[tuple[int, str], Actual]:
    """An order's recorded times by step and kind, as last corrected. Voided ones are left out."""
    latest = {(row.step, row.kind): row for row in sorted(order.actuals.all(), key=lambda row: row.version)}
    return {event: row for event, row in latest.items() if not row.void}


def incidents(order: Order) -> list[Change]:
    """The order's history since it was last sent back to the queue, oldest first."""
    changes = sorted(order.changes.all(), key=lambda change: change.pk)
    anew = (Change.Action.REBOOKED, Change.Action.NOT_STARTED, Change.Action.PASSED_OVER)
    return changes[max([0, *(n + 1 for n, change in enumerate(changes) if change.action in anew)]) :]
