"""Turns rows into the solver's types."""

import json
import threading
from collections import OrderedDict, defaultdict
from collections.abc import Hashable, Iterable, Sequence
from dataclasses import asdict
from typing import Any, Generic, TypeVar

from django.db.models import Q, QuerySet

import scheduling
from plant.clock import from_ms, to_ms
from plant.models import Booking, Gamme, Layout, Line, Move, Order, Outage, Plan, Progress, Revision, Tank
from scheduling.line.cautions import usual_tolerance_ms

Value = TypeVar("Value")


class _Recent(Generic[Value]):
    """Keeps what was last read from immutable rows, so that a poll every second need not read it again.

    Each key has the line's stamp, or the lasting part of it, since ids repeat themselves in another database.
    """

    def __init__(self, size: int) -> None:
        self._size, self._lock = size, threading.Lock()
        self._values: OrderedDict[Hashable, Value] = OrderedDict()

    def get(self, key: Hashable) -> Value | None:
        with self._lock:
            if key in self._values:
                self._values.move_to_end(key)
            return self._values.get(key)

    def put(self, key: Hashable, value: Value) -> Value:
        with self._lock:
            self._values[key] = value
            if len(self._values) > self._size:
                self._values.popitem(last=False)
        return value


_layouts, _gammes, _plans = _Recent[scheduling.Line](32), _Recent[scheduling.Gamme](256), _Recent[scheduling.Plan](512)


def current_layout(line: Line) -> scheduling.Line:
    """The line as the solver sees it now."""
    key = line.stamp, Layout.objects.filter(line=line).order_by("-id").values_list("id", flat=True)[0]
    return _layouts.get(key) or _layouts.put(key, layout_line(Layout.objects.get(pk=key[1]).data))


def cached_gamme(order: Order) -> scheduling.Gamme:
    key = order.line.stamp, order.revision_id
    return _gammes.get(key) or _gammes.put(key, solver_gamme(order.revision))


def cached_plans(orders: Sequence[Order]) -> dict[int, scheduling.Plan]:
    """By order id, the live rows of each order's plan."""
    # The status and the progress show that part of a plan was released. The times tell it from a plan that had its id
    # before a rollback or a restore.
    keys = {
        o.pk: (
            o.line.stamp.node,
            o.plan_id,
            o.plan.booked_ms,
            o.plan.end_ms,
            o.status,
            o.progress == Progress.TAKEN_OUT,
        )
        for o in orders
        if o.plan
    }
    plans = {pk: plan for pk, key in keys.items() if (plan := _plans.get(key))}
    if missing := {key[1] or 0: pk for pk, key in keys.items() if pk not in plans}:
        for plan_id, plan in solver_plans(Plan.objects.filter(pk__in=missing)).items():
            plans[missing[plan_id]] = _plans.put(keys[missing[plan_id]], plan)
    return plans


def solver_line(line: Line) -> scheduling.Line:
    """The line as it is now, less what is archived."""
    rows = line.hoists.filter(archived=False).values_list("code", "from_m", "to_m", "rail")
    hoists, transport = tuple(scheduling.Hoist(*row) for row in rows), None
    if hoists:
        transport = scheduling.Transport(
            line.lift_ms, line.lower_ms, hoists, line.speed_m_s, line.clearance_m, line.travel_ms, line.ramp_ms
        )
    return scheduling.Line(
        tanks=tuple(map(_solver_tank, line.tanks.filter(archived=False).select_related("bath"))),
        transport=transport,
        time_zone=line.time_zone,
        shifts=tuple(scheduling.Shift(*row) for row in line.shifts.values_list("weekday", "from_minute", "to_minute")),
        closures=tuple(scheduling.Period(to_ms(a), to_ms(b)) for a, b in line.closures.values_list("start", "end")),
        horizon_ms=line.horizon_days * scheduling.DAY_MS,
        policy=line.policy,
        budget_ms=line.budget_ms,
        tolerance_ms=tolerance_ms(line, has_hoists=bool(hoists)),
        carriers=line.carriers,
        turnaround_ms=line.turnaround_ms,
    )


def tolerance_ms(line: Line, *, has_hoists: bool) -> int:
    return usual_tolerance_ms(has_hoists) if line.tolerance_ms is None else line.tolerance_ms


def _solver_tank(tank: Tank) -> scheduling.Tank:
    shuttle = None
    if tank.to_position_m is not None and tank.crossing_ms is not None:
        shuttle = scheduling.Shuttle(tank.to_rail, tank.to_position_m, tank.crossing_ms)
    return scheduling.Tank(tank.code, tank.bath.code, tank.position_m, tank.rail, tank.lift_ms, tank.lower_ms, shuttle)


def layout_data(line: scheduling.Line) -> dict[str, Any]:
    """The stored form of a layout, equal to what reading it back from the database gives."""
    return json.loads(json.dumps(asdict(line)))


def layout_line(data: dict[str, Any]) -> scheduling.Line:
    transport = data["transport"]
    if transport:
        hoists = tuple(scheduling.Hoist(**hoist) for hoist in transport["hoists"])
        transport = scheduling.Transport(**transport | {"hoists": hoists})
    return scheduling.Line(
        **data
        | {
            "tanks": tuple(map(_layout_tank, data["tanks"])),
            "transport": transport,
            "shifts": tuple(scheduling.Shift(**shift) for shift in data["shifts"]),
            "closures": tuple(scheduling.Period(**period) for period in data["closures"]),
        }
    )


def _layout_tank(data: dict[str, Any]) -> scheduling.Tank:
    return scheduling.Tank(**data | {"shuttle": data.get("shuttle") and scheduling.Shuttle(**data["shuttle"])})


def solver_gamme(revision: Revision) -> scheduling.Gamme:
    return scheduling.Gamme(revision.gamme.code, revision.solver_steps)


def edited_gamme(gamme: Gamme) -> scheduling.Gamme:
    """The editable steps, which the next revision will freeze."""
    steps = (
        scheduling.Step(s.bath.code, s.min_ms, s.max_ms, s.drip_ms, s.target_ms, s.tanks, s.hoist_stays, s.critical)
        for s in gamme.steps.all()
    )
    return scheduling.Gamme(gamme.code, tuple(steps))


def solver_request(plan: Plan, gamme: scheduling.Gamme) -> scheduling.Request:
    """What was asked of the solver when this plan was made."""
    return scheduling.Request(gamme, plan.not_before_ms, plan.deadline_ms, plan.booked_ms)


def solver_outage(outage: Outage) -> scheduling.Outage:
    end_ms = to_ms(outage.end) if outage.end else scheduling.FOREVER_MS
    tank, hoist = (row.code if row else "" for row in (outage.tank, outage.hoist))
    return scheduling.Outage(tank, to_ms(outage.start), end_ms, hoist, outage.parked_m)


def outages_after(line: Line, after_ms: int) -> QuerySet[Outage]:
    ahead = Q(end=None) | Q(end__gt=from_ms(after_ms))
    in_service = Q(tank__archived=False) | Q(hoist__archived=False)
    return Outage.objects.live().filter(ahead, in_service, line=line).select_related("tank", "hoist")


def solver_outages(line: Line, after_ms: int) -> list[scheduling.Outage]:
    return [solver_outage(outage) for outage in outages_after(line, after_ms)]


def solver_plans(plans: QuerySet[Plan], *, released_too: bool = False) -> dict[int, scheduling.Plan]:
    """Reads plans by id, in two queries. A load cancelled midway has part of its plan; a released plan has none."""
    among = Q(plan__in=plans.values("id"))
    soaks, carries = Booking.objects.filter(among), Move.objects.filter(among)
    if not released_too:
        soaks, carries = soaks.live(), carries.live()
    bookings, moves = defaultdict(list), defaultdict(list)
    for row in soaks.values_list(
        "plan_id", "step", "bath__code", "tank__code", "start_ms", "end_ms", "hold_start_ms", "hold_end_ms"
    ):
        bookings[row[0]].append(scheduling.Booking(*row[1:]))
    for move in carries.values_list(
        "plan_id", "step", "hoist__code", "from_tank__code", "to_tank__code", "start_ms", "end_ms", "drip_ms", "stay_ms"
    ):
        moves[move[0]].append(scheduling.Move(*move[1:]))
    return {
        plan_id: scheduling.Plan(
            tuple(sorted(bookings[plan_id], key=lambda booking: booking.step)),
            tuple(sorted(moves[plan_id], key=lambda move: move.step)),
        )
        for plan_id in sorted(bookings)
    }


def live_plan(order: Order) -> scheduling.Plan:
    """An order's live plan, from the rows that `Order.objects.with_plan()` has loaded."""
    return scheduling.Plan(
        tuple(
            scheduling.Booking(b.step, b.bath.code, b.tank.code, b.start_ms, b.end_ms, b.hold_start_ms, b.hold_end_ms)
            for b in order.live_bookings
        ),
        tuple(
            scheduling.Move(
                m.step, m.hoist.code, m.from_tank.code, m.to_tank.code, m.start_ms, m.end_ms, m.drip_ms, m.stay_ms
            )
            for m in order.live_moves
        ),
    )


def solver_gammes(revision_ids: Iterable[int]) -> dict[int, scheduling.Gamme]:
    revisions = Revision.objects.filter(pk__in=set(revision_ids)).select_related("gamme")
    return {revision.pk: solver_gamme(revision) for revision in revisions}
