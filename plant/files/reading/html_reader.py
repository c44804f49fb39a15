"""Reads the tables of a web page, which some ERPs save under the name .xls."""

import re
from functools import partial
from html.parser import HTMLParser

from plant import limits
from plant.files.problems import Findings, refusal
from plant.files.reading.archives import DEEPEST, PIECE
from plant.files.reading.grids import Grid, Grids, refuse_too_large
from plant.files.reading.sources import Text
from plant.values.text import trim

HIDDEN, STRUCK = 1, 2
_TAG_LOOKS = {"s": STRUCK, "strike": STRUCK, "del": STRUCK}
_VOID = ("br", "col", "hr", "img", "input", "link", "meta", "wbr")
# The open elements that the start of each of these ends.
_CELLS, _GROUPS = ("td", "th"), ("thead", "tbody", "tfoot")
_ENDS: dict[str, tuple[str, ...]] = {"td": _CELLS, "th": _CELLS, "tr": ("tr", *_CELLS)}
_ENDS |= dict.fromkeys(_GROUPS, (*_GROUPS, "tr", *_CELLS))
_FILLED = rb"<t[dh]\b[^<>]*+>(?:\s|<(?!/?t[dhra])[^<>]*+>)*+([^<\s&]++(?: [^<\s&]++)*+)"


def _look(css: str) -> int:
    hidden = re.search(r"display\s*:\s*none|visibility\s*:\s*(hidden|collapse)", css := css.lower())
    return HIDDEN * bool(hidden) | STRUCK * bool(re.search(r"line-through(?!\s*:\s*none)", css))


class _Table(Grid):
    """A table that is being read: its open elements with how they look, and its current row and cell."""

    def __init__(self, name: str, findings: Findings, look: int) -> None:
        super().__init__(name, findings)
        self.open, self.is_hidden = [("table", look)], bool(look & HIDDEN)
        self.cell: list[str] | None = None
        self.values, self.struck, self.at, self.width, self.seen = dict[int, object](), set[int](), 0, 1, False
        # By column, the last row of a cell that reaches down from above.
        self.covered: dict[int, int] = {}

    def begin_cell(self, given: dict[str, str | None], look: int) -> None:
        spans = {name: int(value) for name, value in given.items() if value and value.isdecimal() and len(value) < 6}
        while self.covered.get(self.at, 0) > self.number:
            self.at += 1
        self.cell, self.width = [], spans.get("colspan", 1) or 1
        self.seen |= self.is_hidden or not look & HIDDEN
        for at in range(self.at, min(self.at + self.width, limits.COLUMNS)):
            self.covered[at] = self.number + spans.get("rowspan", 1)
        self.span(self.at, spans.get("rowspan", 1))

    def write(self, text: str, look: int) -> None:
        if self.cell is not None:
            self.cell.append(text)
            if look & STRUCK and text.strip():
                self.struck.add(self.at)

    def close(self, depth: int) -> None:
        """Ends the open elements from this depth on."""
        while len(self.open) > depth:
            tag, _ = self.open.pop()
            if tag in _CELLS and self.cell is not None:
                lines = (" ".join(line.split()) for line in "".join(self.cell).split("\0"))
                self.values[min(self.at, limits.COLUMNS)] = trim("\n".join(lines)) or None
                self.at, self.cell = self.at + self.width, None
            elif tag == "tr":
                self.add(self.values, not self.seen, self.struck)
                self.values, self.struck, self.at, self.seen = {}, set(), 0, False


class _Html(HTMLParser):
    def __init__(self, findings: Findings) -> None:
        super().__init__()
        self.grids, self._findings, self._count = Grids(), findings, 0
        # The first stands for the page around the tables.
        self.tables, self._classes, self._css = [_Table("", findings, 0)], dict[str, int](), ""

    def handle_starttag(self, tag: str, attrs: list[tuple[str, str | None]]) -> None:
        if tag == "table" and self.tables[-1].cell is None:
            self.handle_endtag("table")
        if tag in _ENDS and len(self.tables) == 1:
            if not self.grids.sheets:
                return
            # Rows that follow the end of a table belong to it still.
            self.tables.append(next(reversed(self.grids.sheets.values())))  # type: ignore[arg-type]
        table, given = self.tables[-1], dict(attrs)
        if tag in _ENDS and (table.open[-1][0] != "tr" or tag not in _CELLS):
            table.close(next((at for at, (name, _) in enumerate(table.open) if name in _ENDS[tag]), len(table.open)))
            if tag in _CELLS and not any(name == "tr" for name, _ in table.open):
                table.open.append(("tr", table.open[-1][1]))
        look = table.open[-1][1] | _TAG_LOOKS.get(tag, 0) | HIDDEN * ("hidden" in given)
        look |= _look(style) if (style := given.get("style")) else 0
        for name in (given.get("class") or "").split():
            look |= self._classes.get(f".{name}", 0) | self._classes.get(f"{tag}.{name}", 0)
        if tag == "table":
            if len(self.tables) > DEEPEST:
                raise refusal("This file is a web page whose tables are nested too deeply.")
            self._count += 1
            self.tables.append(_Table(f"Table {self._count}", self._findings, look))
        elif tag in _ENDS or (tag not in _VOID and len(table.open) < DEEPEST):
            table.open.append((tag, look))
        if tag in _CELLS:
            table.begin_cell(given, look)
        elif tag == "br" or (tag in ("p", "div", "li") and table.cell):
            table.write("\0", 0)

    def handle_endtag(self, tag: str) -> None:
        table = self.tables[-1]
        if tag == "style":
            self._read_css()
        if tag == "table" and len(self.tables) > 1:
            self.tables.pop().close(1)
            self._place(table)
        elif tag != "table" and tag == table.open[-1][0]:
            table.close(len(table.open) - 1)
        elif tag != "table":
            names = [name for name, _ in table.open]
            # Within a cell, a stray </font> must not end the table's elements.
            first = 0 if tag in _ENDS or table.cell is None else max(at for at, n in enumerate(names) if n in _ENDS)
            table.close(max((at for at in range(first, len(names)) if names[at] == tag), default=len(names)))

    def _place(self, table: _Table) -> None:
        """A table within a cell is that cell's text. It is a table too if it could be a list, as in a page's frame."""
        if table.name in self.grids.sheets:
            return
        outer, size = self.tables[-1], sum(len(str(cells)) for _, cells in table.rows[: limits.NOTE])
        lists = len(table.rows) > 1 and any(len(cells) > 1 for _, cells in table.rows)
        if own := outer.cell is None or (lists and len(self.grids.sheets) < limits.SHEETS // 2) or size > limits.NOTE:
            self.grids.add(table)
        if outer.cell is not None and size <= limits.NOTE and not table.is_hidden:
            for _, cells in table.rows if own else table.drain():
                outer.write(f" {' '.join(str(cell) for cell in cells if cell)}\0", 0)

    def handle_data(self, data: str) -> None:
        table = self.tables[-1]
        if self.cdata_elem not in ("style", "script"):
            table.write(data, table.open[-1][1])
        elif self.cdata_elem == "style":
            self._css = self._css[: limits.MB] + data

    def _read_css(self) -> None:
        """Knows rules that end in a class, or in a class and its cells. Rules for print or for phones are left out."""
        css, self._css = re.sub(r"@media(?!\s+screen\s*\{)[^{]{0,200}+\{(?:[^{}]*+\{[^{}]*+\})*+", "", self._css), ""
        for selectors, _, rule in (each.rpartition("{") for each in css.split("}")):
            if (look := _look(rule)) and len(self._classes) < limits.SHEET_COLUMNS:
                named = re.findall(r"(?<![\w.-])(\w*+\.[\w-]++)(?:[\s>]++td)?\s*+(?:,|$)", selectors)
                self._classes |= dict.fromkeys(named, look)


def read_html(text: Text, findings: Findings) -> Grids:
    pieces = iter(partial(text.open().read, PIECE), "")
    refuse_too_large(map(str.encode, pieces), rb"<table\b", rb"<tr\b", _FILLED, 49)
    parser = _Html(findings)
    for piece in iter(partial(text.open().read, PIECE), ""):
        try:
            parser.feed(piece)
        except AssertionError:  # Python's parser raises this for a broken <![ section.
            raise refusal("This file is a damaged web page. Open it and save it as .xlsx.") from None
        if len(parser.rawdata) + sum(map(len, parser.tables[-1].cell or ())) > limits.ELEMENT_BYTES // 4:
            raise refusal("This file is a web page with a tag or a cell that never ends.")
    while len(parser.tables) > 1:
        parser.handle_endtag("table")
    if not parser.grids.sheets:
        raise refusal("This file is a web page (HTML) with no table in it.")
    return parser.grids
