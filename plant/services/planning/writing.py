"""Writes what was decided for orders."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from django.db import IntegrityError, connection
from django.utils import timezone

import scheduling
from plant.models import Line
from plant.services import sql

# Why a pending order is on hold: a repair found it no place, or a late load has the tank that it needs.
ON_HOLD, BEHIND_A_LOAD = "on_hold", "behind_a_load"
PLAN = (
    "order_id attempt line_id layout_id policy revision_id supersedes_id from_step since_ms "
    "booked_ms not_before_ms deadline_ms start_ms end_ms"
)
BOOKING = "plan_id step bath_id tank_id start_ms end_ms hold_start_ms hold_end_ms"
MOVE = "plan_id step hoist_id from_tank_id to_tank_id start_ms end_ms drip_ms stay_ms"


@dataclass(frozen=True, slots=True)
class Outcome:
    order_id: int
    attempt: int
    result: scheduling.Plan | scheduling.NoPlan
    request: scheduling.Request | None = None
    policy: str = ""
    revision_id: int = 0
    supersedes_id: int | None = None
    from_step: int | None = None
    since_ms: int | None = None


class Ids:
    """The rows that a line's codes stand for."""

    def __init__(self, line: Line) -> None:
        self.layout = line.layouts.latest("id")
        self.tanks, self.baths, self.hoists = (
            dict(rows.values_list("code", "id")) for rows in (line.tanks, line.baths, line.hoists)
        )


def write_outcomes(line: Line, ids: Ids, outcomes: Sequence[Outcome]) -> dict[int, scheduling.Plan]:
    """Under the line lock. Returns the plans written, by id."""
    tanks, baths, hoists = ids.tanks, ids.baths, ids.hoists
    edge = scheduling.FOREVER_MS if line.tracking == Line.Tracking.RECORDED else None
    now = connection.ops.adapt_datetimefield_value(timezone.now())
    bookings: list[tuple[Any, ...]] = []
    moves: list[tuple[Any, ...]] = []
    orders: list[tuple[Any, ...]] = []
    written = {}
    with connection.cursor() as cursor:
        for outcome in outcomes:
            plan, request = outcome.result, outcome.request
            if isinstance(plan, scheduling.NoPlan):
                held = plan.code in (ON_HOLD, BEHIND_A_LOAD)
                state = ("pending", "", plan.reason) if held else ("rejected", plan.reason, "")
                orders.append((*state, plan.code, None, None, None, now, outcome.order_id, outcome.attempt))
                continue
            assert request is not None
            row = (outcome.order_id, outcome.attempt, line.pk, ids.layout.pk, outcome.policy)
            origin = (outcome.revision_id, outcome.supersedes_id, outcome.from_step, outcome.since_ms)
            times = (request.now_ms, request.not_before_ms, request.deadline_ms, plan.start_ms, plan.end_ms)
            cursor.execute(sql.insert("plant_plan", PLAN) + " RETURNING id", row + origin + times)
            (plan_id,) = cursor.fetchone()
            written[plan_id] = plan
            orders.append(("booked", "", "", "", plan_id, edge, edge, now, outcome.order_id, outcome.attempt))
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
                "UPDATE plant_order SET status = %s, reason = %s, conflict = %s, reason_code = %s, plan_id = %s, "
                "floor_start_ms = %s, floor_end_ms = %s, updated_at = %s "
                "WHERE id = %s AND attempt = %s AND status = 'pending'",
                orders,
            )
            if cursor.rowcount != len(orders):
                raise IntegrityError("An order is no longer pending.")
    return written
