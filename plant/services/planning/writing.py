"""Writes what was decided for orders."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from django.db import IntegrityError, connection
from django.utils import timezone

import scheduling
from plant.services import sql
from plant.services.planning.calendars import Calendars

PLAN = "order_id attempt line_id layout_id policy booked_ms not_before_ms deadline_ms start_ms end_ms"
BOOKING = "plan_id step bath_id tank_id start_ms end_ms hold_start_ms hold_end_ms"
MOVE = "plan_id step hoist_id from_tank_id to_tank_id start_ms end_ms drip_ms stay_ms"


@dataclass(frozen=True, slots=True)
class Outcome:
    order_id: int
    attempt: int
    result: scheduling.Plan | scheduling.NoPlan
    request: scheduling.Request | None = None
    policy: str = ""


def write_outcomes(calendars: Calendars, outcomes: Sequence[Outcome]) -> int | None:
    """Under the line lock. Returns the id of the last plan written."""
    tanks, baths, hoists = calendars.tank_ids, calendars.bath_ids, calendars.hoist_ids
    now = connection.ops.adapt_datetimefield_value(timezone.now())
    bookings: list[tuple[Any, ...]] = []
    moves: list[tuple[Any, ...]] = []
    orders: list[tuple[Any, ...]] = []
    plan_id = None
    with connection.cursor() as cursor:
        for outcome in outcomes:
            plan, request = outcome.result, outcome.request
            if isinstance(plan, scheduling.NoPlan):
                orders.append(("rejected", None, plan.reason, plan.code, now, outcome.order_id, outcome.attempt))
                continue
            assert request is not None
            row = (outcome.order_id, outcome.attempt, calendars.line.pk, calendars.layout_id, outcome.policy)
            times = (request.now_ms, request.not_before_ms, request.deadline_ms, plan.start_ms, plan.end_ms)
            cursor.execute(sql.insert("plant_plan", PLAN) + " RETURNING id", row + times)
            (plan_id,) = cursor.fetchone()
            orders.append(("booked", plan_id, "", "", now, outcome.order_id, outcome.attempt))
            bookings += [
                (plan_id, b.step, baths[b.bath], tanks[b.tank], b.start_ms, b.end_ms, b.hold_start_ms, b.hold_end_ms)
                for b in plan.bookings
            ]
            moves += [
                (
                    plan_id,
                    m.step,
                    hoists[m.hoist],
                    tanks[m.from_tank],
                    tanks[m.to_tank],
                    m.start_ms,
                    m.end_ms,
                    m.drip_ms,
                    m.stay_ms,
                )
                for m in plan.moves
            ]
        for table, columns, rows in (("plant_booking", BOOKING, bookings), ("plant_move", MOVE, moves)):
            if rows:
                sql.insert_many(cursor, table, columns, rows)
        if orders:
            cursor.executemany(
                "UPDATE plant_order SET status = %s, plan_id = %s, reason = %s, reason_code = %s, updated_at = %s "
                "WHERE id = %s AND attempt = %s AND status = 'pending'",
                orders,
            )
            if cursor.rowcount != len(orders):
                raise IntegrityError("An order is no longer pending.")
    return plan_id
