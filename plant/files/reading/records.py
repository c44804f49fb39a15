"""One row of a table or one object of a JSON file, which knows where it came from."""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field
from datetime import time, timedelta
from typing import TypeVar

from plant.files.problems import Findings, Problem
from plant.values.codes import shown
from plant.values.times import NeedsOption, proven_order
from scheduling import InvalidInput

T = TypeVar("T")


@dataclass(frozen=True, slots=True)
class Unreadable:
    """A cell with no usable value. It is a fault only where its column is read."""

    why: str


class HoursAndMinutes(timedelta):
    """A cell that shows 1:30 and holds an hour and a half, whatever its author meant by typing that."""

    @classmethod
    def of(cls, value: time | timedelta) -> "HoursAndMinutes":
        if isinstance(value, time):
            return cls(hours=value.hour, minutes=value.minute, seconds=value.second)
        return cls(seconds=value.total_seconds())


@dataclass(frozen=True)
class Origin:
    """A table: its name, each field's heading, and the unit that a heading gives. JSON has a path and no headings."""

    findings: Findings
    table: str
    headings: Mapping[str, str] | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    # Settings run down a sheet, each in a row of its own.
    rows: Mapping[str, int] = field(default_factory=dict)


@dataclass(slots=True)
class Record:
    """`values` holds no blanks."""

    origin: Origin
    values: dict[str, object]
    row: int | None = None

    def problem(self, key: str, message: str, option: str = "") -> Problem:
        origin = self.origin
        if origin.headings is None:
            return Problem(message, ".".join(part for part in (origin.table, key) if part), option=option)
        return Problem(message, origin.table, origin.rows.get(key, self.row), origin.headings.get(key, key), option)

    def fault(self, key: str, message: str, option: str = "") -> None:
        self.origin.findings.add(self.problem(key, message, option))

    def get(self, key: str, parse: Callable[[object], T], *, required: bool = False) -> T | None:
        """The parsed value. None if it is blank, or faulty and noted as such."""
        value = self.values.get(key)
        if value is None:
            if required and self.row is None and self.origin.headings is not None:
                message = f"The setting {shown(self.origin.headings[key])} needs a value."
                option = key if key in ("code", "time_zone") else ""
                self.origin.findings.add(Problem(message, self.origin.table, self.origin.rows.get(key), option=option))
            elif required:
                self.fault(key, "A value is required.")
        elif isinstance(value, Unreadable):
            self.fault(key, value.why)
        else:
            try:
                return parse(value)
            except InvalidInput as error:
                self.fault(key, str(error), error.option if isinstance(error, NeedsOption) else "")
        return None

    def blank_out(self, keys: tuple[str, ...], words: Container[str] = ("-", "\u2013", "\u2014")) -> None:
        """Drops the dashes, or other `words`, that people write where there is nothing."""
        for key in keys:
            if isinstance(value := self.values.get(key), str) and value.lower() in words:
                del self.values[key]

    def unit(self, key: str) -> str:
        return self.origin.units.get(key, "")


def settle_date_order(records: list[Record], keys: tuple[str, ...], told: str | None, findings: Findings) -> str | None:
    """Whether the day or the month comes first: as `told`, or as the file's own dates prove."""
    if told:
        return told
    proofs: dict[str, tuple[Record, str]] = {}
    for record in records:
        for key in keys:
            if order := proven_order(record.values.get(key)):
                proofs.setdefault(order, (record, key))
    if len(proofs) == 2:
        (order, (first, first_key)), (_, (second, key)) = proofs.items()
        other = first.problem(first_key, f"{shown(first.values[first_key])} is {order.replace('-', ' ')}")
        second.fault(key, f"{shown(second.values[key])} has day and month the other way round from {other}.")
        findings.check()
    return next(iter(proofs), None)
