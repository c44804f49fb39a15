"""The geometry of the mimic: a line seen from the side, with its hoists above its tanks.

Each tank stands in a bay, and all bays are equally wide, however far apart the tanks really are. A place on a rail is
counted in bays from 0, so 2.5 is halfway between the third tank and the fourth. The page folds a long rail into rows.
"""

from bisect import bisect_left
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from functools import lru_cache

from django.utils.safestring import SafeString

import scheduling
from plant.drawing.svg import tag
from scheduling import Line, Move

# How far, in bays, a hoist may be drawn beyond the first and the last tank of its rail.
OVERHANG = 0.25
# A carrying hoist keeps to its move if it is seen where that has it at most this much sooner or later.
ON_TRACK_MS, ON_TRACK_M = 1000, 0.1

# Pairs of a time and a value. The value changes evenly between them, and stays put before the first and after the last.
Track = list[tuple[int, float]]


@dataclass(frozen=True)
class Bay:
    """A shuttle has a bay on each of its two rails. `other_rail` names the second, and one of them is its `far_end`."""

    tank: str
    metres: float
    other_rail: str | None = None
    far_end: bool = False


@dataclass(frozen=True)
class Rail:
    """`indent` is the number of blank bays before the first, which brings the two ends of a shuttle into line."""

    name: str
    bays: tuple[Bay, ...]
    hoists: tuple[str, ...] = ()
    indent: int = 0

    def place(self, metres: float, among: Collection[str] = ()) -> float:
        """The place of a position. Of several tanks at one position, it takes one that is `among` those named."""
        ranked = sorted(enumerate(self.bays), key=lambda each: each[1].tank in among)
        marks = sorted({bay.metres: float(number) for number, bay in ranked}.items())
        ends = [(marks[0][0] - 1, -OVERHANG), *marks, (marks[-1][0] + 1, len(self.bays) - 1 + OVERHANG)]
        return value_at(ends, metres)


@dataclass(frozen=True)
class Duty:
    """What is known of a hoist: the move that it has made or is `carrying` out, then the moves that it will make.

    It is `still` if the picture must not carry it on between two looks. `halted_ms` is when it was stopped or failed,
    and `parked_m` where it then stands, if that is known. `seen` is when and where, in metres, the PLC last had it.
    """

    last: Move | None = None
    carrying: bool = False
    coming: Sequence[Move] = ()
    still: bool = False
    halted_ms: int | None = None
    parked_m: float | None = None
    seen: tuple[int, float] | None = None

    @property
    def moves(self) -> list[Move]:
        return [move for move in (self.last, *self.coming) if move]

    @property
    def known_until_ms(self) -> int | None:
        """When it next lifts a load or sets one down. Only a later look can tell whether it has."""
        if self.carrying and self.last:
            return self.last.end_ms
        return self.coming[0].start_ms if self.coming else None


@dataclass(frozen=True)
class Motion:
    """A hoist's place `along` its rail, and how far `down` its load is: 0 when fully lifted, and 1 in the tank."""

    along: Track
    down: Track
    measured: bool = False

    @property
    def bay(self) -> int:
        return round(self.along[0][1])


def value_at(track: Sequence[tuple[float, float]], at: float) -> float:
    after = bisect_left(track, at, key=lambda point: point[0])
    if not 0 < after < len(track):
        return track[min(after, len(track) - 1)][1]
    (start, first), (end, second) = track[after - 1 : after + 1]
    return first + (second - first) * (at - start) / (end - start)


def rails(line: Line) -> list[Rail]:
    """A line with no hoist is one rail with no name."""
    if not line.tanks:
        return []
    tanks, found = {tank.code: tank for tank in line.tanks}, []
    for name, hoists in (line.transport.rails if line.transport else {"": []}).items():
        bays = []
        for code, metres in sorted(scheduling.rail_positions(line, name).items(), key=lambda each: each[1]):
            tank = tanks[code]
            far_end = tank.rail != name
            other_rail = None if tank.shuttle is None else tank.rail if far_end else tank.shuttle.to_rail
            bays.append(Bay(code, metres, other_rail, far_end))
        found.append(Rail(name, tuple(bays), tuple(hoist.code for hoist in hoists)))
    longest = max(found, key=lambda rail: len(rail.bays))
    return [replace(rail, indent=_indent(rail, longest)) for rail in found]


def _indent(rail: Rail, longest: Rail) -> int:
    columns = {bay.tank: number for number, bay in enumerate(longest.bays)}
    wanted = (columns[bay.tank] - number for number, bay in enumerate(rail.bays) if bay.tank in columns)
    return min(max(0, next(wanted, 0)), len(longest.bays) - len(rail.bays))


def motions(line: Line, duties: Mapping[str, Duty], now_ms: int, until_ms: int) -> dict[str, Motion]:
    """By hoist, from now until `until_ms` at the latest. No track goes past a lift or a drop that is still to come."""
    moves = [move for duty in duties.values() for move in duty.moves]
    halts = [duty.halted_ms for duty in duties.values() if duty.halted_ms is not None]
    looks = [duty.seen[0] - ON_TRACK_MS for duty in duties.values() if duty.seen]
    paths, found = scheduling.hoist_paths(line, moves, min([now_ms, *halts, *looks]), until_ms), {}
    # With a travel table the tanks are drawn at made-up positions, which no real one can be set against.
    has_positions = line.transport is not None and line.transport.travel_ms is None
    for rail in rails(line):
        for code in rail.hoists:
            duty = duties[code]
            start_ms = now_ms if duty.halted_ms is None or not duty.carrying else min(now_ms, duty.halted_ms)
            end_ms = max(start_ms, min(until_ms, duty.known_until_ms or until_ms))
            if duty.still or duty.halted_ms is not None:
                end_ms = start_ms
            least, most = _room(line, rail, code, duties)
            path = _between(corners := _corners(paths[code], rail), start_ms, end_ms)
            own = {tank for move in duty.moves[:2] for tank in (move.from_tank, move.to_tank)}
            along = [(at_ms, rail.place(min(max(metres, least), most), own)) for at_ms, metres in path]
            down, seen = _between(_depths(line, duty), start_ms, end_ms), duty.seen if has_positions else None
            # A look is a few seconds old when it is shown, so a hoist that keeps to its move is carried on along it.
            if seen and not (duty.carrying and start_ms < end_ms and _is_on(corners, *seen)):
                along, down = [(now_ms, rail.place(seen[1], own))], [(now_ms, 0.0)]
            found[code] = Motion(along, down, seen is not None)
    return found


def _is_on(path: Track, at_ms: int, metres: float) -> bool:
    near = [place for _at, place in _between(path, at_ms - ON_TRACK_MS, at_ms + ON_TRACK_MS)]
    return min(near) - ON_TRACK_M <= metres <= max(near) + ON_TRACK_M


def _room(line: Line, rail: Rail, code: str, duties: Mapping[str, Duty]) -> tuple[float, float]:
    """The part of its rail that parked hoists leave to a hoist, in metres."""
    assert line.transport is not None
    least, most = float("-inf"), float("inf")
    if any(tank.position_m is None for tank in line.tanks):
        return least, most
    for rank, other in enumerate(rail.hoists):
        if (parked_m := duties[other].parked_m) is None:
            continue
        if other == code:
            return parked_m, parked_m
        gaps = rail.hoists.index(code) - rank
        edge_m = parked_m + gaps * line.transport.clearance_m
        least, most = (max(least, edge_m), most) if gaps > 0 else (least, min(most, edge_m))
    return least, most


def _corners(legs: Sequence[scheduling.Leg], rail: Rail) -> Track:
    """A path in metres, with a corner over each tank that it passes, since the scale changes there."""
    corners = [(legs[0].start_ms, legs[0].from_m)]
    for leg in legs:
        low, high = sorted((leg.from_m, leg.to_m))
        passed = (bay.metres for bay in rail.bays if low < bay.metres < high)
        pace = (leg.end_ms - leg.start_ms) / (high - low) if high > low else 0
        corners += sorted((leg.start_ms + round(pace * abs(metres - leg.from_m)), metres) for metres in passed)
        corners.append((leg.end_ms, leg.to_m))
    return corners


def _depths(line: Line, duty: Duty) -> Track:
    # A load that nobody has seen arrive is drawn above the tanks, and not in one.
    aloft = duty.still or duty.parked_m is not None
    if aloft or not (duty.carrying and (move := duty.last) and line.transport):
        return [(0, 0.0)]
    lift_ms = next((tank.lift_ms for tank in line.tanks if tank.code == move.from_tank), None)
    lower_ms = next((tank.lower_ms for tank in line.tanks if tank.code == move.to_tank), None)
    up_ms = min(move.start_ms + (lift_ms or line.transport.lift_ms), move.end_ms)
    over_ms = max(move.end_ms - (lower_ms or line.transport.lower_ms), up_ms)
    return [(move.start_ms, 1.0), (up_ms, 0.0), (over_ms, 0.0), (move.end_ms, 1.0)]


def _between(track: Track, start_ms: int, end_ms: int) -> Track:
    """That part of a track. It is a single point if nothing changes in it."""
    inside = [point for point in track if start_ms < point[0] < end_ms]
    part = [(start_ms, value_at(track, start_ms)), *inside, (end_ms, value_at(track, end_ms))]
    return part if len({value for _at, value in part}) > 1 else part[:1]


@lru_cache
def vessel(*, shuttle: bool = False) -> SafeString:
    """A tank in section, open at the top, which stretches to fill its box. A shuttle stands on wheels."""
    floor = 91.0 if shuttle else 97.0
    # The rounded top of this shape lies outside the picture.
    body = {"x": 5.0, "y": -20.0, "width": 90.0, "height": floor + 20}
    return tag(
        "svg",
        tag("rect", class_="liquid", **body),
        tag("rect", class_="air", x=5.0, width=90.0, height=17.0),
        tag("line", class_="surface", x1=5.0, x2=95.0, y1=17.0, y2=17.0),
        tag("rect", class_="sides", **body),
        (tag("line", class_="rim", x1=x, x2=x + 9) for x in (1.0, 90.0)),
        (tag("circle", class_="wheel", cx=x, cy=94.0) for x in (24.0, 76.0) if shuttle),
        class_="vessel",
        aria_hidden="true",
    )
