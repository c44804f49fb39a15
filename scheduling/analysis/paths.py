"""Where each hoist is at every instant: its booked moves, the empty travel between them, and making way."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass
from itertools import pairwise
from operator import attrgetter
from typing import NamedTuple

from scheduling.insertion.geometry import Geometry, geometry_of
from scheduling.line.model import Line
from scheduling.line.plan import Move


@dataclass(frozen=True, slots=True)
class Leg:
    """A stretch at constant speed. `kind` is loaded, empty, making_way or idle."""

    start_ms: int
    end_ms: int
    from_m: float
    to_m: float
    kind: str


class _Corner(NamedTuple):
    """A point on a hoist's path, and the kind of the leg that ends there."""

    time: int
    place: float
    kind: str


class _Waypoint(NamedTuple):
    """At `time` a hoist must be at `place` (side 0), or at or beyond it to the right (1) or the left (-1)."""

    time: int
    place: float
    side: int
    kind: str


def rail_positions(line: Line, rail: str | None = None) -> dict[str, float]:
    """Each tank's position in metres. Without positions, tanks stand 1 m apart, in an order meant for drawing.

    Given a `rail`, only the tanks on it, and the shuttles that go there.
    """
    table = geometry_of(line).table
    known = {tank.code: tank.position_m for tank in line.tanks if tank.position_m is not None}
    if len(known) == len(line.tanks):
        arriving = {t.code: t.shuttle.to_position_m for t in line.tanks if t.shuttle and t.shuttle.to_rail == rail}
        return {tank.code: known[tank.code] for tank in line.tanks if rail in (None, tank.rail)} | arriving
    order = list(range(len(line.tanks)))
    if table:
        far = max(order, key=table[0].__getitem__)
        near = max(order, key=table[far].__getitem__)
        order.sort(key=lambda tank: table[near][tank] - table[far][tank])
    return {line.tanks[tank].code: float(rank) for rank, tank in enumerate(order)}


def hoist_paths(line: Line, moves: Iterable[Move], start_ms: int, end_ms: int) -> dict[str, list[Leg]]:
    """Each hoist's legs, covering the range without a gap.

    A hoist stays where it is for as long as it can. Pass each hoist's moves just before and after the range too,
    since they decide where it stands at the edges. Moves that name an unknown tank or hoist are left out.
    """
    if line.transport is None:
        return {}
    geometry, moves = geometry_of(line), sorted(moves, key=attrgetter("start_ms"))
    legs: dict[str, list[Leg]] = {}
    for rail, hoists in line.transport.rails.items():
        metres = rail_positions(line, rail)
        by_hoist: dict[str, list[Move]] = {hoist.code: [] for hoist in hoists}
        for move in moves:
            if move.hoist in by_hoist and move.from_tank in metres and move.to_tank in metres:
                by_hoist[move.hoist].append(move)
        if geometry.table is not None:
            paths = [list(_by_table(geometry, by_hoist[hoists[0].code], metres))]
        else:
            assert line.transport.speed_m_s is not None
            speed = line.transport.speed_m_s
            tanks = {round(1000 * position / speed): position for position in metres.values()}
            paths = [
                [_Corner(time, tanks.get(int(place), place * (speed / 1000)), kind) for time, place, kind in path]
                for path in _on_rail(geometry, by_hoist)
            ]
        legs |= {code: _legs(path, start_ms, end_ms) for code, path in zip(by_hoist, paths, strict=True)}
    return legs


def _move_corners(geometry: Geometry, move: Move, source: float, target: float) -> list[_Corner]:
    lifted_from, lowered_into = _ends(geometry, move)
    # The bounds keep the path unbroken for a past move timed under another geometry, and for a 0 in a table.
    sets_off = min(move.start_ms + geometry.lifts[lifted_from] + move.drip_ms, move.end_ms - 1)
    arrives = max(move.end_ms - geometry.lowers[lowered_into], sets_off + (source != target))
    return [
        _Corner(move.start_ms - move.stay_ms, source, "empty"),
        _Corner(sets_off, source, "loaded"),
        _Corner(arrives, target, "loaded"),
        _Corner(move.end_ms, target, "loaded"),
    ]


def _rail_corners(geometry: Geometry, moves: list[Move]) -> Iterator[_Corner]:
    """The corners of a hoist's moves on a rail. Paths have one speed, so a ramp is drawn as a wait after the trip."""
    target = None
    for move in moves:
        lifted_from, lowered_into = _ends(geometry, move)
        previous, source, target = target, geometry.picks[lifted_from], geometry.drops[lowered_into]
        there, sets_off, arrives, done = _move_corners(geometry, move, source, target)
        if geometry.ramp and previous != source:
            yield there._replace(time=there.time - geometry.ramp)
        if geometry.ramp and source != target:
            arrives = arrives._replace(time=max(arrives.time - geometry.ramp, sets_off.time + 1))
        yield from (there, sets_off, arrives, done)


def _ends(geometry: Geometry, move: Move) -> tuple[int, int]:
    return geometry.tank_index[move.from_tank], geometry.tank_index[move.to_tank]


def _by_table(geometry: Geometry, moves: list[Move], metres: dict[str, float]) -> Iterator[_Corner]:
    if not moves:
        yield _Corner(0, min(metres.values(), default=0.0), "idle")
    for previous, move in zip([None, *moves], moves, strict=False):
        if previous:
            travel = geometry.empty_travel(_ends(geometry, previous)[1], _ends(geometry, move)[0])
            # Where the table gives no time between two tanks that are drawn apart, the drawing takes 1 ms.
            yield _Corner(move.start_ms - move.stay_ms - max(travel, 1), metres[previous.to_tank], "idle")
        yield from _move_corners(geometry, move, metres[move.from_tank], metres[move.to_tank])


def _on_rail(geometry: Geometry, own: dict[str, list[Move]]) -> list[list[_Corner]]:
    """The paths of one rail's hoists, computed from left to right.

    Each hoist keeps clear of its left neighbour's whole path, and of the moves of all hoists to its right. Rule 9
    guarantees room for both.
    """
    clearance, codes = geometry.clearance, list(own)
    carried = [list(_rail_corners(geometry, moves)) for moves in own.values()]
    origin = min((corners[0].time for corners in carried if corners), default=0) - geometry.interference_ms - 1
    paths: list[list[_Corner]] = []
    for hoist, corners in enumerate(carried):
        waypoints = [_Waypoint(time, place, 0, kind) for time, place, kind in corners]
        home = corners[0].place if corners else sum(geometry.ranges[geometry.hoist_index[codes[hoist]]]) // 2
        if paths:
            waypoints += [_Waypoint(time, place + clearance, 1, "making_way") for time, place, _ in paths[-1]]
            home = max(home, paths[-1][0].place + clearance)
        for gaps, others in enumerate(carried[hoist + 1 :], 1):
            waypoints += [_Waypoint(time, place - gaps * clearance, -1, "making_way") for time, place, _ in others]
        waypoints.sort(key=attrgetter("time"))
        paths.append(_latest_departure_path(_Corner(origin, home, "idle"), waypoints, geometry.interference_ms))
    return paths


def _latest_departure_path(home: _Corner, waypoints: list[_Waypoint], width: int) -> list[_Corner]:
    """A path that stands still until the most urgent waypoint can just be reached, then goes there at full speed."""
    path, index = [home], 0
    while index < len(waypoints):
        now, here, _ = path[-1]
        pressing, key = None, (0.0, False, 0)
        for ahead in range(index, len(waypoints)):
            waypoint = waypoints[ahead]
            if pressing is not None and waypoint.time - width > key[0]:
                break
            distance = waypoint.place - here
            # Its own moves count even where the hoist need not travel, since they begin and end legs.
            if waypoint.side == 0 or distance * waypoint.side > 0:
                candidate = (waypoint.time - abs(distance), waypoint.side != 0, waypoint.time)
                if pressing is None or candidate < key:
                    pressing, key = ahead, candidate
        if pressing is None:
            break
        time, place, _, kind = waypoints[pressing]
        if kind != "loaded" and key[0] > now:
            path.append(_Corner(int(key[0]), here, "idle"))
        if time > path[-1].time:
            path.append(_Corner(time, place, kind))
        index = pressing + 1
    return path


def _legs(path: list[_Corner], start_ms: int, end_ms: int) -> list[Leg]:
    corners = [_Corner(min(start_ms, path[0].time) - 1, path[0].place, "idle"), path[0]._replace(kind="idle")]
    for corner in path[1:]:
        if corner.time > corners[-1].time:
            corners.append(corner)
    corners.append(_Corner(max(end_ms, corners[-1].time) + 1, corners[-1].place, "idle"))
    legs: list[Leg] = []
    for a, b in pairwise(corners):
        start, end = max(a.time, start_ms), min(b.time, end_ms)
        if start >= end:
            continue
        kind = "idle" if a.place == b.place and b.kind != "loaded" else b.kind
        if kind == "idle" and legs and legs[-1].kind == "idle":
            start = legs.pop().start_ms
        legs.append(Leg(start, end, _place_at(a, b, start), _place_at(a, b, end), kind))
    return legs


def _place_at(a: _Corner, b: _Corner, time: int) -> float:
    if time >= b.time:
        return b.place
    return a.place + (b.place - a.place) * (time - a.time) / (b.time - a.time)
