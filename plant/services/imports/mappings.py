"""Stores the user's answers about a line's tables, so that the next file with the same headings needs none."""

from collections.abc import Iterable
from dataclasses import replace
from typing import Any

from plant.files import Options
from plant.files.problems import Column, Reading
from plant.files.reading.answers import IGNORE
from plant.models import Line, Mapping


def with_memory(options: Options | None) -> Options:
    """The options, with a look-up of the line's stored answers."""
    return replace(options or Options(), remembered=_of_line)


def _of_line(code: str) -> dict[str, Any]:
    if not code.isprintable():
        return {}
    return dict(Mapping.objects.filter(line__code__iexact=code).values_list("layout", "said"))


def answer_of(column: Column) -> str:
    """How a column is read, as FIELD, FIELD:UNIT or ignore."""
    return ":".join(filter(None, (column.field, column.said_unit))) if column.field else IGNORE


def remember(line: Line, readings: Iterable[Reading]) -> None:
    """Only the user's choices are stored. The rest is inferred from each file."""
    for reading in readings:
        columns = {column.name: answer_of(column) for column in reading.columns if column.told}
        if said := ({"columns": columns} if columns else {}) | (
            {"table": reading.kind or IGNORE} if reading.told else {}
        ):
            before = Mapping.objects.filter(line=line, layout=reading.layout).values_list("said", flat=True).first()
            if (said := (before or {}) | said) != before:
                Mapping.objects.update_or_create(line=line, layout=reading.layout, defaults={"said": said})
