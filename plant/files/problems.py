"""How a file was read, what is wrong with it, and where."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from plant import limits
from plant.values.codes import printable
from scheduling import InvalidInput


@dataclass(frozen=True, slots=True)
class Problem:
    """`table` is a sheet, a file or a path into JSON. `option` names the reading option that would settle it.

    With the option `accept`, `doubt` is what to accept.
    """

    message: str
    table: str = ""
    row: int | None = None
    column: str = ""
    option: str = ""
    doubt: str = ""

    def __str__(self) -> str:
        place = [self.table, f"row {self.row}" if self.row else "", f"column {self.column}" if self.column else ""]
        where = ", ".join(part for part in place if part)
        return printable(f"{where}: {self.message}" if where else self.message)


@dataclass
class Column:
    """How a column is read. With no `field` it is ignored. It is `told` if someone has said so."""

    name: str
    samples: list[object]
    field: str = ""
    unit: str = ""
    question: str = ""
    told: bool = False
    said_unit: str = ""


@dataclass
class Reading:
    """How a table is read: as which `kind`, and each of its columns. `layout` stands for its headings."""

    name: str
    layout: str
    kind: str
    columns: list[Column]
    question: str = ""
    told: bool = False


class FileRefused(InvalidInput):
    readings: Sequence[Reading] = ()

    def __init__(self, problems: Sequence[Problem]) -> None:
        super().__init__(problems)
        self.problems = tuple(problems)

    def __str__(self) -> str:
        return "\n".join(map(str, self.problems))


def refused(problems: Sequence[Problem], readings: Sequence[Reading]) -> FileRefused:
    error = FileRefused(list(dict.fromkeys(problems)))
    error.readings = readings
    return error


def refusal(message: str, table: str = "", row: int | None = None) -> FileRefused:
    return FileRefused([Problem(message, table, row)])


class Findings:
    """Gathers every fault of a file, so that one round of corrections is enough, and what was assumed on the way.

    Reading goes on after one of the `questions`, on the likeliest answer, but nothing may be imported so.
    """

    def __init__(self) -> None:
        self.problems: list[Problem] = []
        self.questions: list[Problem] = []
        self.readings: list[Reading] = []
        self._notices: dict[str, str] = {}
        self._kept = 0

    def keep(self, size: int) -> None:
        """Counts the bytes of memory that the cells take, over all the tables of an import."""
        self._kept += size
        if self._kept > limits.KEPT_BYTES:
            raise refusal(f"The cells take more than {limits.KEPT_BYTES // limits.MB} MB of memory. Split the file.")

    @contextmanager
    def attached(self) -> Iterator[None]:
        """A refusal then has the open questions and the readings too, so that one page can settle them all."""
        try:
            yield
        except FileRefused as error:
            raise refused([*self.questions, *error.problems], self.readings) from None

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
