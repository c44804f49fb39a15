"""A line's tanks and hoists by index, and the start times that one move forbids to another (rules 8, 9 and 11)."""

from functools import lru_cache
from typing import NamedTuple

from scheduling.line.equipment import Tank, Transport
from scheduling.line.limits import InvalidInput
from scheduling.line.model import Line, Outage
from scheduling.line.rail import measure_rails

Offsets = tuple[int, int]


class Stand(NamedTuple):
    """A hoist over a tank, from and until these times after the start of its move."""

    place: int
    since: int
    until: int


class Clashes(dict["MoveTemplate", Offsets | None]):
    """Works each entry out on first use. The look-up is the innermost step of every search."""

    def __init__(self, own: "MoveTemplate") -> None:
        self._own = own

    def __missing__(self, other: "MoveTemplate") -> Offsets | None:
        offsets = self._own.forbidden_by(other)
        if other.shared:
            self[other] = offsets
        return offsets


class MoveTemplate:
    """A move without its start time, or a hoist's stay over a tank. Shapes compare by identity.

    All moves that are alike share one. A booked stay has its own, since its length can be anything.
    """

    __slots__ = ("approach", "clashes", "drip", "duration", "geometry", "hoist", "rivals", "shared", "source", "target")

    def __init__(
        self, geometry: "Geometry", hoist: int, source: int, target: int, drip: int, duration: int, shared: bool = True
    ) -> None:
        self.geometry = geometry
        self.hoist = hoist
        self.source = source
        self.target = target
        self.drip = drip
        self.duration = duration
        self.shared = shared
        self.approach = geometry.longest_approach(hoist, source)
        self.rivals = geometry.rivals(hoist, source, target)
        self.clashes = Clashes(self)

    def forbidden_by(self, other: "MoveTemplate") -> Offsets | None:
        """With `other` starting at t, this move cannot start strictly between t + before and t + after.

        None when the two never meet. `clashes[other]` remembers the answer.
        """
        geometry = self.geometry
        if self.hoist == other.hoist:
            return (
                -self.duration - geometry.empty_travel(self.target, other.source) - geometry.tolerance,
                other.duration + geometry.empty_travel(other.target, self.source) + geometry.tolerance,
            )
        if geometry.rails[self.hoist] != geometry.rails[other.hoist]:
            return None
        # No hoist outruns one that makes way, so the worst instants of a move are among those at which it stands
        # over a tank. The start times in conflict are connected, hence the hull of these four cases is exact.
        side = 1 if self.hoist > other.hoist else -1
        needed, margin = abs(self.hoist - other.hoist) * geometry.clearance, geometry.margin
        cases = [
            (theirs.since - ours.until - lacking - margin, theirs.until - ours.since + lacking + margin)
            for ours in self._stands()
            for theirs in other._stands()
            if (lacking := needed - side * (ours.place - theirs.place)) > 0
        ]
        return (min(case[0] for case in cases), max(case[1] for case in cases)) if cases else None

    def forbidden_by_outage(self, hoist: int, place: int | None) -> Offsets | None:
        """Rule 18: this move cannot start strictly between the outage's start + before and its end + after."""
        geometry = self.geometry
        if hoist == self.hoist:
            if place is None:
                return -self.duration - geometry.tolerance, self.approach
            there, back = (
                geometry.trip(abs(x - place)) for x in (geometry.drops[self.target], geometry.picks[self.source])
            )
            return -self.duration - geometry.tolerance - there, back
        if place is None or geometry.rails[hoist] != geometry.rails[self.hoist]:
            return None
        side, needed = 1 if self.hoist > hoist else -1, abs(self.hoist - hoist) * geometry.clearance
        cases = [
            (-ours.until - lacking - geometry.margin, lacking + geometry.margin - ours.since)
            for ours in self._stands()
            if (lacking := needed - side * (ours.place - place)) > 0
        ]
        return (min(case[0] for case in cases), max(case[1] for case in cases)) if cases else None

    def _stands(self) -> tuple[Stand, ...]:
        geometry, source, target = self.geometry, self.source, self.target
        if source == target:
            return (Stand(geometry.drops[target], 0, self.duration),)
        return (
            Stand(geometry.picks[source], 0, geometry.lifts[source] + self.drip),
            Stand(geometry.drops[target], self.duration - geometry.lowers[target], self.duration),
        )


class Geometry:
    """Holds nothing about bookings, and its caches only ever gain equal values, so threads may share it.

    Hoists are numbered rail by rail, so that on one rail the difference of two numbers counts the gaps between them.
    """

    def __init__(
        self,
        tanks: tuple[Tank, ...],
        transport: Transport | None,
        tolerance: int,
        carriers: int | None,
        turnaround: int,
    ) -> None:
        self.tolerance, self.carriers, self.turnaround = tolerance, carriers, turnaround
        self.tanks = [tank.code for tank in tanks]
        self.tank_index = {code: index for index, code in enumerate(self.tanks)}
        self.baths: dict[str, list[int]] = {}
        for index, tank in enumerate(tanks):
            self.baths.setdefault(tank.bath, []).append(index)
        hoists = [hoist for on_rail in transport.rails.values() for hoist in on_rail] if transport else []
        self.hoists, self.rails = [hoist.code for hoist in hoists], [hoist.rail for hoist in hoists]
        self.hoist_index = {code: index for index, code in enumerate(self.hoists)}
        lift, lower, self.ramp = (transport.lift_ms, transport.lower_ms, transport.ramp_ms) if transport else (0, 0, 0)
        self.lifts, self.lowers = [t.lift_ms or lift for t in tanks], [t.lower_ms or lower for t in tanks]
        self.crossings = [tank.shuttle.crossing_ms if tank.shuttle else 0 for tank in tanks]
        # How long after its end a load may still need its tank.
        self.longest_return = tolerance + max(self.crossings, default=0)
        # The rail and the place at which each tank takes a load, and at which it gives it up.
        self.drop_rails = [tank.rail for tank in tanks]
        self.pick_rails = [tank.shuttle.to_rail if tank.shuttle else tank.rail for tank in tanks]
        self.drops: tuple[int, ...] = ()
        self.picks: tuple[int, ...] = ()
        self.ranges: list[tuple[int, int]] = []
        self.clearance, self.speed = 0, transport and transport.speed_m_s
        # What two hoists keep between them in time: one may be late, and either may be starting or stopping.
        self.margin = tolerance + 2 * self.ramp
        self.table: list[list[int]] | None = None
        # Two moves further apart in time than this cannot hinder each other.
        self.influence = 0
        if transport and transport.travel_ms is not None:
            times = transport.travel_ms
            self.table = [[0 if a == b else self.trip(times[a][b]) for b in self.tanks] for a in self.tanks]
            self.influence = max(map(max, self.table), default=0) + tolerance
        elif transport:
            self.drops, self.picks, ranges, self.clearance = measure_rails(tanks, transport)
            self.ranges = [ranges[code] for code in self.hoists]
            width = max(end for _, end in self.ranges) - min(start for start, _ in self.ranges)
            self.influence = width + self.longest_handover
        self._shapes: dict[tuple[int, ...], MoveTemplate] = {}

    @property
    def longest_handover(self) -> int:
        return max(len(self.hoists) - 1, 0) * self.clearance + self.margin

    def handover(self, brings: int, takes: int) -> int:
        """The least time between one hoist's drop and another's lift at the same place."""
        if brings == takes or self.rails[brings] != self.rails[takes]:
            return 0
        return abs(brings - takes) * self.clearance + self.margin

    def parked(self, outage: Outage) -> int | None:
        """Where the hoist of an outage stands, if it is on a rail with positions."""
        if outage.parked_m is None or not (self.speed and self.ranges):
            return None
        return round(1000 * outage.parked_m / self.speed)

    def trip(self, length: int) -> int:
        return length and length + self.ramp

    def loaded_travel(self, source: int, target: int) -> int:
        if self.table is not None:
            return self.table[source][target]
        return self.trip(abs(self.picks[source] - self.drops[target]))

    def empty_travel(self, dropped_in: int, lifts_from: int) -> int:
        if self.table is not None:
            return self.table[dropped_in][lifts_from]
        return self.trip(abs(self.drops[dropped_in] - self.picks[lifts_from]))

    def can_lift(self, hoist: int, tank: int) -> bool:
        return self.table is not None or self._reaches(hoist, self.pick_rails[tank], self.picks[tank])

    def can_lower(self, hoist: int, tank: int) -> bool:
        return self.table is not None or self._reaches(hoist, self.drop_rails[tank], self.drops[tank])

    def _reaches(self, hoist: int, rail: str, place: int) -> bool:
        return self.rails[hoist] == rail and self.ranges[hoist][0] <= place <= self.ranges[hoist][1]

    def longest_approach(self, hoist: int, tank: int) -> int:
        """The travel to a tank from the worst place at which the hoist could be."""
        if self.table is not None:
            return max(row[tank] for row in self.table)
        return self.trip(max(abs(end - self.picks[tank]) for end in self.ranges[hoist]))

    def rivals(self, hoist: int, source: int, target: int) -> tuple[int, ...]:
        """The other hoists that can come into the way of this move."""
        if len(self.hoists) == 1:
            return ()
        left, right = sorted((self.picks[source], self.drops[target]))
        return tuple(
            other
            for other, (start, end) in enumerate(self.ranges)
            if self.rails[other] == self.rails[hoist]
            and (
                (other < hoist and end + (hoist - other) * self.clearance > left)
                or (other > hoist and start - (other - hoist) * self.clearance < right)
            )
        )

    def shape(self, hoist: int, source: int, target: int, drip: int, duration: int | None = None) -> MoveTemplate:
        """A booked move passes its own duration, which may date from an earlier geometry."""
        if duration is None:
            duration = self.lifts[source] + drip + self.loaded_travel(source, target) + self.lowers[target]
        key = (hoist, source, target, drip, duration)
        shape = self._shapes.get(key)
        return self._shapes.setdefault(key, MoveTemplate(self, *key)) if shape is None else shape

    def stay(self, hoist: int, tank: int, duration: int = 0) -> MoveTemplate:
        """The hoist standing over the tank, by default for an instant."""
        return (
            MoveTemplate(self, hoist, tank, tank, 0, duration, False)
            if duration
            else self.shape(hoist, tank, tank, 0, 0)
        )


_geometry = lru_cache(maxsize=64)(Geometry)


def geometry_of(line: Line) -> Geometry:
    return _geometry(line.tanks, line.transport, line.tolerance_ms, line.carriers, line.turnaround_ms)


def check_outage(line: Line, outage: Outage) -> None:
    """Raise InvalidInput if its hoist is parked where it could not stand."""
    geometry = geometry_of(line)
    if outage.hoist in geometry.hoist_index and (place := geometry.parked(outage)) is not None:
        left, right = geometry.ranges[geometry.hoist_index[outage.hoist]]
        if not left <= place <= right:
            ends = [f"{end * (geometry.speed or 0) / 1000:.4g}" for end in (left, right)]
            raise InvalidInput(f"Hoist {outage.hoist} can stand only from {ends[0]} to {ends[1]} m.")
