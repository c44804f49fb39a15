"""The raw rows of a sheet or a CSV file, before its columns are identified."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field
from itertools import chain
from sys import getsizeof

from plant import limits
from plant.files.problems import refusal

# A row's number and its cells. Text is trimmed, and a blank cell is None.
Row = tuple[int, Sequence[object]]
# Cells that are merged downwards: first row -> column -> last row.
Merged = dict[int, dict[int, int]]


@dataclass
class Table:
    """A table's non-empty rows: the first few in `head`, and the others in `rest`. `delimiter` is "" for a sheet."""

    name: str
    rest: Iterator[Row]
    delimiter: str = ""
    about_rows: int = 0
    # By row number, and complete once all rows are read. A row is `struck` if all its filled cells are struck through.
    hidden: set[int] = field(default_factory=set)
    struck: set[int] = field(default_factory=set)
    # The other rows with struck text, and the columns that have it.
    partly_struck: dict[int, set[int]] = field(default_factory=dict)
    merged: Merged = field(default_factory=dict)
    head: list[Row] = field(init=False)
    size: int = field(init=False, default=0)

    def __post_init__(self) -> None:
        self.head = []
        for row in self.rest:
            self.head.append(row)
            self.size += size_of(row[1])
            if len(self.head) > limits.LINES_ABOVE_HEADER or self.size > limits.STYLE_BYTES:
                break

    def rows(self, after: int = 0) -> Iterator[Row]:
        return chain((row for row in self.head if row[0] > after), self.rest)


def filled(row: Row) -> list[object]:
    return [cell for cell in row[1] if cell is not None]


def filled_down(rows: Iterator[Row], merged: Merged) -> Iterator[Row]:
    """The rows, with each merged cell's value repeated in all the rows that it spans."""
    spans: dict[int, tuple[int, object]] = {}
    for number, cells in rows:
        if spans := {at: span for at, span in spans.items() if number <= span[0]}:
            width = max(len(cells), max(spans) + 1)
            cells = [spans[at][1] if at in spans else cells[at] if at < len(cells) else None for at in range(width)]
        spans |= {at: (bottom, cells[at]) for at, bottom in merged.get(number, {}).items() if at < len(cells)}
        yield number, cells


def size_of(cells: Sequence[object]) -> int:
    return getsizeof(cells) + sum(map(getsizeof, filter(None, cells)))


def too_many_rows(table: str) -> Exception:
    return refusal(f"There are more than {limits.ROWS:,} rows. Split the file.", table)
