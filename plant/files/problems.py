"""What is wrong with a file, and where."""

from collections.abc import Sequence
from dataclasses import dataclass

from plant import limits
from plant.values.codes import printable
from scheduling import InvalidInput


@dataclass(frozen=True, slots=True)
class Problem:
    """`table` is a sheet, a file or a path into JSON. `option` names the reading option that would settle it."""

    message: str
    table: str = ""
    row: int | None = None
    column: str = ""
    option: str = ""

    def __str__(self) -> str:
        place = [self.table, f"row {self.row}" if self.row else "", f"column {self.column}" if self.column else ""]
        where = ", ".join(part for part in place if part)
        return printable(f"{where}: {self.message}" if where else self.message)


class FileRefused(InvalidInput):
    def __init__(self, problems: Sequence[Problem]) -> None:
        super().__init__(problems)
        self.problems = tuple(problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def refusal(message: str, table: str = "", row: int | None = None) -> FileRefused:
    return FileRefused([Problem(message, table, row)])


class Findings:
    """Gathers every fault of a file, so that one round of corrections is enough, and what was assumed on the way."""

    def __init__(self) -> None:
        self.problems: list[Problem] = []
        self._notices: dict[str, str] = {}

    def add(self, problem: Problem) -> None:
        self.problems.append(problem)
        if len(self.problems) >= limits.PROBLEMS:
            raise FileRefused([*self.problems, Problem(f"Reading stopped after {limits.PROBLEMS:,} faults.")])

    def notice(self, text: str, kind: str = "") -> None:
        """Of the notices of one `kind` only the first is kept."""
        self._notices.setdefault(kind or text, text)

    @property
    def notices(self) -> tuple[str, ...]:
        return tuple(self._notices.values())

    def check(self) -> None:
        if self.problems:
            raise FileRefused(in_file_order(self.problems))


def in_file_order(problems: Sequence[Problem]) -> list[Problem]:
    tables = {table: rank for rank, table in enumerate(dict.fromkeys(problem.table for problem in problems))}
    return sorted(problems, key=lambda problem: (tables[problem.table], problem.row or 0))
