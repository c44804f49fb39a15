"""Writes a message for each webhook, in the transaction of what it tells. With no webhook that costs one query."""

import json
from collections.abc import Collection, Iterable, Iterator
from typing import Any, NamedTuple

from django.db import connection, transaction
from django.db.models import Min, Q

from plant import clock
from plant.models import Delivery, Line, Order, Plan, Webhook
from plant.services import locks
from plant.services.state import due, records, tracking
from plant.services.webhooks.sending import wake_on_commit

# Every turn of the worker asks this.
LISTENING = "SELECT id FROM plant_webhook WHERE active AND (line_id IS NULL OR line_id = %s)"
OUT_OF_LIMITS = "order.out_of_limits"


class Event(NamedTuple):
    order: Order
    kind: str
    occasion: object
    details: dict[str, Any] | None = None


def announce_changes(line_id: int, order_ids: Collection[int]) -> None:
    """After these orders were booked, rejected, given new plans or cancelled."""
    if not (order_ids and (hooks := _listening(line_id))):
        return
    orders = Order.objects.filter(pk__in=order_ids).select_related("line", "plan", "revision__gamme")
    firsts = dict(Plan.objects.filter(order__in=order_ids).values("order").values_list("order", Min("id")))
    events = []
    for order in orders.defer("line__travel_ms", "revision__steps").order_by("id"):
        if order.status in (Order.Status.REJECTED, Order.Status.CANCELLED):
            events.append(Event(order, f"order.{order.status}", order.attempt))
        elif order.pk in firsts:
            kind = "order.booked" if firsts[order.pk] == order.plan_id else "order.replanned"
            events.append(Event(order, kind, f"{order.attempt} {order.plan_id}"))
    _write(hooks, events)


def announce_record(order: Order) -> None:
    """After an actual time of this order, which comes from `Order.objects.with_plan()`."""
    if hooks := _listening(order.line_id):
        _write(hooks, _of_the_floor(order))


def announce_alarm(line_id: int | None, event: str, data: dict[str, Any]) -> None:
    """Tells only the webhooks that have asked for alarms. An alarm with no line concerns them all."""
    hooks = Webhook.objects.filter(Q(line=None) | Q(line=line_id) if line_id else Q(), active=True, alarms=True)
    body = json.dumps({"type": event, "timestamp": clock.iso(clock.now_ms()), "data": data})
    if rows := [Delivery(webhook=hook, event=event, occasion=str(data["id"]), body=body) for hook in hooks]:
        Delivery.objects.bulk_create(rows)
        wake_on_commit()


def watch() -> None:
    """For the sweep: what only the clock makes happen. A load finishes by its plan, or passes its greatest soak."""
    for hook in Webhook.objects.filter(active=True):
        lines = Line.objects.filter(Q(pk=hook.line_id) if hook.line_id else Q(), archived=False).defer("travel_ms")
        for line in lines:
            if str(line.pk) not in hook.watched or _news(hook, line):
                with transaction.atomic():
                    _catch_up(hook, locks.lock_line(line.pk))


def _news(hook: Webhook, line: Line) -> list[int]:
    now_ms = clock.now_ms()
    since_ms, until_ms = hook.watched.get(str(line.pk), now_ms), line.stopped_ms or now_ms
    by_plan = Plan.objects.filter(line=line, end_ms__gt=since_ms, end_ms__lte=until_ms).values_list("order_id")
    shifted = line.orders.filter(following_until_ms__gt=since_ms, following_until_ms__lte=until_ms)
    ids = [pk for (pk,) in by_plan.union(shifted.values_list("id"))]
    for place in tracking.survey([line], now_ms):
        if place.limit_ms and place.limit_ms < now_ms and place.order.status == Order.Status.BOOKED:
            told = hook.deliveries.filter(order=place.order, event=OUT_OF_LIMITS, occasion=f"{place.step} long")
            ids += [] if place.moving or told.exists() else [place.order.pk]
    return ids


def _catch_up(hook: Webhook, line: Line) -> None:
    until_ms = line.stopped_ms or clock.now_ms()
    if not (current := Webhook.objects.select_for_update().filter(pk=hook.pk, active=True).first()):
        return
    orders = Order.objects.with_plan().prefetch_related("actuals__tank").filter(pk__in=_news(current, line))
    _write([hook.pk], (event for order in orders.order_by("id") for event in _of_the_floor(order)))
    Webhook.objects.filter(pk=hook.pk).update(watched=current.watched | {str(line.pk): until_ms})


def _of_the_floor(order: Order) -> Iterator[Event]:
    if order.status != Order.Status.BOOKED:
        return
    for step in records.load_record(order):
        if step.breach:
            details = {"step": step.step, "bath": step.bath, "tank": step.tank, "breach": step.breach}
            details["critical"] = step.critical
            yield Event(order, OUT_OF_LIMITS, f"{step.step} {step.breach}", details | {"by_s": step.off_ms / 1000})
    if order.stage == Order.Stage.FINISHED:
        # Told again if the record that ends it is corrected, or is the first to prove it.
        yield Event(order, "order.finished", order.last_actual_id if order.finish_is_recorded else "by plan")


def _listening(line_id: int) -> list[int]:
    with connection.cursor() as cursor:
        cursor.execute(LISTENING, [line_id])
        return [pk for (pk,) in cursor.fetchall()]


def _write(hooks: list[int], events: Iterable[Event]) -> None:
    rows = []
    for event in events:
        body = _body(event)
        rows += [
            Delivery(webhook_id=hook, order=event.order, event=event.kind, occasion=str(event.occasion), body=body)
            for hook in hooks
        ]
    if rows:
        Delivery.objects.bulk_create(rows, batch_size=200, ignore_conflicts=True)
        wake_on_commit()


def _body(event: Event) -> str:
    order, now_ms = event.order, clock.now_ms()
    end_ms = due.end_ms(order, now_ms)
    times = {"start": end_ms and order.plan and order.plan.start_ms, "end": end_ms, "wanted_by": order.wanted_ms}
    data = {
        "id": order.pk,
        "line": order.line.code,
        "reference": order.reference,
        "lot": order.lot_id,
        "gamme": order.revision.gamme.code,
        "status": order.status,
        "stage": order.stage,
        "reason": order.reason or order.conflict or None,
        **{name: clock.iso(ms) if ms else None for name, ms in times.items()},
        "overdue_s": due.overdue_ms(order, now_ms) / 1000,
        "customer": order.customer,
        "part": order.part,
        "quantity": order.quantity,
    }
    return json.dumps({"type": event.kind, "timestamp": clock.iso(now_ms), "data": data | (event.details or {})})
