"""Writes what was decided for orders: a plan, a hold or a rejection."""

import json
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any

from django.db import IntegrityError, connection
from django.utils import timezone

import scheduling
from plant.models import Flag, FlagCode, Line, Progress, flags, progress
from plant.services import sql

HELD = {
    FlagCode.NO_PLACE: Progress.HELD_NO_PLACE,
    FlagCode.BEHIND_A_LOAD: Progress.HELD_BEHIND_A_LOAD,
    FlagCode.NO_RACK: Progress.HELD_NO_RACK,
}
PLAN = (
    "order_id attempt line_id layout_id policy revision_id supersedes_id from_step since_ms "
    "booked_ms not_before_ms deadline_ms start_ms end_ms"
)
BOOKING = "plan_id step bath_id tank_id start_ms end_ms hold_start_ms hold_end_ms"
MOVE = "plan_id step hoist_id from_tank_id to_tank_id start_ms end_ms drip_ms stay_ms"


@dataclass(frozen=True, slots=True)
class Outcome:
    """The `result` of an order's `attempt` is a plan, a rejection, or the flag that puts the order on hold."""

    order_id: int
    attempt: int
    result: scheduling.Plan | scheduling.NoPlan | Flag
    request: scheduling.Request | None = None
    policy: str = ""
    revision_id: int = 0
    supersedes_id: int | None = None
    from_step: int | None = None
    since_ms: int | None = None


class Ids:
    """The ids of a line's layout, tanks, baths and hoists, by code."""

    def __init__(self, line: Line) -> None:
        self.layout = line.layouts.latest("id")
        self.tanks, self.baths, self.hoists = (
            dict(rows.values_list("code", "id")) for rows in (line.tanks, line.baths, line.hoists)
        )


def write_outcomes(line: Line, ids: Ids, outcomes: Sequence[Outcome]) -> dict[int, scheduling.Plan]:
    """Stores the outcomes, and returns the plans written, by id. Call it under the line lock."""
    tanks, baths, hoists = ids.tanks, ids.baths, ids.hoists
    now = connection.ops.adapt_datetimefield_value(timezone.now())
    bookings: list[tuple[Any, ...]] = []
    moves: list[tuple[Any, ...]] = []
    orders: defaultdict[Progress | None, list[tuple[Any, ...]]] = defaultdict(list)
    written = {}
    with connection.cursor() as cursor:
        for outcome in outcomes:
            plan, request, key = outcome.result, outcome.request, (now, outcome.order_id, outcome.attempt)
            if isinstance(plan, Flag):
                orders[HELD[plan.code]].append(
                    ("pending", "", "", None, json.dumps(flags.pack([plan])), None, None, *key)
                )
                continue
            if isinstance(plan, scheduling.NoPlan):
                facts = json.dumps(plan.facts) if plan.facts else None
                orders[Progress.UNPLANNED].append(("rejected", plan.reason, plan.code, facts, None, None, None, *key))
                continue
            assert request is not None
            row = (outcome.order_id, outcome.attempt, line.pk, ids.layout.pk, outcome.policy)
            origin = (outcome.revision_id, outcome.supersedes_id, outcome.from_step, outcome.since_ms)
            times = (request.now_ms, request.not_before_ms, request.deadline_ms, plan.start_ms, plan.end_ms)
            cursor.execute(sql.insert("plant_plan", PLAN) + " RETURNING id", row + origin + times)
            (plan_id,) = cursor.fetchone()
            written[plan_id] = plan
            if outcome.from_step:
                orders[None].append((plan_id, plan.start_ms, *key))
            else:
                orders[progress_when_booked(line)].append(("booked", "", "", None, None, plan_id, plan.start_ms, *key))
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
        for target, rows in orders.items():
            cursor.executemany(_update(target), rows)
            if cursor.rowcount != len(rows):
                raise IntegrityError("An order has changed since it was read, and cannot take this outcome.")
    return written


def progress_when_booked(line: Line) -> Progress:
    return Progress.AWAITED if line.tracking == Line.Tracking.RECORDED else Progress.BY_PLAN


def _update(target: Progress | None) -> str:
    """With no target the load is in the line. It changes its plan, and keeps its status and progress."""
    plan = "plan_id = %s, plan_start_ms = %s, updated_at = %s WHERE id = %s AND attempt = %s"
    if target is None:
        return f"UPDATE plant_order SET flags = NULL, {plan}"
    allowed = ", ".join(f"'{state}'" for state in progress.sources(target) if state not in progress.RECORDED)
    return (
        f"UPDATE plant_order SET progress = '{target}', status = %s, reason = %s, reason_code = %s, "
        f"reason_facts = %s, flags = %s, held_ms = NULL, {plan} "
        f"AND progress IN ({allowed}) AND status != 'cancelled'"
    )
