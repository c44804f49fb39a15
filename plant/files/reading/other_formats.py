"""Reads old .xls workbooks, OpenDocument, and the XML and HTML that some ERPs save under the name .xls."""

import io
import re
from collections.abc import Iterator
from dataclasses import dataclass, field
from datetime import datetime, time, timedelta
from html.parser import HTMLParser
from typing import Any
from xml.etree.ElementTree import Element

from plant import limits
from plant.files.problems import FileRefused, Findings, refusal
from plant.files.reading import cells
from plant.files.reading.archives import PIECE, Archive, attributes, elements, local, unpacking
from plant.files.reading.sources import Source, Text
from plant.files.reading.tables import Merged, Row, Table, filled_down, size_of, too_many_rows
from plant.files.reading.xls_size import check_xls_size
from plant.values.codes import plain, printable
from plant.values.durations import parse_duration
from plant.values.text import trim

_NAMED_FORMATS = {"General Date": "d-m-y h:mm", "Short Time": "h:mm", "Medium Time": "h:mm", "Long Time": "h:mm:ss"}


@dataclass
class Grid:
    """A sheet that is held in memory as a whole."""

    name: str
    findings: Findings
    rows: list[Row] = field(default_factory=list)
    merged: Merged = field(default_factory=dict)
    hidden: bool = False
    number: int = 0

    def add(self, values: dict[int, object], times: int = 1) -> None:
        filled = {at: _as_in_xlsx(value) for at, value in values.items() if value is not None}
        if filled and max(filled) >= limits.COLUMNS:
            raise refusal(f"The row has more than {limits.COLUMNS:,} columns.", self.name, self.number + 1)
        if filled and len(self.rows) + times > limits.ROWS + limits.LINES_ABOVE_HEADER + 1:
            raise too_many_rows(self.name)
        if filled:
            row = [filled.get(at) for at in range(max(filled) + 1)]
            self.findings.count_memory(size_of(row) * times)
            self.rows += [(self.number + n, row) for n in range(1, times + 1)]
        self.number += times

    def span(self, at: int, rows: int) -> None:
        """Records that a cell of the next row is merged down over this many rows."""
        if rows > 1 and at < limits.COLUMNS:
            self.findings.count_memory(100)
            self.merged.setdefault(self.number + 1, {})[at] = self.number + rows


def _as_in_xlsx(value: object) -> object:
    """Turns 240.0 into 240. These formats store whole numbers as floats, which would suggest a column of decimals."""
    return int(value) if type(value) is float and value.is_integer() and abs(value) < 1e15 else value


class Grids:
    def __init__(self, grids: list[Grid]) -> None:
        self._grids = {grid.name: grid for grid in grids}
        self.sheets, self.hidden = list(self._grids), {grid.name for grid in grids if grid.hidden}

    def table(self, sheet: str) -> Table:
        grid = self._grids[sheet]
        return Table(sheet, filled_down(iter(grid.rows), grid.merged), about_rows=len(grid.rows))


def _begin(grids: list[Grid], name: str, findings: Findings) -> Grid:
    if len(grids) == limits.SHEETS:
        raise refusal(f"The workbook has more than {limits.SHEETS:,} sheets.")
    grids.append(Grid(printable(name[: limits.NAME]) or f"Table {len(grids) + 1}", findings))
    return grids[-1]


def read_xls(source: Source, findings: Findings) -> Grids:
    import xlrd

    grids: list[Grid] = []
    try:
        check_xls_size(source)
        options = {"formatting_info": True, "on_demand": True, "ragged_rows": True, "logfile": io.StringIO()}
        book = xlrd.open_workbook(file_contents=source.data, **options)
        for index in range(book.nsheets):
            sheet = book.sheet_by_index(index)
            grid = _begin(grids, sheet.name, findings)
            grid.hidden = bool(sheet.visibility)
            for top, bottom, at, _right in sheet.merged_cells:
                grid.number = top
                grid.span(at, bottom - top)
            grid.number = 0
            for row in sheet.get_rows():
                grid.add({at: _xls_value(book, cell) for at, cell in enumerate(row) if cell.value != ""})
            book.unload_sheet(index)
    except FileRefused:
        raise
    except Exception as error:  # xlrd raises many unrelated types for a damaged file.
        message = "This file is a damaged .xls workbook, or one with a password. Save it as .xlsx without one."
        raise refusal(message, printable(source.name)) from error
    return Grids(grids)


def _xls_value(book: Any, cell: Any) -> object:
    import xlrd

    if cell.ctype == xlrd.XL_CELL_TEXT:
        return trim(cell.value) or None
    if cell.ctype == xlrd.XL_CELL_ERROR:
        return cells.error_cell(xlrd.error_text_from_code.get(cell.value))
    if cell.ctype == xlrd.XL_CELL_BOOLEAN:
        return bool(cell.value)
    code = book.format_map[book.xf_list[cell.xf_index].format_key].format_str or ""
    convert = cells.converter(code, bool(book.datemode))
    return convert(cell.value) if convert else cell.value


def _rows_by_sheet(
    pieces: Iterator[bytes], row: str, sheet: str, grids: list[Grid], findings: Findings
) -> Iterator[tuple[Grid, Element]]:
    owner = None
    for element, path in elements(pieces, (row,)):
        if (within := next((node for node in path if local(node.tag) == sheet), None)) is not None:
            if within is not owner:
                named = attributes(owner := within)
                _begin(grids, named.get("name") or named.get("Name", ""), findings)
            yield grids[-1], element


def read_ods(archive: Archive, findings: Findings) -> Grids:
    grids: list[Grid] = []
    with unpacking(archive.source):
        for grid, row in _rows_by_sheet(archive.pieces("content.xml"), "table-row", "table", grids, findings):
            values, at = dict[int, object](), 0
            for cell in row:
                given = attributes(cell)
                times, value = int(given.get("number-columns-repeated", 1)), _ods_value(cell, given)
                grid.span(at, int(given.get("number-rows-spanned", 1)))
                if value is not None and at <= limits.COLUMNS:
                    values |= dict.fromkeys(range(at, min(at + times, limits.COLUMNS + 1)), value)
                at += times
            grid.add(values, max(1, int(attributes(row).get("number-rows-repeated", 1))))
    return Grids(grids)


def _ods_value(cell: Element, given: dict[str, str]) -> object:
    """An OpenDocument cell's value. The displayed text, which is stored with it, stands in for its format."""
    kind, text = given.get("value-type"), trim("\n".join(_ods_text(p) for p in cell if local(p.tag) == "p"))
    if kind == "error" or ("formula" in given and text.startswith(("#", "Err:"))):
        return cells.error_cell(text)
    if "date-value" in given:
        moment = datetime.fromisoformat(given["date-value"])
        return moment.date() if moment.time() == time() and ":" not in text else moment
    if "time-value" in given:
        since = timedelta(milliseconds=parse_duration(given["time-value"]))
        as_hours = text.count(":") == 1 and text.lstrip("0").startswith(
            str(since // timedelta(hours=1)).lstrip("0") + ":"
        )
        return cells.HoursAndMinutes(seconds=since.total_seconds()) if as_hours else since
    if "boolean-value" in given:
        return given["boolean-value"] == "true"
    if "value" in given and not re.fullmatch(r"0\d+", text):
        unit = plain(re.sub(r"^[\d\s.,-]*", "", text)).strip(" .")
        return cells.measured(unit, float(given["value"])) if unit in cells.UNITS else float(given["value"])
    return text or (cells.NOT_COMPUTED if "formula" in given and kind is None and not len(cell) else None)


def _ods_text(node: Element) -> str:
    own = {"s": " " * min(100, int(attributes(node).get("c", 1))), "line-break": "\n", "tab": "\t"}.get(
        local(node.tag), ""
    )
    return own + (node.text or "") + "".join(_ods_text(child) + (child.tail or "") for child in node)


def read_xml_2003(source: Source, findings: Findings) -> Grids:
    grids: list[Grid] = []

    def pieces() -> Iterator[bytes]:
        return (source.data[at : at + PIECE] for at in range(0, len(source.data), PIECE))

    with unpacking(source):
        formats = elements(pieces(), ("NumberFormat",))
        styles = {attributes(path[-1]).get("ID"): attributes(node).get("Format", "")[:255] for node, path in formats}
        for grid, row in _rows_by_sheet(pieces(), "Row", "Worksheet", grids, findings):
            grid.number, values, at = int(attributes(row).get("Index", grid.number + 1)) - 1, {}, 0
            for cell in row:
                given = attributes(cell)
                at = int(given.get("Index", at + 1)) - 1
                grid.span(at, int(given.get("MergeDown", 0)) + 1)
                values[at] = _xml_value(cell, styles.get(given.get("StyleID"), ""))
                at += int(given.get("MergeAcross", 0)) + 1
            grid.add(values)
    return Grids(grids)


def _xml_value(cell: Element, format: str) -> object:
    if (data := next((node for node in cell if local(node.tag) == "Data"), None)) is None:
        return cells.NOT_COMPUTED if "Formula" in attributes(cell) else None
    kind, text = attributes(data).get("Type"), trim("".join(data.itertext()))
    convert = cells.converter(_NAMED_FORMATS.get(format, "" if format.istitle() else format))
    if kind == "DateTime" and text:
        days = (datetime.fromisoformat(text) - datetime.fromisoformat("1899-12-31")) / timedelta(days=1)
        convert = convert or cells.converter("d-m-y")
        return convert and convert(days + (days >= 60))
    if kind == "Number" and text:
        return convert(float(text)) if convert else float(text)
    return cells.error_cell(text) if kind == "Error" else text or None


class _Html(HTMLParser):
    def __init__(self, findings: Findings) -> None:
        super().__init__()
        self.grids, self._findings = list[Grid](), findings
        self._row: dict[int, object] = {}
        self._cell: list[str] | None = None
        self._at = self._width = 0
        # By column, the last row of a cell that reaches down from above.
        self._covered: dict[int, int] = {}

    @property
    def waiting(self) -> int:
        return len(self.rawdata) + sum(map(len, self._cell or ()))

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag in ("table", "tr", "td", "th"):
            self.handle_endtag("td" if tag in ("td", "th") else "tr")
        if tag == "table":
            _begin(self.grids, "", self._findings)
            self._covered = {}
        elif tag in ("td", "th") and self.grids:
            grid = self.grids[-1]
            spans = {name: int(value) for name, value in attrs if value and value.isdecimal() and len(value) < 6}
            while self._covered.get(self._at, 0) > grid.number:
                self._at += 1
            self._cell, self._width = [], spans.get("colspan", 1) or 1
            for at in range(self._at, min(self._at + self._width, limits.COLUMNS)):
                self._covered[at] = grid.number + spans.get("rowspan", 1)
            grid.span(self._at, spans.get("rowspan", 1))
        elif tag == "br" and self._cell is not None:
            self._cell.append("\0")

    def handle_endtag(self, tag: str) -> None:
        if tag in ("table", "tr", "td", "th") and self._cell is not None:
            lines = (" ".join(line.split()) for line in "".join(self._cell).split("\0"))
            self._row[min(self._at, limits.COLUMNS)] = trim("\n".join(lines)) or None
            self._at, self._cell = self._at + self._width, None
        if tag in ("table", "tr") and self._row:
            self.grids[-1].add(self._row)
            self._row, self._at = {}, 0

    def handle_data(self, data: str) -> None:
        if self._cell is not None:
            self._cell.append(data)


def read_html(text: Text, findings: Findings) -> Grids:
    parser, stream = _Html(findings), text.open()
    while piece := stream.read(PIECE):
        parser.feed(piece)
        if parser.waiting > limits.ELEMENT_BYTES // 4:
            raise refusal("This file is a web page with a tag or a cell that never ends.")
    parser.handle_endtag("table")
    if not parser.grids:
        raise refusal("This file is a web page (HTML) with no table in it.")
    return Grids(parser.grids)
