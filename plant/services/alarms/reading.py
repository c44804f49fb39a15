"""Stored alarms, with their sentences."""

from collections.abc import Callable
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from django.db.models import BigIntegerField, Q, QuerySet, Subquery
from django.db.models.functions import Coalesce
from django.utils import timezone

from plant import clock
from plant.models import Alarm, Line
from plant.services.alarms.causes import Load
from plant.services.alarms.kinds import KINDS, Wording
from plant.values import labels

MISSED_WITHIN = timedelta(hours=24)


@dataclass(frozen=True)
class Shown:
    alarm: Alarm

    @property
    def wording(self) -> Wording:
        return KINDS[self.alarm.code].wordings[self.alarm.data["case"]]

    def message(self, time: Callable[[int], str] | None = None) -> str:
        """`time` writes its moments. By default they have their dates, in the line's zone."""
        line = self.alarm.line
        time = time or (lambda ms: labels.wall_time(clock.from_ms(ms // 1000 * 1000), (line or Line()).zone))
        facts = {name: time(value) if name.endswith("_ms") else value for name, value in self.facts.items()}
        return str(self.wording.message) % {"subject": self.alarm.subject, **facts}

    @property
    def facts(self) -> dict[str, Any]:
        return self.alarm.data["facts"]

    @property
    def loads(self) -> list[Load]:
        """Those that it concerns now, or did when it cleared."""
        return [Load(**load) for load in self.alarm.data["loads"]]

    @property
    def earlier_loads(self) -> list[Load]:
        return [Load(**load) for load in self.alarm.data["earlier"]]


def of_line(line: Line | None) -> QuerySet[Alarm]:
    """A line's alarms include those of the whole plant. With no line, all alarms."""
    alarms = Alarm.objects.select_related("line").defer("line__travel_ms")
    return alarms.filter(Q(line=line) | Q(line=None)) if line else alarms


def for_banner(line: Line | None) -> tuple[list[Shown], Shown | None]:
    """The open alarms, the most urgent first, and the last of the past day that cleared unacknowledged. One query."""
    rows = of_line(None)
    if line:
        # The line is hidden from its index, which would have the planner walk the line's history.
        rows = rows.alias(own=Coalesce("line", line.pk, output_field=BigIntegerField())).filter(own=line.pk)
    missed = rows.filter(cleared_at__gt=timezone.now() - MISSED_WITHIN, acknowledged_at=None).order_by("-cleared_at")
    found = rows.filter(Q(cleared_at=None) | Q(pk=Subquery(missed.values("id")[:1])))
    # Acknowledging an alarm does not move it.
    shown = [Shown(row) for row in sorted(found, key=lambda row: (Alarm.Priority.values.index(row.priority), row.pk))]
    return [each for each in shown if each.alarm.is_open], next((e for e in shown if not e.alarm.is_open), None)


def as_data(alarm: Alarm) -> dict[str, Any]:
    """An alarm as the API and webhooks give it."""
    shown = Shown(alarm)
    times = {name: getattr(alarm, name) for name in ("raised_at", "cleared_at", "acknowledged_at", "updated_at")}
    loads = [
        {
            "order": load.order,
            "reference": load.reference,
            "step": load.step or None,
            "tank": load.tank or None,
            "latest": clock.iso(load.limit_ms) if load.limit_ms else None,
            "passed": load.passed,
        }
        for load in shown.loads
    ]
    return {
        "id": alarm.pk,
        "line": alarm.line.code if alarm.line else None,
        "code": alarm.code,
        "subject": alarm.subject or shown.facts.get("hoist"),
        "priority": alarm.priority,
        "message": shown.message(),
        "advice": str(shown.wording.advice),
        "loads": loads,
        "open": alarm.is_open,
        "acknowledged_by": alarm.acknowledged_by or None,
        **{name: moment and clock.iso(clock.to_ms(moment)) for name, moment in times.items()},
    }
