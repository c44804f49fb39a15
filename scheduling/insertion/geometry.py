"""A line's tanks and hoists by index, and the start times that one move forbids to another (rules 8 and 9)."""

from functools import lru_cache

from scheduling.line.equipment import Tank, Transport
from scheduling.line.rail import measure_rail

Offsets = tuple[int, int]


class Clashes(dict["Shape", Offsets | None]):
    """Works each entry out on first use. The look-up is the innermost step of every search."""

    def __init__(self, own: "Shape") -> None:
        self._own = own

    def __missing__(self, other: "Shape") -> Offsets | None:
        offsets = self[other] = self._own.forbidden_by(other)
        return offsets


class Shape:
    """A move without its start time. There is one object for each, so shapes compare by identity."""

    __slots__ = ("approach", "clashes", "drip", "duration", "geometry", "hoist", "rivals", "source", "target")

    def __init__(self, geometry: "Geometry", hoist: int, source: int, target: int, drip: int, duration: int) -> None:
        self.geometry = geometry
        self.hoist = hoist
        self.source = source
        self.target = target
        self.drip = drip
        self.duration = duration
        self.approach = geometry.longest_approach(hoist, source)
        self.rivals = geometry.rivals(hoist, source, target)
        self.clashes = Clashes(self)

    def forbidden_by(self, other: "Shape") -> Offsets | None:
        """With `other` starting at t, this move cannot start strictly between t + before and t + after.

        None when the two never meet. `clashes[other]` remembers the answer.
        """
        geometry = self.geometry
        if self.hoist == other.hoist:
            return (
                -self.duration - geometry.travel(self.target, other.source),
                other.duration + geometry.travel(other.target, self.source),
            )
        # No hoist outruns one that makes way, so the worst instants of a move are among those at which it stands
        # over a tank. The start times in conflict are connected, hence the hull of these four cases is exact.
        side = 1 if self.hoist > other.hoist else -1
        needed = abs(self.hoist - other.hoist) * geometry.clearance
        cases = [
            (other_from - until - lacking, other_until - since + lacking)
            for place, since, until in self._stands()
            for other_place, other_from, other_until in other._stands()
            if (lacking := needed - side * (place - other_place)) > 0
        ]
        return (min(case[0] for case in cases), max(case[1] for case in cases)) if cases else None

    def _stands(self) -> tuple[tuple[int, int, int], ...]:
        geometry = self.geometry
        return (
            (geometry.places[self.source], 0, geometry.lift + self.drip),
            (geometry.places[self.target], self.duration - geometry.lower, self.duration),
        )


class Geometry:
    """Holds nothing about bookings, and its caches only ever gain equal values, so threads may share it."""

    def __init__(self, tanks: tuple[Tank, ...], transport: Transport | None) -> None:
        self.tanks = [tank.code for tank in tanks]
        self.tank_index = {code: index for index, code in enumerate(self.tanks)}
        self.baths: dict[str, list[int]] = {}
        for index, tank in enumerate(tanks):
            self.baths.setdefault(tank.bath, []).append(index)
        self.hoists = [hoist.code for hoist in transport.hoists] if transport else []
        self.hoist_index = {code: index for index, code in enumerate(self.hoists)}
        self.lift, self.lower = (transport.lift_ms, transport.lower_ms) if transport else (0, 0)
        self.places: tuple[int, ...] = ()
        self.ranges: tuple[tuple[int, int], ...] = ()
        self.clearance = 0
        self.table: list[list[int]] | None = None
        # Two moves further apart in time than this cannot hinder each other.
        self.influence = 0
        if transport and transport.travel_ms is not None:
            times = transport.travel_ms
            self.table = [[0 if a == b else times[a][b] for b in self.tanks] for a in self.tanks]
            self.influence = max(map(max, self.table), default=0)
        elif transport:
            self.places, self.ranges, self.clearance = measure_rail(tanks, transport)
            self.influence = self.ranges[-1][1] - self.ranges[0][0] + self.longest_handover
        self._shapes: dict[tuple[int, ...], Shape] = {}

    @property
    def longest_handover(self) -> int:
        return max(len(self.hoists) - 1, 0) * self.clearance

    def travel(self, source: int, target: int) -> int:
        if self.table is not None:
            return self.table[source][target]
        return abs(self.places[source] - self.places[target])

    def reaches(self, hoist: int, tank: int) -> bool:
        return self.table is not None or self.ranges[hoist][0] <= self.places[tank] <= self.ranges[hoist][1]

    def longest_approach(self, hoist: int, tank: int) -> int:
        """The travel to a tank from the worst place at which the hoist could be."""
        if self.table is not None:
            return max(row[tank] for row in self.table)
        return max(abs(end - self.places[tank]) for end in self.ranges[hoist])

    def rivals(self, hoist: int, source: int, target: int) -> tuple[int, ...]:
        """The other hoists that can come into the way of this move."""
        if len(self.hoists) == 1:
            return ()
        left, right = sorted((self.places[source], self.places[target]))
        return tuple(
            other
            for other, (start, end) in enumerate(self.ranges)
            if (other < hoist and end + (hoist - other) * self.clearance > left)
            or (other > hoist and start - (other - hoist) * self.clearance < right)
        )

    def shape(self, hoist: int, source: int, target: int, drip: int, duration: int | None = None) -> Shape:
        """A booked move passes its own duration, which may date from an earlier geometry."""
        if duration is None:
            duration = self.lift + drip + self.travel(source, target) + self.lower
        key = (hoist, source, target, drip, duration)
        shape = self._shapes.get(key)
        return self._shapes.setdefault(key, Shape(self, *key)) if shape is None else shape


@lru_cache(maxsize=64)
def geometry_of(tanks: tuple[Tank, ...], transport: Transport | None) -> Geometry:
    return Geometry(tanks, transport)
