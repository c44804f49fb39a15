"""Sends the messages that are due, oldest first, and tries the failed ones again. Each goes out at least once."""

import logging
import threading
import time
from contextlib import suppress
from datetime import timedelta

import standardwebhooks
from django.db import Error, connection, transaction
from django.db.models import Exists, OuterRef, QuerySet
from django.utils import timezone

from plant.models import Delivery, Webhook
from plant.services.background import sender
from plant.services.webhooks import posting

logger = logging.getLogger(__name__)

Status = Delivery.Status
RETRY_AFTER = [timedelta(seconds=s) for s in (5, 30, 300, 1800, 7200, 18_000, 36_000, 86_400, 86_400)]
# Outcomes are written together after so many messages or seconds, since on SQLite each write holds up the worker.
BATCH, BATCH_S = 100, 1.0
CLAIM = timedelta(seconds=6 * posting.TIMEOUT_S)
REST = timedelta(seconds=5)
KEPT = timedelta(days=30)


def wake_on_commit() -> None:
    transaction.on_commit(lambda: sender.send("tankline.send_webhooks"))


def due_webhooks() -> list[Webhook]:
    hooks = Webhook.objects.filter(active=True, busy_until__lte=timezone.now())
    return list(hooks.filter(Exists(_due().filter(webhook=OuterRef("pk")))))


def _due() -> QuerySet[Delivery]:
    return Delivery.objects.filter(status=Status.WAITING, due_at__lte=timezone.now())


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
    """Lets go of the claim, and says whether the receiver answers."""
    tried, answers, stop = [], True, time.monotonic() + BATCH_S
    for message in _due().filter(webhook=pk).select_related("webhook").order_by("due_at", "id")[:BATCH]:
        answers = _send(message)
        tried.append(message)
        if not answers or time.monotonic() > stop:
            break
    with transaction.atomic():
        Delivery.objects.bulk_update(tried, ["status", "tries", "answer", "due_at"])
        Webhook.objects.filter(pk=pk).update(busy_until=timezone.now() + (timedelta() if answers else REST))
    return answers


def _send(message: Delivery) -> bool:
    now, name, hook = timezone.now(), f"msg_{message.message_id.hex}", message.webhook
    headers = {
        "Content-Type": "application/json",
        "User-Agent": "Tankline",
        "webhook-id": name,
        "webhook-timestamp": str(int(now.timestamp())),
        "webhook-signature": standardwebhooks.Webhook(hook.secret).sign(name, now, message.body),
    }
    try:
        status = posting.post(hook.url, message.body.encode(), headers)
        message.answer = f"HTTP {status}" + (", a redirect, which is not followed" if 300 <= status < 400 else "")
    except posting.NoAnswer as error:
        status, message.answer = 0, str(error)
    message.tries += 1
    if 200 <= status < 300:
        message.status = Status.DELIVERED
    elif message.tries > len(RETRY_AFTER):
        message.status = Status.FAILED
        logger.warning("Gave up message %s to webhook %s: %r", name, hook.pk, message.answer)
    else:
        message.due_at = timezone.now() + RETRY_AFTER[message.tries - 1]
    return bool(status)


def send_again(*, messages: QuerySet[Delivery]) -> int:
    count = messages.update(status=Status.WAITING, tries=0, due_at=timezone.now())
    wake_on_commit()
    return count


def forget_old() -> None:
    Delivery.objects.filter(status__in=Status.values, due_at__lt=timezone.now() - KEPT).delete()
