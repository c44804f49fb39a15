"""Books a line's pending orders by priority and then in order of arrival, each wholly or not at all."""

import logging
import time
from collections.abc import Callable
from dataclasses import replace

from django.db import DataError, Error, IntegrityError, transaction

import scheduling
from plant import clock
from plant.models import Flag, FlagCode, Line, Order, Progress
from plant.models.flags import flag
from plant.services import locks, webhooks
from plant.services.planning import batches, watchdog
from plant.services.planning.calendars import Calendars, ScheduleCache
from plant.services.planning.flags import flag_missed_deadlines
from plant.services.planning.pending_orders import Pending, passed_over_ms, pending, request_of
from plant.services.planning.writing import Outcome, write_outcomes
from plant.services.state import tracking

logger = logging.getLogger(__name__)
schedule_cache = ScheduleCache()

# One turn holds the line lock, which on SQLite stops every other writer.
TURN_ORDERS = 100
TURN_S = 0.05
SEARCH_MARGIN_MS = 500
# A gamme's first order crosses the whole backlog, and is given this long for each load in it.
CROSSING_S = 0.02
TRIES_BEFORE_THE_LOCK = 3
Clock = Callable[[], int]
FAILED = scheduling.NoPlan("error", "The scheduler failed on this order; the log has the details. Try rebooking it.")


# The plans that were chosen before the lock was taken.
Proposals = dict[Pending, scheduling.Plan]


class FaultyPlan(Exception):
    """The checker refused what the solver found."""


class Unwritable(Exception):
    """The database refused what was decided for these orders."""

    def __init__(self, orders: list[Pending]) -> None:
        self.orders = orders


def book_turn(*, line_id: int, now: Clock = clock.now_ms, most: int = 0) -> int:
    """Decides the next few pending orders of the line, and says how many. It is 0 while they wait for a search."""
    try:
        return _turn(line_id, most or TURN_ORDERS, now)
    except Unwritable:
        logger.exception("The database refused a plan on line %s; trying again from its rows", line_id)
    try:
        return _turn(line_id, 1, now)
    except Unwritable as refusal:
        (order,) = refusal.orders
        logger.exception("The database refused order %r of line %s again", order.reference, line_id)
        give_up(line_id, order, now)
        return 1


def _turn(line_id: int, most: int, now: Clock) -> int:
    """Books one batch. It loads and searches before taking the lock, and checks the result under it."""
    with schedule_cache.borrow(line_id) as calendars:
        stale, turn, proposals = calendars.stamp is None, None, Proposals()
        for tries_left in reversed(range(TRIES_BEFORE_THE_LOCK)):
            if stale or calendars.searches or calendars.sequences:
                calendars.sync(Line.objects.get(pk=line_id), now())
            if calendars.sequences and not (calendars.line.stopped_ms or calendars.line.catch_up_ms):
                turn = batches.next_turn(calendars, most, now)
                if turn and not turn.orders:
                    return 0
            if turn and turn.plans:
                proposals = turn.plans
            elif calendars.searches and not proposals:
                proposals = _propose(calendars, turn.orders if turn else pending(line_id, 1 + scheduling.IN_SIGHT), now)
            with transaction.atomic():
                line = locks.lock_line(line_id)
                stale = line.stamp != calendars.stamp
                if stale and tries_left and calendars.stamp is not None:
                    continue
                calendars.sync(line, now())
                count = 1 if calendars.searches and not (turn and turn.plans) else most
                orders = [] if line.stopped_ms or line.catch_up_ms else _still_pending(line_id, turn, count)
                outcomes = _decide_all(calendars, orders, proposals, now)
                try:
                    calendars.note_booked(write_outcomes(line, calendars.ids, outcomes))
                except (IntegrityError, DataError, OverflowError) as error:
                    raise Unwritable(orders) from error
                _flag_missed_deadlines(line, orders, outcomes)
                _give_places_back(line, orders, outcomes)
                webhooks.announce_changes(line_id, [outcome.order_id for outcome in outcomes])
            break
        for order, outcome in zip(orders, outcomes, strict=False):
            _log(line, order, outcome.result)
    return len(outcomes)


def _still_pending(line_id: int, turn: batches.Turn | None, most: int) -> list[Pending]:
    if turn is None:
        return pending(line_id, most)
    chosen = turn.orders[:most]
    unchanged = set(pending(line_id, most, [order.id for order in chosen]))
    return [order for order in chosen if order in unchanged]


def _give_places_back(line: Line, orders: list[Pending], outcomes: list[Outcome]) -> None:
    """Has an order that lost its place in an upset go ahead again of the loads that it outranks.

    That moves bookings, so a worker does it as it does the backlog of a repair.
    """
    back = {
        order.priority: outcome.result.start_ms
        for order, outcome in zip(orders, outcomes, strict=False)
        if order.progress == Progress.RETRYING and isinstance(outcome.result, scheduling.Plan)
        if passed_over_ms(order) is None
    }
    for priority, start_ms in back.items():
        waiting = tracking.at_stage([line], Order.Stage.WAITING)
        if waiting.filter(priority__lt=priority, plan_start_ms__lt=start_ms).exists():
            Line.objects.filter(pk=line.pk).update(catch_up_ms=clock.now_ms())
            return


def _flag_missed_deadlines(line: Line, orders: list[Pending], outcomes: list[Outcome]) -> None:
    missed = [
        order.id
        for order, outcome in zip(orders, outcomes, strict=False)
        if order.deadline and isinstance(outcome.result, scheduling.Plan)
        if outcome.result.end_ms > clock.to_ms(order.deadline)
    ]
    if missed:
        flag_missed_deadlines(line, list(Order.objects.filter(pk__in=missed)), "worker")


def _propose(calendars: Calendars, orders: list[Pending], now: Clock) -> Proposals:
    """The plan that the line's policy chooses for the first of these orders, if it finds one."""
    if not orders:
        return {}
    now_ms = calendars.advance(now())
    then_ms = now_ms + calendars.line.budget_ms + SEARCH_MARGIN_MS

    def when_done(request: scheduling.Request) -> scheduling.Request:
        earliest_ms = max(request.not_before_ms, then_ms + calendars.line.lead_ms)
        return replace(request, not_before_ms=earliest_ms, now_ms=then_ms)

    try:
        first, *waiting = (request_of(calendars, order, now_ms) for order in orders[: 1 + scheduling.IN_SIGHT])
        recent = tuple(calendars.recent)
        with watchdog.bounded(calendars.line.budget_ms / 1000 + CROSSING_S * calendars.backlog):
            result = calendars.schedule.place(first, waiting=waiting, recent=recent, when_done=when_done)
    except Error:
        raise
    except Exception:
        logger.exception("The policy failed on order %r, which gets its earliest finish", orders[0].reference)
        calendars.stamp = None
        return {}
    return {orders[0]: result} if isinstance(result, scheduling.Plan) else {}


def _decide_all(calendars: Calendars, orders: list[Pending], proposals: Proposals, now: Clock) -> list[Outcome]:
    outcomes = []
    stop = time.monotonic() + TURN_S
    for order in orders:
        try:
            outcomes.append(_decide(calendars, order, proposals.get(order), now))
        except Error:
            raise
        except Exception:
            logger.exception("The solver failed on order %r of line %s", order.reference, calendars.line.code)
            calendars.stamp = None
            return [*outcomes, Outcome(order.id, order.attempt, FAILED)]
        if time.monotonic() > stop:
            break
    return outcomes


def _decide(calendars: Calendars, order: Pending, proposed: scheduling.Plan | None, now: Clock) -> Outcome:
    schedule = calendars.schedule
    request = request_of(calendars, order, calendars.advance(now()))
    policy = Line.Policy.EARLIEST.value
    with watchdog.bounded(CROSSING_S * calendars.backlog):
        plan = (
            proposed if proposed and not schedule.verify(request, proposed) else schedule.place(request, policy=policy)
        )
        if isinstance(plan, scheduling.Plan):
            plan = calendars.sparing_the_floor(request, plan)
    if isinstance(plan, scheduling.NoPlan):
        return Outcome(order.id, order.attempt, _held_or_rejected(calendars, order, request, plan))
    if plan is proposed:
        policy = calendars.line.policy
    elif faults := schedule.verify(request, plan):
        raise FaultyPlan("; ".join(fault.text for fault in faults))
    schedule.book(plan)
    calendars.recent.append(request.gamme)
    return Outcome(order.id, order.attempt, plan, request, policy, order.revision_id)


def _held_or_rejected(
    calendars: Calendars, order: Pending, request: scheduling.Request, refusal: scheduling.NoPlan
) -> scheduling.NoPlan | Flag:
    """An order is put on hold, and not rejected, if it has had a plan or if only a late load is in its way."""
    baths = {step.bath for step in request.gamme.steps}
    tanks = {tank.code for tank in calendars.schedule.line.tanks if tank.bath in baths}
    if order.progress == Progress.RETRYING:
        return flag(FlagCode.NO_PLACE, reason=refusal.reason, facts=refusal.facts)
    if refusal.code != "deadline" and (taken := sorted(o.tank for o in calendars.blocked if o.tank in tanks)):
        return flag(FlagCode.BEHIND_A_LOAD, tanks=taken)
    return refusal


def give_up(line_id: int, order: Pending, now: Clock) -> None:
    """Rejects an order that cannot be placed or written, so that it does not block those behind it."""
    with schedule_cache.borrow(line_id) as calendars, transaction.atomic():
        calendars.sync(locks.lock_line(line_id), now())
        if pending(line_id, 1) == [order]:
            write_outcomes(calendars.line, calendars.ids, [Outcome(order.id, order.attempt, FAILED)])
            webhooks.announce_changes(line_id, [order.id])


def _log(line: Line, order: Pending, result: scheduling.Plan | scheduling.NoPlan | Flag) -> None:
    if isinstance(result, scheduling.Plan):
        logger.info("Booked order %r on line %s, to finish at %s", order.reference, line.code, clock.iso(result.end_ms))
    elif isinstance(result, Flag):
        logger.info("Put on hold order %r on line %s: %r", order.reference, line.code, result.sentence(line.zone))
    else:
        logger.info("Rejected order %r on line %s: %r", order.reference, line.code, result.reason)
