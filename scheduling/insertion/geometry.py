"""A line's tanks and hoists by index, and the start times that one move forbids to another (rules 8, 9 and 11).

Times are in milliseconds. A place on a rail is in milliseconds of travel.
"""

from functools import lru_cache
from typing import NamedTuple

from scheduling.line.equipment import Tank, Transport
from scheduling.line.limits import InvalidInput
from scheduling.line.model import Line, Outage
from scheduling.line.rail import measure_rails

Offsets = tuple[int, int]


class Stand(NamedTuple):
    """A period in which a hoist stands over a tank. Times count from the start of its move."""

    place: int
    since: int
    until: int


class Clashes(dict["MoveTemplate", Offsets | None]):
    """A cache of `MoveTemplate.forbidden_by`, filled on first use. Every search reads it in its innermost loop."""

    def __init__(self, own: "MoveTemplate") -> None:
        self._own = own

    def __missing__(self, other: "MoveTemplate") -> Offsets | None:
        offsets = self._own.forbidden_by(other)
        if other.shared:
            self[other] = offsets
        return offsets


class MoveTemplate:
    """A move without its start time, or a hoist's stay over a tank.

    Templates compare by identity, and equal moves share one. A booked stay is not `shared`, since it can have any
    length.
    """

    __slots__ = (
        "approach",
        "clashes",
        "drip",
        "duration",
        "geometry",
        "hoist",
        "interfering_hoists",
        "shared",
        "source",
        "target",
    )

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
        self.interfering_hoists = geometry.interfering_hoists(hoist, source, target)
        self.clashes = Clashes(self)

    def forbidden_by(self, other: "MoveTemplate") -> Offsets | None:
        """The start times that `other` forbids to this move, as (before, after); None if the two never meet.

        If `other` starts at t, this move cannot start strictly between t + before and t + after. `clashes[other]`
        caches the answer.
        """
        geometry = self.geometry
        if self.hoist == other.hoist:
            return (
                -self.duration - geometry.empty_travel(self.target, other.source) - geometry.tolerance,
                other.duration + geometry.empty_travel(other.target, self.source) + geometry.tolerance,
            )
        if geometry.rails[self.hoist] != geometry.rails[other.hoist]:
            return None
        # All hoists have the same speed, so two moves come closest while both hoists stand over a tank. The start
        # times in conflict form one interval, so the hull of these four cases is exact.
        side = 1 if self.hoist > other.hoist else -1
        needed, margin = abs(self.hoist - other.hoist) * geometry.clearance, geometry.margin
        cases = [
            (theirs.since - ours.until - shortfall - margin, theirs.until - ours.since + shortfall + margin)
            for ours in self._stands()
            for theirs in other._stands()
            if (shortfall := needed - side * (ours.place - theirs.place)) > 0
        ]
        return (min(case[0] for case in cases), max(case[1] for case in cases)) if cases else None

    def forbidden_by_outage(self, hoist: int, place: int | None) -> Offsets | None:
        """The start times that a hoist's outage forbids to this move, as (before, after), or None (rule 18).

        The move cannot start strictly between the outage's start + before and its end + after. `place` is where the
        hoist is parked, or None if it is off the rail.
        """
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
            (-ours.until - shortfall - geometry.margin, shortfall + geometry.margin - ours.since)
            for ours in self._stands()
            if (shortfall := needed - side * (ours.place - place)) > 0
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
    """A line's tanks, hoists and travel times, by index.

    Threads may share it: it holds no bookings, and any thread would fill its caches with equal values. Hoists are
    numbered rail by rail, so on one rail the difference of two numbers counts the clearances between the hoists.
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
        # By tank, the rail and place where a load is dropped, and where it is picked up. They differ on a shuttle.
        self.drop_rails = [tank.rail for tank in tanks]
        self.pick_rails = [tank.shuttle.to_rail if tank.shuttle else tank.rail for tank in tanks]
        self.drops: tuple[int, ...] = ()
        self.picks: tuple[int, ...] = ()
        self.ranges: list[tuple[int, int]] = []
        self.clearance, self.speed = 0, transport and transport.speed_m_s
        # Extra time between two hoists: one may be late, and either may be speeding up or braking.
        self.margin = tolerance + 2 * self.ramp
        self.table: list[list[int]] | None = None
        # Two moves further apart in time than this cannot hinder each other.
        self.interference_ms = 0
        if transport and transport.travel_ms is not None:
            times = transport.travel_ms
            self.table = [[0 if a == b else self.trip(times[a][b]) for b in self.tanks] for a in self.tanks]
            self.interference_ms = max(map(max, self.table), default=0) + tolerance
        elif transport:
            self.drops, self.picks, ranges, self.clearance = measure_rails(tanks, transport)
            self.ranges = [ranges[code] for code in self.hoists]
            width = max(end for _, end in self.ranges) - min(start for start, _ in self.ranges)
            self.interference_ms = width + self.longest_handover
        self._templates: dict[tuple[int, ...], MoveTemplate] = {}

    @property
    def longest_handover(self) -> int:
        return max(len(self.hoists) - 1, 0) * self.clearance + self.margin

    def handover(self, brings: int, takes: int) -> int:
        """The least time between one hoist's drop and another's lift at the same place."""
        if brings == takes or self.rails[brings] != self.rails[takes]:
            return 0
        return abs(brings - takes) * self.clearance + self.margin

    def parked(self, outage: Outage) -> int | None:
        """The place where an outage's hoist is parked; None if it is off the rail or the line has no positions."""
        if outage.parked_m is None or not (self.speed and self.ranges):
            return None
        return round(1000 * outage.parked_m / self.speed)

    def trip(self, length: int) -> int:
        """The time to travel this distance, with the ramp; 0 for no distance."""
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
        """The hoist's travel time to a tank from the furthest place at which it could be."""
        if self.table is not None:
            return max(row[tank] for row in self.table)
        return self.trip(max(abs(end - self.picks[tank]) for end in self.ranges[hoist]))

    def interfering_hoists(self, hoist: int, source: int, target: int) -> tuple[int, ...]:
        """The other hoists whose ranges let them obstruct this move."""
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

    def template(self, hoist: int, source: int, target: int, drip: int, duration: int | None = None) -> MoveTemplate:
        """The shared template of a move. Pass `duration` for a booked move, since the line may have changed."""
        if duration is None:
            duration = self.lifts[source] + drip + self.loaded_travel(source, target) + self.lowers[target]
        key = (hoist, source, target, drip, duration)
        template = self._templates.get(key)
        return self._templates.setdefault(key, MoveTemplate(self, *key)) if template is None else template

    def stay(self, hoist: int, tank: int, duration: int = 0) -> MoveTemplate:
        """The template of a hoist that stands over a tank, by default for an instant."""
        return (
            MoveTemplate(self, hoist, tank, tank, 0, duration, False)
            if duration
            else self.template(hoist, tank, tank, 0, 0)
        )


_geometry = lru_cache(maxsize=64)(Geometry)


def geometry_of(line: Line) -> Geometry:
    return _geometry(line.tanks, line.transport, line.tolerance_ms, line.carriers, line.turnaround_ms)


def check_outage(line: Line, outage: Outage) -> None:
    """Raise InvalidInput if the outage parks its hoist outside the hoist's range."""
    geometry = geometry_of(line)
    if outage.hoist in geometry.hoist_index and (place := geometry.parked(outage)) is not None:
        left, right = geometry.ranges[geometry.hoist_index[outage.hoist]]
        if not left <= place <= right:
            ends = [f"{end * (geometry.speed or 0) / 1000:.4g}" for end in (left, right)]
            raise InvalidInput(f"Hoist {outage.hoist} can stand only from {ends[0]} to {ends[1]} m.")
