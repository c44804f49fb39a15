"""Stores the user's answers about a file's columns, so that the next file with the same headings needs none."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from plant.files import Options
from plant.files.problems import Reading
from plant.files.reading.answers import to_remember
from plant.models import Line, Mapping


def with_memory(options: Options | None) -> Options:
    """The options, with a look-up of the line's stored answers."""
    return replace(options or Options(), remembered=_of_line)


def _of_line(code: str) -> dict[str, Any]:
    if not code.isprintable():
        return {}
    return dict(Mapping.objects.filter(line__code__iexact=code).values_list("layout", "said"))


def remember(line: Line, readings: Iterable[Reading], date_order: str | None = None) -> None:
    for reading in readings:
        if said := to_remember(reading) | ({"date_order": date_order} if date_order else {}):
            before = Mapping.objects.filter(line=line, layout=reading.layout).values_list("said", flat=True).first()
            if (said := (before or {}) | said) != before:
                Mapping.objects.update_or_create(line=line, layout=reading.layout, defaults={"said": said})
