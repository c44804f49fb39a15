"""Reads an orders file, CSV or XLSX."""

from collections.abc import Iterable
from dataclasses import dataclass, field, replace
from datetime import datetime, time
from functools import lru_cache, partial
from os import PathLike
from zoneinfo import ZoneInfo

from plant import limits
from plant.files.headings import ORDERS
from plant.files.problems import FileRefused, Findings, Problem, in_file_order, refusal
from plant.files.reading.csv_reader import csv_table
from plant.files.reading.records import Record, settle_date_order
from plant.files.reading.sources import Options, Source, decode, load
from plant.files.reading.tables import Table, no_header, read_records
from plant.files.reading.xlsx_reader import Workbook
from plant.values.codes import Codes, fold, shown
from plant.values.lots import Split, load_reference
from plant.values.numbers import parse_whole
from plant.values.text import parse_code, parse_text
from plant.values.times import parse_time
from scheduling import InvalidInput

_TOTALS = {"total", "total:", "totals", "totaux", "sum", "somme", "summe", "gesamt"}
_reference = partial(parse_code, longest=limits.REFERENCE)
_part = partial(parse_text, longest=limits.PART)
_note = partial(parse_text, longest=limits.NOTE, lines=True)


@dataclass(frozen=True, slots=True)
class OrderRow:
    reference: str
    gamme: str
    not_before: datetime | None = None
    deadline: datetime | None = None
    part: str = ""
    quantity: int | None = None
    note: str = ""
    customer: str = ""
    wanted_by: datetime | None = None
    split: Split | None = None
    row: int | None = field(default=None, compare=False)

    def loads(self) -> list["OrderRow"]:
        if self.split is None:
            return [self]
        shares = enumerate(self.split.quantities(self.quantity), 1)
        return [replace(self, reference=load_reference(self.reference, n), quantity=q, split=None) for n, q in shares]


@dataclass(frozen=True)
class OrdersFile:
    """The sound rows, each reference once, and the faults of the others."""

    orders: list[OrderRow]
    problems: list[Problem]
    notices: tuple[str, ...]
    table: str
    headings: dict[str, str]


def read_orders(
    file: Source | str | PathLike[str], *, gammes: Iterable[str], zone: str, options: Options | None = None
) -> OrdersFile:
    """Raises `FileRefused` with every fault of the file."""
    found = survey_orders(file, gammes=gammes, zone=zone, options=options)
    if found.problems:
        raise FileRefused(found.problems)
    return found


def survey_orders(
    file: Source | str | PathLike[str], *, gammes: Iterable[str], zone: str, options: Options | None = None
) -> OrdersFile:
    """As `read_orders`, but faulty rows are returned, for a caller who has more to check in the others."""
    options, findings = options or Options(), Findings()
    table = _table(load(file), options, findings)

    def advance(rows: int) -> None:
        # Every row is passed twice: once to be split into cells, and once for its values.
        if options.progress:
            options.progress(rows, max(rows, 2 * table.about_rows))

    records = read_records(table, ORDERS, findings, advance)
    if records and "gamme" not in records[-1].values and fold(str(records[-1].values.get("reference"))) in _TOTALS:
        findings.notice(f"Row {records.pop().row} holds totals, and was ignored.")
    date_order = settle_date_order(records, ("not_before", "deadline", "wanted_by"), options.date_order, findings)
    reader = _RowReader(Codes("gamme", gammes), zone, date_order, findings, records)
    orders: dict[str, OrderRow] = {}
    repeats = []
    for count, record in enumerate(records, len(records)):
        if count % 1000 == 0:
            advance(count)
        order = reader.read(record)
        if order is None or (first := orders.setdefault(order.reference, order)) is order:
            continue
        if first == order:
            repeats.append(order.row)
        else:
            record.fault("reference", f"{shown(order.reference)} is also in row {first.row}, with other content.")
    if repeats:
        rows = ", ".join(map(str, repeats[:10])) + (f" and {len(repeats) - 10:,} more" if len(repeats) > 10 else "")
        findings.notice(f"Rows that repeat an earlier one count once: {rows}. Each load needs its own reference.")
    headings = dict(records[0].origin.headings or {}) if records else {}
    problems = in_file_order(findings.problems)
    return OrdersFile(list(orders.values()), problems, findings.notices, table.name, headings)


def _table(source: Source, options: Options, findings: Findings) -> Table:
    if not source.is_zip:
        return csv_table(decode(source, options, findings), "", lambda cells: len(ORDERS.keys_in(cells)))
    workbook = Workbook(source, findings)
    if options.sheet:
        try:
            return workbook.table(Codes("sheet", workbook.sheets).find(options.sheet))
        except FileRefused:
            raise
        except InvalidInput as error:
            raise FileRefused([Problem(str(error), option="sheet")]) from None
    tables = [table for name in workbook.sheets if name not in workbook.hidden and (table := workbook.table(name)).head]
    if not tables:
        raise refusal("The workbook is empty.")
    fitting = [table for table in tables if ORDERS.header(table)]
    if not fitting:
        raise no_header(max(tables, key=lambda t: max(len(ORDERS.keys_in(cells)) for _, cells in t.head)), ORDERS)
    if len(fitting) > 1:
        names = ", ".join(shown(table.name) for table in fitting)
        raise FileRefused([Problem(f"Several sheets hold orders: {names}.", option="sheet")])
    return fitting[0]


class _RowReader:
    def __init__(
        self, gammes: Codes, zone: str, date_order: str | None, findings: Findings, records: list[Record]
    ) -> None:
        self._findings, self._zone = findings, ZoneInfo(zone)
        # Most rows share their gamme and their dates with others.
        remember = lru_cache(maxsize=4096, typed=True)
        self._gamme = remember(lambda value: gammes.find(parse_code(value)))
        self._time = remember(partial(parse_time, zone=zone, date_order=date_order))
        no_decimals = any(str(record.values.get("quantity")).isdigit() for record in records)
        self._quantity = remember(partial(parse_whole, least=1, most=limits.QUANTITY, no_decimals=no_decimals))

    def read(self, record: Record) -> OrderRow | None:
        faults = len(self._findings.problems)
        record.blank_out(("not_before", "deadline", "wanted_by", "quantity", "loads", "per_load"))
        split = Split(record.get("loads", self._quantity), record.get("per_load", self._quantity))
        order = OrderRow(
            reference=record.get("reference", _reference, required=True) or "",
            gamme=record.get("gamme", self._gamme, required=True) or "",
            not_before=record.get("not_before", self._time),
            deadline=record.get("deadline", self._time),
            part=record.get("part", _part) or "",
            quantity=record.get("quantity", self._quantity),
            note=record.get("note", _note) or "",
            customer=record.get("customer", _part) or "",
            wanted_by=record.get("wanted_by", partial(self._time, as_end=True)),
            split=None if split == Split() else split,
            row=record.row,
        )
        try:
            order.loads()
        except InvalidInput as error:
            record.fault("loads" if split.loads else "per_load", str(error))
        if order.deadline and order.deadline.astimezone(self._zone).time() == time():
            text = "A deadline with no time of day, or 00:00, means the start of that day."
            self._findings.notice(text)
        return order if len(self._findings.problems) == faults else None
