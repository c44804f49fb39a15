"""Reads an orders file in any supported format."""

import re
from collections.abc import Callable, Collection, Iterable, Iterator
from contextlib import suppress
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import lru_cache, partial
from os import PathLike
from typing import Any

from plant import limits
from plant.files.headings import FIRST_ORDERS, ORDERS
from plant.files.problems import Column, FileRefused, Findings, Problem, Reading, in_file_order, refusal, refused
from plant.files.reading.answers import Answers
from plant.files.reading.csv_reader import csv_table
from plant.files.reading.dates import DateReader, infer_date_order
from plant.files.reading.mapping import ASK, MappedTable, find_header
from plant.files.reading.records import Origin, Record
from plant.files.reading.sources import Options, Source, Text, load
from plant.files.reading.tables import Table
from plant.files.reading.workbooks import open_source
from plant.values.codes import Codes, plain, shown
from plant.values.lots import Split, load_reference
from plant.values.numbers import column_mark, parse_whole
from plant.values.text import parse_code, parse_text, parse_yes_no
from plant.values.times import DATE_ORDERS, parse_time, proven_order
from scheduling import InvalidInput

# ERP statuses which mean that an order must not run, or has already run.
_NOT_TO_RUN = re.compile(
    r"(?<!not )(?<!non )(?<!nicht )(?<!partially )(?<!partly )(?<!to )\b(cancel(l?ed)?|annulee?|storniert"
    r"|abgebrochen|deleted|geloscht|closed|cloturee?|completed|done|fait|finished|ended|terminee?|abgeschlossen"
    r"|erledigt|stopped|on hold|blocked|bloquee?|gesperrt|teco|clsd|dlfl|dlt|lkd|tabg|abgs|lovm)\b"
)
# These columns identify Tankline's own export. They are results, so an import ignores them.
_OWN_EXPORT = {"start", "end", "revision", "conflict", "created_by"}
_NO_NUMBER = ("-", "\u2013", "\u2014", "null", "n/a")
_COUNTS = ("quantity", "loads", "per_load")
_reference = partial(parse_code, longest=limits.REFERENCE)
_name = partial(parse_text, longest=limits.PART)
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
        """One row for each load: this row alone, or the loads of its lot."""
        if self.split is None:
            return [self]
        shares = enumerate(self.split.quantities(self.quantity), 1)
        return [replace(self, reference=load_reference(self.reference, n), quantity=q, split=None) for n, q in shares]


@dataclass
class OrdersFile:
    """The result of reading an orders file.

    `orders` are the valid rows, one for each reference. `earlier` are the rows that version 0.1.0 already imported.
    `withdrawn` are the references whose status says not to run them. `problems` are the faults and open questions.
    """

    orders: list[OrderRow] = field(default_factory=list)
    earlier: list[OrderRow] = field(default_factory=list)
    withdrawn: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    notices: tuple[str, ...] = ()
    readings: list[Reading] = field(default_factory=list)
    table: str = ""
    headings: dict[str, str] = field(default_factory=dict)


# Takes rows as version 0.1.0 read them, and returns those that it stored as orders.
Imported = Callable[[Iterable[OrderRow]], Iterable[OrderRow]]


def read_orders(
    file: Source | str | PathLike[str], *, gammes: Iterable[str], zone: str, options: Options | None = None
) -> OrdersFile:
    """Reads an orders file. Raises `FileRefused` with all of its faults."""
    found = survey_orders(file, gammes=gammes, zone=zone, options=options)
    if found.problems:
        raise refused(found.problems, found.readings)
    return found


def survey_orders(
    file: Source | str | PathLike[str],
    *,
    gammes: Iterable[str],
    zone: str,
    options: Options | None = None,
    line: str = "",
    imported: Imported | None = None,
) -> OrdersFile:
    """Like `read_orders`, but returns the faults of rows, so that the caller can check the valid rows too.

    Rows that `imported` recognises are returned in `earlier`, even if today's reader would read them differently.
    """
    options, findings, found = options or Options(), Findings(), OrdersFile()
    answers, codes = Answers(options, line, by_name=False), Codes("gamme", gammes)
    with findings.attached():
        table = _table(load(file), options, findings, answers)

        def advance(rows: int) -> None:
            # Every row is passed twice: once to be split into cells, and once for its values.
            if options.progress:
                options.progress(rows, max(rows, 2 * table.about_rows))

        mapped = MappedTable(table, "orders", ORDERS, findings, answers, advance)
        answers.check_used(findings)
        if imported:
            found.earlier = _set_aside(
                mapped, imported(_as_read_by_first_release(mapped, codes, zone, options.date_order))
            )
        _map_columns(mapped, codes)
        if mapped.require(ORDERS.required):
            proven = options.date_order or infer_date_order(mapped.records(), ORDERS.dates, findings)
            if not proven and (proven := mapped.remembered.get("date_order", "")):
                findings.notice(f"Dates were read {proven}, as remembered for these headings.")
            _read_rows(mapped, _RowReader(mapped, codes, DateReader(zone, proven, findings), findings), found, advance)
    # A file that holds nothing new raises no new question.
    questions = findings.questions if found.orders or findings.problems or not found.earlier else []
    found.problems, found.notices = in_file_order([*questions, *findings.problems]), findings.notices
    found.readings, found.table, found.headings = findings.readings, table.name, dict(mapped.origin.headings or {})
    return found


def long_past(found: OrdersFile, rows: Iterable[OrderRow], now: datetime) -> Problem | None:
    """A question for the user if an order starts over a year ago, or None.

    Such a date is usually a typing error or the wrong column, and the load would run at once.
    """
    old = [row for row in rows if row.not_before and now - row.not_before > timedelta(days=365)]
    if not old:
        return None
    more = f", and {len(old) - 1:,} more rows are as old" if len(old) > 1 else ""
    text = f"The start {old[0].not_before:%Y-%m-%d} is over a year ago{more}. Should such orders run at once?"
    return Problem(text, found.table, old[0].row, found.headings["not_before"], "accept", "past")


def _table(source: Source, options: Options, findings: Findings, answers: Answers) -> Table:
    book = open_source(source, options, findings)
    if isinstance(book, Text):
        tables = [csv_table(book, "", lambda cells: len(ORDERS.keys_in(cells)))]
    elif options.sheet:
        try:
            tables = [book.table(Codes("sheet", book.sheets).find(options.sheet))]
        except FileRefused:
            raise
        except InvalidInput as error:
            raise FileRefused([Problem(str(error), option="sheet")]) from None
    else:
        tables = []
        for name in (name for name in book.sheets if name not in book.hidden):
            tables.append(book.table(name))
            findings.count_memory(tables[-1].size)
    if not (tables := [table for table in tables if table.head]):
        raise refusal("The table is empty." if isinstance(book, Text) or options.sheet else "The workbook is empty.")
    fitting = [table for table in tables if find_header(table, ORDERS, answers)]
    if len(fitting) > 1:
        names = ", ".join(shown(table.name) for table in fitting)
        raise FileRefused([Problem(f"Several sheets hold orders: {names}.", option="sheet")])
    return max(fitting or tables, key=lambda t: (max(len(ORDERS.keys_in(cells)) for _, cells in t.head), t.about_rows))


def _map_columns(mapped: MappedTable, gammes: Codes) -> None:
    names = {column.name: at for at, column in enumerate(mapped.columns)}
    if names.keys() >= _OWN_EXPORT:
        for at in (at for name, at in names.items() if name in (*_OWN_EXPORT, "status")):
            if not mapped.columns[at].told:
                mapped.ignore(at)
        mapped.map_columns()
        return
    mapped.map_columns(partial(_choose_column, gammes), reason_to_ask=_holds_statuses)


def _holds_statuses(column: Column) -> str:
    found = (value for value in column.samples if isinstance(value, str) and _NOT_TO_RUN.fullmatch(plain(value)))
    cancelled = next((value for value in found if re.match("cancel|annul|storn|delet", plain(value))), None)
    return f"It holds {shown(cancelled)}, so it may be the status." if cancelled else ""


def _choose_column(gammes: Codes, mapped: MappedTable, key: str, candidates: list[int]) -> int | None:
    """Chooses among several columns that match one field, by their values. See `ColumnChooser`."""
    if key == "gamme":
        fitting = [
            at for at in candidates if any(gammes.get(str(v).removesuffix(".0")) for v in mapped.columns[at].samples)
        ]
        return fitting[0] if len(fitting) == 1 else ASK if fitting else None
    if key in ("quantity", "status"):
        return (
            None if key == "quantity" and any(m.key == "per_load" for m in mapped.matches.values()) else candidates[0]
        )
    return _choose_reference(mapped, candidates) if key == "reference" else None


def _choose_reference(mapped: MappedTable, candidates: list[int]) -> int:
    """Chooses the reference column: the one with the most distinct values, since part and customer numbers repeat."""
    work_order, anything = 0, 3
    tiers = {at: mapped.matches[at].tier for at in candidates}
    named = [at for at in candidates if tiers[at] != anything] or candidates
    distinct = {at: len(set(mapped.values(at)) - {None}) for at in named}
    best = [at for at in named if distinct[at] == max(distinct.values())]
    if own := [at for at in best if mapped.columns[at].name == "reference"]:
        return own[0]
    if tiers[named[0]] == work_order:
        best = [at for at in best if tiers[at] == work_order]
    return best[0] if len(best) == 1 else ASK


class _RowReader:
    def __init__(self, mapped: MappedTable, gammes: Codes, dates: DateReader, findings: Findings) -> None:
        self._dates, self.findings = dates, findings
        # Most rows share their gamme and their quantity with others.
        remember = lru_cache(maxsize=4096, typed=True)
        self._gamme = remember(lambda value: gammes.find(parse_code(value)))
        self._counts = {}
        for key in (key for key in _COUNTS if key in mapped.places):
            values = set(mapped.values(mapped.places[key]))
            self._counts[key] = remember(partial(_whole(values), decimal=column_mark(values)))

    def read(self, record: Record) -> OrderRow | None:
        faults, moment = len(self.findings.problems), self._dates.get
        record.blank_out(_COUNTS, _NO_NUMBER)
        counts = {key: record.get(key, parse) for key, parse in self._counts.items()}
        loads, per_load = counts.get("loads"), counts.get("per_load")
        order = OrderRow(
            reference=record.get("reference", _reference, required=True) or "",
            gamme=record.get("gamme", self._gamme, required=True) or "",
            not_before=moment(record, "not_before"),
            deadline=moment(record, "deadline", as_end=True),
            part=record.get("part", _name) or "",
            quantity=counts.get("quantity"),
            note=record.get("note", _note) or "",
            customer=record.get("customer", _name) or "",
            wanted_by=moment(record, "wanted_by", as_end=True),
            split=Split(loads, per_load) if loads or per_load else None,
            row=record.row,
        )
        try:
            # A row that fills one load stays one order, under its own reference.
            if order.split and len(shares := order.split.quantities(order.quantity)) == 1:
                order = replace(order, split=None, quantity=shares[0])
        except InvalidInput as error:
            record.fault("loads" if loads else "per_load", str(error))
        return order if len(self.findings.problems) == faults else None


def _whole(column: Collection[object]) -> Callable[..., int]:
    return partial(parse_whole, least=1, most=limits.QUANTITY, no_decimals=any(str(v).isdigit() for v in column))


def _read_rows(mapped: MappedTable, reader: _RowReader, found: OrdersFile, advance: Callable[[int], object]) -> None:
    orders: dict[str, OrderRow] = {}
    digests: dict[str, int] = {}
    sums, repeats, withdrawn, loads = [], [], [], 0
    for count, record in enumerate(mapped.records(once=True), len(mapped.rows)):
        if count % 1000 == 0:
            advance(count)
        if record.marked_as_sum and "gamme" not in record.values:
            sums.append(str(record.row))
        elif why := _why_not_to_run(record):
            found.withdrawn.append(str(record.values.get("reference", "")).removesuffix(".0"))
            withdrawn.append(f"{record.row} ({why})")
        elif (order := reader.read(record)) is None:
            continue
        elif (first := orders.setdefault(order.reference, order)) is order:
            digests[order.reference] = record.digest
            if (loads := loads + len(order.loads())) > limits.ROWS:
                raise refusal(f"The file makes more than {limits.ROWS:,} loads. Split it.")
        elif digests[order.reference] == record.digest:
            repeats.append(str(order.row))
        else:
            how = "with other content" if first != order else "and they differ in a column that is not read"
            record.fault("reference", f"{shown(order.reference)} is also in row {first.row}, {how}.")
    for rows, text in (
        (sums, "Rows that hold totals were ignored: {}."),
        (withdrawn, "Rows were skipped for their status: {}."),
        (repeats, "Rows that repeat an earlier one count once: {}. Each load needs its own reference."),
    ):
        if rows:
            reader.findings.notice(
                text.format(", ".join(rows[:10]) + (f" and {len(rows) - 10:,} more" * (len(rows) > 10)))
            )
    found.orders = list(orders.values())


def _why_not_to_run(record: Record) -> str:
    if isinstance(status := record.values.get("status"), str) and _NOT_TO_RUN.search(plain(status)):
        return shown(status)
    record.blank_out(("cancelled",))
    return "cancelled" if record.get("cancelled", parse_yes_no) else ""


def _as_read_by_first_release(
    mapped: MappedTable, gammes: Codes, zone: str, date_order: str | None
) -> Iterator[OrderRow]:
    """The rows as version 0.1.0 read them: the first listed heading wins, and a date alone is its midnight."""
    headed = sorted(
        (found.rank, at, found.key) for at, cell in enumerate(mapped.header) if (found := FIRST_ORDERS.match(cell))
    )
    places = {key: at for _rank, at, key in reversed(headed)}
    if not places.keys() >= set(ORDERS.required):
        return
    origin = Origin(Findings(), "", {})
    proven = {
        proven_order(v) for key in ("not_before", "deadline") if key in places for v in mapped.values(places[key])
    }
    # If the file does not show its date order, the user's answer at that time is unknown. Try both.
    orders = [date_order] if date_order else [*(proven - {None})] or DATE_ORDERS
    quantity = _whole(set(mapped.values(places["quantity"])) if "quantity" in places else ())
    for record in mapped.records(places, origin):
        record.blank_out(("not_before", "deadline", "quantity"))
        readings = set()
        for order in orders:
            moment = partial(parse_time, zone=zone, date_order=order)
            parsers: dict[str, Callable[[object], Any]] = {
                "not_before": moment,
                "deadline": moment,
                "quantity": quantity,
            }
            parsers |= {
                "reference": _reference,
                "gamme": lambda v: gammes.find(parse_code(v)),
                "part": _name,
                "note": _note,
            }
            with suppress(InvalidInput, TypeError):
                readings.add(
                    OrderRow(**{key: parsers[key](value) for key, value in record.values.items()}, row=record.row)
                )
        yield from readings


def _set_aside(mapped: MappedTable, rows: Iterable[OrderRow]) -> list[OrderRow]:
    """Removes these rows from the table, and returns them without repeats."""
    by_row = {order.row: order for order in rows}
    mapped.rows = [row for row in mapped.rows if row[0] not in by_row]
    return list(dict.fromkeys(by_row.values()))
