"""A line as a file describes it, whatever the file's format."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, fields
from typing import Any, NamedTuple

from plant.files.problems import Problem, Reading
from plant.files.reading.records import Record
from plant.values.line_settings import LINE_SETTINGS, TRANSPORT_SETTINGS
from scheduling import DAY_MS, Gamme, Line, Outage, gamme_warnings, line_warnings

# The settings that the solver does not know. All others are held by the solver's `Line` or its `Transport`.
_SOLVER_FIELDS = {"horizon_days", *(each.name for each in fields(Line))}
PLANT_DEFAULTS = {setting.field: setting.default for setting in LINE_SETTINGS if setting.field not in _SOLVER_FIELDS}
SHUTTLE_KEYS = ("to_rail", "to_position_m", "crossing_s")


class Doubt(NamedTuple):
    """Something that can be read, but is hard to believe. `key` is what is accepted."""

    key: str
    question: str


@dataclass(frozen=True)
class LineFile:
    """`baths` and `gamme_names` map codes to names. The reasons run parallel to `outages` and `line.closures`."""

    code: str
    name: str
    line: Line
    baths: Mapping[str, str]
    gammes: tuple[Gamme, ...]
    gamme_names: Mapping[str, str]
    plant_settings: Mapping[str, Any] = field(default_factory=PLANT_DEFAULTS.copy)
    outages: tuple[Outage, ...] = ()
    outage_reasons: tuple[str, ...] = ()
    closure_reasons: tuple[str, ...] = ()
    notices: tuple[str, ...] = field(default=(), compare=False)
    readings: Sequence[Reading] = field(default=(), compare=False)
    # While there is one, this is only the likeliest reading.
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
    """A line's parts before their values are read. With no `baths`, the tanks name them."""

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
    # By the id of a tank's record, the record that holds its shuttle's values. In a table they are the same.
    shuttles: dict[int, Record] = field(default_factory=dict)
    decimal: str = "."
    # None for JSON, whose keys say their units.
    doubts: list[Doubt] | None = None
    # False where a table or a column is missing, so that checking the values would only bury that.
    whole: bool = True
