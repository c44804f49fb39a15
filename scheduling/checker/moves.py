"""Rules 6, 8, 9, 11, 14, 15 and 17: each move fits the line, and no two moves get in each other's way."""

from collections import deque
from collections.abc import Iterable
from functools import lru_cache
from itertools import product
from typing import NamedTuple

from scheduling.line.equipment import Hoist, Tank, Transport
from scheduling.line.model import Line, Outage
from scheduling.line.plan import Fault, Move
from scheduling.line.wording import duration, moment


class Stand(NamedTuple):
    place: int
    since: int
    until: int


class Track:
    """A line's transport as the checker models it, independently of `Geometry`."""

    def __init__(self, tanks: tuple[Tank, ...], transport: Transport, tolerance_ms: int) -> None:
        self.transport, self.tolerance = transport, tolerance_ms
        self.table = transport.travel_ms
        self.lift = {tank.code: tank.lift_ms or transport.lift_ms for tank in tanks}
        self.lower = {tank.code: tank.lower_ms or transport.lower_ms for tank in tanks}
        # The rail and place at which a load goes into each tank, and comes out of it.
        self.into = {tank.code: (tank.rail, self._scaled(tank.position_m or 0)) for tank in tanks}
        self.out_of = self.into | {
            tank.code: (tank.shuttle.to_rail, self._scaled(tank.shuttle.to_position_m))
            for tank in tanks
            if tank.shuttle
        }
        self.c = self._scaled(transport.clearance_m)
        self.margin = tolerance_ms + 2 * transport.ramp_ms
        self.rail = {hoist.code: hoist.rail for hoist in transport.hoists}
        self.rank, self.range = {}, {}
        ends = [*self.into.values(), *self.out_of.values()]
        for rail, hoists in transport.rails.items():
            for rank, hoist in enumerate(hoists):
                self.rank[hoist.code] = rank
                self.range[hoist.code] = self._range(hoists, rank, [x for on, x in ends if on == rail])
        if self.table is None:
            width = max((x for _, x in ends), default=0) - min((x for _, x in ends), default=0)
            self.far_ms = width + max(self.rank.values()) * self.c + self.margin
        else:
            self.far_ms = max((self.travel(a, b) for a in self.into for b in self.into), default=0) + tolerance_ms

    def _scaled(self, metres: float) -> int:
        speed = self.transport.speed_m_s
        return round(1000 * metres / speed) if speed and self.table is None else 0

    def _range(self, hoists: list[Hoist], h: int, places: list[int]) -> tuple[int, int]:
        c = self.c
        starts = {j: self._scaled(hoist.from_m) for j, hoist in enumerate(hoists) if hoist.from_m is not None}
        ends = {j: self._scaled(hoist.to_m) for j, hoist in enumerate(hoists) if hoist.to_m is not None}
        known = [*places, *starts.values(), *ends.values()] or [0]
        return (
            max(starts.get(j, min(known) - (len(hoists) - 1 - j) * c) + (h - j) * c for j in range(h + 1)),
            min(ends.get(j, max(known) + j * c) - (j - h) * c for j in range(h, len(hoists))),
        )

    def knows(self, move: Move) -> bool:
        return move.hoist in self.rank and move.from_tank in self.into and move.to_tank in self.into

    def travel(self, a: str, b: str, *, loaded: bool = False) -> int:
        if self.table is not None:
            length = 0 if a == b else self.table[a][b]
        else:
            length = abs(self.out_of[a][1] - self.into[b][1] if loaded else self.into[a][1] - self.out_of[b][1])
        return length + self.transport.ramp_ms if length else 0

    def worst_approach(self, move: Move) -> int:
        if self.table is not None:
            return max(self.travel(tank, move.from_tank) for tank in self.into)
        (left, right), (_, x) = self.range[move.hoist], self.out_of[move.from_tank]
        length = max(x - left, right - x)
        return length + self.transport.ramp_ms if length else 0

    def check_alone(self, move: Move) -> list[Fault]:
        if not self.knows(move):
            missing = [f"tank {tank}" for tank in (move.from_tank, move.to_tank) if tank not in self.into]
            return [Fault(6, f"{describe(move)}: the line has no {(missing or [f'hoist {move.hoist}'])[0]}.", (move,))]
        (from_rail, a), (to_rail, b) = self.out_of[move.from_tank], self.into[move.to_tank]
        if not from_rail == to_rail == self.rail[move.hoist]:
            return [Fault(17, f"{describe(move)} leaves the hoist's rail.", (move,))]
        faults = []
        travel, booked = self.travel(move.from_tank, move.to_tank, loaded=True), move.end_ms - move.start_ms
        needed = self.lift[move.from_tank] + move.drip_ms + travel + self.lower[move.to_tank]
        if booked != needed:
            faults.append(Fault(6, f"{describe(move)} takes {duration(needed)}, not {duration(booked)}.", (move,)))
        left, right = self.range[move.hoist]
        if not (left <= a <= right and left <= b <= right):
            faults.append(Fault(9, f"{describe(move)} leaves the part of the rail that the hoist can use.", (move,)))
        return faults

    def check_pair(self, first: Move, second: Move, *, waits: bool = False) -> Fault | None:
        """The fault between two moves, if any. `first` must begin no later than `second`.

        Pass `waits` if `second` waits for `first` in any case, so that it needs no tolerance.
        """
        if first.hoist == second.hoist:
            spare = begins(second) - first.end_ms - self.travel(first.to_tank, second.from_tank)
            if spare >= (0 if waits else self.tolerance):
                return None
            rule, text = 8, "leaves no time to reach"
        elif (
            self.rail[first.hoist] == self.rail[second.hoist] and (spare := self._spare(first, second)) < self.tolerance
        ):
            rule, text = 9, "comes too close to"
        else:
            return None
        if spare >= 0:
            rule, text = 11, "leaves less than the tolerance to"
        return Fault(rule, f"{describe(first)} {text} the {describe(second, 'm')}.", (first, second))

    def check_outage(self, move: Move, outage: Outage) -> Fault | None:
        """The fault between a move and a hoist outage (rule 18). A hoist back on the rail may be anywhere on it."""
        if outage.hoist not in self.rank or self.rail[outage.hoist] != self.rail[move.hoist]:
            return None
        place = None if outage.parked_m is None or self.table is not None else self._scaled(outage.parked_m)
        source, target = self._stands(move)
        if outage.hoist == move.hoist:
            there, back = 0, self.worst_approach(move)
            if place is not None:
                there, back = (
                    d and d + self.transport.ramp_ms for d in (abs(target.place - place), abs(source.place - place))
                )
            if move.end_ms + there + self.tolerance > outage.start_ms and begins(move) < outage.end_ms + back:
                return Fault(18, f"{describe(move)} needs the hoist while it is out of service.", (move,))
            return None
        gaps = self.rank[move.hoist] - self.rank[outage.hoist]
        for stand in (source, target) if place is not None else ():
            lacking = abs(gaps) * self.c - (stand.place - (place or 0)) * (1 if gaps > 0 else -1)
            if lacking > 0 and max(outage.start_ms - stand.until, stand.since - outage.end_ms) < lacking + self.margin:
                return Fault(18, f"{describe(move)} comes too close to where {outage.hoist} is parked.", (move,))
        return None

    def _spare(self, first: Move, second: Move) -> int:
        """How late either move could be before the two hoists come too close, capped at the tolerance."""
        left, right = (first, second) if self.rank[first.hoist] < self.rank[second.hoist] else (second, first)
        needed, spare = (self.rank[right.hoist] - self.rank[left.hoist]) * self.c, self.tolerance
        nearest = min(self.out_of[right.from_tank][1], self.into[right.to_tank][1])
        lacking = needed - nearest + max(self.out_of[left.from_tank][1], self.into[left.to_tank][1])
        if lacking <= 0 or begins(second) - first.end_ms >= lacking + self.margin:
            return spare
        # Neither hoist moves faster than time passes, so the worst instants are those at which both stand still.
        for a, b in product(self._stands(left), self._stands(right)):
            if (lacking := needed - (b.place - a.place)) > 0:
                apart = max(0, b.since - a.until, a.since - b.until)
                spare = min(spare, apart - lacking - 2 * self.transport.ramp_ms)
        return spare

    def _stands(self, move: Move) -> tuple[Stand, Stand]:
        return (
            Stand(
                self.out_of[move.from_tank][1], begins(move), move.start_ms + self.lift[move.from_tank] + move.drip_ms
            ),
            Stand(self.into[move.to_tank][1], move.end_ms - self.lower[move.to_tank], move.end_ms),
        )


_track = lru_cache(maxsize=64)(Track)


def track_of(line: Line) -> Track | None:
    return _track(line.tanks, line.transport, line.tolerance_ms) if line.transport else None


def begins(move: Move) -> int:
    """When a move starts to occupy its hoist. That is before `start_ms` if the hoist has stayed over the tank."""
    return move.start_ms - move.stay_ms


def describe(move: Move, initial: str = "M") -> str:
    return f"{initial}ove of {move.hoist} from {move.from_tank} to {move.to_tank} at {moment(move.start_ms)}"


def check_moves(line: Line, moves: Iterable[Move]) -> list[Fault]:
    """Check moves of any loads, in any order, against the line's geometry and against each other.

    A move that clashes with several earlier ones is reported with the latest of them only, so that a geometry
    under which everything clashes does not give a fault for every pair.
    """
    return check_on(track_of(line), moves)


def check_booked_moves(line: Line, moves: Iterable[Move]) -> list[Fault]:
    """Like `check_moves`, but ignoring the tolerance, since the moves may be older than that setting."""
    return check_on(_track(line.tanks, line.transport, 0) if line.transport else None, moves)


def check_hoist_outages(line: Line, moves: Iterable[Move], outages: Iterable[Outage]) -> list[Fault]:
    track, outages = track_of(line), [outage for outage in outages if outage.hoist]
    if track is None or not outages:
        return []
    return [f for move in moves if track.knows(move) for outage in outages if (f := track.check_outage(move, outage))]


def check_on(track: Track | None, moves: Iterable[Move]) -> list[Fault]:
    if track is None:
        return [Fault(5, f"{describe(move)}: the line has no transport.", (move,)) for move in moves]
    faults: list[Fault] = []
    near: deque[Move] = deque()
    latest: dict[str, Move] = {}
    for move in sorted(moves, key=begins):
        faults += track.check_alone(move)
        if track.knows(move):
            while near and near[0].end_ms + track.far_ms <= begins(move):
                near.popleft()
            # The tolerance is kept after the hoist's previous move, unless that one brought this very load.
            previous = latest.get(move.hoist)
            if previous and (previous.step + 1, previous.to_tank) == (move.step, move.from_tank):
                previous = None
            for earlier in reversed(near):
                if fault := track.check_pair(earlier, move, waits=earlier is not previous):
                    faults.append(fault)
                    break
            near.append(move)
            latest[move.hoist] = move
    return faults
