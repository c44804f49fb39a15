"""What an operator does next with each load, and which load a scan means."""

import re
from dataclasses import dataclass

from django.utils.translation import gettext as _

import scheduling
from plant.models import Actual, Line, Lot, Order
from plant.services.errors import Refused
from plant.services.state import dispatch, tracking
from plant.services.state.tracking import Place
from plant.values.codes import shown
from plant.values.labels import HOUR

STARTS_SHOWN = 6
STARTS_WITHIN_MS = 4 * HOUR
ARRIVING_MS = 60_000
SCAN_CODE = re.compile(r"TL(\d{6,18})", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True)
class Task:
    """A load's next transfer: out of `from_tank` at `from_step`, and into `enters`. A start or a finish lacks a side.

    `since_ms` is when the soak that it ends began. `caution` says why the plan does not clear it.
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
    places = tracking.survey([line], now_ms, ahead_ms=STARTS_WITHIN_MS)
    later = [place.order.pk for place in places if not place.step and place.plan.start_ms > now_ms]
    places = [place for place in places if place.order.pk not in later[STARTS_SHOWN:]]
    withheld = dispatch.clear(line, places, now_ms, scheduling.FOREVER_MS).withheld
    found = [task for place in places if (task := next_task(place, withheld))]
    return sorted(found, key=lambda task: (task.due_ms, -task.from_step))


def next_task(place: Place, withheld: dict[tuple[int, int], str] | None = None) -> Task | None:
    """None for a load that is cancelled in its tank or has no way on, which is a supervisor's to deal with."""
    order, last = place.order, place.order.last_actual
    steps, cautions = order.revision.steps, withheld or {}
    if place.abandoned or not place.plan.bookings:
        return None
    # Its plan may have put it into its first tank, but the operator has yet to.
    if last is None and place.step <= 1 and not (order.plan and order.plan.from_step):
        return start_of(place, cautions.get((order.pk, 0), ""))
    if not place.step:
        return None
    # An exit alone was recorded a moment ago. Later on, the load is taken to have gone in by its plan.
    arriving = place.moving or place.now_ms - place.since_ms < min(ARRIVING_MS, steps[place.step - 1]["min_ms"] // 2)
    if arriving and last and last.kind == Actual.Kind.EXIT and place.booking and place.step == _after(place, last.step):
        return Task(place, 0, "", None, place.booking, place.since_ms)
    enters = next(iter(place.ahead), None)
    if place.booking is None or (enters is None and place.step < len(steps)):
        return None
    limits, due_ms = steps[place.step - 1], place.booking.end_ms
    if place.off_plan:
        # Its plan says nothing any more, but its bath still does.
        due_ms = place.since_ms + (limits.get("target_ms") or limits["min_ms"])
    due_ms = max(due_ms, place.since_ms + limits["min_ms"])
    caution = cautions.get((order.pk, place.step), "")
    return Task(place, place.step, place.tank, place.since_ms, enters, due_ms, caution)


def start_of(place: Place, caution: str = "") -> Task:
    return Task(place, 0, "", None, place.plan.bookings[0], place.plan.start_ms, caution)


def _after(place: Place, step: int) -> int | None:
    return next((booking.step for booking in place.plan.bookings if booking.step > step), None)
