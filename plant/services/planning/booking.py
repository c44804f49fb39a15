"""Books a line's pending orders in order of arrival, each wholly or not at all."""

import logging
import time
from collections.abc import Callable
from dataclasses import dataclass, replace
from datetime import UTC, datetime
from typing import NamedTuple

from django.db import DataError, Error, IntegrityError, connection, transaction

import scheduling
from plant import clock
from plant.models import Change, Flag, FlagCode, Line, Order, Progress
from plant.models.flags import flag
from plant.services import locks, webhooks
from plant.services.planning import watchdog
from plant.services.planning.calendars import Calendars, ScheduleCache
from plant.services.planning.flags import flag_missed_deadlines
from plant.services.planning.writing import Outcome, write_outcomes

logger = logging.getLogger(__name__)
schedule_cache = ScheduleCache()

# One turn holds the line lock, which on SQLite stops every other writer.
TURN_ORDERS = 100
TURN_S = 0.05
SEARCH_MARGIN_MS = 500
# A gamme's first order crosses the whole backlog, and is given this long for each load in it.
CROSSING_S = 0.02
TRIES_BEFORE_THE_LOCK = 3
# A rack that was passed over gets this long to arrive before its next start.
RACK_MAY_COME_MS = 300_000
Clock = Callable[[], int]
FAILED = scheduling.NoPlan("error", "The scheduler failed on this order; the log has the details. Try rebooking it.")


class Pending(NamedTuple):
    id: int
    attempt: int
    reference: str
    revision_id: int
    progress: str
    wanted_ms: int | None
    not_before: datetime | None
    deadline: datetime | None


# Every turn runs this, and the ORM takes longer to build a query than the database to answer it.
PENDING = f"""
SELECT {", ".join(Pending._fields)} FROM plant_order
WHERE status = 'pending' AND line_id = %s AND flags IS NULL ORDER BY id LIMIT %s
"""


@dataclass(frozen=True)
class Proposal:
    order: Pending
    plan: scheduling.Plan


class FaultyPlan(Exception):
    """The checker refused what the solver found."""


class Unwritable(Exception):
    """The database refused what was decided for these orders."""

    def __init__(self, orders: list[Pending]) -> None:
        self.orders = orders


def book_turn(*, line_id: int, now: Clock = clock.now_ms, most: int = 0) -> int:
    """Decides the next few pending orders of the line, and says how many."""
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
        stale, proposal = calendars.stamp is None, None
        for tries_left in reversed(range(TRIES_BEFORE_THE_LOCK)):
            if stale or calendars.searches:
                calendars.sync(Line.objects.get(pk=line_id), now())
            if calendars.searches and proposal is None:
                proposal = _propose(calendars, now)
            with transaction.atomic():
                line = locks.lock_line(line_id)
                stale = line.stamp != calendars.stamp
                if stale and tries_left and calendars.stamp is not None:
                    continue
                calendars.sync(line, now())
                orders = (
                    [] if line.stopped_ms or line.catch_up_ms else pending(line_id, 1 if calendars.searches else most)
                )
                outcomes = _decide_all(calendars, orders, proposal, now)
                try:
                    calendars.note_booked(write_outcomes(line, calendars.ids, outcomes))
                except (IntegrityError, DataError, OverflowError) as error:
                    raise Unwritable(orders) from error
                _flag_missed_deadlines(line, orders, outcomes)
                webhooks.announce_changes(line_id, [outcome.order_id for outcome in outcomes])
            break
        for order, outcome in zip(orders, outcomes, strict=False):
            _log(line, order, outcome.result)
    return len(outcomes)


def _flag_missed_deadlines(line: Line, orders: list[Pending], outcomes: list[Outcome]) -> None:
    missed = [
        order.id
        for order, outcome in zip(orders, outcomes, strict=False)
        if order.deadline and isinstance(outcome.result, scheduling.Plan)
        if outcome.result.end_ms > clock.to_ms(order.deadline)
    ]
    if missed:
        flag_missed_deadlines(line, list(Order.objects.filter(pk__in=missed)), "worker")


def pending(line_id: int, most: int) -> list[Pending]:
    with connection.cursor() as cursor:
        cursor.execute(PENDING, [line_id, most])
        # SQLite stores times in UTC without saying so.
        return [
            Pending._make([*row[:6], *(moment and moment.replace(tzinfo=moment.tzinfo or UTC) for moment in row[6:])])
            for row in cursor.fetchall()
        ]


def _request(calendars: Calendars, order: Pending, now_ms: int) -> scheduling.Request:
    if order.progress != Progress.RETRYING:
        return calendars.request(order.revision_id, order.not_before, order.deadline, now_ms)
    # An order that has had a plan is flagged if it is late, and never rejected.
    request = calendars.request(order.revision_id, order.not_before, None, now_ms)
    action, at = Change.objects.filter(order=order.id).order_by("-id").values_list("action", "at").first() or ("", None)
    if at and action == Change.Action.PASSED_OVER:
        return replace(request, not_before_ms=max(request.not_before_ms, clock.to_ms(at) + RACK_MAY_COME_MS))
    return request


def _propose(calendars: Calendars, now: Clock) -> Proposal | None:
    """The plan that the line's policy chooses for the first pending order, or None."""
    orders = pending(calendars.line.pk, 1 + scheduling.IN_SIGHT)
    if not orders:
        return None
    now_ms = calendars.advance(now())
    then_ms = now_ms + calendars.line.budget_ms + SEARCH_MARGIN_MS

    def when_done(request: scheduling.Request) -> scheduling.Request:
        earliest_ms = max(request.not_before_ms, then_ms + calendars.line.lead_ms)
        return replace(request, not_before_ms=earliest_ms, now_ms=then_ms)

    try:
        first, *waiting = (replace(_request(calendars, o, now_ms), wanted_by_ms=o.wanted_ms) for o in orders)
        recent = tuple(calendars.recent)
        with watchdog.bounded(calendars.line.budget_ms / 1000 + CROSSING_S * calendars.backlog):
            result = calendars.schedule.place(first, waiting=waiting, recent=recent, when_done=when_done)
    except Error:
        raise
    except Exception:
        logger.exception("The policy failed on order %r, which gets its earliest finish", orders[0].reference)
        calendars.stamp = None
        return None
    return Proposal(orders[0], result) if isinstance(result, scheduling.Plan) else None


def _decide_all(calendars: Calendars, orders: list[Pending], proposal: Proposal | None, now: Clock) -> list[Outcome]:
    outcomes = []
    stop = time.monotonic() + TURN_S
    for order in orders:
        try:
            outcomes.append(_decide(calendars, order, proposal, now))
        except Error:
            raise
        except Exception:
            logger.exception("The solver failed on order %r of line %s", order.reference, calendars.line.code)
            calendars.stamp = None
            return [*outcomes, Outcome(order.id, order.attempt, FAILED)]
        if time.monotonic() > stop:
            break
    return outcomes


def _decide(calendars: Calendars, order: Pending, proposal: Proposal | None, now: Clock) -> Outcome:
    schedule = calendars.schedule
    request = _request(calendars, order, calendars.advance(now()))
    policy = Line.Policy.EARLIEST.value
    with watchdog.bounded(CROSSING_S * calendars.backlog):
        fits = proposal and proposal.order == order and not schedule.verify(request, proposal.plan)
        plan = proposal.plan if proposal and fits else schedule.place(request, policy=policy)
        if isinstance(plan, scheduling.Plan):
            plan = calendars.sparing_the_floor(request, plan)
    if isinstance(plan, scheduling.NoPlan):
        return Outcome(order.id, order.attempt, _held_or_rejected(calendars, order, request, plan))
    if proposal and plan is proposal.plan:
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
