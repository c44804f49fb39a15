"""Where each load is, for every page, route and solver input. A record outranks the plan."""

from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass, replace
from typing import Any

from django.db.models import Max, Q, QuerySet

import scheduling
from plant import clock
from plant.clock import to_ms
from plant.models import Actual, Line, Order, Plan, Progress
from plant.models.orders import OrderQuerySet
from plant.services.state import inputs, timeline
from scheduling import FOREVER_MS
from scheduling.forecast import REPORTING_MS

Stage = Order.Stage


@dataclass(frozen=True)
class Place:
    """A load in the line is in `tank` for `step` since `since_ms`. While it is `moving`, it is due there then.

    It `deviates` if it is not where its plan says, within the tolerance and the time for a report. It is `stuck` if its
    plan would have taken it on by now. The last three fields are filled in by `forecasts`, which also adds to
    `late_ms`: a load is `off_plan` if it needs a person or a repair, and `why` names what is in its way.
    """

    order: Order
    plan: scheduling.Plan
    stage: Stage
    now_ms: int
    late_ms: int = 0
    deviates: bool = False
    step: int = 0
    tank: str = ""
    since_ms: int = 0
    stuck: bool = False
    moving: bool = False
    recorded: bool = False
    expected_end_ms: int | None = None
    off_plan: bool = False
    why: str = ""

    @property
    def is_over(self) -> bool:
        return self.stage in (Stage.FINISHED, Stage.REMOVED)

    @property
    def needs_a_record(self) -> bool:
        """It was taken to follow its plan, and could not. Only a record or a repair can now move it on."""
        return self.stuck and self.order.progress in (Progress.BY_PLAN, Progress.FOLLOWING)

    @property
    def booking(self) -> scheduling.Booking | None:
        return next((booking for booking in self.plan.bookings if booking.step == self.step), None)

    @property
    def ahead(self) -> list[scheduling.Booking]:
        return [booking for booking in self.plan.bookings if booking.step > self.step]

    @property
    def abandoned(self) -> bool:
        """Whether the load is cancelled, and stays in its tank until it is taken out."""
        return self.order.status == Order.Status.CANCELLED and self.order.held_ms is not None

    @property
    def limit_ms(self) -> int | None:
        """When the load reaches the greatest soak of its step."""
        most = self.order.revision.steps[self.step - 1]["max_ms"] if self.step else None
        return None if most is None else self.since_ms + most


def locate(order: Order, plan: scheduling.Plan, now_ms: int) -> Place | None:
    """Where a load is, by its order's row and its live plan. None if it has no plan."""
    stage = order.stage_at(now_ms)
    if stage is None or order.plan is None:
        return None
    row, last = order.plan, order.last_actual
    grace_ms = inputs.tolerance_ms(order.line, has_hoists=bool(plan.moves)) + REPORTING_MS
    if stage == Stage.WAITING:
        late_ms, halted = max(0, now_ms - row.start_ms), order.is_held_up(now_ms)
        return Place(order, plan, stage, now_ms, late_ms, late_ms > grace_ms, stuck=halted and late_ms > grace_ms)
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
    awaited = on_record and not entered
    if last and awaited:
        since_ms = to_ms(last.at) + sum(move.end_ms - move.start_ms for move in plan.moves if move.step == last.step)
    late_ms = max(0, shift_ms, now_ms - (here.start_ms if awaited else here.end_ms))
    halted = order.is_held_up(now_ms)
    lost = halted or tank != here.tank or now_ms > here.end_ms + max(0, shift_ms) + grace_ms
    return Place(
        order,
        plan,
        stage,
        now_ms,
        late_ms,
        deviates=lost or max(late_ms, -shift_ms) > grace_ms,
        step=here.step,
        tank=tank,
        since_ms=since_ms,
        stuck=lost,
        moving=awaited or (not entered and since_ms > now_ms),
        recorded=entered,
    )


def shift_of(order: Order, plan: scheduling.Plan) -> int:
    """How much later than planned a load's last recorded time was. 0 if a repair has since allowed for it."""
    last, row = order.last_actual, order.plan
    booking = next((b for b in plan.bookings if last and b.step == last.step), None)
    if not (last and row and booking) or last.step < (row.from_step or 0):
        return 0
    return to_ms(last.at) - (_entry_ms(row, booking) if last.kind == Actual.Kind.ENTRY else booking.end_ms)


def _entry_ms(row: Plan, booking: scheduling.Booking) -> int:
    return row.since_ms if row.since_ms is not None and booking.step == row.from_step else booking.start_ms


def of(order: Order, now_ms: int) -> Place | None:
    """Where one load is. It makes no query on an order from `Order.objects.with_plan()`."""
    return locate(order, inputs.live_plan(order), now_ms)


def of_all(orders: QuerySet[Order], now_ms: int) -> list[Place]:
    """Where each of these loads is, in the order of their planned starts."""
    rows = list(orders.select_related("line", "plan", "revision__gamme", "last_actual__tank").defer("line__travel_ms"))
    plans = inputs.cached_plans(rows)
    places = (locate(row, plans.get(row.pk, scheduling.Plan(())), now_ms) for row in rows)
    return sorted(
        filter(None, places), key=lambda place: (place.order.plan and place.order.plan.start_ms, place.order.pk)
    )


def unfinished(lines: Sequence[Line], now_ms: int) -> OrderQuerySet:
    """Every load that is not over, and perhaps a few more. Reads no history."""
    own = Order.objects.filter(line__in=[0, *(line.pk for line in lines)])
    waiting = (own.filter(progress=state) for state in (Progress.AWAITED, Progress.OUTDATED))
    return _in_play(lines, now_ms, _line_clock(lines, now_ms), None, waiting)


def _line_clock(lines: Sequence[Line], now_ms: int) -> int:
    return min([now_ms, *(line.stopped_ms or now_ms for line in lines)])


def _in_play(
    lines: Sequence[Line], now_ms: int, since_ms: int, until_ms: int | None, more: Iterable[OrderQuerySet] = ()
) -> OrderQuerySet:
    """The loads that are in the line by their records or are held up, those planned in a period, and `more`."""
    ids = [0, *(line.pk for line in lines)]
    planned = Plan.objects.filter(line__in=ids, end_ms__gt=since_ms)
    if until_ms is not None and len(lines) == 1:
        planned = Plan.objects.during(lines[0], since_ms, until_ms + 1)
    elif until_ms is not None:
        planned = planned.filter(start_ms__lte=until_ms)
    # Each filter repeats the condition of a partial index, which the planner must see to use it.
    own = Order.objects.filter(line__in=ids)
    others = (
        own.filter(progress=Progress.IN_LINE),
        own.filter(following_until_ms__gt=since_ms),
        own.filter(held_ms__gt=0, held_ms__lte=now_ms),
        *more,
    )
    found = Order.objects.filter(pk__in=planned.values("order_id").union(*(o.values("id") for o in others), all=True))
    # A superseded plan may lie in the period though the order's present one does not.
    return found if until_ms is None else found.exclude(progress=Progress.BY_PLAN, plan_start_ms__gt=until_ms)


def backlog_of_a_repair(line: Line) -> QuerySet[Order, Any]:
    """The ids of the orders that a repair or a replan has yet to reach."""
    outdated, displaced = line.orders.filter(progress=Progress.OUTDATED), line.orders.pending()
    return outdated.values("id").union(displaced.filter(progress=Progress.DISPLACED).values("id"), all=True)


def head_of_queue(line: Line, now_ms: int) -> tuple[int, int]:
    """When the first awaited load is booked to start, or else now, and the last booked end that is in play.

    That is the end of a load in the line, or of the next load to start.
    """
    own, now_ms = Order.objects.filter(line=line), _line_clock([line], now_ms)
    awaited = own.filter(progress=Progress.AWAITED).order_by("plan_start_ms")
    first = awaited.values_list("plan_start_ms", "plan__end_ms").first()
    if first is None:
        later = timeline.booked(Plan.objects.during(line, now_ms)).filter(start_ms__gt=now_ms).order_by("end_ms")
        first = later.values_list("start_ms", "end_ms").first() or (now_ms, now_ms)
    ends_ms = own.filter(progress=Progress.IN_LINE).aggregate(last=Max("plan__end_ms"))["last"] or 0
    return min(now_ms, first[0] or now_ms), max(first[1], ends_ms)


def window(line: Line, now_ms: int, since_ms: int, edge_ms: int, also: Collection[int]) -> list[Place]:
    """The loads that a forecast covers: those in the line at some time since `since_ms`, or due by `edge_ms`."""
    clock_ms, awaited = _line_clock([line], now_ms), line.orders.filter(progress=Progress.AWAITED)
    more = (awaited.filter(plan_start_ms__lte=edge_ms), Order.objects.filter(pk__in=[0, *also]))
    loads = _in_play([line], now_ms, min(since_ms, clock_ms), max(edge_ms, clock_ms), more)
    later = Q(progress=Progress.OUTDATED) | Q(progress=Progress.AWAITED, plan_start_ms__gt=edge_ms)
    places = of_all(loads.exclude(later), now_ms)
    finished = [place for place in places if place.is_over and place.order.progress != Progress.TAKEN_OUT]
    return [place for place in finished if place.plan.bookings] + _one_to_a_tank(
        [place for place in places if not place.is_over and place.plan.bookings]
    )


def survey(lines: Sequence[Line], now_ms: int) -> list[Place]:
    """The loads in these lines, by their records and plans alone. It has no load that only a record can start."""
    loads = _in_play(lines, now_ms, _line_clock(lines, now_ms), now_ms)
    loads = loads.exclude(progress__in=(Progress.AWAITED, Progress.OUTDATED))
    return _one_to_a_tank([place for place in of_all(loads, now_ms) if not place.is_over])


def at_stage(lines: Sequence[Line], stage: str) -> OrderQuerySet:
    """The orders of these lines that are at a stage. It reads no history for the stages before the finish."""
    if stage in (Stage.WAITING, Stage.IN_LINE):
        return unfinished(lines, clock.now_ms()).at_stage(stage)
    return Order.objects.filter(line__in=lines).at_stage(stage)


def among_others(order: Order, now_ms: int) -> Place | None:
    """Where one load is, given that it cannot be in the same tank as another."""
    alone = of(order, now_ms)
    if alone is None or not alone.step:
        return alone
    return next((place for place in survey([order.line], now_ms) if place.order.pk == order.pk), alone)


def _one_to_a_tank(places: list[Place]) -> list[Place]:
    """Puts a load one step back if its plan has it in a tank where another load is known to be."""
    known = [place for place in places if place.step and (place.recorded or place.stuck)]
    while known:
        there = known.pop()
        for index, place in enumerate(places):
            if (
                place is there
                or not place.step
                or (place.order.line_id, place.tank) != (there.order.line_id, there.tank)
            ):
                continue
            if not (place.recorded or place.stuck) and (there.deviates or not place.moving):
                places[index] = back = _a_step_back(place)
                known += [back] if back.step else []
    return places


def _a_step_back(place: Place) -> Place:
    row, last = place.order.plan, place.order.last_actual
    before = [booking for booking in place.plan.bookings if booking.step < place.step]
    # A cancelled load has started, and can never be sent back to wait for its start.
    gone = not before and place.order.status == Order.Status.CANCELLED
    if row is None or gone or (last and last.step >= place.step - 1):
        return replace(place, deviates=True, moving=True, stuck=True)
    if not before:
        return Place(
            place.order, place.plan, Stage.WAITING, place.now_ms, place.now_ms - row.start_ms, True, stuck=True
        )
    here = before[-1]
    late_ms, since_ms = max(0, place.now_ms - here.end_ms), _entry_ms(row, here)
    return Place(
        place.order, place.plan, place.stage, place.now_ms, late_ms, True, here.step, here.tank, since_ms, True
    )


def by_time_left(places: Iterable[Place]) -> list[Place]:
    """The loads in the line, the one nearest to its greatest soak first."""
    return sorted((place for place in places if place.step), key=lambda place: place.limit_ms or FOREVER_MS)
