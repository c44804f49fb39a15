"""Rules 6, 8 and 9: each move fits the line, and no two moves get in each other's way."""

from collections import deque
from collections.abc import Iterable
from functools import lru_cache
from operator import attrgetter

from scheduling.line.equipment import Tank, Transport
from scheduling.line.model import Line
from scheduling.line.plan import Fault, Move
from scheduling.line.wording import duration, moment


class Track:
    """The checker's own reading of a line's transport."""

    def __init__(self, tanks: tuple[Tank, ...], transport: Transport) -> None:
        self.transport = transport
        self.table = transport.travel_ms
        self.rank = {hoist.code: rank for rank, hoist in enumerate(transport.hoists)}
        self.x = {tank.code: self._scaled(tank.position_m or 0) for tank in tanks}
        self.c = self._scaled(transport.clearance_m)
        self.range = {code: self._range(rank) for code, rank in self.rank.items()}
        if self.table is None:
            width = max(self.x.values(), default=0) - min(self.x.values(), default=0)
            self.far_ms = width + (len(self.rank) - 1) * self.c
        else:
            self.far_ms = max((self.travel(a, b) for a in self.x for b in self.x), default=0)

    def _scaled(self, metres: float) -> int:
        speed = self.transport.speed_m_s
        return round(1000 * metres / speed) if speed and self.table is None else 0

    def _range(self, h: int) -> tuple[int, int]:
        hoists, c = self.transport.hoists, self.c
        starts = {j: self._scaled(hoist.from_m) for j, hoist in enumerate(hoists) if hoist.from_m is not None}
        ends = {j: self._scaled(hoist.to_m) for j, hoist in enumerate(hoists) if hoist.to_m is not None}
        known = [*self.x.values(), *starts.values(), *ends.values()] or [0]
        return (
            max(starts.get(j, min(known) - (len(hoists) - 1 - j) * c) + (h - j) * c for j in range(h + 1)),
            min(ends.get(j, max(known) + j * c) - (j - h) * c for j in range(h, len(hoists))),
        )

    def knows(self, move: Move) -> bool:
        return move.hoist in self.rank and move.from_tank in self.x and move.to_tank in self.x

    def travel(self, a: str, b: str) -> int:
        if self.table is None:
            return abs(self.x[a] - self.x[b])
        return 0 if a == b else self.table[a][b]

    def worst_approach(self, move: Move) -> int:
        if self.table is not None:
            return max(self.travel(tank, move.from_tank) for tank in self.x)
        left, right = self.range[move.hoist]
        return max(self.x[move.from_tank] - left, right - self.x[move.from_tank])

    def check_alone(self, move: Move) -> list[Fault]:
        if not self.knows(move):
            missing = [f"tank {tank}" for tank in (move.from_tank, move.to_tank) if tank not in self.x]
            return [Fault(6, f"{describe(move)}: the line has no {(missing or [f'hoist {move.hoist}'])[0]}.", (move,))]
        faults = []
        travel = self.travel(move.from_tank, move.to_tank)
        needed, booked = self.transport.lift_ms + move.drip_ms + travel + self.transport.lower_ms, _length(move)
        if booked != needed:
            faults.append(Fault(6, f"{describe(move)} takes {duration(needed)}, not {duration(booked)}.", (move,)))
        left, right = self.range[move.hoist]
        if not (left <= self.x[move.from_tank] <= right and left <= self.x[move.to_tank] <= right):
            faults.append(Fault(9, f"{describe(move)} leaves the part of the rail that the hoist can use.", (move,)))
        return faults

    def check_pair(self, first: Move, second: Move) -> Fault | None:
        """`first` starts no later than `second`."""
        if first.hoist == second.hoist:
            if second.start_ms - first.end_ms >= self.travel(first.to_tank, second.from_tank):
                return None
            return Fault(8, f"{describe(first)} leaves no time to reach the {describe(second, 'm')}.", (first, second))
        left, right = (first, second) if self.rank[first.hoist] < self.rank[second.hoist] else (second, first)
        needed, x = (self.rank[right.hoist] - self.rank[left.hoist]) * self.c, self.x
        nearest = min(x[right.from_tank], x[right.to_tank]) - max(x[left.from_tank], x[left.to_tank])
        if nearest + max(second.start_ms - first.end_ms, 0) >= needed:
            return None
        # Neither hoist moves faster than time passes, so for an instant of one move the worst instant of the
        # other is the nearest in time. What remains is piecewise linear, and least at a corner of either path.
        for instant in (*self._corners(left), *self._corners(right)):
            s, t = min(max(instant, left.start_ms), left.end_ms), min(max(instant, right.start_ms), right.end_ms)
            if self._place(right, t) - self._place(left, s) + abs(t - s) < needed:
                return Fault(9, f"{describe(first)} comes too close to the {describe(second, 'm')}.", (first, second))
        return None

    def _corners(self, move: Move) -> tuple[int, int, int, int]:
        sets_off = move.start_ms + self.transport.lift_ms + move.drip_ms
        return move.start_ms, sets_off, sets_off + self.travel(move.from_tank, move.to_tank), move.end_ms

    def _place(self, move: Move, time_ms: int) -> int:
        a, b = self.x[move.from_tank], self.x[move.to_tank]
        covered = min(max(time_ms - move.start_ms - self.transport.lift_ms - move.drip_ms, 0), abs(b - a))
        return a + covered if b > a else a - covered


@lru_cache(maxsize=64)
def track_of(tanks: tuple[Tank, ...], transport: Transport) -> Track:
    return Track(tanks, transport)


def _length(move: Move) -> int:
    return move.end_ms - move.start_ms


def describe(move: Move, initial: str = "M") -> str:
    return f"{initial}ove of {move.hoist} from {move.from_tank} to {move.to_tank} at {moment(move.start_ms)}"


def check_moves(line: Line, moves: Iterable[Move]) -> list[Fault]:
    """Check moves of any loads, in any order, against the line's geometry and against each other.

    A move that clashes with several earlier ones is reported with the latest of them only, so that a geometry
    under which everything clashes does not give a fault for every pair.
    """
    if line.transport is None:
        return [Fault(5, f"{describe(move)}: the line has no transport.", (move,)) for move in moves]
    track = track_of(line.tanks, line.transport)
    faults: list[Fault] = []
    near: deque[Move] = deque()
    for move in sorted(moves, key=attrgetter("start_ms")):
        faults += track.check_alone(move)
        if track.knows(move):
            while near and near[0].end_ms + track.far_ms <= move.start_ms:
                near.popleft()
            for earlier in reversed(near):
                if fault := track.check_pair(earlier, move):
                    faults.append(fault)
                    break
            near.append(move)
    return faults
