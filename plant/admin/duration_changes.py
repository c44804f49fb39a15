"""Lists the durations that a form changes, and asks for confirmation of large changes, which may be unit mistakes."""

import hashlib
from collections.abc import Iterable, Iterator
from typing import Any, NamedTuple

from django.utils.translation import gettext as _

from plant.admin.fields import DurationField
from plant.services.errors import Refused
from plant.values.durations import format_duration

LARGE_FACTOR = 5
# Smaller changes are never questioned: 1 s to 5 s is a large factor, but not a unit mistake.
LARGE_MS = 20_000


class DurationChange(NamedTuple):
    name: str
    old_ms: int | None
    new_ms: int

    def __str__(self) -> str:
        was = "" if self.old_ms is None else f"{format_duration(self.old_ms)} → "
        return f"{self.name}: {was}{format_duration(self.new_ms)}"

    @property
    def is_large(self) -> bool:
        low, high = sorted((self.old_ms or 0, self.new_ms))
        return bool(self.old_ms) and high >= LARGE_FACTOR * low and high - low >= LARGE_MS


class LargeChange(Refused):
    """Asks the user to confirm large changes. `digest` identifies them, so that the confirmation covers no others."""

    def __init__(self, large: list[DurationChange]) -> None:
        text = _("This is a large change: %(changes)s. A bare number is seconds; for minutes, write 36 min.")
        super().__init__(text % {"changes": "; ".join(map(str, large))})
        self.digest = hashlib.sha256(str(self).encode()).hexdigest()[:16]


def changed_durations(form: Any, formsets: Iterable[Any]) -> list[DurationChange]:
    rows = [row for formset in formsets for row in formset.forms if not row.cleaned_data.get("DELETE")]
    return [*_of(form, ""), *(each for row in rows for each in _of(row, f"{row.instance}, "))]


def _of(form: Any, prefix: str) -> Iterator[DurationChange]:
    for name in form.changed_data:
        field, new_ms = form.fields[name], form.cleaned_data.get(name)
        if isinstance(field, DurationField) and new_ms is not None:
            old_ms = form.initial.get(name) if form.instance.pk else None
            yield DurationChange(prefix + str(field.label).lower(), old_ms, new_ms)
