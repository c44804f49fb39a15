"""What is in each tank now, and what comes next. A recorded time counts for more than the plan."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any, NamedTuple

from django.db.models import Count, Max, OuterRef, Q, QuerySet, Subquery

import scheduling
from plant import clock
from plant.models import Actual, Booking, Hoist, Line, Move, Order, Outage, Plan, Tank
from plant.services.state import health, timeline
from plant.values.labels import HOUR, MINUTE

LISTED = 8
# How long past its planned finish a load with no recorded exit stays on the board.
OVERSTAY_MS = 8 * HOUR
DUE_MS = 3 * MINUTE


@dataclass(frozen=True)
class Stay:
    """One load in one tank. `entered_ms` is the recorded entry, if there is one."""

    booking: Booking
    entered_ms: int | None = None

    @property
    def next_tank(self) -> str | None:
        """Annotated by `_bookings`."""
        return getattr(self.booking, "next_tank", None)

    @property
    def order(self) -> Order:
        return self.booking.plan.order

    @property
    def since_ms(self) -> int:
        return self.booking.start_ms if self.entered_ms is None else self.entered_ms

    @property
    def steps(self) -> int:
        return len(self.order.revision.steps)

    @property
    def min_ms(self) -> int:
        return self.order.revision.steps[self.booking.step - 1]["min_ms"]

    @property
    def max_ms(self) -> int | None:
        return self.order.revision.steps[self.booking.step - 1]["max_ms"]


@dataclass(frozen=True)
class TankNow:
    tank: Tank
    now_ms: int
    load: Stay | None
    next: Stay | None
    outage: Outage | None
    # Whether the next load could arrive at any moment, with no other tank before this one.
    due: bool

    @property
    def soaked_ms(self) -> int | None:
        return max(0, self.now_ms - self.load.since_ms) if self.load else None

    @property
    def state(self) -> str:
        """One of empty, out_of_service, soaking (short of the least), ready and over (past the greatest)."""
        if self.load is None or self.soaked_ms is None:
            return "out_of_service" if self.outage else "empty"
        if self.load.max_ms is not None and self.soaked_ms > self.load.max_ms:
            return "over"
        return "soaking" if self.soaked_ms < self.load.min_ms else "ready"


@dataclass(frozen=True)
class HoistNow:
    """`move` is under way, or else the next."""

    hoist: Hoist
    move: Move | None
    moving: bool


@dataclass(frozen=True)
class Board:
    """Each list of orders holds the first few."""

    now_ms: int
    tanks: list[TankNow]
    hoists: list[HoistNow]
    queue: health.QueueHealth
    closed: bool
    in_line: int
    to_start: int
    rebookable: int
    booked_until_ms: int | None
    starting: list[Order]
    pending: list[Order]
    flagged: list[Order]
    rejected: list[Order]
    listed: int = LISTED


def line_board(*, line: Line) -> Board:
    now_ms = clock.now_ms()
    ahead = timeline.booked(Plan.objects.during(line, now_ms))
    totals = ahead.aggregate(
        in_line=Count("id", filter=Q(start_ms__lte=now_ms)),
        to_start=Count("id", filter=Q(start_ms__gt=now_ms)),
        rebookable=Count("id", filter=Q(start_ms__gt=now_ms, order__conflict__gt="")),
        booked_until_ms=Max("end_ms"),
    )
    orders = Order.objects.select_related("plan", "revision__gamme").defer("revision__steps")
    next_ids = ahead.filter(start_ms__gt=now_ms).order_by("start_ms").values("order_id")[:LISTED]
    flagged_ids = Order.objects.flagged().filter(line=line, plan__end_ms__gt=now_ms).values("id")
    return Board(
        now_ms=now_ms,
        tanks=_tanks(line, now_ms),
        hoists=_hoists(line, now_ms),
        queue=health.queue_health(line=line),
        closed=not scheduling.open_periods(timeline.layout_until(line, now_ms + 1), now_ms, now_ms + 1),
        starting=list(orders.filter(pk__in=next_ids).order_by("plan__start_ms", "id")),
        pending=list(orders.filter(line=line, status=Order.Status.PENDING).order_by("id")[:LISTED]),
        flagged=list(orders.filter(pk__in=flagged_ids).order_by("plan__start_ms", "id")[:LISTED]),
        rejected=list(orders.filter(line=line, status=Order.Status.REJECTED).order_by("-id")[:LISTED]),
        **totals,
    )


def _tanks(line: Line, now_ms: int) -> list[TankNow]:
    coming = Booking.objects.live_by_time().filter(tank=OuterRef("pk"), hold_end_ms__gt=now_ms).order_by("hold_end_ms")
    # Three, since the first may be in the tank and the second recorded there early.
    firsts = {f"booking_{n}": Subquery(coming.values("id")[n : n + 1]) for n in range(3)}
    tanks = list(line.tanks.filter(archived=False).select_related("bath").annotate(**firsts))
    if all(tank.position_m is not None for tank in tanks):
        tanks.sort(key=lambda tank: (tank.rail, tank.position_m or 0.0))
    recent = Plan.objects.during(line, now_ms - OVERSTAY_MS)
    events = _last_events(recent)
    wanted = {0, *(getattr(tank, name) or 0 for tank in tanks for name in firsts)}
    # A late load is at the step last recorded or the one after, both of which the plan may have left behind.
    recorded = Booking.objects.live().filter(plan__in=recent.filter(order__in=[0, *events]).values("id"))
    for pk, order_id, step in recorded.values_list("id", "plan__order_id", "step"):
        if step - events[order_id].step in (0, 1):
            wanted.add(pk)
    bookings = _bookings().filter(pk__in=wanted)
    routes = defaultdict(list)
    for booking in sorted(bookings, key=lambda booking: booking.step):
        routes[booking.plan.order_id].append(booking)
    present, awaited, next_stops = defaultdict(list), defaultdict(list), set()
    for order_id, route in routes.items():
        here, ahead = _whereabouts(route, events.get(order_id), now_ms)
        if here:
            present[here.booking.tank_id].append(here)
        for booking in ahead:
            awaited[booking.tank_id].append(Stay(booking))
        next_stops.update(ahead[:1])
    outages = {outage.tank_id: outage for outage in timeline.outages_during(line, now_ms, now_ms + 1)}
    states = []
    for tank in tanks:
        # The latest recorded entry is the one in the tank. A load that is there only by plan is still awaited.
        load = max(present[tank.pk], key=lambda stay: stay.entered_ms or 0, default=None)
        waiting = [stay for stay in present[tank.pk] if stay is not load and stay.entered_ms is None]
        first = min(waiting + awaited[tank.pk], key=lambda stay: stay.booking.start_ms, default=None)
        due = bool(first and first.booking in next_stops and first.booking.start_ms - now_ms <= DUE_MS)
        states.append(TankNow(tank, now_ms, load, first, outages.get(tank.pk), due))
    return states


def _bookings() -> QuerySet[Any]:
    following = Booking.objects.live().filter(plan=OuterRef("plan"), step=OuterRef("step") + 1)
    rows = Booking.objects.live().select_related("plan__order__revision__gamme")
    return rows.annotate(next_tank=Subquery(following.values("tank__code")))


class _Event(NamedTuple):
    step: int
    kind: str
    at_ms: int


def _last_events(plans: QuerySet[Plan]) -> dict[int, _Event]:
    """By order, the recorded time that lies furthest along its route, as last corrected."""
    # "exit" sorts after "entry".
    last = Actual.objects.filter(order=OuterRef("order_id")).order_by("-step", "-kind", "-version").values("id")[:1]
    rows = Actual.objects.filter(pk__in=plans.values_list(Subquery(last))).values_list("order_id", "step", "kind", "at")
    return {order_id: _Event(step, kind, clock.to_ms(at)) for order_id, step, kind, at in rows}


def _whereabouts(route: list[Booking], last: _Event | None, now_ms: int) -> tuple[Stay | None, list[Booking]]:
    """Where a load is, and where it is still awaited."""
    left = next((booking for booking in route if last and booking.step == last.step), None)
    rest = [booking for booking in route if not last or booking.step > last.step]
    ahead = [booking for booking in rest if booking.end_ms > now_ms]
    if last and left and last.kind == Actual.Kind.ENTRY:
        return Stay(left, last.at_ms), rest[:1] + [booking for booking in ahead if booking is not rest[0]]
    # A load that came out late is on its way to its next tank, though the plan has it past that one.
    if last and left and rest and rest[0].end_ms <= now_ms < rest[0].end_ms + last.at_ms - left.end_ms:
        return None, rest[:1] + ahead
    if ahead and ahead[0].start_ms <= now_ms:
        return Stay(ahead[0]), ahead[1:]
    return None, ahead


def _hoists(line: Line, now_ms: int) -> list[HoistNow]:
    first = (
        Move.objects.live_by_time().filter(hoist=OuterRef("pk"), end_ms__gt=now_ms).order_by("end_ms").values("id")[:1]
    )
    hoists = line.hoists.filter(archived=False)
    rows = Move.objects.filter(pk__in=hoists.values_list(Subquery(first)))
    moves = {move.hoist_id: move for move in rows.select_related("from_tank", "to_tank", "plan__order")}
    return [
        HoistNow(hoist, moves.get(hoist.pk), hoist.pk in moves and moves[hoist.pk].start_ms <= now_ms)
        for hoist in hoists
    ]
