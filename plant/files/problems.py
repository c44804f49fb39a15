"""The faults, questions and notes found in a file, and a record of how it was read."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass

from plant import limits
from plant.values.codes import printable
from scheduling import InvalidInput


@dataclass(frozen=True, slots=True)
class Problem:
    """A fault or a question, with its place in the file.

    `table` is a sheet, a file or a path into JSON. `option` is the reading option that would solve it. If that option
    is `accept`, `doubt` is the value to give it.
    """

    message: str
    table: str = ""
    row: int | None = None
    column: str = ""
    option: str = ""
    doubt: str = ""
    # Whether it is also the `question` of its column, or of its table's `Reading`.
    in_reading: bool = False

    def __str__(self) -> str:
        place = [self.table, f"row {self.row}" if self.row else "", f"column {self.column}" if self.column else ""]
        where = ", ".join(part for part in place if part)
        return printable(f"{where}: {self.message}" if where else self.message)


class Assumption(str):
    """A note that says what was assumed. `option` is the reading option that would say otherwise."""

    option = ""


@dataclass
class Value:
    """One value of a status, line or priority column. `answer` is enter, skip or a priority, and "" if it is asked."""

    text: str
    rows: int = 0
    answer: str = ""
    told: bool = False


@dataclass
class Column:
    """How one column is read. An empty `field` means ignored, and `told` means that the user chose the field.

    `proposal` is the likeliest answer to its `question`, if there is one.
    """

    name: str
    samples: list[object]
    field: str = ""
    unit: str = ""
    question: str = ""
    told: bool = False
    said_unit: str = ""
    proposal: str = ""
    values: Sequence[Value] = ()


@dataclass
class Reading:
    """How one table is read: its `kind` and its columns. `layout` is a digest of its headings."""

    name: str
    layout: str
    kind: str
    columns: list[Column]
    question: str = ""
    told: bool = False


class FileRefused(InvalidInput):
    """The file cannot be imported. `problems` says why."""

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
    """Collects all of a file's faults, questions and notes, so that the user can correct everything at once.

    After a question, reading continues with the most likely answer. Nothing is imported until the user answers it.
    """

    def __init__(self) -> None:
        self.problems: list[Problem] = []
        self.questions: list[Problem] = []
        self.readings: list[Reading] = []
        self._notices: dict[str, str] = {}
        self._kept = 0

    def count_memory(self, size: int) -> None:
        """Adds `size` bytes to the memory that this import's cells take, and refuses the file past the limit."""
        self._kept += size
        if self._kept > limits.KEPT_BYTES:
            raise refusal(f"The cells take more than {limits.KEPT_BYTES // limits.MB} MB of memory. Split the file.")

    @contextmanager
    def attached(self) -> Iterator[None]:
        """Adds the open questions and the readings to any refusal, so that one page can show them all."""
        try:
            yield
        except FileRefused as error:
            raise refused([*self.questions, *error.problems], self.readings) from None

    def add(self, problem: Problem) -> None:
        self.problems.append(problem)
        if len(self.problems) >= limits.PROBLEMS:
            raise FileRefused([*self.problems, Problem(f"Reading stopped after {limits.PROBLEMS:,} faults.")])

    def notice(self, text: str, kind: str = "", *, option: str = "") -> None:
        """Adds a note for the user. Only the first note of each `kind` is kept."""
        if option:
            text = Assumption(text)
            text.option = option
        self._notices.setdefault(kind or text, text)

    @property
    def notices(self) -> tuple[str, ...]:
        return tuple(self._notices.values())

    def check(self) -> None:
        """Raises `FileRefused` if any fault has been found."""
        if self.problems:
            raise FileRefused(in_file_order(self.problems))


def in_file_order(problems: Sequence[Problem]) -> list[Problem]:
    tables = {table: rank for rank, table in enumerate(dict.fromkeys(problem.table for problem in problems))}
    return sorted(problems, key=lambda problem: (tables[problem.table], problem.row or 0))
