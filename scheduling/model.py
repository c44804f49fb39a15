"""What a line is made of. Frozen, self-checking, and in whole milliseconds since 1970 UTC."""

from collections.abc import Mapping
from dataclasses import dataclass

DAY_MS = 86_400_000
FOREVER_MS = 2**62
POLICIES = ("earliest", "throughput")


class InvalidInput(ValueError):
    """An input that breaks a rule. Its text is written for a supervisor."""


@dataclass(frozen=True, slots=True)
class Step:
    bath: str
    min_ms: int
    max_ms: int | None = None
    drip_ms: int = 0


@dataclass(frozen=True, slots=True)
class Gamme:
    code: str
    steps: tuple[Step, ...]


@dataclass(frozen=True, slots=True)
class Tank:
    code: str
    bath: str
    position_m: float | None = None


@dataclass(frozen=True, slots=True)
class Hoist:
    code: str
    from_m: float | None = None
    to_m: float | None = None


@dataclass(frozen=True)
class Transport:
    """Hoists from left to right, with either a speed and positions or, for one hoist, a travel table."""

    lift_ms: int
    lower_ms: int
    hoists: tuple[Hoist, ...]
    speed_m_s: float | None = None
    clearance_m: float = 0.0
    travel_ms: Mapping[str, Mapping[str, int]] | None = None


@dataclass(frozen=True, slots=True)
class Shift:
    """Weekly opening on the line's wall clock. Monday is 0; an end at or before the start is on the next day."""

    weekday: int
    from_minute: int
    to_minute: int


@dataclass(frozen=True, slots=True)
class Period:
    start_ms: int
    end_ms: int


@dataclass(frozen=True, slots=True)
class Outage:
    tank: str
    start_ms: int
    end_ms: int = FOREVER_MS


@dataclass(frozen=True)
class Line:
    tanks: tuple[Tank, ...]
    transport: Transport | None = None
    time_zone: str = "UTC"
    shifts: tuple[Shift, ...] = ()
    closures: tuple[Period, ...] = ()
    horizon_ms: int = 90 * DAY_MS
    policy: str = "earliest"
    budget_ms: int = 2000


@dataclass(frozen=True, slots=True)
class Request:
    """One load to place. `now_ms` is the moment of booking in a live system, and None in a simulation."""

    gamme: Gamme
    not_before_ms: int
    deadline_ms: int | None = None
    now_ms: int | None = None
