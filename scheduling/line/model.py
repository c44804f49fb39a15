"""A line, its gammes and hours, and a load to place.

The types are frozen and validate themselves. Times are whole milliseconds since 1970 UTC.
"""

from collections.abc import Sequence
from dataclasses import dataclass, field
from zoneinfo import ZoneInfo

from scheduling.line import limits
from scheduling.line.equipment import Tank, Transport
from scheduling.line.limits import DAY_MS, FOREVER_MS, InvalidInput
from scheduling.line.rail import check_layout
from scheduling.line.wording import duration, listing

POLICIES = ("earliest", "throughput")


def check_policy(policy: str) -> None:
    if policy not in POLICIES:
        raise InvalidInput(f"The policy must be {listing(POLICIES)}, not {policy!r}.")


@dataclass(frozen=True, slots=True)
class Step:
    """One soak of a gamme. With no `tanks`, it may use any tank of its bath.

    A soak that runs past `max_ms` spoils the load only if the step is `critical`.
    """

    bath: str
    min_ms: int
    max_ms: int | None = None
    drip_ms: int = 0
    target_ms: int | None = None
    tanks: tuple[str, ...] = ()
    hoist_stays: bool = False
    critical: bool = True

    def __post_init__(self) -> None:
        limits.check_code(self.bath, "The bath of a step")
        limits.check_duration(self.min_ms, f"The least soak in {self.bath}")
        limits.check_duration(self.drip_ms, f"The drip time over {self.bath}")
        if self.max_ms is not None:
            limits.check_duration(self.max_ms, f"The greatest soak in {self.bath}")
            if self.max_ms < self.min_ms:
                raise InvalidInput(
                    f"The least soak in {self.bath} ({duration(self.min_ms)}) is longer than "
                    f"the greatest ({duration(self.max_ms)})."
                )
        if self.target_ms is not None:
            self._check_target(self.target_ms)
        if isinstance(self.tanks, str):
            raise InvalidInput(f"The tanks of the step in {self.bath} must be a list, not {self.tanks!r}.")
        limits.freeze(self, "tanks")
        for code in self.tanks:
            limits.check_code(code, f"A tank of the step in {self.bath}")
        if not isinstance(self.hoist_stays, bool):
            raise InvalidInput(f"Whether the hoist stays over {self.bath} must be true or false.")
        if not isinstance(self.critical, bool):
            raise InvalidInput(f"Whether the step in {self.bath} is critical must be true or false.")

    def _check_target(self, target_ms: int) -> None:
        limits.check_duration(target_ms, f"The target soak in {self.bath}")
        what = f"The target soak in {self.bath} ({duration(target_ms)})"
        if target_ms < self.min_ms:
            raise InvalidInput(f"{what} is shorter than the least ({duration(self.min_ms)}).")
        if self.max_ms is not None and target_ms > self.max_ms:
            raise InvalidInput(f"{what} is longer than the greatest ({duration(self.max_ms)}).")


@dataclass(frozen=True, slots=True)
class Gamme:
    """A recipe: the steps that a load takes, in order."""

    code: str
    # Compared, but not hashed: every search looks its gamme up, and only revisions share a code.
    steps: tuple[Step, ...] = field(hash=False)

    def __post_init__(self) -> None:
        limits.freeze(self, "steps")
        limits.check_code(self.code, "A gamme")
        if not self.steps:
            raise InvalidInput(f"Gamme {self.code} needs at least one step.")


@dataclass(frozen=True, slots=True)
class Shift:
    """Weekly opening on the line's wall clock. Monday is 0; an end at or before the start is on the next day."""

    weekday: int
    from_minute: int
    to_minute: int

    def __post_init__(self) -> None:
        for value, most, what, bounds in (
            (self.weekday, 6, "The day of a shift", "0 (Monday) and 6 (Sunday)"),
            (self.from_minute, 1439, "The start of a shift", "00:00 and 23:59"),
            (self.to_minute, 1440, "The end of a shift", "00:00 and 24:00"),
        ):
            limits.check_whole(value, what)
            if not 0 <= value <= most:
                raise InvalidInput(f"{what} must lie between {bounds}.")


def _check_period(start_ms: int, end_ms: int, what: str) -> None:
    limits.check_time(start_ms, f"The start of {what}")
    if end_ms != FOREVER_MS:
        limits.check_time(end_ms, f"The end of {what}")
    if end_ms <= start_ms:
        raise InvalidInput(f"The end of {what} must come after its start.")


@dataclass(frozen=True, slots=True)
class Period:
    start_ms: int
    end_ms: int

    def __post_init__(self) -> None:
        _check_period(self.start_ms, self.end_ms, "a period")


@dataclass(frozen=True, slots=True)
class Outage:
    """A period in which a tank or a hoist is out of service.

    For a hoist, leave `tank` blank. The hoist stands at `parked_m`, or is off the rail if that is None.
    """

    tank: str
    start_ms: int
    end_ms: int = FOREVER_MS
    hoist: str = ""
    parked_m: float | None = None

    def __post_init__(self) -> None:
        if self.tank and self.hoist:
            raise InvalidInput("An outage is of a tank or of a hoist, not of both.")
        if self.parked_m is not None and not self.hoist:
            raise InvalidInput("Only a hoist can be parked.")
        limits.check_code(self.hoist or self.tank, "The tank of an outage")
        limits.check_position(self.parked_m, f"The place where hoist {self.hoist} is parked")
        what = f"hoist {self.hoist}" if self.hoist else f"tank {self.tank}"
        _check_period(self.start_ms, self.end_ms, f"the outage of {what}")


class TakenTank(Outage):
    """A tank that a load holds beyond its booking. It is planned around like an outage, but is in service."""

    __slots__ = ()


@dataclass(frozen=True)
class Line:
    """A line's equipment, opening hours and settings."""

    tanks: tuple[Tank, ...]
    transport: Transport | None = None
    time_zone: str = "UTC"
    shifts: tuple[Shift, ...] = ()
    closures: tuple[Period, ...] = ()
    horizon_ms: int = 90 * DAY_MS
    policy: str = "earliest"
    budget_ms: int = 2000
    tolerance_ms: int = 0
    carriers: int | None = None
    turnaround_ms: int = 0

    def __post_init__(self) -> None:
        limits.freeze(self, "tanks", "shifts", "closures")
        limits.check_unique((tank.code for tank in self.tanks), "tanks")
        limits.check_duration(self.horizon_ms, "The horizon", positive=True, most=limits.MAX_HORIZON_MS)
        limits.check_duration(self.budget_ms, "The search budget", most=limits.MAX_BUDGET_MS)
        check_policy(self.policy)
        try:
            ZoneInfo(self.time_zone)
        except (KeyError, ValueError, OSError, TypeError):
            raise InvalidInput(f"The time zone {self.time_zone!r} is unknown. Use a name like Europe/Paris.") from None
        limits.check_duration(self.tolerance_ms, "The tolerance", most=limits.MAX_TOLERANCE_MS)
        limits.check_duration(self.turnaround_ms, "The turnaround of a carrier")
        if self.carriers is not None:
            limits.check_whole(self.carriers, "The number of carriers")
            if not 1 <= self.carriers <= limits.MAX_CARRIERS:
                raise InvalidInput(f"The number of carriers must lie between 1 and {limits.MAX_CARRIERS:,}.")
        check_layout(self.tanks, self.transport)

    @property
    def wake_ms(self) -> int:
        """How long after its end a load can still occupy a carrier, a shuttle or a late hoist."""
        crossings = (tank.shuttle.crossing_ms for tank in self.tanks if tank.shuttle)
        ramps = 2 * self.transport.ramp_ms if self.transport else 0
        return self.tolerance_ms + max(self.turnaround_ms, ramps, *crossings)


@dataclass(frozen=True, slots=True)
class Request:
    """One load to place. `now_ms` is the moment of booking in a live system, and None in a simulation.

    Among loads that are placed together, a higher `priority` goes first, and those of one `lot` keep their order.
    """

    gamme: Gamme
    not_before_ms: int
    deadline_ms: int | None = None
    now_ms: int | None = None
    # Only the `throughput` policy and `best_order` heed it.
    wanted_by_ms: int | None = None
    priority: int = 0
    lot: str = ""

    def __post_init__(self) -> None:
        limits.check_whole(self.priority, "The priority")
        limits.check_time(self.not_before_ms, "The earliest start")
        if self.deadline_ms is not None:
            limits.check_time(self.deadline_ms, "The deadline")
        if self.now_ms is not None:
            limits.check_time(self.now_ms, "The moment of booking")


def by_priority(requests: Sequence[Request]) -> list[int]:
    """The indices of the requests, highest priority first, and otherwise as given."""
    return sorted(range(len(requests)), key=lambda index: -requests[index].priority)
