"""Merges a file's outages and closures with those entered in the browser.

A file changes only the periods that an earlier file brought in, and only those that it now lists differently. So
importing an old file neither removes today's outage nor takes a repaired tank out of service again.
"""

from typing import NamedTuple

from django.utils.translation import gettext as _

import scheduling
from plant import clock
from plant.files import LineFile
from plant.models import Closure, ImportedPeriods, Outage
from plant.services.setup import LineEdit
from plant.services.state import inputs
from scheduling import FOREVER_MS


class Period(NamedTuple):
    """An outage of a tank or a hoist, or a closure if it names neither."""

    tank: str
    start_ms: int
    end_ms: int
    reason: str
    hoist: str = ""
    parked_m: float | None = None

    @property
    def beginning(self) -> tuple[str, str, int]:
        return self.tank, self.hoist, self.start_ms


def merge(edit: LineEdit, source: LineFile) -> list[str]:
    """Applies the file's outages and closures. Returns notes about those that were left as entered in the browser."""
    memory, _created = ImportedPeriods.objects.get_or_create(line=edit.line)
    imported = {Period(*period) for period in memory.periods}
    listed = _listed(source)
    stored = _stored(edit)
    tanks = {tank.code: tank for tank in edit.line.tanks.all()}
    hoists = {hoist.code: hoist for hoist in edit.line.hoists.all()}
    unlisted = {period: row for period, row in stored.items() if period not in listed}
    by_start = {period.beginning: period for period in unlisted}
    owned = imported.intersection(listed)
    overruled = len(owned.difference(stored))
    for period in listed:
        if period in stored or period in imported:
            continue
        # The same tank and start with another end or reason is an edit, not a second period.
        old = by_start.pop(period.beginning, None)
        if old is None or old in imported:
            owned.add(period)
        outage = Outage(tank=tanks.get(period.tank), hoist=hoists.get(period.hoist))
        new = outage if period.tank or period.hoist else Closure(line=edit.line)
        _save(edit, unlisted.pop(old) if old else new, period)
    kept = 0
    for period, row in unlisted.items():
        if period.end_ms <= clock.now_ms():
            continue
        if period not in imported:
            kept += 1
        elif isinstance(row, Outage):
            row.withdrawn = True
            edit.save_outage(row)
        else:
            row.delete()
    if owned != imported:
        memory.periods = sorted(owned, key=lambda period: period[:5])
        memory.save()
    notices = (
        (kept, _("Outages and closures that were entered here and are not in the file stay as they are: %(count)s.")),
        (
            overruled,
            _("Outages and closures in the file that were ended or changed here, and are not reset: %(count)s."),
        ),
    )
    return [text % {"count": count} for count, text in notices if count]


def _listed(source: LineFile) -> dict[Period, None]:
    outages = zip(source.outages, source.outage_reasons, strict=True)
    closures = zip(source.line.closures, source.closure_reasons, strict=True)
    return dict.fromkeys(
        [_of_outage(outage, reason) for outage, reason in outages]
        + [Period("", closure.start_ms, closure.end_ms, reason) for closure, reason in closures]
    )


def _of_outage(outage: scheduling.Outage, reason: str) -> Period:
    return Period(outage.tank, outage.start_ms, outage.end_ms, reason, outage.hoist, outage.parked_m)


def _stored(edit: LineEdit) -> dict[Period, Outage | Closure]:
    outages = edit.line.outages.live().select_related("tank", "hoist")
    stored: dict[Period, Outage | Closure] = {_of_outage(inputs.solver_outage(row), row.reason): row for row in outages}
    closures = edit.line.closures.all()
    return stored | {Period("", clock.to_ms(row.start), clock.to_ms(row.end), row.reason): row for row in closures}


def _save(edit: LineEdit, row: Outage | Closure, period: Period) -> None:
    row.start, row.reason = clock.from_ms(period.start_ms), period.reason
    if isinstance(row, Outage):
        row.end = None if period.end_ms == FOREVER_MS else clock.from_ms(period.end_ms)
        row.parked_m = period.parked_m
        edit.save_outage(row)
    else:
        row.end = clock.from_ms(period.end_ms)
        row.save()
