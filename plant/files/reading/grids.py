"""What the workbook readers share: how a sheet's rows look, and sheets that are held in memory as a whole."""

import re
from collections.abc import Iterable, Iterator

from plant import limits
from plant.files.problems import Findings, refusal
from plant.files.reading.archives import PIECE
from plant.files.reading.tables import Merged, Row, Table, filled_down, size_of, too_many_rows
from plant.values.codes import printable

MOST_ROWS = limits.ROWS + limits.LINES_ABOVE_HEADER + 1


class Sheet:
    """Gathers what a `Table` says of its hidden, struck and merged rows."""

    def __init__(self, name: str, findings: Findings) -> None:
        self.name, self.findings, self.merged = printable(name[: limits.NAME]), findings, Merged()
        self._hidden, self._struck, self._partly = set[int](), set[int](), dict[int, set[int]]()

    def mark(self, row: Row, hidden: bool, struck: Iterable[int]) -> None:
        number, cells = row
        if hidden:
            self._hidden.add(number)
        if columns := {at for at in struck if at < len(cells) and cells[at] is not None}:
            if len(columns) == len(cells) - cells.count(None):
                self._struck.add(number)
            else:
                self.findings.count_memory(size_of(list(columns)) + 250)
                self._partly[number] = columns

    def table(self, rows: Iterator[Row], count: int) -> Table:
        rows = filled_down(rows, self.merged)
        return Table(self.name, rows, "", count, self._hidden, self._struck, self._partly, self.merged)


class Grid(Sheet):
    """`number` is that of the last row, blank or not."""

    def __init__(self, name: str, findings: Findings) -> None:
        super().__init__(name, findings)
        self.rows, self.number, self.is_hidden = list[Row](), 0, False

    def add(self, values: dict[int, object], hidden: bool, struck: set[int], times: int = 1) -> None:
        if filled := {at: _as_in_xlsx(value) for at, value in values.items() if value is not None}:
            if max(filled) >= limits.COLUMNS:
                raise refusal(f"The row has more than {limits.COLUMNS:,} columns.", self.name, self.number + 1)
            if len(self.rows) + times > MOST_ROWS:
                raise too_many_rows(self.name)
            cells = [filled.get(at) for at in range(max(filled) + 1)]
            self.findings.count_memory(size_of(cells) * times)
            for number in range(self.number + 1, self.number + times + 1):
                self.rows.append((number, cells))
                self.mark(self.rows[-1], hidden, struck)
        self.number += times

    def span(self, at: int, rows: int) -> None:
        """Records that a cell of the next row is merged down over this many rows."""
        if rows > 1 and at < limits.COLUMNS:
            self.findings.count_memory(100)
            self.merged.setdefault(self.number + 1, {})[at] = self.number + rows

    def drain(self) -> Iterator[Row]:
        """Frees each row as it is read."""
        self.rows.reverse()
        while self.rows:
            self.findings.count_memory(-size_of(self.rows[-1][1]))
            yield self.rows.pop()


def _as_in_xlsx(value: object) -> object:
    """Turns 240.0 into 240. These formats store whole numbers as floats, which would suggest a column of decimals."""
    return int(value) if type(value) is float and value.is_integer() and abs(value) < 1e15 else value


class Grids:
    def __init__(self) -> None:
        self.sheets: dict[str, Grid] = {}

    @property
    def hidden(self) -> set[str]:
        return {name for name, grid in self.sheets.items() if grid.is_hidden}

    def add(self, grid: Grid) -> Grid:
        if len(self.sheets) == limits.SHEETS:
            raise refusal(f"The workbook has more than {limits.SHEETS:,} sheets.")
        if not grid.name or grid.name in self.sheets:
            grid.name = f"{grid.name or 'Table'} {len(self.sheets) + 1}"
        self.sheets[grid.name] = grid
        return grid

    def table(self, sheet: str) -> Table:
        grid = self.sheets[sheet]
        return grid.table(grid.drain(), len(grid.rows))


def refuse_too_large(pieces: Iterable[bytes], sheet: bytes, row: bytes, cell: bytes, cell_bytes: int) -> None:
    """Refuses, unparsed, markup that is sure to pass a limit. The patterns find a sheet, a row and a cell's text."""
    sheets, rows, cells = (re.compile(pattern, re.IGNORECASE) for pattern in (sheet, row, cell))
    count, rest, estimate = 0, b"", Findings()
    for piece in pieces:
        *whole, rest = rows.split(rest[-PIECE:] + piece)
        for markup in whole:
            if texts := cells.findall(markup):
                estimate.count_memory(cell_bytes * (len(texts) + 1) + sum(map(len, texts)))
            if (count := 0 if sheets.search(markup) else count + bool(texts)) > MOST_ROWS:
                raise too_many_rows("")
