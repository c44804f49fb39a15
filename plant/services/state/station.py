"""What an operator does next with each load, and the code on its traveller."""

import re
from dataclasses import dataclass, replace

from django.db.models import Q
from django.utils.translation import gettext as _

import scheduling
from plant import clock
from plant.models import Actual, Booking, Line, Order, Plan
from plant.services.state import forecasts, risks
from plant.services.state.forecasts import LineForecast
from plant.services.state.tracking import Place
from plant.values.labels import HOUR
from scheduling.forecast import grace_ms

STARTS_SHOWN = 6
STARTS_WITHIN_MS = 4 * HOUR
MOST_FORECAST = 40
ARRIVING_MS = 60_000
SCAN_CODE = re.compile(r"TL(\d{6,18})", re.ASCII | re.IGNORECASE)


@dataclass(frozen=True)
class Task:
    """A load's next transfer: out of `from_tank` at `from_step`, and into `enters`. A start or a finish lacks a side.

    `since_ms` is when the soak that it ends began. `due_ms` is the forecast's, and
    `caution` says why that withholds it. The fields after that are filled in for the station's list, which also has
    the loads with no transfer to make: those are not `movable`.
    """

    place: Place
    from_step: int
    from_tank: str
    since_ms: int | None
    enters: scheduling.Booking | None
    due_ms: int
    caution: str = ""
    movable: bool = True
    danger: bool = False
    # The load that is still in the tank which it enters.
    behind: Order | None = None
    # When it was due by a plan that was replaced after that time.
    first_due_ms: int | None = None

    @property
    def order(self) -> Order:
        return self.place.order

    @property
    def limit_ms(self) -> int | None:
        return self.place.limit_ms if self.from_step else None

    @property
    def is_critical(self) -> bool:
        return bool(self.from_step) and risks.critical_limit_ms(self.place) is not None

    @property
    def may_go(self) -> bool:
        """Whether nothing but its time holds it back."""
        return self.movable and not self.caution and self.behind is None

    @property
    def least_ms(self) -> int:
        return self.order.revision.steps[self.from_step - 1]["min_ms"] if self.from_step else 0


def scan_code(order: Order) -> str:
    """What a traveller's barcode holds. Unlike a reference it is short, plain, and unique among all lines."""
    return f"TL{order.pk:06}"


def by_scan_code(text: str) -> Order | None:
    return Order.objects.with_plan().filter(pk=code[1]).first() if (code := SCAN_CODE.fullmatch(text)) else None


def tasks(line: Line, now_ms: int) -> list[Task]:
    """One for each load in the line and for the next few to start. Danger comes first, and then the soonest."""
    view = forecasts.of_line(line.pk, now_ms, within_ms=STARTS_WITHIN_MS if _is_quiet(line, now_ms) else 0)
    found = [task for place in view.places.values() if (task := next_task(place, view) or _staying(place))]
    starts = [task for task in found if not task.place.step and task.due_ms <= now_ms + STARTS_WITHIN_MS]
    starts.sort(key=lambda task: (bool(task.caution), task.due_ms))
    listed = [task for task in found if task.place.step] + starts[:STARTS_SHOWN]
    at_risk, first_due = risks.of_loads(view), _first_due(listed, view)
    inside = {place.tank: place.order for place in view.places.values() if place.step and not place.moving}

    def completed(task: Task) -> Task:
        risk, other = at_risk.get(task.order.pk), inside.get(task.enters.tank) if task.enters else None
        past = task.is_critical and (task.limit_ms or 0) < now_ms
        return replace(
            task,
            danger=past or bool(risk and risk.urgent and task.from_step),
            behind=None if other == task.order else other,
            first_due_ms=first_due.get(task.order.pk),
        )

    return sorted(map(completed, listed), key=_urgency)


def _urgency(task: Task) -> tuple[int, ...]:
    """Loads in danger by their limits, then the moves to make by their times, then the loads that are held up."""
    limit_ms = (task.is_critical and task.limit_ms) or scheduling.FOREVER_MS
    if task.danger:
        return 0, limit_ms, task.due_ms
    if task.movable and not task.caution:
        return 1, task.due_ms, task.behind is not None, -task.from_step
    return 2, limit_ms, not task.from_step, task.due_ms


def _staying(place: Place) -> Task | None:
    """A load in the line that has no transfer to make."""
    if not place.step:
        return None
    why = place.why or _("It has no way on from %(equipment)s.") % {"equipment": place.tank}
    return Task(place, place.step, place.tank, place.since_ms, None, place.now_ms, why, movable=False)


def _first_due(listed: list[Task], view: LineForecast) -> dict[int, int]:
    """By order id. A repair gives an overdue load a new time, and the operator must still see that it is late."""
    by_order = {task.order.pk: task for task in listed if task.order.attempt > 1 and task.movable}
    steps = Q(step=1) | Q(step__in=[task.from_step for task in by_order.values()])
    former = Booking.objects.filter(steps, plan__order__in=[0, *by_order], released_at__isnull=False)
    found: dict[int, int] = {}
    for pk, step, start_ms, end_ms, released_at in former.values_list(
        "plan__order", "step", "start_ms", "end_ms", "released_at"
    ):
        task = by_order[pk]
        if step == task.from_step or (step == 1 and not task.place.step):
            due_ms = max(end_ms, (task.since_ms or 0) + task.least_ms) if task.from_step else start_ms
            if released_at and due_ms + grace_ms(view.layout) < clock.to_ms(released_at):
                found[pk] = min(due_ms, found.get(pk, due_ms))
    return found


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
