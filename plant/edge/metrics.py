"""Prometheus metrics. All are read from the database, so every web process gives the whole plant's figures."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator
from datetime import datetime, timedelta

from django.db.models import Count, Min
from django.utils import timezone
from prometheus_client.core import GaugeMetricFamily, Metric
from prometheus_client.registry import Collector

from plant.models import Alarm, Line, Order
from plant.services import alarms
from plant.services.state import health

RECENT = timedelta(minutes=5)
QUANTILES = (0.5, 0.99, 1.0)


class PlantCollector(Collector):
    def collect(self) -> Iterator[Metric]:
        now = timezone.now()
        # Counted before the lines are listed, so that a line made meanwhile is never missing from the list.
        counts = list(Order.objects.values_list("status", "line").annotate(Count("id")).order_by())
        open_alarms = list(Alarm.objects.filter(cleared_at=None).defer("data"))
        lines = dict(Line.objects.values_list("id", "code"))
        yield GaugeMetricFamily("tankline_workers", "Workers with a fresh heartbeat.", health.live_workers().count())

        orders = GaugeMetricFamily("tankline_orders", "Orders by status.", labels=["line", "status"])
        known = {(status, line_id): count for status, line_id, count in counts}
        for line_id, code in lines.items():
            for status in Order.Status.values:
                orders.add_metric([code, status], known.get((status, line_id), 0))
        yield orders

        age = GaugeMetricFamily("tankline_queue_age_seconds", "Wait of the oldest pending order.", labels=["line"])
        oldest = dict(Order.objects.pending().values_list("line").annotate(Min("queued_at")).order_by())
        for line_id, code in lines.items():
            age.add_metric([code], max(0, (now - oldest.get(line_id, now)).total_seconds()))
        yield age
        yield from _recent(now)
        yield from _alarms(open_alarms, lines)


def _alarms(rows: list[Alarm], lines: dict[int, str]) -> Iterator[Metric]:
    """An alarm that concerns every line has an empty `line`."""
    by_code = GaugeMetricFamily("tankline_alarms_open", "Alarms whose cause is still there.", labels=["line", "code"])
    sounding = GaugeMetricFamily(
        "tankline_alarms_unacknowledged", "Open alarms that nobody has acknowledged.", labels=["line", "priority"]
    )
    for line_id, line in [(None, ""), *lines.items()]:
        own = [row for row in rows if row.line_id == line_id]
        for code, kind in alarms.KINDS.items():
            if (kind.find is None) == (line_id is None):
                by_code.add_metric([line, code], sum(row.code == code for row in own))
        for priority in Alarm.Priority.values:
            new = sum(row.priority == priority and not row.acknowledged_at for row in own)
            sounding.add_metric([line, priority], new)
    yield from (by_code, sounding)


def _recent(now: datetime) -> Iterator[Metric]:
    since = now - RECENT
    waits: defaultdict[str, list[float]] = defaultdict(list)
    rejected: Counter[tuple[str, str]] = Counter()
    changed = Order.objects.filter(updated_at__gte=since)
    for line, status, reason, queued_at, booked_ms in changed.values_list(
        "line__code", "status", "reason_code", "queued_at", "plan__booked_ms"
    ):
        if status == Order.Status.REJECTED:
            rejected[line, reason] += 1
        elif booked_ms is not None and booked_ms / 1000 >= since.timestamp():
            waits[line].append(max(0, booked_ms / 1000 - queued_at.timestamp()))

    # Prometheus keeps the label `quantile` for summaries. The second gauge stays for the dashboards that use it.
    for name, label, values in (
        ("tankline_recent_time_to_book_seconds", "statistic", ("median", "p99", "max")),
        ("tankline_time_to_book_seconds", "quantile", tuple(map(str, QUANTILES))),
    ):
        to_book = GaugeMetricFamily(name, "From accepted to booked, in the last 5 minutes.", labels=["line", label])
        for line, seconds in waits.items():
            seconds.sort()
            for quantile, value in zip(QUANTILES, values, strict=True):
                to_book.add_metric([line, value], round(seconds[math.ceil(quantile * len(seconds)) - 1], 3))
        yield to_book

    rejections = GaugeMetricFamily(
        "tankline_recent_rejections", "Orders rejected in the last 5 minutes.", labels=["line", "reason"]
    )
    for labels, count in rejected.items():
        rejections.add_metric(labels, count)
    yield rejections
