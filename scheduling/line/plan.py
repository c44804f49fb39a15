"""The solver's results: a plan, the reason why there is none, or a broken rule."""

from dataclasses import dataclass, field, replace
from typing import Any


@dataclass(frozen=True, slots=True)
class Booking:
    """One soak of a load in a tank. Steps count from 1. The hold is the time for which other loads are kept out."""

    step: int
    bath: str
    tank: str
    start_ms: int
    end_ms: int
    hold_start_ms: int
    hold_end_ms: int


@dataclass(frozen=True, slots=True)
class Move:
    """A hoist carrying a load out of `step`: lift, drip, travel, lower.

    `stay_ms` is how long the hoist has stood over `from_tank` before the start, on a step where it stays (rule 14).
    """

    step: int
    hoist: str
    from_tank: str
    to_tank: str
    start_ms: int
    end_ms: int
    drip_ms: int = 0
    stay_ms: int = 0


@dataclass(frozen=True, slots=True)
class Plan:
    """One load's bookings and moves, in order of step."""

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
    """Why a load has no plan.

    `code` is one of deadline, horizon, hours, bath, hoist or gamme. `reason` is a sentence for a supervisor.
    """

    code: str
    reason: str
    # What `reason` was made from, if it names times or equipment. `refusal.sentence` words it again.
    facts: dict[str, Any] | None = field(default=None, compare=False, repr=False)


@dataclass(frozen=True, slots=True)
class Fault:
    """A broken rule, numbered as in docs/model.md, with the moves that break it where there are any."""

    rule: int
    text: str
    moves: tuple[Move, ...] = ()


@dataclass(frozen=True, slots=True)
class Breach:
    """A soak past its greatest time. It spoils the load only if the step is `critical`.

    A `narrow` step's range is under twice the lateness, so no tolerance protects it.
    """

    step: int
    over_ms: int
    narrow: bool
    critical: bool = True


def shifted(plan: Plan, by_ms: int) -> Plan:
    return Plan(
        tuple(
            Booking(
                b.step,
                b.bath,
                b.tank,
                b.start_ms + by_ms,
                b.end_ms + by_ms,
                b.hold_start_ms + by_ms,
                b.hold_end_ms + by_ms,
            )
            for b in plan.bookings
        ),
        tuple(replace(move, start_ms=move.start_ms + by_ms, end_ms=move.end_ms + by_ms) for move in plan.moves),
    )
