"""Writes accepted orders."""

from collections.abc import Sequence
from datetime import datetime
from itertools import chain
from typing import Any

from django.db import connection, transaction
from django.utils import timezone

from plant.models import Lot, Order
from plant.services import sql

ORDER = (
    "line_id reference revision_id not_before deadline part quantity note fingerprint created_by wanted_ms customer "
    "priority"
)
ORDER_STATE = "lot_id status reason reason_code progress attempt created_at queued_at updated_at"


def packed(o: Order) -> tuple[Any, ...]:
    """An order's column values, followed by its lot."""
    moment = connection.ops.adapt_datetimefield_value
    return (
        *(o.line_id, o.reference, o.revision_id, moment(o.not_before), moment(o.deadline)),
        *(o.part, o.quantity, o.note, o.fingerprint, o.created_by, o.wanted_ms, o.customer, o.priority, o.lot),
    )


def write_packed(rows: Sequence[tuple[Any, ...]]) -> tuple[int, datetime]:
    """Stores new orders as pending, all or none. Gives the first one's id, and when they were made."""
    columns = f"{ORDER} {ORDER_STATE}"
    with transaction.atomic(), connection.cursor() as cursor:
        now = timezone.now()
        state = ("pending", "", "", "queued", 1, *[connection.ops.adapt_datetimefield_value(now)] * 3)
        lots = {id(row[-1]): row[-1] for row in rows if row[-1] and row[-1].pk is None}
        references = chain(((lot.line_id, lot.reference) for lot in lots.values()), (row[:2] for row in rows))
        sql.insert_many(cursor, "plant_reference", "line_id reference", references)
        if lots:
            Lot.objects.bulk_create(lots.values(), batch_size=500)
        whole = ((*row[:-1], row[-1] and row[-1].pk, *state) for row in rows)
        cursor.execute(sql.insert("plant_order", columns) + " RETURNING id", next(whole))
        (first,) = cursor.fetchone()
        if len(rows) > 1:
            sql.insert_many(cursor, "plant_order", columns, whole)
    return first, now


def write_orders(orders: Sequence[Order]) -> None:
    """Stores new orders, and gives them their ids."""
    # Packed first: on SQLite every other writer waits while the transaction lasts.
    orders[0].pk, now = write_packed([packed(order) for order in orders])
    if len(orders) > 1:
        later = Order.objects.filter(pk__gt=orders[0].pk).values_list("line_id", "reference", "pk")
        ids = {(line_id, reference): pk for line_id, reference, pk in later}
        for order in orders[1:]:
            order.pk = ids[order.line_id, order.reference]
    for order in orders:
        order.created_at = order.queued_at = order.updated_at = now
        order._state.adding = False
        if order.lot:
            # Again, now that it has an id.
            order.lot = order.lot
