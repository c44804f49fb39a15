"""What is in each tank now, and what comes next."""

from collections import defaultdict
from dataclasses import dataclass
from typing import Any

from django.db.models import Count, Max, OuterRef, Prefetch, QuerySet, Subquery
from django.utils.translation import gettext as _

import scheduling
from plant.models import Booking, Hoist, Line, Move, Order, Outage, Plan, Tank
from plant.services import locks
from plant.services.state import dispatch, due, forecasts, health, timeline, tracking
from plant.services.state.forecasts import LineForecast
from plant.services.state.tracking import Place
from plant.values.labels import MINUTE
from scheduling.forecast import grace_ms

LISTED = 8
DUE_MS = 3 * MINUTE


@dataclass(frozen=True)
class Stay:
    """One load in one tank, or else with no `place`, awaited there. The times to come are the forecast's."""

    booking: Booking
    start_ms: int
    end_ms: int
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
        return self.place.since_ms if self.place else self.start_ms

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
    def press(self) -> Stay | None:
        """The load whose entry or exit can be recorded here."""
        return self.load or (self.next if self.due and not self.outage else None)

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
    outage: Outage | None


@dataclass(frozen=True)
class Start:
    """When a load will start. If it is `held`, that says why, and the time is only the booked one."""

    order: Order
    at_ms: int
    held: str


@dataclass(frozen=True)
class Board:
    """Each list of orders holds the first few."""

    forecast: LineForecast
    now_ms: int
    tanks: list[TankNow]
    hoists: list[HoistNow]
    queue: health.QueueHealth
    closed: bool
    stopped: bool
    in_line: int
    to_start: int
    off_plan: list[Place]
    # How far behind its promise the next load starts.
    behind_ms: int
    backlog_follows: bool
    booked_until_ms: int | None
    starting: list[Start]
    pending: list[Order]
    flagged: list[Order]
    rejected: list[Order]
    late: int
    listed: int = LISTED

    @property
    def starting_orders(self) -> list[Order]:
        return [start.order for start in self.starting]

    @property
    def has_drifted(self) -> bool:
        return self.behind_ms > forecasts.DRIFT_MS


@locks.snapshot()
def line_board(*, line: Line) -> Board:
    rows = list(line.hoists.filter(archived=False))
    view = forecasts.of_line(line.pk, within_ms=dispatch.horizon_ms(line, rows, 1))
    line, now_ms, places = view.line, view.now_ms, list(view.places.values())
    waiting = tracking.at_stage([line], Order.Stage.WAITING).exclude(pk__in=[0, *view.places])
    totals = waiting.aggregate(count=Count("id"), until_ms=Max("plan__end_ms"))
    orders = Order.objects.select_related("line", "plan", "revision__gamme").defer("revision__steps", "line__travel_ms")
    near = [place.order for place in places if not place.step]
    later = orders.filter(pk__in=waiting.order_by("plan_start_ms").values("id")[:LISTED]).order_by(
        "plan_start_ms", "id"
    )
    flagged_ids = Order.objects.flagged().filter(line=line, plan__isnull=False).values("id")
    outages = list(timeline.outages_during(line, now_ms, now_ms + 1)) if view.outages else []
    return Board(
        forecast=view,
        now_ms=now_ms,
        tanks=_tanks(view, {outage.tank_id: outage for outage in outages}),
        hoists=_hoists(view, rows, {outage.hoist_id: outage for outage in outages}),
        queue=health.queue_health(line=line),
        closed=not scheduling.open_periods(view.layout, now_ms, now_ms + 1),
        stopped=line.stopped_ms is not None,
        in_line=len(places) - len(near),
        to_start=totals["count"] + len(near),
        off_plan=[place for place in places if place.off_plan],
        backlog_follows=view.line.catch_up_ms is not None,
        behind_ms=view.behind_ms if view.behind_ms > grace_ms(view.layout) else 0,
        booked_until_ms=max(filter(None, (totals["until_ms"], *(p.plan.end_ms for p in places))), default=None),
        starting=sorted((_start(view, order) for order in (*near, *later)), key=lambda start: start.at_ms)[:LISTED],
        pending=list(orders.filter(line=line, status=Order.Status.PENDING).order_by("id")[:LISTED]),
        flagged=list(orders.filter(pk__in=flagged_ids).order_by("plan__start_ms", "id")[:LISTED]),
        rejected=list(orders.filter(line=line, status=Order.Status.REJECTED).order_by("-id")[:LISTED]),
        late=due.late([line], now_ms, [view]).count(),
    )


def _start(view: LineForecast, order: Order) -> Start:
    place = view.places.get(order.pk)
    stop = _("The line is stopped.") if view.line.stopped_ms is not None else ""
    return Start(order, view.start_ms(order), (place and place.why) or stop)


def _tanks(view: LineForecast, outages: dict[int | None, Outage]) -> list[TankNow]:
    line, now_ms, result = view.line, view.now_ms, view.result
    coming = Booking.objects.live_by_time().filter(tank=OuterRef("pk"), hold_end_ms__gt=now_ms).order_by("hold_end_ms")
    # Three, since the first may be in the tank and the second recorded there early.
    firsts = {f"booking_{n}": Subquery(coming.values("id")[n : n + 1]) for n in range(3)}
    tanks = list(line.tanks.filter(archived=False).select_related("bath").annotate(**firsts))
    if all(tank.position_m is not None for tank in tanks):
        tanks.sort(key=lambda tank: (tank.rail, tank.position_m or 0.0))
    wanted = {0, *(getattr(tank, name) or 0 for tank in tanks for name in firsts)}
    by_plan = {place.order.plan_id: place for place in view.places.values()}
    # By order and step, the forecast's times. Each tank's first entry may be of a load whose plan has left it behind.
    arrivals = [*(result.made[load.key][-1] for load in view.loads if load.moving), *result.transfers]
    entries = {(each.load.key, each.enters.step): each.end_ms for each in arrivals if each.enters}
    exits = {(each.load.key, each.from_step): each.start_ms for each in result.transfers}
    first_in = {each.enters.tank: (each.load.key, each.enters.step) for each in reversed(arrivals) if each.enters}
    steps = {(key, step) for key, place in view.places.items() for step in (place.step, _next_step(place))}
    steps |= set(first_in.values())
    for pk, plan_id, step in Booking.objects.live().filter(plan__in=[0, *by_plan]).values_list("id", "plan_id", "step"):
        if (by_plan[plan_id].order.pk, step) in steps:
            wanted.add(pk)
    codes = {tank.pk: tank.code for tank in tanks}
    present, awaited = defaultdict(list), defaultdict(list)
    for booking in _bookings().filter(pk__in=wanted):
        own, key = by_plan.get(booking.plan_id), (booking.plan.order_id, booking.step)
        late_ms = 0 if own else view.backlog_late_ms(booking.plan.not_before_ms)
        times = entries.get(key, booking.start_ms + late_ms), exits.get(key, booking.end_ms + late_ms)
        if own and booking.step == own.step and not own.moving:
            present[own.tank].append(Stay(booking, *times, own))
        elif booking.step >= own.step if own else booking.start_ms > now_ms:
            awaited[codes.get(booking.tank_id)].append(Stay(booking, *times))
    states = []
    for tank in tanks:
        first = min(awaited[tank.code], key=lambda stay: stay.start_ms, default=None)
        soon = bool(first and first.start_ms - now_ms <= DUE_MS)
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
    # Many bookings share a plan, so a join would read its order and gamme again for each.
    plans = Prefetch("plan", Plan.objects.select_related("order__revision__gamme"))
    rows = Booking.objects.live().prefetch_related(plans)
    return rows.annotate(next_tank=Subquery(following.values("tank__code")[:1]))


def _hoists(view: LineForecast, rows: list[Hoist], outages: dict[int | None, Outage]) -> list[HoistNow]:
    coming, states = dispatch.next_moves(view, rows, 1), []
    for hoist in rows:
        move = next(iter(coming[hoist.pk].cleared), None)
        held = "" if move else next((why for _move, why in coming[hoist.pk].withheld), "")
        moving = bool(move and getattr(move, "under_way", False))
        states.append(HoistNow(hoist, move, moving, held, outages.get(hoist.pk)))
    return states
