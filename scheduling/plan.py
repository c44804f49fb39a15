"""What a solver answers: a plan, or the reason why there is none."""

from dataclasses import dataclass, fields


@dataclass(frozen=True, slots=True, init=False)
class Booking:
    """One soak. Steps count from 1; the hold is the time for which the tank is denied to others."""

    step: int
    bath: str
    tank: str
    start_ms: int
    end_ms: int
    hold_start_ms: int
    hold_end_ms: int

    def __init__(
        self, step: int, bath: str, tank: str, start_ms: int, end_ms: int, hold_start_ms: int, hold_end_ms: int
    ) -> None:
        # The generated __init__ of a frozen class looks every slot up by name, which costs a seventh of a short search.
        set_step, set_bath, set_tank, set_start, set_end, set_hold_start, set_hold_end = _BOOKING_SETTERS
        set_step(self, step)
        set_bath(self, bath)
        set_tank(self, tank)
        set_start(self, start_ms)
        set_end(self, end_ms)
        set_hold_start(self, hold_start_ms)
        set_hold_end(self, hold_end_ms)


_BOOKING_SETTERS = tuple(getattr(Booking, field.name).__set__ for field in fields(Booking))


@dataclass(frozen=True, slots=True)
class Move:
    """A hoist carrying a load out of `step`: lift, drip, travel, lower."""

    step: int
    hoist: str
    from_tank: str
    to_tank: str
    start_ms: int
    end_ms: int
    drip_ms: int = 0


@dataclass(frozen=True, slots=True)
class Plan:
    bookings: tuple[Booking, ...]
    moves: tuple[Move, ...] = ()

    @property
    def start_ms(self) -> int:
        return self.bookings[0].start_ms

    @property
    def end_ms(self) -> int:
        return self.bookings[-1].end_ms


@dataclass(frozen=True, slots=True)
class NoPlan:
    """`code` is one of deadline, horizon, hours, bath or gamme; `reason` is written for a supervisor."""

    code: str
    reason: str


@dataclass(frozen=True, slots=True)
class Fault:
    """A broken rule, numbered as in docs/model.md, with the moves that break it where there are any."""

    rule: int
    text: str
    moves: tuple[Move, ...] = ()
