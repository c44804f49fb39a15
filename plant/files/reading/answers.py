"""The user's answers about a file's tables and columns: given now, or remembered from an earlier import."""

import hashlib
from collections.abc import Mapping, Sequence
from typing import Any

from plant.files.problems import Findings, Problem
from plant.files.reading.columns import Match
from plant.files.reading.sources import Options
from plant.files.reading.tables import Row, Table
from plant.values.codes import fold, shown
from plant.values.wording import same_words

IGNORE = "ignore"
_KEYS = {"column": fold, "table": fold, "value": same_words}


class Answers:
    """Looks up the answers for a table, a column or a value.

    With `by_name`, a table's name is part of its layout. Orders files do without, since their names change daily.
    """

    remembered_in = "the mapping that is remembered for its headings"

    def __init__(self, options: Options, line: str, *, by_name: bool) -> None:
        self._memory = options.remembered(line) if options.remembered and line else {}
        self._by_name = by_name
        self._said = {"column": options.column, "table": options.table, "value": options.value}
        self._folded = {kind: {_KEYS[kind](key): key for key in said} for kind, said in self._said.items()}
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

    def of_value(self, column: str, value: str) -> str | None:
        return self._find("value", f"{column}/{value}", value)

    def proposed(self, heading: str, match: Match | None) -> Match | None:
        """The field of a column that has no answer, given the field that its heading names."""
        return match

    def _find(self, kind: str, *names: str) -> str | None:
        keys = [key for name in names if (key := self._folded[kind].get(_KEYS[kind](name))) is not None]
        self._unused -= {(kind, key) for key in keys}
        return self._said[kind][keys[0]] if keys else None

    def check_used(self, findings: Findings) -> None:
        """Adds a fault for each answer that names a table or a column which the file does not have."""
        for kind, key in sorted(self._unused):
            if kind == "value":
                findings.notice(f"No row of the file has the value {shown(key)}.")
            else:
                text = f"The file has no {kind} {shown(key)}. Correct or remove that answer."
                findings.add(Problem(text, option=kind))


def _stem(name: str) -> str:
    return name.rpartition(".")[0] or name
