"""A line as read from a file, in any format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from plant.files.problems import Problem, Reading
from plant.files.reading.records import Record
from plant.values.bakes import BakeRule
from plant.values.line_settings import LINE_SETTINGS, TRANSPORT_SETTINGS
from scheduling import DAY_MS, Gamme, Line, Outage, gamme_warnings, line_warnings

# The settings that the solver does not know. All others are held by the solver's `Line` or its `Transport`.
_SOLVER_FIELDS = {"horizon_days", *(each.name for each in fields(Line))}
PLANT_DEFAULTS = {setting.field: setting.default for setting in LINE_SETTINGS if setting.field not in _SOLVER_FIELDS}
BAKE_KEYS = ("bake_within_s", "bake_from_step")
SHUTTLE_KEYS = ("to_rail", "to_position_m", "crossing_s")


class Doubt(NamedTuple):
    """A question about a value that is valid but unlikely.

    The option `accept` takes its `key`. `values` are what it asks about, and tell whether a stored line has the same.
    """

    key: str
    question: str
    values: tuple[object, ...] = ()


@dataclass(frozen=True)
class LineFile:
    """A checked line with its gammes and outages.

    `baths` and `gamme_names` map codes to names. The reasons are in the same order as `outages` and `line.closures`.
    """

    code: str
    name: str
    line: Line
    baths: Mapping[str, str]
    gammes: tuple[Gamme, ...]
    gamme_names: Mapping[str, str]
    # By the code of each gamme that asks for a bake.
    bakes: Mapping[str, BakeRule] = field(default_factory=dict)
    plant_settings: Mapping[str, Any] = field(default_factory=PLANT_DEFAULTS.copy)
    outages: tuple[Outage, ...] = ()
    outage_reasons: tuple[str, ...] = ()
    closure_reasons: tuple[str, ...] = ()
    notices: tuple[str, ...] = field(default=(), compare=False)
    readings: Sequence[Reading] = field(default=(), compare=False)
    # Open questions for the user. Until they are answered, this is only the most likely reading.
    questions: Sequence[Problem] = field(default=(), compare=False)

    @property
    def settings(self) -> dict[str, Any]:
        """Every setting's value by its field. A line without hoists has no transport settings."""
        line, values = self.line, {**self.plant_settings, "horizon_days": self.line.horizon_ms // DAY_MS}
        values |= {each.field: getattr(line, each.field) for each in LINE_SETTINGS if each.field not in values}
        return values | {
            each.field: getattr(line.transport, each.field) for each in TRANSPORT_SETTINGS if line.transport
        }

    @property
    def warnings(self) -> list[str]:
        return line_warnings(self.line) + [text for gamme in self.gammes for text in gamme_warnings(self.line, gamme)]


@dataclass
class Draft:
    """A line's parts before their values are parsed. If `baths` is None, the baths are taken from the tanks."""

    line: Record
    baths: list[Record] | None
    tanks: list[Record]
    gammes: list[tuple[Record, list[Record]]]
    outages: list[Record]
    hours: list[Record]
    closures: list[Record]
    transport: Record | None = None
    hoists: list[Record] = field(default_factory=list)
    # One record for each tank of departure, whose keys are the tanks of arrival.
    travel: list[tuple[object, Record]] | None = None
    # Maps the id of a tank's record to the record of its shuttle. In a table, both are the same row.
    shuttles: dict[int, Record] = field(default_factory=dict)
    decimal: str = "."
    # None for JSON, which gets no questions because its keys state their units.
    doubts: list[Doubt] | None = None
    # False if a table or a column is missing. Values are then not checked, since their faults would hide that one.
    whole: bool = True
