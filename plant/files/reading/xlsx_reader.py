"""The sheets of an Excel workbook as tables."""

import io
import re
import zipfile
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from datetime import time, timedelta
from functools import cached_property
from typing import Any

import openpyxl
from openpyxl.utils import range_boundaries

from plant import limits
from plant.files.problems import FileRefused, Findings, refusal
from plant.files.reading.records import HoursAndMinutes, Unreadable
from plant.files.reading.sources import Source
from plant.files.reading.tables import Row, Table, too_many_rows
from plant.values.codes import printable
from plant.values.text import trim

_ESCAPED = re.compile(r"_x(005F|00[01][0-9A-F])_")
_ROW_END = re.compile(rb"</(?:\w{1,9}:)?row>")
_FILLED = re.compile(rb"[^>]</(?:\w{1,9}:)?[vt]>")
_FORMULA = re.compile(rb"<(?:\w{1,9}:)?f[ >/]")
_HIDDEN = re.compile(rb"""<(?:\w{1,9}:)?row [^<>]*hidden=["'](?:1|true)""")
_MERGED = re.compile(rb"""mergeCell ref=["']([A-Z]{1,3}\d{1,7}:[A-Z]{1,3}\d{1,7})""")
_NOT_COMPUTED = Unreadable("The cell holds a formula that was never computed. Open the workbook and save it again.")


@contextmanager
def unpacking(source: Source) -> Iterator[None]:
    # Damage surfaces from zipfile, zlib, expat and openpyxl as a dozen unrelated exception types.
    try:
        yield
    except (FileRefused, MemoryError):
        raise
    except Exception as error:
        message = "The file is damaged, or is not an Excel workbook. Open it and save it again as .xlsx."
        raise refusal(message, printable(source.name)) from error


def open_archive(source: Source) -> zipfile.ZipFile:
    """zipfile never reads past a member's declared size, so the declared sizes are a sound limit."""
    with unpacking(source):
        archive = zipfile.ZipFile(io.BytesIO(source.data))
    members = archive.infolist()
    if sum(member.file_size for member in members) > limits.UNPACKED_BYTES:
        raise refusal(f"The file unpacks to more than {limits.UNPACKED_BYTES // limits.MB} MB. Split it.")
    if len(members) > 10 * limits.SHEETS:
        raise refusal(f"The file holds more than {10 * limits.SHEETS:,} parts.")
    for member in members:
        # Unlike the cells, these parts are held in memory as a whole tree.
        if member.file_size > limits.STYLE_BYTES and re.search(r"styles|workbook|rels|Content_Types", member.filename):
            raise refusal(f"The workbook's styles or names unpack to more than {limits.STYLE_BYTES // limits.MB} MB.")
    if "content.xml" in archive.namelist():
        raise refusal("This file is an OpenDocument spreadsheet. Save it as .xlsx or as CSV.", printable(source.name))
    return archive


@dataclass
class _Survey:
    """What openpyxl's streaming mode does not tell, found by a quick pass over a sheet's XML."""

    filled_rows: int = 0
    hidden_rows: int = 0
    formulas: bool = False
    # By first row: the column, and the last row, of cells that are merged downwards.
    merged: dict[int, list[tuple[int, int]]] = field(default_factory=dict)

    def take(self, xml: bytes) -> None:
        self.formulas = self.formulas or bool(_FORMULA.search(xml))
        for row in _ROW_END.split(xml):
            if _FILLED.search(row):
                self.filled_rows += 1
                self.hidden_rows += b"hidden" in row and bool(_HIDDEN.search(row))
        for area in _MERGED.findall(xml):
            column, top, _, bottom = range_boundaries(area.decode())
            if column and top and bottom and bottom > top:
                self.merged.setdefault(top, []).append((column - 1, bottom))


class Workbook:
    def __init__(self, source: Source, findings: Findings) -> None:
        self._source, self._findings = source, findings
        open_archive(source)
        self._values = self._load(computed=True)
        sheets = self._values.worksheets
        if len(sheets) > limits.SHEETS:
            raise refusal(f"The workbook has more than {limits.SHEETS:,} sheets.")
        self.sheets: list[str] = [sheet.title for sheet in sheets]
        self.hidden = {sheet.title for sheet in sheets if sheet.sheet_state != "visible"}

    def _load(self, *, computed: bool) -> Any:
        with unpacking(self._source):
            stream = io.BytesIO(self._source.data)
            return openpyxl.load_workbook(stream, read_only=True, data_only=computed, keep_links=False)

    @cached_property
    def _formulas(self) -> Any:
        return self._load(computed=False)

    def table(self, sheet: str) -> Table:
        with unpacking(self._source):
            survey = self._survey(sheet)
        if survey.hidden_rows:
            self._findings.notice(f"Hidden rows are read too: {printable(sheet)} has {survey.hidden_rows:,}.")
        return Table(printable(sheet), self._rows(sheet, survey), about_rows=survey.filled_rows)

    def _survey(self, sheet: str) -> _Survey:
        survey, pending = _Survey(), b""
        with self._values[sheet]._get_source() as stream:
            while chunk := stream.read(limits.MB):
                done, end, pending = (pending + chunk).rpartition(b"row>")
                survey.take(done + end)
                if survey.filled_rows > limits.ROWS + limits.LINES_ABOVE_HEADER + 1:
                    raise too_many_rows(printable(sheet))
                if len(pending) > limits.STYLE_BYTES:
                    raise refusal(f"A row unpacks to more than {limits.STYLE_BYTES // limits.MB} MB.", printable(sheet))
        survey.take(pending)
        return survey

    def _rows(self, sheet: str, survey: _Survey) -> Iterator[Row]:
        with unpacking(self._source):
            formulas = _cells(self._formulas[sheet]) if survey.formulas else None
            spans: dict[int, tuple[int, object]] = {}
            for number, cells in enumerate(_cells(self._values[sheet]), 1):
                if number > limits.SHEET_ROWS:
                    raise refusal(f"The sheet has more than {limits.SHEET_ROWS:,} rows.", printable(sheet))
                values = [_value(cell) for cell in cells]
                for at, written in enumerate(next(formulas) if formulas else ()):
                    # A formula whose result is empty text has the type "str".
                    if written.data_type == "f" and cells[at].value is None and cells[at].data_type == "n":
                        values[at] = _NOT_COMPUTED
                if any(value is not None for value in values):
                    if survey.merged:
                        _fill_merged(values, number, survey, spans)
                    yield number, values


def _cells(sheet: Any) -> Iterator[Any]:
    # Many programs write a wrong size for the sheet, and openpyxl would drop the rows beyond it.
    sheet.reset_dimensions()
    return (row[: limits.COLUMNS] for row in sheet.iter_rows())


def _fill_merged(values: list[object], number: int, survey: _Survey, spans: dict[int, tuple[int, object]]) -> None:
    for column, (bottom, value) in spans.items():
        if number <= bottom:
            values.extend([None] * (column + 1 - len(values)))
            values[column] = value
    for column, bottom in survey.merged.get(number, ()):
        if column < len(values):
            spans[column] = bottom, values[column]


def _value(cell: Any) -> object:
    value = cell.value
    if value is None:
        return None
    if cell.data_type == "e":
        return Unreadable(f"The cell shows the error {printable(str(value)[:20])}.")
    if isinstance(value, str):
        return trim(_ESCAPED.sub(lambda found: chr(int(found[1], 16)), value) if "_x" in value else value) or None
    if cell.data_type == "n":
        # 42 in the format 00000 is the 00042 that its author sees.
        style = cell.number_format
        padded = len(style) > 1 and not style.strip("0") and 0 <= value < 10**15 and value == int(value)
        return str(int(value)).zfill(len(style)) if padded else value
    if isinstance(value, time | timedelta) and re.search(r"h\]?:mm(?!:s)", cell.number_format.lower()):
        return HoursAndMinutes.of(value)
    return value
