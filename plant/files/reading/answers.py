"""The user's answers about a file's tables and columns: given now, or remembered from an earlier import."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

from plant.files.problems import Findings, Problem, Reading
from plant.files.reading.sources import Options
from plant.files.reading.tables import Row, Table
from plant.values.codes import fold, shown

IGNORE = "ignore"


class Answers:
    """Looks up the answers for a table or a column.

    With `by_name`, a table's name is part of its layout. Orders files do without, since their names change daily.
    """

    def __init__(self, options: Options, line: str, *, by_name: bool) -> None:
        self._memory = options.remembered(line) if options.remembered and line else {}
        self._by_name = by_name
        self._said = {"column": options.column, "table": options.table}
        self._folded = {kind: {fold(key): key for key in said} for kind, said in self._said.items()}
        self._unused = {(kind, key) for kind, said in self._said.items() for key in said}

    def layout(self, table: Table, header: Sequence[object]) -> str:
        """A digest of the table's headings, under which its answers are remembered."""
        names = [table.name if self._by_name else "", *(fold(str(cell)) for cell in header if cell is not None)]
        return hashlib.sha256("\0".join(names).encode(errors="replace")).hexdigest()[:32]

    def recalled(self, table: Table) -> tuple[Row | None, Mapping[str, Any]]:
        """The header row and the remembered answers, if this table's layout was imported before."""
        for row in table.head if self._memory else ():
            if said := self._memory.get(self.layout(table, row[1])):
                return row, said
        return None, {}

    def of_table(self, table: Table) -> str | None:
        return self._find("table", table.name, _stem(table.name)) or self.recalled(table)[1].get("table")

    def of_column(self, table: Table, name: str) -> str | None:
        return self._find("column", f"{table.name}/{name}", f"{_stem(table.name)}/{name}", name)

    def _find(self, kind: str, *names: str) -> str | None:
        keys = [key for name in names if (key := self._folded[kind].get(fold(name))) is not None]
        self._unused -= {(kind, key) for key in keys}
        return self._said[kind][keys[0]] if keys else None

    def check_used(self, findings: Findings) -> None:
        """Adds a fault for each answer that names a table or a column which the file does not have."""
        for kind, key in sorted(self._unused):
            findings.add(Problem(f"The file has no {kind} {shown(key)}. Correct or remove that answer.", option=kind))


def _stem(name: str) -> str:
    return name.rpartition(".")[0] or name


def to_remember(reading: Reading) -> dict[str, Any]:
    """The answers to store for this table. Only the user's choices are stored; the rest is inferred from each file."""
    told = [column for column in reading.columns if column.told]
    columns = {column.name: ":".join(filter(None, (column.field or IGNORE, column.said_unit))) for column in told}
    return ({"columns": columns} if columns else {}) | ({"table": reading.kind or IGNORE} if reading.told else {})
