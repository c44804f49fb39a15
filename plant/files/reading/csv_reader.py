"""CSV text as a table."""

import csv
import io
import re
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import suppress
from itertools import islice

from plant import limits
from plant.files.problems import refusal
from plant.files.reading.tables import Row, Table
from plant.values.text import trim

_DELIMITERS = ",;\t|"
_DECLARED = re.compile(r'"?sep=(?P<mark>[^\r\n"])"?[,;\t ]*(?=[\r\n])', re.IGNORECASE)
# Two ways of keeping a spreadsheet from computing a cell. The first is that of Tankline's own exports.
_GUARDED = re.compile(r"""'(['\s]*[=+\-@].*)|="([^"]*)\"""", re.DOTALL)


def csv_table(text: str, name: str, recognised: Callable[[Sequence[object]], int]) -> Table:
    """`recognised` counts the known headings in a row. The delimiter is the one that brings out most of them."""
    if declared := _DECLARED.match(text):
        delimiter, text = declared["mark"], text[declared.end() :]
    else:
        head = list(
            islice(filter(str.strip, io.StringIO(text[: limits.MB], newline="")), limits.LINES_ABOVE_HEADER + 1)
        )
        delimiter = max(_DELIMITERS, key=lambda mark: _fit(head, mark, recognised))
    return Table(name, _rows(text, name, delimiter), delimiter, max(map(text.count, "\r\n")))


def _fit(lines: list[str], delimiter: str, recognised: Callable[[Sequence[object]], int]) -> tuple[int, int]:
    rows: list[list[str]] = []
    with suppress(csv.Error):  # Reported with its row once the file is read in earnest.
        rows.extend(row[: limits.COLUMNS] for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True))
    return max(map(recognised, rows), default=0), min(map(len, rows[-3:]), default=0)


def _rows(text: str, name: str, delimiter: str) -> Iterator[Row]:
    taken: list[str] = []
    number = 0

    def lines() -> Iterator[str]:
        # A text file written twice over for Windows ends its lines with CR CR LF.
        for line in io.StringIO(text.replace("\r\r\n", "\n"), newline=None):
            if len(line) > limits.MB:
                raise refusal("The row is longer than a million characters.", name, number + 1)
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
    """A stray quote would swallow the rows after it, so a value that spans lines is held to the strict rules."""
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
