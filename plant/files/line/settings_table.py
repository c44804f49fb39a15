"""Reads the table of a line's settings."""

from collections.abc import Sequence
from functools import partial

from plant.files.headings import SETTINGS, SETTINGS_HEADER
from plant.files.line.description import Doubt
from plant.files.problems import Findings, Problem, refusal
from plant.files.reading.column_inference import as_unit
from plant.files.reading.columns import units_of
from plant.files.reading.records import Origin, Record
from plant.files.reading.tables import Row, Table, filled
from plant.values.codes import printable, shown, suggestion
from plant.values.line_settings import TRANSPORT_SETTINGS
from plant.values.numbers import parse_number


def is_header(row: Row) -> bool:
    return SETTINGS_HEADER.keys_in(row[1]) >= {"key", "value"}


class Settings:
    """Collects a line's settings. Each row has a name and a value, or one row has the names and the next the values."""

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

    def take_from_hoists(self, hoists: list[Record]) -> list[Doubt]:
        """Reads the transport settings from the table of hoists.

        All hoists of a line share one speed and one set of times. If they differ, this takes the safest value and
        returns a question about it.
        """
        doubts = []
        for setting in TRANSPORT_SETTINGS:
            key, parse = setting.key, setting.kind.parse
            if not any(key in hoist.values for hoist in hoists):
                continue
            given = ((each.get(key, partial(parse, unit=each.unit(key))), each) for each in (self.record(), *hoists))
            read = [(value, record) for value, record in given if value is not None]
            if not read:
                continue
            _value, safest = (min if key == "speed_m_s" else max)(read, key=lambda pair: pair[0])
            self._values[key], self._units[key] = safest.values[key], safest.unit(key)
            if len({value for value, _record in read}) > 1:
                text = f"The hoists differ in {SETTINGS.titles[key]}, but a line has one value for all its hoists. "
                doubts.append(Doubt(f"hoists:{key}", text + f"Use the safest, {shown(safest.values[key])}?"))
        return doubts

    def read(self, table: Table) -> None:
        self._table = table.name
        rows = table.head
        if next(table.rest, None):
            raise refusal(
                f"There are more than {len(rows)} rows, which is too many for a table of settings.", table.name
            )
        header = next((row for row in rows if is_header(row)), None)
        across = None if header else _names_across(rows)
        if across:
            number, values = rows[-1]
            for at, name in enumerate(across[1]):
                if name is not None:
                    self._set(name, values[at] if at < len(values) else None, number)
            return
        first = header or next((row for row in rows if SETTINGS.keys_in(row[1]) and len(filled(row)) > 1), rows[0])
        known = SETTINGS_HEADER if header else SETTINGS
        places = {found.key: at for at, cell in reversed(list(enumerate(first[1]))) if (found := known.match(cell))}
        name_at = places["key"] if header else min(places.values(), default=0)
        value_at = places["value"] if header else name_at + 1
        width = len(first[1])
        for number, cells in rows[rows.index(first) + bool(header) :]:
            name, value = (cells[at] if at < len(cells) else None for at in (name_at, value_at))
            if table.delimiter and any(cells[width:]):
                self._findings.add(Problem("The row has too many values. Is a quote missing?", table.name, number))
            elif (name, value) != (None, None) and not (header and cells == header[1]):
                self._set(name, value, number, _unit_beside(cells, places.get("unit", value_at + 1)))

    def _set(self, name: object, value: object, number: int, unit: str = "") -> None:
        found = SETTINGS.match(name)
        if name is None:
            self._findings.add(
                Problem(f"The value {shown(value)} has no setting's name beside it.", self._table, number)
            )
        elif found is None:
            hint = suggestion(str(name), SETTINGS.titles.values())
            self._findings.add(Problem(f"The setting {shown(name)} is unknown.{hint}", self._table, number))
        elif found.key in self._rows:
            self._findings.add(Problem(f"The setting {shown(name)} is given twice.", self._table, number))
        else:
            key, units = found.key, units_of(found.key)
            if found.bracket in units and units.get(unit, units[found.bracket]) != units[found.bracket]:
                self._findings.add(Problem(f"{shown(name)} is given in {shown(unit)} too.", self._table, number))
            unit = units.get(found.bracket or unit, found.bracket) if units else ""
            self._headings[key], self._units[key], self._rows[key] = printable(str(name)), unit, number
            if value is not None:
                self._values[key] = value


def _names_across(rows: list[Row]) -> Row | None:
    """The row of setting names if the names run across the sheet, or None if they run down it."""
    down = sum(bool(SETTINGS.match(filled(row)[0])) for row in rows[:-2])
    return rows[-2] if len(rows) > 1 and len(SETTINGS.keys_in(rows[-2][1])) > 1 and down < 2 else None


def _unit_beside(cells: Sequence[object], at: int) -> str:
    return as_unit(cells[at]) if at < len(cells) and cells[at] is not None else ""
