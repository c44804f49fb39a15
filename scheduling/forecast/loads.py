"""The input and the result of a forecast."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field, replace
from enum import StrEnum
from functools import cached_property
from itertools import pairwise
from typing import NamedTuple

from scheduling.line.model import Gamme, Step
from scheduling.line.plan import Booking, Breach, Move, Plan


@dataclass(frozen=True, eq=False)
class LiveLoad:
    """A load with its booked plan, and what has happened to it.

    It is in `tank` for `step` since `since_ms`, or is `moving` there and due at `since_ms`. Step 0 is a load that has
    not started. `entries` and `exits` give the real times of its latest steps, where they are known. A load that is
    `out` has left the line. One that is `held` must stay where it is.
    """

    key: int
    gamme: Gamme
    plan: Plan
    step: int = 0
    tank: str = ""
    since_ms: int = 0
    moving: bool = False
    entries: Mapping[int, int] = field(default_factory=dict)
    exits: Mapping[int, int] = field(default_factory=dict)
    out: bool = False
    held: bool = False


class Cause(StrEnum):
    STOPPED = "stopped"
    HELD = "held"
    NO_WAY_ON = "no_way_on"
    WRONG_TANK = "wrong_tank"
    TANK_TAKEN = "tank_taken"
    OVERTAKEN = "overtaken"
    TANK_OUTAGE = "tank_outage"
    HOIST_OUTAGE = "hoist_outage"
    CLOSED = "closed"
    NO_CARRIER = "no_carrier"
    NOT_THERE = "not_there"


class Obstacle(NamedTuple):
    """Why a load cannot go all its way. `equipment` is a tank or a hoist, and `other` the key of the load in it."""

    cause: Cause
    equipment: str = ""
    other: int | None = None


class Wait(NamedTuple):
    """A transfer starts at least `gap_ms` after another has ended, or if not `until_done`, after that has started."""

    leader: "Transfer"
    gap_ms: int
    until_done: bool


@dataclass(eq=False, slots=True)
class Transfer:
    """A load going from one booking to the next, by `move` or by hand. A start or a finish lacks one side.

    `soak_ms` is the length of the soak that it ends, and `latest_ms` when that reaches its limit. It is free to start
    at `due_ms`, and `overdue_ms` says how long ago that was. For a move under way, those are when it really started
    and how long it is overdue to end. `after` has the transfers that it waits for. `earliest_ms` is its start for
    a floor that waits for those itself, and so need not wait for their reports.
    """

    load: LiveLoad
    leaves: Booking | None
    enters: Booking | None
    move: Move | None
    booked_ms: int
    duration_ms: int
    start_ms: int = 0
    soak_ms: int | None = None
    latest_ms: int | None = None
    due_ms: int = 0
    earliest_ms: int = 0
    overdue_ms: int = 0
    after: list[Wait] = field(default_factory=list, repr=False)

    @property
    def end_ms(self) -> int:
        return self.start_ms + self.duration_ms

    @property
    def from_step(self) -> int:
        return self.leaves.step if self.leaves else 0

    @property
    def from_tank(self) -> str:
        return "" if self.leaves is None else self.load.tank if self.leaves.step == self.load.step else self.leaves.tank

    @property
    def step(self) -> Step:
        """The step that it ends. A start has none."""
        assert self.leaves is not None
        return self.load.gamme.steps[self.leaves.step - 1]

    @property
    def over_ms(self) -> int:
        """By how much the soak that it ends will pass its limit."""
        return 0 if self.latest_ms is None else max(0, self.start_ms - self.latest_ms)

    @property
    def ends_critical_soak(self) -> bool:
        return self.leaves is not None and self.step.critical


def transfers_of(load: LiveLoad) -> list[Transfer]:
    """All the transfers of a load's plan, at their booked times. A plan that stops short has no finish."""
    moves, bookings = {move.step: move for move in load.plan.moves}, load.plan.bookings
    if not bookings:
        return []
    way: list[Booking | None] = [None, *bookings]
    way += [None] if bookings[-1].step == len(load.gamme.steps) else []
    found = []
    for leaves, enters in pairwise(way):
        move = moves.get(leaves.step) if leaves and enters else None
        at_ms = move.start_ms if move else leaves.end_ms if leaves else bookings[0].start_ms
        found.append(Transfer(load, leaves, enters, move, at_ms, move.end_ms - at_ms if move else 0, at_ms))
    return found


@dataclass(frozen=True)
class Forecast:
    """By a load's key: the transfers that it has `made` or begun, those `ahead` that it will make, and the rest.

    A load with an `obstacle` does not make its `withheld` transfers. `transfers` has all those ahead, in order of time.
    """

    now_ms: int
    transfers: Sequence[Transfer]
    made: Mapping[int, Sequence[Transfer]]
    ahead: Mapping[int, Sequence[Transfer]]
    withheld: Mapping[int, Sequence[Transfer]]
    obstacles: Mapping[int, Obstacle]

    @cached_property
    def starts(self) -> list[Transfer]:
        """The transfers that bring a load into the line, in order of time."""
        return [transfer for transfer in self.transfers if not transfer.leaves]

    def current(self, key: int) -> tuple[Transfer, ...]:
        """A load's latest transfer and its next one. No other can be overdue."""
        return (*self.made[key][-1:], *self.ahead[key][:1])

    def breaches(self, key: int) -> list[Breach]:
        """The soaks of a load that will be too long, the one under way included."""
        ahead = self.ahead[key]
        return [Breach(t.from_step, t.over_ms, False, t.ends_critical_soak) for t in ahead if t.over_ms]

    def harm_ms(self, key: int) -> int:
        """The time that a load will spend past the limits of its critical steps."""
        return sum(transfer.over_ms for transfer in self.ahead[key] if transfer.ends_critical_soak)

    def plan(self, key: int) -> Plan:
        """A load's way at its real and its forecast times, up to the last tank that it leaves."""
        bookings, moves, way = [], [], [*self.made[key], *self.ahead[key]]
        for enter, leave in pairwise(way):
            booking = leave.leaves
            assert booking is not None
            start_ms, end_ms = min(enter.end_ms, leave.start_ms), leave.start_ms
            held_from_ms = start_ms - (booking.start_ms - booking.hold_start_ms)
            held_until_ms = end_ms + (booking.hold_end_ms - booking.end_ms)
            bookings.append(
                Booking(booking.step, booking.bath, leave.from_tank, start_ms, end_ms, held_from_ms, held_until_ms)
            )
            if move := leave.move:
                stay_ms = end_ms - start_ms if leave.step.hoist_stays else 0
                moves.append(replace(move, start_ms=end_ms, end_ms=leave.end_ms, stay_ms=stay_ms))
        return Plan(tuple(bookings), tuple(moves))
