"""Reads CSV text as a table."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice

from plant import limits
from plant.files.problems import refusal
from plant.files.reading.sources import Text
from plant.files.reading.tables import Row, Table
from plant.values.text import trim

_DELIMITERS = ",;\t|"
_DECLARED = re.compile(r'"?sep=(?P<mark>[^\r\n"])"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
# Two escapes that stop a spreadsheet from computing a cell: '=x, as in Tankline's exports, and ="x".
_GUARDED = re.compile(r"""'(['\s]*[=+\-@].*)|="([^"]*)\"""", re.DOTALL)


def csv_table(text: Text, name: str, recognised: Callable[[Sequence[object]], int]) -> Table:
    """Reads CSV text, with the delimiter that gives the most known headings. `recognised` counts them in a row."""
    start = text.head(limits.MB)
    if declared := _DECLARED.match(start):
        delimiter = declared["mark"]
    else:
        head = list(islice(filter(str.strip, io.StringIO(start, newline="")), limits.LINES_ABOVE_HEADER + 1))
        delimiter = max(_DELIMITERS, key=lambda mark: _fit(head, mark, recognised))
    rows = _rows(_lines(text, declared.end() if declared else 0), name, delimiter)
    return Table(name, rows, delimiter, max(map(text.data.count, b"\r\n")))


def _lines(text: Text, skip: int) -> Iterator[str]:
    stream, before = text.open(), ""
    line = stream.readline(limits.MB + 1).lstrip("\ufeff")[skip:]
    while line:
        # A file converted to Windows line endings twice ends its lines with CR CR LF.
        if line != "\r\n" or not before.endswith("\r"):
            yield line.rstrip("\r\n\x1a") + "\n"
        before, line = line, stream.readline(limits.MB + 1)


def _fit(lines: list[str], delimiter: str, recognised: Callable[[Sequence[object]], int]) -> tuple[int, int]:
    rows: list[list[str]] = []
    with suppress(csv.Error):  # Reported with its row when the whole file is read.
        rows.extend(row[: limits.COLUMNS] for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    widths = sorted(map(len, rows)) or [0]
    return max(map(recognised, rows), default=0), widths[len(widths) // 2]


def _rows(text: Iterator[str], name: str, delimiter: str) -> Iterator[Row]:
    taken: list[str] = []
    number = 0

    def lines() -> Iterator[str]:
        length = 0
        for line in text:
            if (length := len(line) + (length if taken else 0)) > limits.MB:
                raise refusal(
                    'The row is longer than a million characters. Is a quote (") left open?', name, number + 1
                )
            taken.append(line)
            yield line
        taken.append("")

    try:
        for cells in csv.reader(lines(), delimiter=delimiter, skipinitialspace=True):
            number += 1
            if len(taken) > 1 and not _well_quoted(taken, delimiter):
                raise refusal('A quote (") opens a value here and is not properly closed.', name, number)
            taken.clear()
            if len(cells) > limits.COLUMNS and any(cells[limits.COLUMNS :]):
                raise refusal(f"The row has more than {limits.COLUMNS:,} columns.", name, number)
            if number > limits.SHEET_ROWS:
                raise refusal(f"The file has more than {limits.SHEET_ROWS:,} lines, empty ones included.", name)
            if any(cells) and any(values := [_cell(cell) for cell in cells[: limits.COLUMNS]]):
                yield number, values
    except csv.Error:
        raise refusal('A value here is far too long. Is a quote (") left open?', name, number + 1) from None


def _well_quoted(lines: Iterable[str], delimiter: str) -> bool:
    """True if a row that spans several lines is strictly valid CSV. A stray quote would swallow the rows after it."""
    padding = re.compile(rf'" +(?={re.escape(delimiter)}|$)')
    tight = (padding.sub('"', line) for line in lines)
    try:
        list(csv.reader(tight, delimiter=delimiter, skipinitialspace=True, strict=True))
    except csv.Error:
        return False
    return True


def _cell(text: str) -> str | None:
    text = trim(text)
    if text.startswith(("'", "=")) and (guarded := _GUARDED.fullmatch(text)):
        text = guarded[1] or guarded[2].strip()
    return text or None
