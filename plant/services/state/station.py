"""What an operator does next with each load, and which load a scan means."""

import re
from dataclasses import dataclass

from django.utils.translation import gettext as _

import scheduling
from plant.models import Actual, Line, Lot, Order, Plan
from plant.services.errors import Refused
from plant.services.state import forecasts
from plant.services.state.forecasts import LineForecast
from plant.services.state.tracking import Place
from plant.values.codes import shown
from plant.values.labels import HOUR

STARTS_SHOWN = 6
STARTS_WITHIN_MS = 4 * HOUR
MOST_FORECAST = 40
ARRIVING_MS = 60_000
SCAN_CODE = re.compile(r"TL(\d{6,18})", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True)
class Task:
    """A load's next transfer: out of `from_tank` at `from_step`, and into `enters`. A start or a finish lacks a side.

    `since_ms` is when the soak that it ends began. `due_ms` is the forecast's, and
    `caution` says why that withholds it.
    """

    place: Place
    from_step: int
    from_tank: str
    since_ms: int | None
    enters: scheduling.Booking | None
    due_ms: int
    caution: str = ""

    @property
    def order(self) -> Order:
        return self.place.order

    @property
    def limit_ms(self) -> int | None:
        return self.place.limit_ms if self.from_step else None

    @property
    def least_ms(self) -> int:
        return self.order.revision.steps[self.from_step - 1]["min_ms"] if self.from_step else 0


def scan_code(order: Order) -> str:
    """What a traveller's barcode holds. Unlike a reference it is short, plain, and unique among all lines."""
    return f"TL{order.pk:06}"


def by_scan_code(text: str) -> Order | None:
    return Order.objects.with_plan().filter(pk=code[1]).first() if (code := SCAN_CODE.fullmatch(text)) else None


def scanned(line: Line, text: str) -> Order:
    """By a traveller's code, or by the reference, which an ERP's own papers carry."""
    own = Order.objects.with_plan().filter(line=line)
    found = list(own.filter(reference=text)) or list(own.filter(reference__in={text.upper(), text.lower()}))
    if coded := by_scan_code(text):
        found = list({*found, coded})
    if len(found) > 1:
        raise Refused(_("%(text)s stands for two orders. Press the load's button instead.") % {"text": shown(text)})
    if not found and Lot.objects.filter(line=line, reference=text).exists():
        raise Refused(_("%(text)s is a whole lot. Scan one load's traveller.") % {"text": shown(text)})
    if not found:
        raise Refused(_("This line has no order %(text)s.") % {"text": shown(text)})
    if found[0].line_id != line.pk:
        raise Refused(_("%(order)s is for another line: %(line)s.") % {"order": found[0], "line": found[0].line})
    return found[0]


def tasks(line: Line, now_ms: int) -> list[Task]:
    """One for each load in the line and for the next few to start, the soonest first."""
    view = forecasts.of_line(line.pk, now_ms, within_ms=STARTS_WITHIN_MS if _is_quiet(line, now_ms) else 0)
    found = sorted(
        (task for place in view.places.values() if (task := next_task(place, view))),
        key=lambda task: (task.due_ms, -task.from_step),
    )
    starts = [task for task in found if not task.place.step]
    hidden = [task for task in starts if task.due_ms > now_ms + STARTS_WITHIN_MS] + starts[STARTS_SHOWN:]
    return [task for task in found if not any(task is other for other in hidden)]


def _is_quiet(line: Line, now_ms: int) -> bool:
    """Whether so few loads are due in the next hours that the forecast may cover them all."""
    return Plan.objects.during(line, now_ms, now_ms + STARTS_WITHIN_MS)[:MOST_FORECAST].count() < MOST_FORECAST


def next_task(place: Place, view: LineForecast) -> Task | None:
    """None for a load that is cancelled in its tank or cannot continue, which is a supervisor's to deal with."""
    order, last, steps = place.order, place.order.last_actual, place.order.revision.steps
    if place.abandoned or not place.plan.bookings:
        return None
    # Its plan may have put it into its first tank, but the operator has yet to.
    if last is None and place.step <= (0 if order.plan and order.plan.from_step else 1):
        return start_of(place, view)
    if not place.step:
        return None
    # An exit alone was recorded a moment ago. Later on, the load is taken to have gone in by its plan.
    arriving = place.moving or place.now_ms - place.since_ms < min(ARRIVING_MS, steps[place.step - 1]["min_ms"] // 2)
    if arriving and last and last.kind == Actual.Kind.EXIT and place.booking and place.step == _after(place, last.step):
        return Task(place, 0, "", None, place.booking, place.since_ms)
    enters = next(iter(place.ahead), None)
    if place.booking is None or (enters is None and place.step < len(steps)):
        return None
    limits, ahead = steps[place.step - 1], view.result.ahead.get(order.pk)
    # With no time from the forecast, its bath still says when it is ready.
    due_ms = ahead[0].due_ms if ahead else place.since_ms + (limits.get("target_ms") or 0)
    due_ms = max(due_ms, place.since_ms + limits["min_ms"])
    return Task(place, place.step, place.tank, place.since_ms, enters, due_ms, "" if ahead else place.why)


def start_of(place: Place, view: LineForecast) -> Task:
    ahead = [] if place.step else view.result.ahead.get(place.order.pk)
    due_ms = ahead[0].due_ms if ahead else place.plan.start_ms
    return Task(place, 0, "", None, place.plan.bookings[0], due_ms, "" if ahead or place.step else place.why)


def _after(place: Place, step: int) -> int | None:
    return next((booking.step for booking in place.plan.bookings if booking.step > step), None)
