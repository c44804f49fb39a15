"""Writes tables as CSV or as a workbook, in constant memory. Text is never written as a formula."""

import csv
import io
import re
from collections.abc import Iterable, Iterator, Sequence
from dataclasses import dataclass
from datetime import datetime
from itertools import chain, count, islice
from typing import IO, Any

import xlsxwriter

from plant import limits

CSV_TYPE = "text/csv"
XLSX_TYPE = "application/vnd.openxmlformats-officedocument.spreadsheetml.sheet"

# Text that a spreadsheet would compute. It gets a leading quote. Text that already starts with quotes gets one more, so
# that an import can take exactly one off.
_COMPUTED = re.compile(r"['\s]*[=+\-@]|[\t\r]")


@dataclass(frozen=True)
class Sheet:
    """A table to write.

    Cells are text, numbers, None or aware datetimes. `widths` are in characters. The columns listed in `text` are
    formatted as text, so they keep leading zeros.
    """

    name: str
    header: Sequence[str]
    rows: Iterable[Sequence[object]]
    widths: Sequence[int] = ()
    text: Sequence[int] = ()


def csv_chunks(sheet: Sheet, delimiter: str = ",") -> Iterator[bytes]:
    """The sheet as UTF-8 CSV, with the byte-order mark that Excel needs. Semicolon files get decimal commas."""
    buffer = io.StringIO()
    buffer.write("\ufeff")
    writer = csv.writer(buffer, delimiter=delimiter)
    rows = chain([sheet.header], sheet.rows)
    while batch := list(islice(rows, 500)):
        writer.writerows([_csv_cell(cell, delimiter) for cell in row] for row in batch)
        yield buffer.getvalue().encode()
        buffer.seek(0)
        buffer.truncate()


def _csv_cell(cell: object, delimiter: str) -> object:
    if isinstance(cell, str):
        return "'" + cell if _COMPUTED.match(cell) else cell
    if isinstance(cell, datetime):
        return cell.isoformat(timespec="milliseconds")
    if isinstance(cell, float):
        return repr(cell).removesuffix(".0").replace(".", "," if delimiter == ";" else ".")
    return cell


def write_workbook(sheets: Iterable[Sheet], stream: IO[bytes]) -> None:
    with xlsxwriter.Workbook(stream, {"constant_memory": True, "use_zip64": True}) as book:
        styles = {
            "header": book.add_format({"bold": True, "bg_color": "#E8EDF2", "bottom": 1}),
            "time": book.add_format({"num_format": "yyyy-mm-dd hh:mm:ss"}),
            "text": book.add_format({"num_format": "@"}),
        }
        for sheet in sheets:
            rows = iter(sheet.rows)
            ahead: list[Sequence[object]] = []
            for part in count(1):
                page = book.add_worksheet(sheet.name if part == 1 else f"{sheet.name} {part}")
                _write_page(page, sheet, islice(chain(ahead, rows), limits.SHEET_ROWS - 1), styles)
                if not (ahead := list(islice(rows, 1))):
                    break


def _write_page(page: Any, sheet: Sheet, rows: Iterable[Sequence[object]], styles: dict[str, Any]) -> None:
    for at, title in enumerate(sheet.header):
        width = sheet.widths[at] if at < len(sheet.widths) else len(title) + 5
        page.set_column(at, at, width, styles["text"] if at in sheet.text else None)
        _write_text(page, 0, at, title, styles["header"])
    page.freeze_panes(1, 0)
    for number, row in enumerate(rows, 1):
        for at, cell in enumerate(row):
            if isinstance(cell, str):
                if cell:
                    _write_text(page, number, at, cell, styles["text"])
            elif isinstance(cell, datetime):
                # A cell has no offset, so the hour that the clock change repeats is written out as text.
                if cell.replace(fold=1 - cell.fold).utcoffset() != cell.utcoffset():
                    _write_text(page, number, at, cell.isoformat(timespec="milliseconds"), styles["text"])
                else:
                    page.write_datetime(number, at, cell.replace(tzinfo=None), styles["time"])
            elif cell is not None:
                page.write_number(number, at, cell)


def _write_text(page: Any, row: int, column: int, text: str, style: Any) -> None:
    if text.startswith("<r>") and text.endswith("</r>"):
        # XlsxWriter takes such a string for its own rich-text XML, and would not escape it.
        page.write_rich_string(row, column, text[0], text[1], text[2:], style)
    else:
        page.write_string(row, column, text, style)
