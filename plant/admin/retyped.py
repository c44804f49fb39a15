"""The durations that a form changes: told back as they were read, and confirmed where a unit may have slipped."""

import hashlib
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from django.utils.translation import gettext as _

from plant.admin.fields import DurationField
from plant.services.errors import Refused
from plant.values.durations import format_duration

SUSPECT_FACTOR = 5
# From 1 s to 5 s is a large factor, and no slip of a unit.
SUSPECT_MS = 20_000


class Retyped(NamedTuple):
    name: str
    old_ms: int | None
    new_ms: int

    def __str__(self) -> str:
        was = "" if self.old_ms is None else f"{format_duration(self.old_ms)} → "
        return f"{self.name}: {was}{format_duration(self.new_ms)}"

    @property
    def suspect(self) -> bool:
        low, high = sorted((self.old_ms or 0, self.new_ms))
        return bool(self.old_ms) and high >= SUSPECT_FACTOR * low and high - low >= SUSPECT_MS


class Unsure(Refused):
    """`digest` stands for exactly these changes, so that a tick does not carry over to others."""

    def __init__(self, suspects: list[Retyped]) -> None:
        text = _("This is a large change: %(changes)s. A bare number is seconds; for minutes, write 36 min.")
        super().__init__(text % {"changes": "; ".join(map(str, suspects))})
        self.digest = hashlib.sha256(str(self).encode()).hexdigest()[:16]


def retyped(form: Any, formsets: Iterable[Any]) -> list[Retyped]:
    rows = [row for formset in formsets for row in formset.forms if not row.cleaned_data.get("DELETE")]
    return [*_of(form, ""), *(each for row in rows for each in _of(row, f"{row.instance}, "))]


def _of(form: Any, prefix: str) -> Iterator[Retyped]:
    for name in form.changed_data:
        field, new_ms = form.fields[name], form.cleaned_data.get(name)
        if isinstance(field, DurationField) and new_ms is not None:
            old_ms = form.initial.get(name) if form.instance.pk else None
            yield Retyped(prefix + str(field.label).lower(), old_ms, new_ms)
