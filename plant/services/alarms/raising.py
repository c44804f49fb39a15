"""Raises, updates, clears and acknowledges alarms. It takes no line lock, and writes only what has changed."""

import logging
from collections.abc import Mapping, Sequence
from datetime import datetime, timedelta
from typing import Any

from django.db import IntegrityError, connection, transaction
from django.db.models import QuerySet
from django.utils import timezone

from plant import clock
from plant.models import Alarm, Line, Link
from plant.models.link import SILENT_AFTER_MS
from plant.services import locks, webhooks
from plant.services.alarms import gateways
from plant.services.alarms.causes import Finding, Scene
from plant.services.alarms.kinds import GATEWAY_SILENT, KINDS, WORKER_SILENT
from plant.services.alarms.reading import Shown, as_data, of_line
from plant.services.errors import is_temporary
from plant.services.state import forecasts, health

logger = logging.getLogger(__name__)
Found = Mapping[tuple[str, str], Finding]
# A cause that is back within this time opens its alarm again, with its acknowledgement.
SETTLES_AFTER = timedelta(minutes=1)
EARLIER_LOADS_KEPT = 50
# On any other line, every load follows its plan. NULL stands for the whole plant. It is asked every second.
LINES_TO_CHECK = f"""
{forecasts.RECORDS_MATTER} AND NOT archived
UNION SELECT id FROM plant_line WHERE stopped_ms IS NOT NULL AND NOT archived
UNION SELECT id FROM plant_line line WHERE NOT archived
    AND EXISTS (SELECT 1 FROM plant_order WHERE line_id = line.id AND flags IS NOT NULL)
UNION SELECT line_id FROM plant_gateway WHERE seen_ms < %(now)s - {gateways.SILENT_AFTER_MS}
UNION SELECT line_id FROM plant_link WHERE NOT watch_only AND (reported_ms < %(now)s - {SILENT_AFTER_MS}
    OR unreachable_ms IS NOT NULL OR differs_ms IS NOT NULL OR CAST(faults AS TEXT) <> '{{}}')
UNION SELECT id FROM plant_line line WHERE EXISTS (SELECT 1 FROM plant_order WHERE line_id = line.id AND bake_by_ms > 0)
UNION SELECT line_id FROM plant_alarm WHERE NOT settled
"""


def check() -> None:
    """Brings the alarms of all lines up to date. A fault on one line does not keep the others from their turn."""
    gateways.store_polls()
    with connection.cursor() as cursor:
        cursor.execute(LINES_TO_CHECK, {"now": clock.now_ms()})
        line_ids = [line_id for (line_id,) in cursor.fetchall()]
    faults = []
    for line_id in line_ids:
        try:
            if line_id is not None:
                _check_line(line_id)
            elif health.worker_up():
                check_worker(silent=False)
        except Exception as error:
            if is_temporary(error):
                raise
            faults.append(error)
    if faults:
        raise faults[0]


def check_worker(*, silent: bool) -> None:
    """For a web process, since a silent worker cannot raise its own alarm."""
    silent = silent and Line.objects.filter(archived=False).exists()
    found = {(WORKER_SILENT, ""): Finding(Alarm.Priority.MEDIUM)} if silent else {}
    _store(None, _unsettled(None), found)


def _check_line(line_id: int) -> None:
    with locks.snapshot():
        alarms = _unsettled(line_id)
        scene = Scene(forecasts.of_line(line_id), alarms)
        kinds = {} if scene.line.archived else KINDS
        found = {(code, each.subject): each for code, kind in kinds.items() if kind.find for each in kind.find(scene)}
        trouble, silence = scene.link_trouble, scene.open_alarm(GATEWAY_SILENT)
    silent_ms = trouble.since_ms if trouble and trouble.state == Link.State.SILENT else None
    if silent_ms and silence and silence.acknowledged_at and scene.now_ms - silent_ms > gateways.RETIRED_AFTER_MS:
        gateways.retire(line_id, silent_ms)
    _store(line_id, alarms, found)


def _unsettled(line_id: int | None) -> list[Alarm]:
    # The line is picked here, so that the planner reads the small index of these alarms and not the line's history.
    return [alarm for alarm in Alarm.objects.filter(settled=False) if alarm.line_id == line_id]


def _store(line_id: int | None, alarms: Sequence[Alarm], found: Found) -> None:
    known = {(alarm.code, alarm.subject): alarm for alarm in alarms}
    for key in dict.fromkeys([*known, *found]):
        alarm, finding, now = known.get(key), found.get(key), timezone.now()
        changes = _changes(alarm, finding, now) if alarm else {}
        if alarm and not changes:
            continue
        with transaction.atomic():
            # If another process or an acknowledgement has changed the row since, the next check decides again.
            if alarm and not _update(alarm, changes | {"updated_at": now}):
                continue
            if alarm and alarm.settled:
                _announce(alarm, "cleared")
            if finding and (alarm is None or alarm.settled):
                _raise(line_id, key[0], finding, now)


def _changes(alarm: Alarm, finding: Finding | None, now: datetime) -> dict[str, Any]:
    if alarm.cleared_at and abs(now - alarm.cleared_at) >= SETTLES_AFTER:
        return {"settled": True}
    if finding is None:
        return {} if alarm.cleared_at else {"cleared_at": now}
    worse = Alarm.Priority.values.index(finding.priority) < Alarm.Priority.values.index(alarm.priority)
    if alarm.acknowledged_at and (worse or _has_a_new_load(alarm, finding)):
        # Whoever acknowledged it did not see this, so it makes way for an alarm that sounds.
        return {"settled": True, "cleared_at": alarm.cleared_at or now}
    wanted = {"cleared_at": None, "data": _data(finding, alarm.data)} | (
        {"priority": finding.priority} if worse else {}
    )
    return {name: value for name, value in wanted.items() if getattr(alarm, name) != value}


def _has_a_new_load(alarm: Alarm, finding: Finding) -> bool:
    seen = {load["order"] for load in (*alarm.data["loads"], *alarm.data["earlier"])}
    return any(load.pressing and load.order not in seen for load in finding.loads)


def _data(finding: Finding, before: Mapping[str, Any]) -> dict[str, Any]:
    """`earlier` keeps on record the loads that it listed, and lists no longer."""
    listed = {load.order for load in finding.loads}
    earlier = [load for load in (*before.get("earlier", ()), *before.get("loads", ())) if load["order"] not in listed]
    return {
        "case": finding.case,
        "facts": dict(finding.facts),
        "loads": [load._asdict() for load in finding.loads],
        "earlier": earlier[-EARLIER_LOADS_KEPT:],
    }


def _update(alarm: Alarm, changes: Mapping[str, Any]) -> bool:
    seen = {name: getattr(alarm, name) for name in ("pk", "settled", "cleared_at", "acknowledged_at", "updated_at")}
    if not Alarm.objects.filter(**seen).update(**changes):
        return False
    vars(alarm).update(changes)
    return True


def _raise(line_id: int | None, code: str, finding: Finding, now: datetime) -> None:
    alarm = Alarm(line_id=line_id, code=code, subject=finding.subject, priority=finding.priority)
    alarm.data, alarm.raised_at, alarm.updated_at = _data(finding, {}), now, now
    try:
        with transaction.atomic():
            alarm.save()
    except IntegrityError:
        # Another process has just raised it.
        return
    logger.warning(
        "Alarm %s on %s: %r", alarm.pk, alarm.line.code if alarm.line else "all lines", Shown(alarm).message()
    )
    _announce(alarm, "raised")


def acknowledge(*, alarms: QuerySet[Alarm], actor: str) -> None:
    """Silences these alarms on every screen. The first acknowledgement of an alarm stands."""
    with transaction.atomic():
        ids = list(alarms.filter(acknowledged_at=None).order_by("id").values_list("id", flat=True))
        for pk in ids:
            now = timezone.now()
            row = Alarm.objects.filter(pk=pk, acknowledged_at=None)
            if row.update(acknowledged_at=now, acknowledged_by=actor, updated_at=now):
                _announce(of_line(None).get(pk=pk), "acknowledged")


def _announce(alarm: Alarm, event: str) -> None:
    webhooks.announce_alarm(alarm.line_id, f"alarm.{event}", as_data(alarm))
