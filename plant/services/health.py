"""Whether orders are being booked."""

import socket
import time
from dataclasses import dataclass
from datetime import timedelta

from django.db.models import Count, Min
from django.utils import timezone

from plant.models import Heartbeat, Line, Order

BEAT_EVERY_S = 5
DOWN_AFTER = timedelta(seconds=30)
BEHIND_AFTER = timedelta(seconds=30)
_last_beat = float("-inf")


@dataclass(frozen=True)
class QueueHealth:
    worker_up: bool
    pending: int
    oldest_wait: timedelta

    @property
    def behind(self) -> bool:
        return self.oldest_wait > BEHIND_AFTER


def beat() -> None:
    global _last_beat
    if time.monotonic() - _last_beat >= BEAT_EVERY_S:
        Heartbeat.objects.update_or_create(worker=socket.gethostname(), defaults={"seen_at": timezone.now()})
        _last_beat = time.monotonic()


def queue_health(*, line: Line | None = None) -> QueueHealth:
    now = timezone.now()
    orders = Order.objects.pending().filter(line=line) if line else Order.objects.pending()
    queue = orders.aggregate(count=Count("id"), oldest=Min("queued_at"))
    worker_up = Heartbeat.objects.filter(seen_at__range=(now - DOWN_AFTER, now + DOWN_AFTER)).exists()
    return QueueHealth(worker_up, queue["count"], max(now - (queue["oldest"] or now), timedelta()))
