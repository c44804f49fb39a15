"""Whether orders are being booked."""

from dataclasses import dataclass
from datetime import timedelta

from django.db import connection
from django.db.models import Count, Min, Q, QuerySet
from django.utils import timezone

from plant.celery import app
from plant.models import Heartbeat, Line, Order

DOWN_AFTER = timedelta(seconds=30)
BEHIND_AFTER = timedelta(seconds=30)


@dataclass(frozen=True)
class QueueHealth:
    worker_up: bool
    pending: int
    oldest_wait: timedelta

    @property
    def behind(self) -> bool:
        return self.oldest_wait > BEHIND_AFTER


def live_workers() -> QuerySet[Heartbeat]:
    # Bounded on both sides: after the clock is set back, a dead worker's last beat lies in the future.
    now = timezone.now()
    return Heartbeat.objects.filter(seen_at__range=(now - DOWN_AFTER, now + DOWN_AFTER))


def worker_up() -> bool:
    return live_workers().exists()


def database_up() -> bool:
    with connection.cursor() as cursor:
        cursor.execute("SELECT COUNT(*) FROM plant_line")
        return bool(cursor.fetchone())


def broker_up() -> bool:
    with app.connection_for_write() as broker:
        return bool(broker.ensure_connection(max_retries=0).connected)


def queue_health(*, line: Line | None = None) -> QueueHealth:
    now = timezone.now()
    orders = Order.objects.pending().filter(line=line) if line else Order.objects.pending()
    # An order on hold, or on a stopped line, does not wait for the worker.
    due = Q(flags__isnull=True, line__stopped_ms=None)
    queue = orders.aggregate(count=Count("id"), oldest=Min("queued_at", filter=due))
    return QueueHealth(worker_up(), queue["count"], max(now - (queue["oldest"] or now), timedelta()))
