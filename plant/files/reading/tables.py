"""Finds the header of a table, whatever stands above it, and turns the rows below into records."""

import re
from collections.abc import Callable, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field
from itertools import chain, islice

from plant import limits
from plant.files.problems import Findings, Problem, refusal
from plant.files.reading.records import Origin, Record
from plant.values.codes import nearest, printable, shown
from plant.values.durations import DURATION_UNITS
from plant.values.numbers import LENGTH_UNITS
from plant.values.times import plain

# A row's number and its cells. Text is trimmed, and a blank cell is None.
Row = tuple[int, Sequence[object]]

_CLOCK_UNITS = {"h:mm": "h", "hh:mm": "h", "m:ss": "s", "mm:ss": "s", "min:s": "s", "h:mm:ss": "s", "hh:mm:ss": "s"}
_LETTER = re.compile(r"[^\W\d]")
_UNITS = {*DURATION_UNITS, *LENGTH_UNITS}


@dataclass
class Table:
    """The rows of a sheet or a CSV file that are not empty. `delimiter` is blank for a sheet."""

    name: str
    rest: Iterator[Row]
    delimiter: str = ""
    about_rows: int = 0
    head: list[Row] = field(init=False)

    def __post_init__(self) -> None:
        self.head = list(islice(self.rest, limits.LINES_ABOVE_HEADER + 1))

    def rows(self, after: int = 0) -> Iterator[Row]:
        return chain((row for row in self.head if row[0] > after), self.rest)


def squeeze(text: str) -> str:
    """A heading without case, accents, spaces or punctuation."""
    return re.sub(r"[^a-z0-9]", "", plain(text.replace("º", "")))


class Columns:
    """The fields of one kind of table. Each has its headings, separated by commas and the most telling first.

    The `unread` headings are not taken for a misspelling of one of those.
    """

    def __init__(
        self, headings: Mapping[str, str], required: Iterable[str] = (), measures: Iterable[str] = (), unread: str = ""
    ) -> None:
        self._unread = set(map(squeeze, unread.split(",")))
        self.required, self._measures = tuple(required), set(measures)
        self.titles = {key: names.split(",")[0] for key, names in headings.items()}
        self._known = {
            squeeze(name): (key, rank) for key, names in headings.items() for rank, name in enumerate(names.split(","))
        }

    def match(self, heading: object) -> tuple[str, int, str] | None:
        """The field that a heading names, the rank of that name, and the unit that it gives."""
        if not isinstance(heading, str) or len(heading) > limits.NAME or not _LETTER.search(heading):
            return None
        text = plain(heading).strip(" *:")
        if bracket := re.fullmatch(r"(.*?)[(\[](?:in |en )?(.*)[)\]]", text, re.DOTALL):
            name, unit = bracket[1], bracket[2].strip(" .")
        elif squeeze(text) in self._known:
            name, unit = text, ""
        elif suffix := re.fullmatch(r"(.*?)(?: in| en)?[ _/,]+((?:m+[/_])?[a-z]+)\.?", text):
            name, unit = suffix[1], suffix[2].replace("_", "/")
            if unit not in _UNITS or self._known.get(squeeze(name), ("",))[0] not in self._measures:
                return None
        else:
            return None
        if squeeze(name) not in self._known:
            return None
        key, rank = self._known[squeeze(name)]
        return key, rank, _CLOCK_UNITS.get(unit, unit) if key in self._measures else ""

    def keys_in(self, cells: Sequence[object]) -> set[str]:
        return {found[0] for cell in cells if (found := self.match(cell))}

    def misspelt(self, heading: str, cutoff: float) -> str | None:
        close = nearest(squeeze(heading), self._known, cutoff)
        return self._known[close][0] if close and squeeze(heading) not in self._unread else None

    def header(self, table: Table) -> Row | None:
        return next((row for row in table.head if self.keys_in(row[1]).issuperset(self.required)), None)


def read_records(
    table: Table, columns: Columns, findings: Findings, progress: Callable[[int], object] | None = None
) -> list[Record]:
    header = columns.header(table)
    if header is None:
        raise no_header(table, columns)
    places, origin = _read_header(table, header, columns, findings)
    width = len(header[1])
    records = []
    for count, (number, cells) in enumerate(table.rows(after=header[0]), 1):
        if count > limits.ROWS:
            raise too_many_rows(table.name)
        if progress and count % 1000 == 0:
            progress(count)
        if table.delimiter and any(cell is not None for cell in cells[width:]):
            hint = f"Put quotes around a value that holds {shown(table.delimiter)}."
            findings.add(Problem(f"The row has {len(cells)} values but the header {width}. {hint}", table.name, number))
            continue
        values = {key: cells[at] for key, at in places.items() if at < len(cells) and cells[at] is not None}
        # Reports repeat their header on each page.
        if values and cells != header[1]:
            records.append(Record(origin, values, number))
    return records


def too_many_rows(table: str) -> Exception:
    return refusal(f"There are more than {limits.ROWS:,} rows. Split the file.", table)


def _read_header(table: Table, header: Row, columns: Columns, findings: Findings) -> tuple[dict[str, int], Origin]:
    number, cells = header
    titles = [printable(str(cell))[: limits.NAME] for cell in cells]
    matches = sorted((found[1], at, found) for at, cell in enumerate(cells) if (found := columns.match(cell)))
    places: dict[str, int] = {}
    ranks, units = {}, {}
    for rank, at, (key, _, unit) in matches:
        if key not in places:
            places[key], ranks[key], units[key] = at, rank, unit
        elif ranks[key] == rank:
            findings.add(Problem("This column appears twice. Remove or rename one.", table.name, number, titles[at]))
    ignored = [titles[at] for at, cell in enumerate(cells) if cell is not None and at not in places.values()]
    for title in ignored:
        if (meant := columns.misspelt(title, cutoff=0.85)) and meant not in places:
            message = f"Did you mean {shown(columns.titles[meant])}? Correct the heading, or rename it to be ignored."
            findings.add(Problem(message, table.name, number, title))
    if ignored:
        where = f" in {table.name}" if table.name else ""
        findings.notice(f"Columns ignored{where}: {', '.join(ignored[:20])}{', ...' if len(ignored) > 20 else '.'}")
    headings = columns.titles | {key: titles[at] for key, at in places.items()}
    return places, Origin(findings, table.name, headings, units)


def no_header(table: Table, columns: Columns) -> Exception:
    if not table.head:
        return refusal("The table is empty.", table.name)
    number, cells = max(table.head, key=lambda row: len(columns.keys_in(row[1])))
    present = columns.keys_in(cells)
    missing = [key for key in columns.required if key not in present]
    others = [cell for cell in cells if isinstance(cell, str) and not columns.match(cell)][:20]
    message = f"The header has no column {' or '.join(shown(columns.titles[key]) for key in missing)}."
    if close := next((cell for cell in others if columns.misspelt(cell, cutoff=0.7) in missing), None):
        message += f" Is {shown(close)} misspelt?"
    elif others:
        message += f" Not recognised: {', '.join(map(shown, others[:8]))}."
    return refusal(message, table.name, number)
