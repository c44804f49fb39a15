"""Writes a message wherever an order differs from a webhook's last message about it.

A service that announces its change has the message written in its own transaction. `watch` finds every other change,
by the order's `updated_at` or by the clock. Messages about an order are written only under its line's lock.
"""

import json
from collections.abc import Collection, Iterator
from typing import Any

from django.db import connection, transaction
from django.db.models import F, Max, Min, Q

from plant import clock
from plant.models import Delivery, Line, Order, Plan, Webhook
from plant.services import locks
from plant.services.background import sender
from plant.services.state import tracking
from plant.services.webhooks.news import CHANGED, Data, News

# Every turn of the worker asks this. With no webhook it is the only query.
LISTENING = "SELECT id FROM plant_webhook WHERE active AND (line_id IS NULL OR line_id = %s)"
ORDERS_A_BATCH = 200


def announce_changes(line_id: int, order_ids: Collection[int]) -> None:
    """After these orders were booked, rejected, given new plans or cancelled."""
    if order_ids and (hooks := _listening(line_id)):
        write(_messages(hooks, _read(order_ids), happened=order_ids))


def announce_record(order: Order) -> None:
    """After an actual time of this order, or anything else that changes one load."""
    if hooks := _listening(order.line_id):
        finished = order.stage == Order.Stage.FINISHED
        write(_messages(hooks, _read([order.pk]), happened=[order.pk] if finished else []))


def announce_quality(line_id: int, order_ids: Collection[int]) -> None:
    """After these loads were held, or decided on."""
    if order_ids and (hooks := _listening(line_id)):
        ids = sorted(order_ids)
        for at in range(0, len(ids), ORDERS_A_BATCH):
            write(_messages(hooks, _read(ids[at : at + ORDERS_A_BATCH]), happened=()))


def announce_alarm(line_id: int | None, event: str, data: dict[str, Any]) -> None:
    """Tells only the webhooks that have asked for alarms. An alarm with no line concerns them all."""
    hooks = Webhook.objects.filter(Q(line=None) | Q(line=line_id) if line_id else Q(), active=True, alarms=True)
    write([message(hook.pk, event, data) for hook in hooks])


def restate(hook_id: int, line_id: int, order_id: int) -> None:
    """Tells an order as it is, after an old message about it has arrived behind a newer one."""
    locks.lock_line(line_id)
    (news,) = current = _read([order_id])
    write(_messages([hook_id], current, happened=()) or [message(hook_id, CHANGED, news.data, news.order)])


def watch() -> None:
    """For the sweep: the changes that no service has announced, and those that only the clock makes."""
    for hook in Webhook.objects.filter(active=True):
        for line in Line.objects.filter(Q(pk=hook.line_id) if hook.line_id else Q()).defer("travel_ms"):
            _catch_up(hook, line)


def _catch_up(hook: Webhook, line: Line) -> None:
    """Compares off the lock, and takes it only for the orders that have news."""
    marks, now_ms = {}, clock.now_ms()
    if str(line.pk) not in hook.watched or _finishing(hook, line, now_ms) or _updated(hook, line, now_ms):
        with transaction.atomic():
            # Once the lock is won, every change that is dated before now has been committed.
            line, now_ms = locks.lock_line(line.pk), clock.now_ms()
        marks = {str(line.pk): line.stopped_ms or now_ms, f"{line.pk} updated": now_ms}
    moved = _finishing(hook, line, now_ms) if marks else set()
    too_long = _soaking_too_long(line, now_ms)
    ids = sorted(moved | too_long | (_updated(hook, line, now_ms) if marks else set()))
    for at in range(0, len(ids), ORDERS_A_BATCH):
        if stale := _messages([hook.pk], _read(ids[at : at + ORDERS_A_BATCH]), moved | too_long):
            with transaction.atomic():
                locks.lock_line(line.pk)
                if hook.pk in _listening(line.pk):
                    write(_messages([hook.pk], _read({row.order_id or 0 for row in stale}), moved | too_long))
    if marks:
        with transaction.atomic():
            if current := Webhook.objects.select_for_update().filter(pk=hook.pk).first():
                marks = {key: max(ms, current.watched.get(key, ms)) for key, ms in marks.items()}
                Webhook.objects.filter(pk=hook.pk).update(watched=current.watched | marks)


def _finishing(hook: Webhook, line: Line, now_ms: int) -> set[int]:
    """The orders whose plans have run out since the last look. The clock of a stopped line stands still."""
    since_ms, until_ms = hook.watched.get(str(line.pk), now_ms), line.stopped_ms or now_ms
    plans = Plan.objects.filter(line=line, end_ms__gt=since_ms, end_ms__lte=until_ms)
    shifted = line.orders.filter(following_until_ms__gt=since_ms, following_until_ms__lte=until_ms)
    return {pk for (pk,) in plans.filter(order__plan=F("pk")).values_list("order_id").union(shifted.values_list("id"))}


def _updated(hook: Webhook, line: Line, now_ms: int) -> set[int]:
    since_ms = hook.watched.get(f"{line.pk} updated") or hook.watched.get(str(line.pk), now_ms)
    recent = Order.objects.filter(updated_at__gte=clock.from_ms(since_ms))
    # The line is left out of the query, which would else read all its orders and not the index on updated_at.
    rows = recent.exclude(status=Order.Status.PENDING, attempt=1).values_list("id", "line_id")
    return {pk for pk, line_id in rows if line_id == line.pk}


def _soaking_too_long(line: Line, now_ms: int) -> set[int]:
    places = () if line.archived else tracking.survey([line], now_ms)
    over = (place.order for place in places if place.limit_ms and place.limit_ms < now_ms and not place.moving)
    return {order.pk for order in over if order.status == Order.Status.BOOKED}


def _listening(line_id: int) -> list[int]:
    with connection.cursor() as cursor:
        cursor.execute(LISTENING, [line_id])
        return [pk for (pk,) in cursor.fetchall()]


def _read(order_ids: Collection[int]) -> list[News]:
    """Reads the bookings and records only of the loads that have started."""
    now_ms = clock.now_ms()
    rows = Order.objects.select_related("line", "plan", "revision__gamme").defer("line__travel_ms", "revision__steps")
    orders = rows.in_bulk(order_ids)
    started = [pk for pk, order in orders.items() if order.has_started_by(now_ms)]
    orders |= Order.objects.with_plan().prefetch_related("actuals__tank").in_bulk(started)
    firsts = dict(Plan.objects.filter(order__in=order_ids).values("order").values_list("order", Min("id")))
    return [News(order, now_ms, first_plan=firsts.get(pk, 0) == order.plan_id) for pk, order in sorted(orders.items())]


def last_messages(hook_ids: Collection[int], order_ids: Collection[int]) -> Iterator[Delivery]:
    """The newest message to each of these webhooks about each of these orders."""
    newest = Delivery.objects.filter(order__in=order_ids).values("order", "webhook").annotate(newest=Max("id"))
    return (row for row in Delivery.objects.filter(pk__in=newest.values("newest")) if row.webhook_id in hook_ids)


def _messages(hook_ids: list[int], current: list[News], happened: Collection[int]) -> list[Delivery]:
    last = last_messages(hook_ids, [news.order.pk for news in current])
    told = {(row.webhook_id, row.order_id): json.loads(row.body)["data"] for row in last}
    return [
        message(hook_id, event, data, news.order)
        for news in current
        for hook_id in hook_ids
        for event, data in news.since(told.get((hook_id, news.order.pk)), happened=news.order.pk in happened)
    ]


def message(hook_id: int, event: str, data: Data, order: Order | None = None) -> Delivery:
    body = json.dumps({"type": event, "timestamp": clock.iso(clock.now_ms()), "data": data})
    return Delivery(webhook_id=hook_id, order=order, event=event, body=body)


def write(messages: list[Delivery]) -> None:
    if messages:
        Delivery.objects.bulk_create(messages, batch_size=200)
        wake_on_commit()


def wake_on_commit() -> None:
    transaction.on_commit(lambda: sender.send("tankline.send_webhooks"))
