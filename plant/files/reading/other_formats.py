"""Reads old .xls workbooks, OpenDocument, and the XML of Excel 2003."""

import io
import re
from collections.abc import Iterable, Iterator
from datetime import datetime, time, timedelta
from typing import Any
from xml.etree.ElementTree import Element

from plant import limits
from plant.files.problems import FileRefused, Findings, refusal
from plant.files.reading import cells
from plant.files.reading.archives import PIECE, Archive, attributes, elements, local, unpacking
from plant.files.reading.grids import Grid, Grids, refuse_too_large
from plant.files.reading.sources import Source
from plant.files.reading.xls_size import check_xls_size
from plant.values.codes import printable, shown
from plant.values.durations import parse_duration
from plant.values.text import trim

_NAMED_FORMATS = {"General Date": "d-m-y h:mm", "Short Time": "h:mm", "Medium Time": "h:mm", "Long Time": "h:mm:ss"}
Style = dict[str, str]
_ODS_STRIKES = ("text-line-through-style", "text-line-through-type")
_STYLE_KEYS = ("display", "Format", "StrikeThrough", *_ODS_STRIKES)


def read_xls(source: Source, findings: Findings) -> Grids:
    import xlrd

    grids = Grids()
    try:
        check_xls_size(source)
        options = {"formatting_info": True, "on_demand": True, "ragged_rows": True, "logfile": io.StringIO()}
        book = xlrd.open_workbook(file_contents=source.data, **options)
        for index in range(book.nsheets):
            sheet = book.sheet_by_index(index)
            grid = grids.add(Grid(sheet.name, findings))
            grid.is_hidden = bool(sheet.visibility)
            for top, bottom, at, _right in sheet.merged_cells:
                grid.number = top
                grid.span(at, bottom - top)
            grid.number = 0
            for number, row in enumerate(sheet.get_rows()):
                values = {at: _xls_value(book, cell) for at, cell in enumerate(row) if cell.value != ""}
                struck = {at for at in values if _xls_struck(book, sheet, number, at)}
                info = sheet.rowinfo_map.get(number)
                grid.add(values, bool(info and (info.hidden or (info.height_mismatch and not info.height))), struck)
            book.unload_sheet(index)
    except FileRefused:
        raise
    except Exception as error:  # xlrd raises many unrelated types for a damaged file.
        message = "This file is a damaged .xls workbook, or one with a password. Save it as .xlsx without one."
        raise refusal(message, printable(source.name)) from error
    return grids


def _xls_struck(book: Any, sheet: Any, row: int, at: int) -> bool:
    fonts = [font for _start, font in sheet.rich_text_runlist_map.get((row, at), ())]
    fonts.append(book.xf_list[sheet.cell_xf_index(row, at)].font_index)
    return any(font.struck_out for index in fonts for font in book.font_list[index : index + 1])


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


class _XmlBook(Grids):
    """The styles and sheets of either XML format. `columns` has the style of each column of the current sheet."""

    def __init__(self, findings: Findings) -> None:
        super().__init__()
        self.findings, self.styles, self.columns = findings, dict[str | None, Style](), list[str | None]()

    def read(self, pieces: Iterable[bytes], sheet: str, *names: str) -> Iterator[tuple[Grid, Element, Style]]:
        """Streams the elements of these names, each with its sheet and its attributes. Styles come before them."""
        owner = None
        for element, path in elements(pieces, ("style", "Style", *names)):
            given = attributes(element)
            if local(element.tag) in ("style", "Style"):
                own = {key: text[:255] for node in element for key, text in attributes(node).items()}
                parent = self.style(given.get("parent-style-name") or given.get("Parent"))
                if style := parent | {key: own[key] for key in _STYLE_KEYS if key in own}:
                    self.findings.count_memory(1000)
                    self.styles[given.get("name") or given.get("ID", "")] = style
            elif (within := next((node for node in path if local(node.tag) == sheet), None)) is not None:
                if within is not owner:
                    named, self.columns = attributes(owner := within), []
                    grid = self.add(Grid(named.get("name") or named.get("Name", ""), self.findings))
                    grid.is_hidden = self.style(named.get("style-name")).get("display") == "false"
                yield grid, element, given

    def style(self, name: str | None, column: int = limits.COLUMNS) -> Style:
        return self.styles.get(name or (self.columns[column] if column < len(self.columns) else None), {})

    def add_columns(self, style: str | None, count: int) -> None:
        self.columns += [style] * min(count, limits.COLUMNS - len(self.columns))


def read_ods(archive: Archive, findings: Findings) -> Grids:
    book = _XmlBook(findings)
    with unpacking(archive.source):
        patterns = (rb"<table:table[ >]", rb"<table:table-row[ >]", rb"<text:p>([^<]+)")
        refuse_too_large(archive.pieces("content.xml"), *patterns, 32)
        for part in (name for name in ("styles.xml", "content.xml") if name in archive.parts):
            names = ("table-column", "table-row") if part == "content.xml" else ()
            for grid, element, given in book.read(archive.pieces(part), "table", *names):
                if local(element.tag) == "table-row":
                    _ods_row(book, grid, element, given)
                else:
                    book.add_columns(given.get("default-cell-style-name"), int(given.get("number-columns-repeated", 1)))
    return book


def _ods_row(book: _XmlBook, grid: Grid, row: Element, of_row: Style) -> None:
    values, struck, at = dict[int, object](), set[int](), 0
    for cell in row:
        given = attributes(cell)
        times, value = int(given.get("number-columns-repeated", 1)), _ods_value(cell, given)
        grid.span(at, int(given.get("number-rows-spanned", 1)))
        for column in range(at, max(at + 1, min(at + times, limits.COLUMNS + 1))) if value is not None else ():
            values[column] = value
            names = [attributes(span).get("style-name") for p in cell if local(p.tag) == "p" for span in p]
            own = book.style(given.get("style-name") or of_row.get("default-cell-style-name"), column)
            for style in filter(None, (own, *map(book.style, names))):
                if any(style.get(key, "none") != "none" for key in _ODS_STRIKES):
                    struck.add(column)
        at += times
    hidden = of_row.get("visibility", "visible") != "visible"
    grid.add(values, hidden, struck, max(1, int(of_row.get("number-rows-repeated", 1))))


def _ods_value(cell: Element, given: dict[str, str]) -> object:
    """An OpenDocument cell's value. The displayed text, which is stored with it, stands in for its format."""
    kind, text = given.get("value-type"), trim("\n".join(_ods_text(p) for p in cell if local(p.tag) == "p"))
    if kind == "error" or ("formula" in given and text.startswith(("#", "Err:"))):
        return cells.error_cell(text)
    try:
        if "date-value" in given:
            moment = datetime.fromisoformat(given["date-value"])
            return moment.date() if moment.time() == time() and ":" not in text else moment
        if iso := given.get("time-value"):
            since = timedelta(milliseconds=parse_duration(iso.lstrip("-")) * (-1 if iso[0] == "-" else 1))
            hours_and_minutes = list(divmod(since // timedelta(minutes=1), 60))
            as_hours = [int(digits) for digits in re.findall(r"\d{1,9}", text)] == hours_and_minutes
            return cells.HoursAndMinutes(seconds=since.total_seconds()) if as_hours else since
        if "boolean-value" in given:
            return given["boolean-value"] == "true"
        if "value" in given and not re.fullmatch(r"0\d+", text):
            convert = cells.by_unit(re.sub(r"\d+", "0", text[:255]))
            return convert(float(given["value"])) if convert else float(given["value"])
    except ValueError:
        return cells.Unreadable(f"The cell's value {shown(text)} is out of range.")
    text = trim(given.get("string-value", "")) or text
    return text or (cells.NOT_COMPUTED if "formula" in given and kind is None and not len(cell) else None)


def _ods_text(node: Element) -> str:
    if (tag := local(node.tag)) == "s":
        return " " * min(100, int(attributes(node).get("c", 1)))
    own = {"line-break": "\n", "tab": "\t"}.get(tag) or node.text or ""
    return own + "".join([_ods_text(child) + (child.tail or "") for child in node])


def read_xml_2003(source: Source, findings: Findings) -> Grids:
    book, starts = _XmlBook(findings), range(0, len(source.data), PIECE)
    patterns = (rb"<(?:ss:)?Worksheet\b", rb"<(?:ss:)?Row\b", rb">([^<>]+)</(?:ss:)?Data>")
    refuse_too_large((source.data[at : at + PIECE] for at in starts), *patterns, 32)
    with unpacking(source):
        pieces = (source.data[at : at + PIECE] for at in starts)
        for grid, element, given in book.read(pieces, "Worksheet", "Column", "Row", "Visible"):
            if (tag := local(element.tag)) == "Row":
                _xml_row(book, grid, element, given)
            elif tag == "Column":
                book.add_columns(None, int(given.get("Index", 0)) - 1 - len(book.columns))
                book.add_columns(given.get("StyleID"), int(given.get("Span", 0)) + 1)
            else:
                grid.is_hidden = "Hidden" in (element.text or "")
    return book


def _xml_row(book: _XmlBook, grid: Grid, row: Element, of_row: Style) -> None:
    grid.number, values, struck, at = int(of_row.get("Index", grid.number + 1)) - 1, {}, set(), 0
    for cell in row:
        given = attributes(cell)
        at = int(given.get("Index", at + 1)) - 1
        grid.span(at, int(given.get("MergeDown", 0)) + 1)
        style = book.style(given.get("StyleID") or of_row.get("StyleID"), at)
        values[at] = _xml_value(cell, style.get("Format", ""))
        runs = (run for data in cell if local(data.tag) == "Data" for run in data.iter())
        if style.get("StrikeThrough") == "1" or any(local(run.tag) == "S" for run in runs):
            struck.add(at)
        at += int(given.get("MergeAcross", 0)) + 1
    grid.add(values, of_row.get("Hidden") == "1" or of_row.get("Height") == "0", struck)
    grid.number += int(of_row.get("Span", 0))


def _xml_value(cell: Element, format: str) -> object:
    if (data := next((node for node in cell if local(node.tag) == "Data"), None)) is None:
        return cells.NOT_COMPUTED if "Formula" in attributes(cell) else None
    kind, text = attributes(data).get("Type"), trim("".join(data.itertext()))
    convert = cells.converter(
        _NAMED_FORMATS.get(format, "" if re.fullmatch(r"([A-Z][a-z]+[ /]?)+", format) else format)
    )
    if kind == "DateTime" and text:
        days = (datetime.fromisoformat(text) - datetime.fromisoformat("1899-12-31")) / timedelta(days=1)
        convert = convert or cells.converter("d-m-y")
        return convert and convert(days + (days >= 60))
    if kind == "Number" and text:
        return convert(float(text)) if convert else float(text)
    return cells.error_cell(text) if kind == "Error" else text or None
