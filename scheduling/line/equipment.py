"""Tanks, shuttles and hoists. A rail is identified by its name, which may be blank on a line with one rail."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import pairwise

from scheduling.line import limits
from scheduling.line.limits import InvalidInput


@dataclass(frozen=True, slots=True)
class Shuttle:
    """Makes a tank carry its load to a position on another rail. `crossing_ms` is the time for one direction."""

    to_rail: str
    to_position_m: float
    crossing_ms: int

    def __post_init__(self) -> None:
        limits.check_code(self.to_rail, "The rail that a shuttle goes to")
        most = limits.MAX_METRES
        limits.check_number(self.to_position_m, "The position that a shuttle goes to", -most, most, "m")
        limits.check_duration(self.crossing_ms, "The crossing time of a shuttle")


@dataclass(frozen=True, slots=True)
class Tank:
    """A tank that holds one bath. `lift_ms` and `lower_ms` default to the line's."""

    code: str
    bath: str
    position_m: float | None = None
    rail: str = ""
    lift_ms: int | None = None
    lower_ms: int | None = None
    shuttle: Shuttle | None = None

    def __post_init__(self) -> None:
        limits.check_code(self.code, "A tank")
        limits.check_code(self.bath, f"The bath of tank {self.code}")
        limits.check_position(self.position_m, f"The position of tank {self.code}")
        limits.check_text(self.rail, f"The rail of tank {self.code}")
        for what, ms in (("lift", self.lift_ms), ("lower", self.lower_ms)):
            if ms is not None:
                limits.check_duration(ms, f"The {what} time of tank {self.code}", positive=True)
        if self.shuttle and self.shuttle.to_rail == self.rail:
            raise InvalidInput(f"The shuttle {self.code} must go to another rail than its own, {self.rail}.")


@dataclass(frozen=True, slots=True)
class Hoist:
    """A hoist, and the range of its rail in which it may work."""

    code: str
    from_m: float | None = None
    to_m: float | None = None
    rail: str = ""

    def __post_init__(self) -> None:
        limits.check_code(self.code, "A hoist")
        limits.check_text(self.rail, f"The rail of hoist {self.code}")
        limits.check_position(self.from_m, f"The start of the range of hoist {self.code}")
        limits.check_position(self.to_m, f"The end of the range of hoist {self.code}")
        if self.from_m is not None and self.to_m is not None and self.from_m > self.to_m:
            raise InvalidInput(
                f"The range of hoist {self.code} starts at {self.from_m:g} m, beyond its end at {self.to_m:g} m."
            )


@dataclass(frozen=True)
class Transport:
    """A line's hoists and their times. List each rail's hoists from left to right.

    Give either a speed, with a position for every tank, or a travel table, which allows one hoist only.
    """

    lift_ms: int
    lower_ms: int
    hoists: tuple[Hoist, ...]
    speed_m_s: float | None = None
    clearance_m: float = 0.0
    travel_ms: Mapping[str, Mapping[str, int]] | None = field(default=None, hash=False)
    ramp_ms: int = 0

    def __post_init__(self) -> None:
        limits.freeze(self, "hoists")
        limits.check_duration(self.lift_ms, "The lift time", positive=True)
        limits.check_duration(self.lower_ms, "The lower time", positive=True)
        limits.check_duration(self.ramp_ms, "The ramp time")
        limits.check_number(self.clearance_m, "The clearance", 0, limits.MAX_METRES, "m")
        if not 1 <= len(self.hoists) <= limits.MAX_HOISTS:
            raise InvalidInput(f"A line with transport needs 1 to {limits.MAX_HOISTS} hoists.")
        limits.check_unique((hoist.code for hoist in self.hoists), "hoists")
        if self.speed_m_s is not None:
            limits.check_number(self.speed_m_s, "The hoist speed", 0.001, 1000, "m/s")
        if self.travel_ms is None and self.speed_m_s is None:
            raise InvalidInput("Transport needs a hoist speed or a travel table.")
        if self.travel_ms is not None and len(self.hoists) > 1:
            raise InvalidInput("A travel table serves one hoist only. With several, give positions and a speed.")
        for left, right in (pair for hoists in self.rails.values() for pair in pairwise(hoists)):
            if left.from_m is not None and right.to_m is not None and left.from_m > right.to_m:
                raise InvalidInput(
                    f"List the hoists from left to right: {left.code} works to the right of {right.code}."
                )

    @property
    def rails(self) -> dict[str, list[Hoist]]:
        """The hoists by rail. Rails are in the order in which they are first named."""
        rails: dict[str, list[Hoist]] = {}
        for hoist in self.hoists:
            rails.setdefault(hoist.rail, []).append(hoist)
        return rails
