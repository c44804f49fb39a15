"""Writes accepted and decided orders. Plain SQL, since building model instances costs more than the database does."""

from collections.abc import Iterable, Sequence
from dataclasses import dataclass
from typing import Any

from django.db import IntegrityError, connection, transaction
from django.utils import timezone

import scheduling
from plant.models import Order
from plant.services.calendars import Calendars

PLAN = "order_id attempt line_id layout_id policy booked_ms not_before_ms deadline_ms start_ms end_ms"
BOOKING = "plan_id step bath_id tank_id start_ms end_ms hold_start_ms hold_end_ms"
MOVE = "plan_id step hoist_id from_tank_id to_tank_id start_ms end_ms drip_ms"
ORDER = "line_id reference revision_id not_before deadline part quantity note fingerprint created_by"
ORDER_STATE = "status reason reason_code conflict attempt created_at queued_at updated_at"


@dataclass(frozen=True, slots=True)
class Outcome:
    order_id: int
    attempt: int
    result: scheduling.Plan | scheduling.NoPlan
    request: scheduling.Request | None = None
    policy: str = ""


def write_orders(orders: Sequence[Order]) -> None:
    """Stores new orders as pending, all or none, and gives them their ids."""
    moment = connection.ops.adapt_datetimefield_value
    # Built first: on SQLite every other writer waits while the transaction lasts.
    rows = [
        (
            *(o.line_id, o.reference, o.revision_id, moment(o.not_before), moment(o.deadline)),
            *(o.part, o.quantity, o.note, o.fingerprint, o.created_by),
        )
        for o in orders
    ]
    columns = f"{ORDER} {ORDER_STATE}"
    with transaction.atomic(), connection.cursor() as cursor:
        now = timezone.now()
        state = ("pending", "", "", "", 1, *[moment(now)] * 3)
        cursor.execute(_insert("plant_order", columns) + " RETURNING id", rows[0] + state)
        (orders[0].pk,) = cursor.fetchone()
        if len(rows) > 1:
            _insert_many(cursor, "plant_order", columns, (row + state for row in rows[1:]))
    if len(rows) > 1:
        later = Order.objects.filter(pk__gt=orders[0].pk).values_list("line_id", "reference", "pk")
        ids = {(line_id, reference): pk for line_id, reference, pk in later}
        for order in orders[1:]:
            order.pk = ids[order.line_id, order.reference]
    for order in orders:
        order.created_at = order.queued_at = order.updated_at = now
        order._state.adding = False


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
            cursor.execute(_insert("plant_plan", PLAN) + " RETURNING id", row + times)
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
                )
                for m in plan.moves
            ]
        for table, columns, rows in (("plant_booking", BOOKING, bookings), ("plant_move", MOVE, moves)):
            if rows:
                _insert_many(cursor, table, columns, rows)
        if orders:
            cursor.executemany(
                "UPDATE plant_order SET status = %s, plan_id = %s, reason = %s, reason_code = %s, updated_at = %s "
                "WHERE id = %s AND attempt = %s AND status = 'pending'",
                orders,
            )
            if cursor.rowcount != len(orders):
                raise IntegrityError("An order is no longer pending.")
    return plan_id


def _insert_many(cursor: Any, table: str, columns: str, rows: Iterable[tuple[Any, ...]]) -> None:
    if connection.vendor != "postgresql":
        cursor.executemany(_insert(table, columns), rows)
        return
    # Half the cost of one statement a row, under the same constraints.
    with (
        connection.wrap_database_errors,
        cursor.copy(f"COPY {table} ({', '.join(columns.split())}) FROM STDIN") as copy,
    ):
        for row in rows:
            copy.write_row(row)


def _insert(table: str, columns: str) -> str:
    names = columns.split()
    return f"INSERT INTO {table} ({', '.join(names)}) VALUES ({', '.join(['%s'] * len(names))})"
