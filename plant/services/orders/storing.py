"""Writes accepted orders."""

from collections.abc import Sequence

from django.db import connection, transaction
from django.utils import timezone

from plant.models import Lot, Order
from plant.services import sql

ORDER = "line_id reference revision_id not_before deadline part quantity note fingerprint created_by wanted_ms customer"
ORDER_STATE = "lot_id status reason reason_code conflict attempt created_at queued_at updated_at"


def write_orders(orders: Sequence[Order]) -> None:
    """Stores new orders as pending, all or none, and gives them their ids."""
    moment = connection.ops.adapt_datetimefield_value
    # Built first: on SQLite every other writer waits while the transaction lasts.
    rows = [
        (
            *(o.line_id, o.reference, o.revision_id, moment(o.not_before), moment(o.deadline)),
            *(o.part, o.quantity, o.note, o.fingerprint, o.created_by, o.wanted_ms, o.customer),
        )
        for o in orders
    ]
    columns = f"{ORDER} {ORDER_STATE}"
    with transaction.atomic(), connection.cursor() as cursor:
        now = timezone.now()
        state = ("pending", "", "", "", 1, *[moment(now)] * 3)
        if lots := {id(order.lot): order.lot for order in orders if order.lot}:
            Lot.objects.bulk_create(lots.values(), batch_size=500)
        whole = ((*row, order.lot.pk if order.lot else None, *state) for row, order in zip(rows, orders, strict=True))
        cursor.execute(sql.insert("plant_order", columns) + " RETURNING id", next(whole))
        (orders[0].pk,) = cursor.fetchone()
        if len(rows) > 1:
            sql.insert_many(cursor, "plant_order", columns, whole)
    if len(rows) > 1:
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
