"""What is in each tank now, and what comes next."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from django.db.models import Count, Max, OuterRef, QuerySet, Subquery

import scheduling
from plant import clock
from plant.models import Booking, Hoist, Line, Move, Order, Outage, Plan, Tank
from plant.services.state import due, health, hoists, timeline, tracking
from plant.services.state.tracking import Place
from plant.values.labels import MINUTE

LISTED = 8
DUE_MS = 3 * MINUTE


@dataclass(frozen=True)
class Stay:
    """One load in one tank, or else with no `place`, awaited there."""

    booking: Booking
    place: Place | None = None

    @property
    def entered_ms(self) -> int | None:
        return self.place.since_ms if self.place and self.place.recorded else None

    @property
    def next_tank(self) -> str | None:
        """Annotated by `_bookings`."""
        return getattr(self.booking, "next_tank", None)

    @property
    def order(self) -> Order:
        return self.place.order if self.place else self.booking.plan.order

    @property
    def since_ms(self) -> int:
        return self.place.since_ms if self.place else self.booking.start_ms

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
    """`move` is under way, or else the next. Where that is withheld, `held` says why."""

    hoist: Hoist
    move: Move | None
    moving: bool
    held: str


@dataclass(frozen=True)
class Board:
    """Each list of orders holds the first few."""

    now_ms: int
    tanks: list[TankNow]
    hoists: list[HoistNow]
    queue: health.QueueHealth
    closed: bool
    stopped: bool
    in_line: int
    to_start: int
    off_plan: list[Place]
    booked_until_ms: int | None
    starting: list[Order]
    pending: list[Order]
    flagged: list[Order]
    rejected: list[Order]
    late: int
    listed: int = LISTED


def line_board(*, line: Line) -> Board:
    now_ms = clock.now_ms()
    places = tracking.survey([line], now_ms)
    later = timeline.booked(Plan.objects.during(line, now_ms)).exclude(order__in=[0, *(p.order.pk for p in places)])
    later = later.filter(start_ms__gt=now_ms)
    totals = later.aggregate(count=Count("id"), until_ms=Max("end_ms"))
    orders = Order.objects.select_related("line", "plan", "revision__gamme").defer("revision__steps", "line__travel_ms")
    overdue = [place.order for place in places if not place.step]
    starting = orders.filter(pk__in=later.order_by("start_ms").values("order_id")[:LISTED])
    flagged_ids = Order.objects.flagged().filter(line=line, plan__isnull=False).values("id")
    return Board(
        now_ms=now_ms,
        tanks=_tanks(line, places, now_ms),
        hoists=_hoists(line, now_ms),
        queue=health.queue_health(line=line),
        closed=not scheduling.open_periods(timeline.layout_until(line, now_ms + 1), now_ms, now_ms + 1),
        stopped=line.stopped_ms is not None,
        in_line=len(places) - len(overdue),
        to_start=totals["count"] + len(overdue),
        off_plan=[place for place in places if place.off_plan],
        booked_until_ms=totals["until_ms"]
        if not places
        else max(totals["until_ms"] or 0, *(p.plan.end_ms for p in places)),
        starting=[*overdue, *starting.order_by("plan__start_ms", "id")][:LISTED],
        pending=list(orders.filter(line=line, status=Order.Status.PENDING).order_by("id")[:LISTED]),
        flagged=list(orders.filter(pk__in=flagged_ids).order_by("plan__start_ms", "id")[:LISTED]),
        rejected=list(orders.filter(line=line, status=Order.Status.REJECTED).order_by("-id")[:LISTED]),
        late=due.late([line], now_ms, places).count(),
    )


def _tanks(line: Line, places: list[Place], now_ms: int) -> list[TankNow]:
    coming = Booking.objects.live_by_time().filter(tank=OuterRef("pk"), hold_end_ms__gt=now_ms).order_by("hold_end_ms")
    # Three, since the first may be in the tank and the second recorded there early.
    firsts = {f"booking_{n}": Subquery(coming.values("id")[n : n + 1]) for n in range(3)}
    tanks = list(line.tanks.filter(archived=False).select_related("bath").annotate(**firsts))
    if all(tank.position_m is not None for tank in tanks):
        tanks.sort(key=lambda tank: (tank.rail, tank.position_m or 0.0))
    wanted = {0, *(getattr(tank, name) or 0 for tank in tanks for name in firsts)}
    by_plan = {place.order.plan_id: place for place in places}
    # A late load is at a step that its plan has left behind.
    for pk, plan_id, step in Booking.objects.live().filter(plan__in=[0, *by_plan]).values_list("id", "plan_id", "step"):
        if step in (by_plan[plan_id].step, _next_step(by_plan[plan_id])):
            wanted.add(pk)
    present, awaited = defaultdict(list), defaultdict(list)
    for booking in _bookings().filter(pk__in=wanted):
        place = by_plan.get(booking.plan_id)
        if place and booking.step == place.step and not place.moving:
            present[place.tank].append(Stay(booking, place))
        elif booking.step >= place.step if place else booking.start_ms > now_ms:
            awaited[booking.tank.code].append(Stay(booking))
    outages = {outage.tank_id: outage for outage in timeline.outages_during(line, now_ms, now_ms + 1)}
    states = []
    for tank in tanks:
        first = min(awaited[tank.code], key=lambda stay: stay.booking.start_ms, default=None)
        soon = bool(first and first.booking.start_ms - now_ms <= DUE_MS)
        soon = soon and bool(first and first.booking.step == _next_step(by_plan.get(first.booking.plan_id)))
        load = max(present[tank.code], key=lambda stay: stay.since_ms, default=None)
        states.append(TankNow(tank, now_ms, load, first, outages.get(tank.pk), soon))
    return states


def _next_step(place: Place | None) -> int:
    if place is None:
        return 1
    return place.step if place.moving or not place.ahead else place.ahead[0].step


def _bookings() -> QuerySet[Any]:
    following = Booking.objects.live().filter(plan=OuterRef("plan"), step__gt=OuterRef("step")).order_by("step")
    rows = Booking.objects.live().select_related("tank", "plan__order__revision__gamme")
    return rows.annotate(next_tank=Subquery(following.values("tank__code")[:1]))


def _hoists(line: Line, now_ms: int) -> list[HoistNow]:
    rows = list(line.hoists.filter(archived=False))
    coming, states = hoists.next_moves(line, rows, 1, now_ms) if rows else {}, []
    for hoist in rows:
        move = next(iter(coming[hoist.pk].cleared), None)
        held = "" if move else next((why for _move, why in coming[hoist.pk].withheld), "")
        states.append(HoistNow(hoist, move, bool(move and move.start_ms <= now_ms), held))
    return states
