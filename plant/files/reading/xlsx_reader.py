"""Streams the sheets of an .xlsx workbook. It reads only what affects cell values, so other quirks do no harm."""

import posixpath
import re
from array import array
from collections.abc import Callable, Iterator
from datetime import date, datetime, time
from functools import lru_cache
from urllib.parse import unquote
from xml.etree.ElementTree import Element

from plant import limits
from plant.files.problems import Findings, refusal
from plant.files.reading import cells
from plant.files.reading.archives import Archive, attributes, elements, local, unpacking
from plant.files.reading.grids import MOST_ROWS, Sheet
from plant.files.reading.tables import Row, Table, size_of, too_many_rows
from plant.values.codes import printable
from plant.values.text import trim

_ESCAPED = re.compile(r"_x(005F|00[01][0-9A-F])_")
_ROW = re.compile(rb"<(?:\w{1,9}:)?row\b([^<>]*)>")
_NUMBER = re.compile(rb"""\br=["'](\d+)""")
_FILLED = re.compile(rb"[^>]</(?:\w{1,9}:)?[vt]>")
_MERGED = re.compile(rb"""mergeCell ref=["']([A-Z]{1,3})(\d{1,7}):[A-Z]{1,3}(\d{1,7})""")
_COMPUTED = re.compile(rb"(?:</f>|<f [^<>]*/>)\s*<v>(?!0?<)")
# The formats that a workbook names by number only: dates, times and elapsed times.
_BUILT_IN = dict.fromkeys([*range(14, 18), *range(27, 32), *range(34, 37), *range(50, 59)], "d-m-y")
_BUILT_IN |= {
    18: "h:mm",
    19: "h:mm:ss",
    20: "h:mm",
    21: "h:mm:ss",
    22: "d-m-y h:mm",
    45: "mm:ss",
    46: "[h]:mm:ss",
    47: "mm:ss",
}


class _Survey(Sheet):
    """Facts about a whole sheet that are needed before its rows are read. A quick pass over its XML finds them."""

    cells = filled_rows = last_row = 0
    in_order, computed = True, False

    def take(self, xml: bytes) -> None:
        self.cells += sum(map(xml.count, (b"<c ", b"<c>", b"<c/", b":c ")))
        self.computed = self.computed or bool(_COMPUTED.search(xml))
        parts = _ROW.split(xml)
        for opening, content in zip(parts[1::2], parts[2::2], strict=True):
            number = int(found[1]) if (found := _NUMBER.search(opening)) else self.last_row + 1
            self.in_order, self.last_row = self.in_order and number > self.last_row, number
            self.filled_rows += bool(_FILLED.search(content))
        for letters, top, bottom in _MERGED.findall(parts[-1]):
            if int(bottom) > int(top) and (at := _column(letters.decode())) < limits.COLUMNS:
                self.merged.setdefault(int(top), {})[at] = int(bottom)


class Workbook:
    def __init__(self, archive: Archive, findings: Findings) -> None:
        self._archive, self._findings = archive, findings
        self._paths: dict[str, str] = {}
        self.hidden: set[str] = set()
        # The indexes of the cell styles and of the shared strings that are struck through.
        self._struck_styles, self._struck_strings = set[str | None](), set[str | None]()
        with unpacking(archive.source):
            book = self._related("").get("officeDocument", "xl/workbook.xml")
            if book.endswith(".bin"):
                raise refusal(
                    "This file is a binary workbook (.xlsb). Save it as .xlsx.", printable(archive.source.name)
                )
            related = self._related(book)
            self._read_book(book, related)
            self._formats = self._read_formats(related.get("styles", "xl/styles.xml"))
            self._shared = self._read_strings(related.get("sharedStrings", "xl/sharedStrings.xml"))
        self.sheets = list(self._paths)

    def _small(self, part: str, *names: str) -> Iterator[tuple[dict[str, str], str]]:
        """The attributes and parent name of each of these elements, in a small part. A missing part has none."""
        if (member := self._archive.parts.get(part.lower())) is None:
            return
        if member.file_size > limits.STYLE_BYTES:
            raise refusal(f"The workbook's styles or names unpack to more than {limits.STYLE_BYTES // limits.MB} MB.")
        for element, path in elements(self._archive.pieces(part), names):
            yield (
                attributes(element) | {"": local(element.tag), "struck": "1" * _is_struck(element)},
                local(path[-1].tag),
            )

    def _related(self, part: str) -> dict[str, str]:
        """The paths of the parts that this part refers to, by id and by type."""
        folder, name = posixpath.split(part)
        found = {}
        for link, _parent in self._small(posixpath.join(folder, "_rels", f"{name}.rels"), "Relationship"):
            kind, target = link.get("Type", "").rpartition("/")[2], unquote(link.get("Target", "")).replace("\\", "/")
            if kind in ("officeDocument", "worksheet", "styles", "sharedStrings"):
                found[kind] = found[link.get("Id", "")] = posixpath.normpath(
                    posixpath.join("/", folder, target)
                ).lstrip("/")
        return found

    def _read_book(self, book: str, related: dict[str, str]) -> None:
        if book.lower() not in self._archive.parts:
            raise KeyError(book)
        self._from_1904 = self._uncomputed = False
        for node, _parent in self._small(book, "sheet", "workbookPr", "calcPr"):
            self._from_1904 |= node.get("date1904") in ("1", "true")
            self._uncomputed |= node.get("fullCalcOnLoad") in ("1", "true")
            if node[""] == "sheet" and node.get("id") in related:
                self._paths[node["name"]] = related[node["id"]]
                self.hidden |= {node["name"]} if node.get("state", "visible") != "visible" else set()
            if len(self._paths) > limits.SHEETS:
                raise refusal(f"The workbook has more than {limits.SHEETS:,} sheets.")
        if len(set(self._paths.values())) < len(self._paths):
            raise ValueError("Several sheets share a part, which would be unpacked for each.")

    def _read_formats(self, part: str) -> dict[str, Callable[[float], object]]:
        """The converter for each cell style that has one, by the style's index."""
        codes, used = {str(number): code for number, code in _BUILT_IN.items()}, list[str]()
        fonts, struck_fonts = 0, set()
        for node, parent in self._small(part, "numFmt", "xf", "font"):
            if parent == "numFmts":
                codes[node.get("numFmtId", "")] = node.get("formatCode", "")[:255]
            elif parent == "fonts":
                struck_fonts |= {str(fonts)} if node["struck"] else set()
                fonts += 1
            elif parent == "cellXfs":
                self._struck_styles |= {str(len(used))} if node.get("fontId") in struck_fonts else set()
                used.append(node.get("numFmtId", ""))
        converters = (cells.converter(codes.get(number, ""), self._from_1904) for number in used)
        return {str(index): convert for index, convert in enumerate(converters) if convert}

    def _read_strings(self, part: str) -> Callable[[str], str | None]:
        """Reads the shared strings and returns a look-up. They are packed in one buffer to save memory."""
        text, ends = bytearray(), array("I", [0])
        if part.lower() in self._archive.parts:
            for element, _path in elements(self._archive.pieces(part), ("si",)):
                if _is_struck(element):
                    self._findings.count_memory(100)
                    self._struck_strings.add(str(len(ends) - 1))
                text += _text(element).encode()
                ends.append(len(text))
                if len(text) + 4 * len(ends) > limits.FILE_BYTES:
                    raise refusal(
                        f"The workbook holds more than {limits.FILE_BYTES // limits.MB} MB of text. Split it."
                    )
        self._findings.count_memory(len(text) + 4 * len(ends))

        @lru_cache(maxsize=256)
        def shared(index: str) -> str | None:
            return text[ends[int(index)] : ends[int(index) + 1]].decode() or None

        return shared

    def table(self, sheet: str) -> Table:
        name = printable(sheet)
        with unpacking(self._archive.source):
            survey = self._survey(sheet, name)
        # A program that computes nothing stores 0 for each formula, and asks Excel to compute them on opening.
        rows = self._rows(sheet, survey, zeros_are_void=self._uncomputed and not survey.computed)
        rows = rows if survey.in_order else self._sorted(rows, name)
        return survey.table(rows, survey.filled_rows)

    def _survey(self, sheet: str, name: str) -> _Survey:
        survey, pending = _Survey(sheet, self._findings), bytearray()
        for piece in self._archive.pieces(self._paths[sheet]):
            pending += piece
            if (
                end := max(
                    pending.rfind(mark, max(0, len(pending) - len(piece) - 4)) for mark in (b"row>", b"<mergeCell ")
                )
            ) >= 0:
                end += 4 * (pending[end] != ord("<"))
                survey.take(bytes(pending[:end]))
                del pending[:end]
            if survey.filled_rows > MOST_ROWS:
                raise too_many_rows(name)
            if survey.cells > limits.CELLS or len(survey.merged) > limits.ROWS:
                raise refusal(f"The sheet has more than {limits.CELLS:,} cells. Delete the unused ones.", name)
            if len(pending) > limits.STYLE_BYTES:
                raise refusal(f"A row unpacks to more than {limits.ELEMENT_BYTES // limits.MB} MB.", name)
        survey.take(bytes(pending))
        return survey

    def _rows(self, sheet: str, survey: _Survey, *, zeros_are_void: bool) -> Iterator[Row]:
        number, name = 0, survey.name
        with unpacking(self._archive.source):
            for count, (row, _path) in enumerate(elements(self._archive.pieces(self._paths[sheet]), ("row",))):
                number, at, values, struck = int(row.get("r") or number + 1), -1, list[object](), []
                if max(number, count) > limits.SHEET_ROWS:
                    raise refusal(f"The sheet has more than {limits.SHEET_ROWS:,} rows.", name)
                if len(row) > limits.SHEET_COLUMNS:
                    raise refusal(f"The row has more than {limits.SHEET_COLUMNS:,} cells.", name, number)
                for cell in row:
                    at = _column(place.rstrip("0123456789")) if (place := cell.get("r")) else at + 1
                    if len(cell) and (value := self._value(cell, zeros_are_void)) is not None:
                        if at >= limits.COLUMNS:
                            raise refusal(f"The row has more than {limits.COLUMNS:,} columns.", name, number)
                        values.extend([None] * (at + 1 - len(values)))
                        values[at] = value
                        if self._is_struck(cell):
                            struck.append(at)
                if values:
                    survey.mark((number, values), row.get("hidden") in ("1", "true") or row.get("ht") == "0", struck)
                    yield number, values

    def _is_struck(self, cell: Element) -> bool:
        if cell.get("s", "0") in self._struck_styles:
            return True
        kind = cell.get("t")
        return cell[-1].text in self._struck_strings if kind == "s" else kind == "inlineStr" and _is_struck(cell)

    def _sorted(self, rows: Iterator[Row], name: str) -> Iterator[Row]:
        """Sorts and merges the rows. Some programs write rows out of order, or one row in several parts."""
        whole: dict[int, list[object]] = {}
        for number, values in rows:
            self._findings.count_memory(size_of(values))
            row = whole.setdefault(number, [])
            row.extend([None] * (len(values) - len(row)))
            for at, value in enumerate(values):
                if value is not None and row[at] not in (None, value):
                    raise refusal("The workbook holds this row twice, with other content.", name, number)
                row[at] = row[at] if value is None else value
        return ((number, whole.pop(number)) for number in sorted(whole))

    def _value(self, cell: Element, zeros_are_void: bool) -> object:
        kind, text, formula = cell.get("t"), None, False
        for child in cell:
            if (tag := local(child.tag)) == "v":
                text = child.text
            elif tag == "is":
                return _text(child) or None
            elif tag == "f":
                formula = True
        if formula and kind in (None, "n") and (not text or (zeros_are_void and text == "0")):
            return cells.NOT_COMPUTED
        if not text:
            return None
        if kind == "s":
            return self._shared(text)
        if kind in (None, "n", ""):
            try:
                number = int(text) if text.isdigit() and len(text) < 40 else float(text)
            except ValueError:
                return trim(text) or None
            convert = self._formats.get(cell.get("s") or "0")
            return convert(number) if convert else number
        if kind == "d":
            return _iso(text, self._formats.get(cell.get("s") or "0"))
        if kind == "b":
            return text in ("1", "true")
        return cells.error_cell(text) if kind == "e" else _unescaped(text) or None


def _is_struck(element: Element) -> bool:
    """Whether a font, or a run of a text, is struck through."""
    return any(local(node.tag) == "strike" and node.get("val") not in ("0", "false") for node in element.iter())


def _iso(text: str, convert: Callable[[float], object] | None) -> object:
    """Parses an ISO date or time of the Strict format. The cell's format says if the time of day counts."""
    if "-" not in text[:5]:
        return time.fromisoformat(text.lstrip("T"))
    moment = datetime.fromisoformat(text)
    as_day = len(text) <= len("2030-01-07") or (convert and type(convert(40_000)) is date and moment.time() == time())
    return moment.date() if as_day else moment.replace(tzinfo=None)


def _text(element: Element) -> str:
    """The cell's text, without phonetic annotations."""
    runs = (node for child in element for node in (child if local(child.tag) == "r" else [child]))
    return _unescaped("".join([node.text or "" for node in runs if local(node.tag) == "t"]))


def _unescaped(text: str) -> str:
    return trim(_ESCAPED.sub(lambda found: chr(int(found[1], 16)), text) if "_x" in text else text)


@lru_cache(maxsize=limits.SHEET_COLUMNS)
def _column(letters: str) -> int:
    if not re.fullmatch(r"[A-Z]{1,3}", letters := letters.replace("$", "").upper()):
        raise ValueError(letters)
    return sum(26**power * (ord(letter) - ord("A") + 1) for power, letter in enumerate(reversed(letters))) - 1
