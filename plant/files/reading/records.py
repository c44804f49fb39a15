"""A record: one row of a table or one object of a JSON file, with its place in the file for error messages."""

from collections.abc import Callable, Container, Mapping
from dataclasses import dataclass, field
from typing import TypeVar

from plant.files.problems import Findings, Problem
from plant.files.reading.cells import Measured, Unreadable
from plant.files.reading.column_inference import SOAKS, as_unit, is_bare
from plant.files.reading.columns import units_of
from plant.values.codes import shown
from plant.values.times import NeedsOption
from scheduling import InvalidInput

T = TypeVar("T")
# The required settings, each with the reading option that can supply it.
ASKED_SETTINGS = {"code": "code", "time_zone": "time_zone", "lift_s": "lift", "lower_s": "lower", "speed_m_s": "speed"}


@dataclass(frozen=True)
class Origin:
    """The table that records come from: its name, and each field's heading and unit. For JSON, only a path."""

    findings: Findings
    table: str
    headings: Mapping[str, str] | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    # For a table of settings, the row of each one.
    rows: Mapping[str, int] = field(default_factory=dict)


@dataclass(slots=True)
class Record:
    """One row's values by field, without blanks. `digest` is a hash of all its cells, including ignored ones."""

    origin: Origin
    values: dict[str, object]
    row: int | None = None
    digest: int = 0

    def problem(self, key: str, message: str, option: str = "") -> Problem:
        origin = self.origin
        if origin.headings is None:
            return Problem(message, ".".join(part for part in (origin.table, key) if part), option=option)
        return Problem(message, origin.table, origin.rows.get(key, self.row), origin.headings.get(key, key), option)

    def fault(self, key: str, message: str, option: str = "") -> None:
        self.origin.findings.add(self.problem(key, message, option))

    def get(self, key: str, parse: Callable[[object], T], *, required: bool = False) -> T | None:
        """The parsed value, or None if it is blank or invalid. An invalid value is added to the faults."""
        value = self.values.get(key)
        if value is None:
            if required and self.row is None and self.origin.headings is not None:
                message = f"The setting {shown(self.origin.headings[key])} needs a value."
                option = ASKED_SETTINGS.get(key, "")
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
        """Treats dashes, or other `words`, in these fields as blank."""
        for key in keys:
            if isinstance(value := self.values.get(key), str) and value.lower() in words:
                del self.values[key]

    def unit(self, key: str) -> str:
        """The value's unit: from the cell's format, or else the row's Unit column, or else the column's heading."""
        value, heading, units = self.values.get(key), self.origin.units.get(key, ""), units_of(key)
        if isinstance(value, Measured):
            return value.unit
        if "unit" not in self.values or (heading and key not in SOAKS) or not is_bare(value):
            return heading
        own = as_unit(self.values["unit"])
        if key not in (*SOAKS, "position_m", "from_m", "to_m") or (heading and own not in units):
            return heading
        if heading and units[own] != heading:
            self.fault(key, f"Its heading says {heading}, and its row says {shown(own)}.")
        return own
