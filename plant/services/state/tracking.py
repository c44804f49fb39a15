"""Where each load is: the one answer for every page, route and solver input. A record outranks the plan."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace

from django.db.models import QuerySet

import scheduling
from plant import clock
from plant.clock import to_ms
from plant.models import Actual, Line, Order, Plan, Progress
from plant.models.orders import OrderQuerySet
from plant.services.state import inputs
from scheduling import FOREVER_MS

# What a report from the floor may take to arrive, beyond the line's tolerance.
REPORTING_MS = 5000
Stage = Order.Stage


@dataclass(frozen=True)
class Place:
    """A load in the line has `tank` for `step` from `since_ms` to `until_ms`, which is FOREVER_MS if nobody knows.

    While `moving` it is on its way there. `off_plan` says that its plan no longer holds, and `late_ms` by how much.
    """

    order: Order
    plan: scheduling.Plan
    stage: Stage
    now_ms: int
    late_ms: int = 0
    off_plan: bool = False
    step: int = 0
    tank: str = ""
    since_ms: int = 0
    until_ms: int = 0
    moving: bool = False
    recorded: bool = False

    @property
    def booking(self) -> scheduling.Booking | None:
        return next((booking for booking in self.plan.bookings if booking.step == self.step), None)

    @property
    def ahead(self) -> list[scheduling.Booking]:
        return [booking for booking in self.plan.bookings if booking.step > self.step]

    @property
    def abandoned(self) -> bool:
        """Cancelled, and staying where it is until it is taken out."""
        return self.order.status == Order.Status.CANCELLED and self.order.held_ms is not None

    @property
    def limit_ms(self) -> int | None:
        """When it reaches its greatest soak."""
        most = self.order.revision.steps[self.step - 1]["max_ms"] if self.step else None
        return None if most is None else self.since_ms + most


def locate(order: Order, plan: scheduling.Plan, now_ms: int) -> Place | None:
    """From the order's row and its live plan. None where it has no plan."""
    stage = order.stage_at(now_ms)
    if stage is None or order.plan is None:
        return None
    row, last = order.plan, order.last_actual
    grace_ms = inputs.tolerance_ms(order.line, has_hoists=bool(plan.moves)) + REPORTING_MS
    if stage == Stage.WAITING:
        return Place(order, plan, stage, now_ms, max(0, now_ms - row.start_ms), now_ms - row.start_ms > grace_ms)
    if stage != Stage.IN_LINE or not plan.bookings:
        ended = last and stage == Stage.FINISHED and last.step == len(order.revision.steps)
        return Place(order, plan, stage, now_ms, max(0, to_ms(last.at) - row.end_ms) if last and ended else 0)

    shift_ms, entered = shift_of(order, plan), last is not None and last.kind == Actual.Kind.ENTRY
    rest = [b for b in plan.bookings if not last or b.step >= last.step + (not entered)] or [plan.bookings[-1]]
    on_record = order.progress == Progress.IN_LINE
    if not on_record and abs(shift_ms) <= grace_ms:
        shift_ms = 0
    played_ms = order.clock_at(now_ms) - shift_ms
    here = rest[0] if on_record else next((b for b in rest if b.end_ms > played_ms), rest[-1])
    since_ms = to_ms(last.at) if last and entered else _entry_ms(row, here) + shift_ms
    tank = last.tank.code if last and entered and last.tank else here.tank
    # A repair has already placed a load that it found on its way.
    awaited = on_record and not entered and here.step != row.from_step
    late_ms = max(0, shift_ms, now_ms - (here.start_ms if awaited else here.end_ms))
    halted = order.held_ms is not None and order.held_ms <= now_ms
    lost = halted or tank != here.tank or now_ms > here.end_ms + max(0, shift_ms) + grace_ms
    return Place(
        order,
        plan,
        stage,
        now_ms,
        late_ms,
        off_plan=lost or max(late_ms, -shift_ms) > grace_ms,
        step=here.step,
        tank=tank,
        since_ms=since_ms,
        until_ms=FOREVER_MS if lost else here.hold_end_ms + max(0, shift_ms),
        moving=awaited or (not entered and since_ms > now_ms),
        recorded=entered,
    )


def shift_of(order: Order, plan: scheduling.Plan) -> int:
    """How much later than planned its last recorded time was. A repair has taken in what came before it."""
    last, row = order.last_actual, order.plan
    booking = next((b for b in plan.bookings if last and b.step == last.step), None)
    if not (last and row and booking) or last.step < (row.from_step or 0):
        return 0
    return to_ms(last.at) - (_entry_ms(row, booking) if last.kind == Actual.Kind.ENTRY else booking.end_ms)


def _entry_ms(row: Plan, booking: scheduling.Booking) -> int:
    return row.since_ms if row.since_ms is not None and booking.step == row.from_step else booking.start_ms


def of(order: Order, now_ms: int) -> Place | None:
    """Makes no query on an order from `Order.objects.with_plan()`."""
    return locate(order, inputs.live_plan(order), now_ms)


def of_all(orders: QuerySet[Order], now_ms: int) -> list[Place]:
    """In the order of their planned starts."""
    rows = list(orders.select_related("line", "plan", "revision__gamme", "last_actual__tank").defer("line__travel_ms"))
    plans = inputs.solver_plans(Plan.objects.filter(pk__in=[0, *(row.plan_id or 0 for row in rows)]))
    places = (locate(row, plans.get(row.plan_id or 0, scheduling.Plan(())), now_ms) for row in rows)
    return sorted(
        filter(None, places), key=lambda place: (place.order.plan and place.order.plan.start_ms, place.order.pk)
    )


def unfinished(lines: Sequence[Line], now_ms: int, *, starting_by: int | None = None) -> OrderQuerySet:
    """Every load that is not over, or only those due to start by a time, and perhaps a few more. Reads no history."""
    since_ms = min([now_ms, *(line.stopped_ms or now_ms for line in lines)])
    ids = [0, *(line.pk for line in lines)]
    planned = Plan.objects.filter(line__in=ids, end_ms__gt=since_ms)
    # Each filter repeats the condition of a partial index, which the planner must see to use it.
    own = Order.objects.filter(line__in=ids)
    awaited = own.filter(progress=Progress.AWAITED)
    if starting_by is not None:
        planned, awaited = planned.filter(start_ms__lte=starting_by), awaited.filter(plan_start_ms__lte=starting_by)
    others = (
        awaited,
        own.filter(progress=Progress.IN_LINE),
        own.filter(following_until_ms__gt=since_ms),
        own.filter(held_ms__gt=0, held_ms__lte=now_ms),
    )
    return Order.objects.filter(pk__in=planned.values("order_id").union(*(o.values("id") for o in others), all=True))


def survey(lines: Sequence[Line], now_ms: int, *, ahead_ms: int | None = 0) -> list[Place]:
    """The loads in these lines, and those due to start within `ahead_ms`, or at any time if that is None."""
    starting_by = None if ahead_ms is None else now_ms + ahead_ms
    places = of_all(unfinished(lines, now_ms, starting_by=starting_by), now_ms)
    return _one_to_a_tank([place for place in places if place.stage in (Stage.WAITING, Stage.IN_LINE)])


def at_stage(lines: Sequence[Line], stage: str) -> OrderQuerySet:
    """Reads no history for the stages before the finish."""
    if stage in (Stage.WAITING, Stage.IN_LINE):
        return unfinished(lines, clock.now_ms()).at_stage(stage)
    return Order.objects.filter(line__in=lines).at_stage(stage)


def among_others(order: Order, now_ms: int) -> Place | None:
    """As `of`, but also knowing that it cannot be where another load is."""
    alone = of(order, now_ms)
    if alone is None or not alone.step:
        return alone
    return next((place for place in survey([order.line], now_ms) if place.order.pk == order.pk), alone)


def _one_to_a_tank(places: list[Place]) -> list[Place]:
    """A load cannot have followed its plan into a tank where another is known to be. It is still a step back."""
    known = [place for place in places if place.step and (place.recorded or place.until_ms == FOREVER_MS)]
    while known:
        there = known.pop()
        for index, place in enumerate(places):
            if place is there or (place.order.line_id, place.tank) != (there.order.line_id, there.tank):
                continue
            if not (place.recorded or place.until_ms == FOREVER_MS) and (there.off_plan or not place.moving):
                places[index] = back = _a_step_back(place)
                known += [back] if back.step else []
    return places


def _a_step_back(place: Place) -> Place:
    row, last = place.order.plan, place.order.last_actual
    before = [booking for booking in place.plan.bookings if booking.step < place.step]
    if row is None or (last and last.step >= place.step - 1):
        return replace(place, off_plan=True, moving=True, until_ms=FOREVER_MS)
    if not before:
        return Place(place.order, place.plan, Stage.WAITING, place.now_ms, place.now_ms - row.start_ms, off_plan=True)
    here = before[-1]
    late_ms, since_ms = max(0, place.now_ms - here.end_ms), _entry_ms(row, here)
    return Place(
        place.order, place.plan, place.stage, place.now_ms, late_ms, True, here.step, here.tank, since_ms, FOREVER_MS
    )


def taken_tanks(places: Iterable[Place]) -> set[scheduling.Outage]:
    """The tanks that loads hold outside their bookings."""
    return {
        scheduling.Outage(place.tank, min(place.since_ms, place.until_ms - 1), place.until_ms)
        for place in places
        if place.off_plan and place.step
    }


def by_time_left(places: Iterable[Place]) -> list[Place]:
    """The loads in the line, the one nearest to its greatest soak first."""
    return sorted((place for place in places if place.step), key=lambda place: place.limit_ms or FOREVER_MS)
