"""Reads an orders file in any supported format."""

import re
from collections.abc import Callable, Collection, Iterable, Mapping
from dataclasses import dataclass, field, replace
from datetime import datetime, timedelta
from functools import lru_cache, partial
from os import PathLike
from typing import Any

from plant import limits
from plant.files import order_columns, order_rows
from plant.files.headings import ORDERS
from plant.files.order_rows import COUNTS, ENTER, SKIP
from plant.files.problems import FileRefused, Findings, Problem, Reading, in_file_order, refusal, refused
from plant.files.reading.answers import Answers
from plant.files.reading.csv_reader import csv_table
from plant.files.reading.dates import DateReader, infer_date_order
from plant.files.reading.mapping import MappedTable, find_header
from plant.files.reading.records import Record
from plant.files.reading.sources import Options, Source, Text, load
from plant.files.reading.tables import Table
from plant.files.reading.workbooks import open_source
from plant.values.codes import Codes, shown
from plant.values.lots import Split, load_reference
from plant.values.numbers import column_mark, parse_whole
from plant.values.statuses import may_run
from plant.values.text import as_text, parse_code, parse_text, parse_yes_no
from plant.values.wording import counts_what, same_words
from scheduling import InvalidInput

TEXT_PARSERS: dict[str, Callable[[object], Any]] = {
    "reference": partial(parse_code, longest=limits.REFERENCE),
    "part": partial(parse_text, longest=limits.PART),
    "note": partial(parse_text, longest=limits.NOTE, lines=True),
    "customer": partial(parse_text, longest=limits.NAME),
}
# Where 1 is the most urgent, n becomes this less n. So every such order goes before one that has no priority.
LOWEST_RANK = 1000
_NO_NUMBER = ("-", "\u2013", "\u2014", "null", "n/a")
_FALSE = ("false", "faux", "falsch")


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
    priority: int = 0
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
    `withdrawn` are the references that the file says not to run here, and `unseen` those of rows that are hidden.
    `problems` are the faults and open questions. `headings` has the heading of each field that is read.
    """

    orders: list[OrderRow] = field(default_factory=list)
    earlier: list[OrderRow] = field(default_factory=list)
    withdrawn: list[str] = field(default_factory=list)
    unseen: list[str] = field(default_factory=list)
    problems: list[Problem] = field(default_factory=list)
    notices: tuple[str, ...] = ()
    readings: list[Reading] = field(default_factory=list)
    table: str = ""
    headings: dict[str, str] = field(default_factory=dict)
    own_export: bool = False


@dataclass(frozen=True)
class Setting:
    """What a file is read for. `lines` has the name of each of the plant's lines, by code.

    With `strict`, every unknown value is asked about. `imported` returns the rows that version 0.1.0 stored.
    """

    line: str = ""
    lines: Mapping[str, str] = field(default_factory=dict)
    strict: bool = False
    answers: Answers | None = None
    imported: Callable[[MappedTable, Codes], Iterable[OrderRow]] = lambda _mapped, _gammes: ()


def read_orders(
    file: Source | str | PathLike[str],
    *,
    gammes: Iterable[str],
    zone: str,
    options: Options | None = None,
    line: str = "",
) -> OrdersFile:
    """Reads an orders file. Raises `FileRefused` with all of its faults."""
    found = survey_orders(file, gammes, zone, options or Options(), Setting(line, {line: line} if line else {}))
    if found.problems:
        raise refused(found.problems, found.readings)
    return found


def survey_orders(
    file: Source | str | PathLike[str], gammes: Iterable[str], zone: str, options: Options, setting: Setting
) -> OrdersFile:
    """Like `read_orders`, but returns the faults of rows, so that the caller can check the valid rows too."""
    findings, found, codes = Findings(), OrdersFile(), Codes("gamme", gammes := list(gammes))
    answers = setting.answers or Answers(options, "", by_name=False)
    lines = {same_words(name): code for code, name in [*setting.lines.items(), *((c, c) for c in setting.lines)]}
    with findings.attached():
        table, others = _table(load(file), options, findings, answers)

        def advance(rows: int) -> None:
            # Every row is passed twice: once to be split into cells, and once for its values.
            if options.progress:
                options.progress(rows, max(rows, 2 * table.about_rows))

        mapped = MappedTable(
            table, "orders", ORDERS, findings, answers, advance, order_columns.is_watched, options.first_row
        )
        earlier = {order.row: order for order in setting.imported(mapped, codes)}
        found.earlier = list(dict.fromkeys(earlier.values()))
        mapped.rows = [row for row in mapped.rows if row[0] not in earlier]
        order_columns.choose_columns(mapped, codes, lines)
        if mapped.require(ORDERS.required):
            reader = _RowReader(mapped, codes)
            order_rows.pass_over_layout(mapped, options, gammes, lambda key, cell: reader.counts[key](cell))
            found.withdrawn, found.unseen = order_rows.pass_over_unseen(mapped, options, strict=setting.strict)
            found.withdrawn += _pass_over_unwanted(mapped, answers, setting, lines)
            order_rows.doubt_looks(mapped, options)
            _account_for_tables(mapped, others, options, codes)
            if "priority" in mapped.places:
                reader.priority = _priority_parser(mapped, answers)
            chosen = "quantity" in mapped.places and answers.of_column(
                table, (mapped.origin.headings or {})["quantity"]
            )
            order_columns.ask_about_signs(mapped, lines, quantity_chosen=bool(chosen))
            proven = options.date_order or infer_date_order(mapped.records(), ORDERS.dates, findings)
            if not proven and (proven := mapped.remembered.get("date_order", "")):
                findings.notice(f"Dates were read {proven}, as remembered for these headings.")
            _read_rows(mapped, partial(reader.read, DateReader(zone, proven, findings)), found, advance)
        else:
            mapped.account_for_the_rest(lambda _column: "")
        answers.check_used(findings)
    # A file that holds nothing new raises no new question.
    questions = findings.questions if mapped.rows or found.withdrawn or findings.problems or not earlier else []
    found.problems, found.notices = in_file_order([*questions, *findings.problems]), findings.notices
    found.readings, found.table, found.own_export = findings.readings, table.name, order_columns.is_own_export(mapped)
    found.headings = {key: mapped.columns[at].name for key, at in mapped.places.items()}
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


def _table(source: Source, options: Options, findings: Findings, answers: Answers) -> tuple[Table, list[Table]]:
    """The table of orders, and the other tables that are not empty."""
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
        if book.hidden:
            findings.notice(f"Hidden sheets were ignored: {order_rows.listed(map(shown, sorted(book.hidden)))}.")
    if not (tables := [table for table in tables if table.head]):
        raise refusal("The table is empty." if isinstance(book, Text) or options.sheet else "The workbook is empty.")
    fitting = [table for table in tables if find_header(table, ORDERS, answers)]
    if len(fitting) > 1:
        names = ", ".join(shown(table.name) for table in fitting)
        raise FileRefused([Problem(f"Several sheets hold orders: {names}.", option="sheet")])
    best = max(fitting or tables, key=lambda t: (max(len(ORDERS.keys_in(cells)) for _, cells in t.head), t.about_rows))
    return best, [table for table in tables if table is not best]


def _account_for_tables(mapped: MappedTable, others: list[Table], options: Options, gammes: Codes) -> None:
    """Names the tables that are not read, and asks about one that starts like a further page of the list."""
    if others:
        mapped.findings.notice(f"Not read as orders: {order_rows.listed(shown(table.name) for table in others)}.")
    for table in others:
        cells = dict(enumerate(table.head[0][1]))
        if cells.get(mapped.places["reference"]) and gammes.get(as_text(cells.get(mapped.places["gamme"]))):
            text = f"{shown(table.name)} seems to hold more orders, but has no header. Should it be left out?"
            order_rows.doubt(mapped, options, "tables", text, None)


def _pass_over_unwanted(mapped: MappedTable, answers: Answers, setting: Setting, lines: Mapping[str, str]) -> list[str]:
    """Removes the rows that are for another line or not to run, and returns their references."""

    def by_line(text: str) -> str:
        # A bare number may be another line's code by chance.
        code = lines.get(same_words(text))
        return ENTER if code == setting.line else SKIP if code and not text.isdigit() else ""

    def by_status(text: str) -> str:
        return {True: ENTER, False: SKIP, None: ""}[may_run(text)]

    references = []
    for key, guess in (("line", by_line), ("status", by_status)):
        answered = order_rows.answer_values(mapped, key, answers, guess, strict=setting.strict)
        references += order_rows.pass_over_values(mapped, key, answered, f"Rows were skipped for their {key}: {{}}.")
    marked = {}
    for record in mapped.records({"cancelled": mapped.places["cancelled"]}) if "cancelled" in mapped.places else ():
        record.blank_out(("cancelled",))
        if record.get("cancelled", parse_yes_no):
            marked[record.row or 0] = mapped.columns[mapped.places["cancelled"]].name
    references += order_rows.pass_over(mapped, marked, "Rows were skipped for their mark: {}.")
    if "quantity" in mapped.places and counts_what(mapped.columns[at := mapped.places["quantity"]].name) == "open":
        done = {row[0]: "" for row in mapped.rows if re.fullmatch(r"0([.,]0+)?", as_text(row[mapped.kept[at]]))}
        references += order_rows.pass_over(mapped, done, "Rows with no parts left to do were skipped: {}.")
    return references


def _priority_parser(mapped: MappedTable, answers: Answers) -> Callable[[object], int]:
    """Numbers are read by the column's unit. Any other value needs its own answer."""
    order = mapped.columns[mapped.places["priority"]].said_unit

    def guess(text: str) -> str:
        if not order or not re.fullmatch(r"-?\d{1,6}", text, re.ASCII):
            return ""
        return text if order == "high-first" else str(LOWEST_RANK - int(text)) if 0 < int(text) < LOWEST_RANK else ""

    answered = order_rows.answer_values(mapped, "priority", answers, guess, strict=True)
    return lambda cell: parse_whole(answered.get(cell) or 0, -limits.PRIORITY, limits.PRIORITY)


class _RowReader:
    def __init__(self, mapped: MappedTable, gammes: Codes) -> None:
        self._findings = mapped.findings
        # Most rows share their gamme and their quantity with others.
        remember = lru_cache(maxsize=4096, typed=True)
        self._gamme = remember(lambda value: gammes.find(parse_code(value)))
        self._texts = [key for key in ("part", "note", "customer") if key in mapped.places]
        self.counts: dict[str, Callable[[object], int]] = {}
        self.priority: Callable[[object], int] = lambda _cell: 0
        for key in (key for key in COUNTS if key in mapped.places):
            values = set(mapped.values(mapped.places[key]))
            self.counts[key] = remember(partial(count_parser(values), decimal=column_mark(values)))

    def read(self, dates: DateReader, record: Record) -> OrderRow | None:
        faults, cells = len(self._findings.problems), record.values
        for key in (*self._texts, *self.counts):
            if (cell := cells.get(key)) is False or (type(cell) is str and cell[:7].lower() in _FALSE):
                self._findings.notice(f"Cells that hold {shown(cells.pop(key))} were left blank.", kind="false")
        record.blank_out(COUNTS, _NO_NUMBER)
        counts = {key: record.get(key, parse) for key, parse in self.counts.items()}
        loads, per_load = counts.get("loads"), counts.get("per_load")
        order = OrderRow(
            reference=record.get("reference", TEXT_PARSERS["reference"], required=True) or "",
            gamme=record.get("gamme", self._gamme, required=True) or "",
            not_before=dates.get(record, "not_before"),
            deadline=dates.get(record, "deadline", as_end=True),
            quantity=counts.get("quantity"),
            wanted_by=dates.get(record, "wanted_by", as_end=True),
            split=Split(loads, per_load) if loads or per_load else None,
            priority=record.get("priority", self.priority) or 0,
            row=record.row,
            **{key: record.get(key, TEXT_PARSERS[key]) or "" for key in self._texts},
        )
        try:
            # A row that fills one load stays one order, under its own reference.
            if order.split and len(shares := order.split.quantities(order.quantity)) == 1:
                order = replace(order, split=None, quantity=shares[0])
        except InvalidInput as error:
            record.fault("loads" if loads else "per_load", str(error))
        return order if len(self._findings.problems) == faults else None


def count_parser(column: Collection[object]) -> Callable[..., int]:
    return partial(parse_whole, least=1, most=limits.QUANTITY, no_decimals=any(str(v).isdigit() for v in column))


def _read_rows(
    mapped: MappedTable, read: Callable[[Record], OrderRow | None], found: OrdersFile, advance: Callable[[int], object]
) -> None:
    orders: dict[str, OrderRow] = {}
    digests: dict[str, int] = {}
    repeats, loads = [], 0
    for count, record in enumerate(mapped.records(once=True), len(mapped.rows)):
        if count % 1000 == 0:
            advance(count)
        if (order := read(record)) is None:
            continue
        if (first := orders.setdefault(order.reference, order)) is order:
            digests[order.reference] = record.digest
            if (loads := loads + len(order.loads())) > limits.ROWS:
                raise refusal(f"The file makes more than {limits.ROWS:,} loads. Split it.")
        elif digests[order.reference] == record.digest:
            repeats.append(order.row)
        else:
            how = "with other content" if first != order else "and they differ in a column that is not read"
            record.fault("reference", f"{shown(order.reference)} is also in row {first.row}, {how}.")
    if repeats:
        rows = order_rows.listed(repeats)
        mapped.findings.notice(
            f"Rows that repeat an earlier one count once: {rows}. Each load needs its own reference."
        )
    found.orders = list(orders.values())
