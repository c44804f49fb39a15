"""Sends the messages that are due, oldest first, and tries the failed ones again. Each goes out at least once."""

import logging
import threading
import time
from collections.abc import Iterable
from contextlib import suppress
from datetime import timedelta
from http import HTTPStatus

import standardwebhooks
from django.db import Error, connection, transaction
from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone
from django.utils.http import parse_http_date_safe

from plant.models import Delivery, Order, Webhook
from plant.services.webhooks import events, posting

logger = logging.getLogger(__name__)

Status = Delivery.Status
RETRY_AFTER = [timedelta(seconds=s) for s in (5, 30, 300, 1800, 7200, 18_000, 36_000, 86_400, 86_400)]
# Outcomes are written together after so many messages or seconds, since on SQLite each write holds up the worker.
BATCH, BATCH_S = 100, 1.0
CLAIM = timedelta(seconds=3 * posting.TIMEOUT_S)
# With no answer (0) or one of these, the receiver is overloaded, and all its messages pause.
OVERLOADED = (0, HTTPStatus.TOO_MANY_REQUESTS, HTTPStatus.BAD_GATEWAY, HTTPStatus.GATEWAY_TIMEOUT)
LONGEST_PAUSE = timedelta(minutes=1)
LONGEST_RETRY_AFTER_S = 86_400
# An order's later messages wait for one that has failed, but not for days: the receiver may refuse just that one.
TRIES_IN_TURN = 3
KEPT = timedelta(days=30)


def due_webhooks() -> list[Webhook]:
    hooks = Webhook.objects.filter(active=True, busy_until__lte=timezone.now())
    return list(hooks.filter(Exists(_due().filter(webhook=OuterRef("pk")))))


def _due() -> QuerySet[Delivery]:
    now = timezone.now()
    earlier = Delivery.objects.filter(order=OuterRef("order"), webhook=OuterRef("webhook"), id__lt=OuterRef("id"))
    # The status is excluded and not asked for, so that the database looks these up by their order.
    ahead = earlier.filter(due_at__gt=now, tries__lt=TRIES_IN_TURN).exclude(status=Status.DELIVERED)
    return Delivery.objects.filter(~Exists(ahead), status=Status.WAITING, due_at__lte=now)


def send_aside(hook: Webhook) -> None:
    """In a thread of its own, so that a slow receiver holds up neither a worker nor another receiver."""

    def work() -> None:
        try:
            # The claim lapses by itself, and the sweep comes back.
            with suppress(Error):
                _send_claimed(hook)
        finally:
            connection.close()

    if _claim(hook.pk):
        threading.Thread(target=work, name=f"webhook-{hook.pk}", daemon=True).start()


def send_now(hook: Webhook) -> None:
    """Sends a webhook's messages in this thread, unless another worker is sending them."""
    if _claim(hook.pk):
        _send_claimed(hook)


def _send_claimed(hook: Webhook) -> None:
    while send_batch(hook.pk) and _claim(hook.pk):
        pass


def _claim(pk: int) -> bool:
    now = timezone.now()
    free = Webhook.objects.filter(pk=pk, active=True, busy_until__lte=now)
    return bool(free.filter(Exists(_due().filter(webhook=pk))).update(busy_until=now + CLAIM))


def send_batch(pk: int) -> bool:
    """Lets go of the claim, and says whether the receiver takes more now."""
    tried, pause, gone, stop = [], timedelta(), False, time.monotonic() + BATCH_S
    waiting_orders = set()
    ids = list(_due().filter(webhook=pk).order_by("id").values_list("id", flat=True)[:BATCH])
    for message in Delivery.objects.filter(pk__in=ids).select_related("webhook").order_by("id"):
        if message.order_id in waiting_orders:
            continue
        answer = _send(message)
        tried.append(message)
        pause, gone = _schedule(message, answer), answer.status == HTTPStatus.GONE
        if message.order_id and message.status == Status.WAITING and message.tries < TRIES_IN_TURN:
            waiting_orders.add(message.order_id)
        if pause or gone or time.monotonic() > stop:
            break
    with transaction.atomic():
        _restate_overtaken(pk, tried)
        Delivery.objects.bulk_update(tried, ["status", "tries", "answer", "due_at"])
        Webhook.objects.filter(pk=pk).update(busy_until=timezone.now() + pause)
        if gone and Webhook.objects.filter(pk=pk, url=tried[-1].webhook.url).update(active=False):
            logger.warning("Switched off webhook %s, whose receiver answered 410 Gone", pk)
    return not (pause or gone)


def _restate_overtaken(pk: int, tried: list[Delivery]) -> None:
    """An old message must not be the last that a receiver hears of an order."""
    arrived = {row.order_id for row in tried if row.order_id and row.status == Status.DELIVERED}
    overtaken = [row.order_id or 0 for row in events.last_messages([pk], arrived) if row.status != Status.WAITING]
    for line_id, order_id in sorted(Order.objects.filter(pk__in=overtaken).values_list("line_id", "id")):
        events.restate(pk, line_id, order_id)


def _send(message: Delivery) -> posting.Answer:
    now, name, hook = timezone.now(), f"msg_{message.message_id.hex}", message.webhook
    headers = {
        "Content-Type": "application/json",
        "User-Agent": "Tankline",
        "webhook-id": name,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": standardwebhooks.Webhook(hook.secret).sign(name, now, message.body),
    }
    try:
        answer = posting.post(hook.url, message.body.encode(), headers)
    except posting.NoAnswer as error:
        message.answer = str(error)
        return posting.Answer(0)
    message.answer = f"HTTP {answer.status}"
    if 300 <= answer.status < 400:
        message.answer += ", a redirect, which is not followed"
    elif answer.status == HTTPStatus.GONE:
        message.answer += ", so the webhook was switched off"
    return answer


def _schedule(message: Delivery, answer: posting.Answer) -> timedelta:
    """Notes a try on the message, and returns how long its receiver is to be left alone."""
    message.tries += 1
    if 200 <= answer.status < 300:
        message.status = Status.DELIVERED
        return timedelta()
    if asked := _asked_pause(answer.retry_after):
        message.answer += f", asking for a pause of {asked.total_seconds():.0f} s"
    delay = RETRY_AFTER[min(message.tries, len(RETRY_AFTER)) - 1]
    if message.tries > len(RETRY_AFTER):
        message.status = Status.FAILED
        logger.warning("Gave up msg_%s to webhook %s: %r", message.message_id.hex, message.webhook_id, message.answer)
    else:
        message.due_at = timezone.now() + max(delay, asked)
    return max(asked, min(delay, LONGEST_PAUSE)) if asked or answer.status in OVERLOADED else timedelta()


def _asked_pause(retry_after: str) -> timedelta:
    """A Retry-After header is a number of seconds or a date. Anything else asks for nothing."""
    if retry_after.isascii() and retry_after.isdigit():
        seconds = float(retry_after)
    else:
        seconds = (parse_http_date_safe(retry_after) or 0) - timezone.now().timestamp()
    return timedelta(seconds=min(max(seconds, 0), LONGEST_RETRY_AFTER_S))


def end_pause(hook_ids: Iterable[int]) -> None:
    """A person's wish overrides a long Retry-After. A shorter wait may be a worker's claim, and runs out by itself."""
    now = timezone.now()
    Webhook.objects.filter(pk__in=hook_ids, busy_until__gt=now + CLAIM).update(busy_until=now)


def send_again(*, messages: QuerySet[Delivery]) -> int:
    end_pause(set(messages.values_list("webhook", flat=True)))
    count = messages.update(status=Status.WAITING, tries=0, due_at=timezone.now())
    events.wake_on_commit()
    return count


def forget_old() -> None:
    Delivery.objects.filter(status__in=Status.values, due_at__lt=timezone.now() - KEPT).delete()
