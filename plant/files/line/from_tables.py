"""Puts a line together from the sheets of a workbook or from CSV tables."""

import re
from collections.abc import Sequence
from contextlib import suppress
from decimal import Decimal
from functools import partial

from plant import limits
from plant.files.headings import LINE_TABLES, SETTINGS, SETTINGS_HEADER, TABLE_NAMES
from plant.files.line.description import SHUTTLE_KEYS, Draft
from plant.files.problems import Findings, Problem, refusal
from plant.files.reading.records import Origin, Record
from plant.files.reading.tables import Row, Table, read_records, squeeze
from plant.values.codes import fold, nearest, printable, shown, suggestion
from plant.values.numbers import decimal_mark, parse_number
from plant.values.text import parse_code
from plant.values.times import plain
from scheduling import InvalidInput

_KINDS = {plain(word): kind for kind, words in TABLE_NAMES.items() for word in words.split(",")}
_TRANSPORT = ("lift_s", "lower_s", "speed_m_s", "clearance_m", "ramp_s")
_NAMES = ("code", "name", "bath", "step", "tanks", "rail", "to_rail")
# These have columns that no other table has, so they are known whatever their name.
_SELF_EVIDENT = ("gammes", "outages", "tanks", "hours")


def recognised(cells: Sequence[object]) -> int:
    return max(len(columns.keys_in(cells)) for columns in (*LINE_TABLES.values(), SETTINGS, SETTINGS_HEADER))


def draft_from_tables(tables: list[Table], findings: Findings) -> Draft:
    settings = _Settings(findings)
    parts: dict[str, list[Record]] = {kind: [] for kind in LINE_TABLES}
    gammes: list[tuple[Record, list[Record]]] = []
    travel: list[tuple[object, Record]] = []
    seen = set()
    for table in tables:
        kind = _kind(table, findings) if table.head else None
        seen.add(kind)
        if kind == "line":
            settings.read(table)
        elif kind == "travel":
            travel += _travel(table, findings)
        elif kind:
            records = read_records(table, LINE_TABLES[kind], findings)
            parts[kind] += records
            if kind == "gammes":
                gammes += _gammes(table, records)
    for kind, columns in (("tanks", "tank and bath"), ("gammes", "gamme, bath, min and max")):
        if kind not in seen:
            findings.add(Problem(f"There is no {kind.title()} table, with the columns {columns}."))
            findings.check()
    line = settings.record()
    moving = bool(parts["hoists"] or travel) or any(key in line.values for key in _TRANSPORT)
    measured = [line, *parts["tanks"], *parts["gammes"], *parts["hoists"], *(record for _, record in travel)]
    return Draft(
        line=line,
        baths=parts["baths"] or None,
        tanks=parts["tanks"],
        gammes=gammes,
        outages=parts["outages"],
        hours=parts["hours"],
        closures=parts["closures"],
        transport=line if moving else None,
        hoists=parts["hoists"],
        travel=travel or None,
        shuttles={id(tank): tank for tank in parts["tanks"] if _is_shuttle(tank)},
        decimal=_decimal(measured, tables),
    )


def _is_shuttle(tank: Record) -> bool:
    tank.blank_out(SHUTTLE_KEYS)
    return any(key in tank.values for key in SHUTTLE_KEYS)


def _stem(table: Table) -> str:
    return re.sub(r"\.(csv|tsv|txt)$", "", table.name, flags=re.IGNORECASE)


def _kind(table: Table, findings: Findings) -> str | None:
    words = re.findall(r"[a-z]+", plain(_stem(table)))
    kinds = {_KINDS.get(word) for word in words} | {"hours" if squeeze(_stem(table)) == "openinghours" else None}
    named = next((kind for kind in TABLE_NAMES if kind in kinds), None)
    if len(SETTINGS_HEADER.keys_in(table.head[0][1])) == 2:
        return "line"
    # A row of codes, such as "station" and "bath", can look like another table's header.
    if named in ("baths", "travel") and len(words) == 1:
        return named
    if kind := next((kind for kind in _SELF_EVIDENT if LINE_TABLES[kind].header(table)), named):
        return kind
    if close := next(filter(None, (nearest(word, _KINDS, cutoff=0.8) for word in words if len(word) > 3)), None):
        findings.add(Problem(f"Did you mean {shown(close)}? Correct the name, or rename it to be ignored.", table.name))
    elif squeeze(table.name) != "help":
        findings.notice(f"{table.name} was ignored: neither its name nor its columns are those of a line's table.")
    return None


def _decimal(records: list[Record], tables: list[Table]) -> str:
    measures = (v for r in records for key, v in r.values.items() if key not in _NAMES)
    proven = {decimal_mark(value) for value in measures if isinstance(value, str)} - {None}
    if not proven and all(table.delimiter == "," for table in tables):
        return "."
    return (proven.pop() or "") if len(proven) == 1 else ""


class _Settings:
    """The line's own values: a name and a value in each row, or else names in one row and values in the next."""

    def __init__(self, findings: Findings) -> None:
        self._findings, self._table = findings, "Line"
        self._values: dict[str, object] = {}
        self._headings, self._units = dict(SETTINGS.titles), dict[str, str]()
        self._rows: dict[str, int] = {}

    def record(self) -> Record:
        origin = Origin(self._findings, self._table, self._headings, self._units, self._rows)
        record = Record(origin, self._values)
        if record.get("format", parse_number) not in (None, 1):
            record.fault("format", "This version of Tankline reads format 1 only.")
        return record

    def read(self, table: Table) -> None:
        self._table = table.name
        rows = table.head
        if next(table.rest, None):
            raise refusal(f"There are more than {len(rows)} rows, and a line has far fewer settings.", table.name)
        header = next((row for row in rows if len(SETTINGS_HEADER.keys_in(row[1])) == 2), None)
        across = None if header else _names_across(rows)
        if across:
            number, values = rows[-1]
            for at, name in enumerate(across[1]):
                if name is not None:
                    self._set(name, values[at] if at < len(values) else None, number)
            return
        first = header or next((row for row in rows if SETTINGS.keys_in(row[1]) and len(_filled(row)) > 1), rows[0])
        known = SETTINGS_HEADER if header else SETTINGS
        places = {found[0]: at for at, cell in reversed(list(enumerate(first[1]))) if (found := known.match(cell))}
        name_at = places["key"] if header else min(places.values(), default=0)
        value_at = places["value"] if header else name_at + 1
        width = len(first[1])
        for number, cells in rows[rows.index(first) + bool(header) :]:
            name, value = (cells[at] if at < len(cells) else None for at in (name_at, value_at))
            if table.delimiter and any(cells[width:]):
                self._findings.add(Problem("The row has too many values. Is a quote missing?", table.name, number))
            elif (name, value) != (None, None) and not (header and cells == header[1]):
                self._set(name, value, number)

    def _set(self, name: object, value: object, number: int) -> None:
        found = SETTINGS.match(name)
        if found is None:
            hint = suggestion(str(name), SETTINGS.titles.values())
            self._findings.add(Problem(f"The setting {shown(name or '')} is unknown.{hint}", self._table, number))
        elif found[0] in self._rows:
            self._findings.add(Problem(f"The setting {shown(name)} is given twice.", self._table, number))
        else:
            key, _, unit = found
            self._headings[key], self._units[key], self._rows[key] = printable(str(name)), unit, number
            if value is not None:
                self._values[key] = value


def _filled(row: Row) -> list[object]:
    return [cell for cell in row[1] if cell is not None]


def _names_across(rows: list[Row]) -> Row | None:
    """The row of names, if they run across: then no other row begins with a setting's name."""
    down = sum(bool(SETTINGS.match(_filled(row)[0])) for row in rows[:-2])
    return rows[-2] if len(rows) > 1 and len(SETTINGS.keys_in(rows[-2][1])) > 1 and down < 2 else None


def _gammes(table: Table, records: list[Record]) -> list[tuple[Record, list[Record]]]:
    """A row with no gamme continues the one above. A table with no such column is one gamme, named by the table."""
    header = LINE_TABLES["gammes"].header(table)
    if records and header and "code" not in LINE_TABLES["gammes"].keys_in(header[1]):
        records[0].values["code"] = _stem(table)
        text = f"{table.name} has no gamme column, and was read as the one gamme {shown(_stem(table))}."
        records[0].origin.findings.notice(text)
    groups: dict[str, tuple[Record, list[Record]]] = {}
    key = ""
    for record in records:
        if "code" in record.values:
            key = fold(record.get("code", parse_code) or "")
        elif record is records[0]:
            record.get("code", parse_code, required=True)
        if not key:
            continue
        head, steps = groups.setdefault(key, (Record(record.origin, dict(record.values), record.row), []))
        if "name" in record.values:
            head.values.setdefault("name", record.values["name"])
        # A row may hold no more than a gamme's title.
        if record.values.keys() - {"code", "name"}:
            steps.append(record)
    return [(head, _in_step_order(steps)) for head, steps in groups.values()]


def _in_step_order(steps: list[Record]) -> list[Record]:
    if not any("step" in step.values for step in steps):
        return steps
    numbered: dict[Decimal, Record] = {}
    for step in steps:
        number = step.get("step", partial(parse_number, decimal=".,"), required=True)
        if number in numbered:
            step.fault("step", f"This gamme already has a step {number}, in row {numbered[number].row}.")
        elif number is not None:
            numbered[number] = step
    return [numbered[n] for n in sorted(numbered)] if len(numbered) == len(steps) else steps


def _travel(table: Table, findings: Findings) -> list[tuple[object, Record]]:
    """A square of times: tanks of departure down the first column, tanks of arrival across the header."""
    header = next((row for row in table.head if len(_filled(row)) > 1), None)
    if header is None:
        return []
    body = next((row for row in table.head if row[0] > header[0]), header)
    left = next(at for at, cell in enumerate(body[1]) if cell is not None)
    corner = re.search(r"[(\[](.*)[)\]]", str(header[1][left])) if left < len(header[1]) else None
    arrivals: dict[str, int] = {}
    for at, cell in enumerate(header[1]):
        if at > left and cell is not None:
            name = printable(str(cell))
            with suppress(InvalidInput):  # Reported below as a tank that does not exist.
                name = parse_code(cell)
            if arrivals.setdefault(name, at) != at:
                findings.add(Problem("This column appears twice.", table.name, header[0], name))
    origin = Origin(findings, table.name, {}, dict.fromkeys(arrivals, plain(corner[1]) if corner else ""))
    rows: list[tuple[object, Record]] = []
    for number, cells in table.rows(after=header[0]):
        if len(rows) >= limits.TANKS:
            raise refusal(f"There are more than {limits.TANKS:,} rows, one for each tank.", table.name)
        if table.delimiter and any(cells[len(header[1]) :]):
            findings.add(Problem("The row has more values than the header.", table.name, number))
        times = {name: cells[at] for name, at in arrivals.items() if at < len(cells) and cells[at] is not None}
        rows.append((cells[left] if left < len(cells) else None, Record(origin, times, number)))
    return rows
