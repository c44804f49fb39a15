"""Where the hoists are, and how they travel without coming too close."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from enum import StrEnum
from math import ceil, inf

from plant.gateway.tag_map import TagMap
from scheduling import Line, rail_positions

# Plans round each place to a millisecond of travel, so they may use this much of the clearance or of a range.
SLACK_MS = 2
SAME_PLACE_M = 1e-6


class Phase(StrEnum):
    IDLE = "idle"
    # It has accepted a command, and has not yet begun to lift.
    FETCHING = "fetching"
    LIFTING = "lifting"
    DRIPPING = "dripping"
    CARRYING = "carrying"
    LOWERING = "lowering"


@dataclass
class HoistState:
    """`left_ms` is what remains of a lift, a drip, a snag or a lowering, and `settle_ms` of a trip's ramp.

    `tank` is the one that it last stood over. On a line with a travel table, it is `trip_ms` away from that one.
    """

    position_m: float
    tank: int = 0
    phase: str = Phase.IDLE
    command: dict[str, int] = field(default_factory=dict)
    left_ms: int = 0
    settle_ms: int = 0
    trip_ms: int = 0
    # The tank over which it stays with a load, and the one for which it has set off empty and undisturbed.
    stays_at: int = 0
    bound_for: int = 0


class Physics:
    """Tanks and hoists are known by their numbers in the PLC."""

    def __init__(self, tag_map: TagMap, line: Line) -> None:
        assert line.transport
        transport, tanks, self._codes = line.transport, tag_map.tanks, tag_map.tank_codes
        self.ramp_ms, self._table = transport.ramp_ms, transport.travel_ms
        self.has_table, self._speed = bool(self._table), (transport.speed_m_s or 1) / 1000
        self._clearance_m = max(0, transport.clearance_m - SLACK_MS * self._speed)
        self.lift_ms = {tanks[tank.code]: tank.lift_ms or transport.lift_ms for tank in line.tanks}
        self.lower_ms = {tanks[tank.code]: tank.lower_ms or transport.lower_ms for tank in line.tanks}
        self.crossing_ms = {tanks[tank.code]: tank.shuttle.crossing_ms for tank in line.tanks if tank.shuttle}
        # By hoist: its range, and the place of each tank that it can lift from and lower into.
        self.ranges: dict[int, tuple[float, float]] = {}
        self.picks: dict[int, dict[int, float]] = {}
        self.drops: dict[int, dict[int, float]] = {}
        self._rails = [[tag_map.hoists[hoist.code] for hoist in own] for own in transport.rails.values()]
        self.homes: dict[int, float] = {}
        for numbers, (rail, hoists) in zip(self._rails, transport.rails.items(), strict=True):
            places, slack_m = rail_positions(line, rail), SLACK_MS * self._speed
            ends = [
                (-inf if h.from_m is None else h.from_m - slack_m, inf if h.to_m is None else h.to_m + slack_m)
                for h in hoists
            ]
            for rank, number in enumerate(numbers):
                left, right = self.ranges[number] = (-inf, inf) if self._table else self._room(ends, rank)
                near = [
                    tank for tank in line.tanks if left <= places.get(tank.code, inf) <= right and tank.code in places
                ]
                self.drops[number] = {tanks[t.code]: places[t.code] for t in near if t.rail == rail}
                self.picks[number] = {tanks[t.code]: places[t.code] for t in near if not t.shuttle or t.rail != rail}
                self.homes[number] = min(max(min(places.values()) + rank * transport.clearance_m, left), right)

    def _room(self, ends: Sequence[tuple[float, float]], rank: int) -> tuple[float, float]:
        """Where one hoist of a rail can be, if each must stay between its `ends`."""
        left = max(low + (rank - other) * self._clearance_m for other, (low, _) in enumerate(ends[: rank + 1]))
        right = min(high - other * self._clearance_m for other, (_, high) in enumerate(ends[rank:]))
        return left, right

    def new_hoist(self, number: int) -> HoistState:
        places = self.drops[number]
        home = next((tank for tank, place in places.items() if place == self.homes[number]), 0)
        return HoistState(self.homes[number], home)

    def ms_to(self, hoist: HoistState, tank: int, place_m: float) -> int:
        """How long it needs to stand over a tank, if nothing is in its way."""
        if self._table:
            way_ms = hoist.trip_ms + self._table_ms(hoist.tank, tank)
        else:
            way_ms = ceil(max(0, abs(place_m - hoist.position_m) - SAME_PLACE_M) / self._speed)
        return way_ms or hoist.settle_ms

    def _table_ms(self, source: int, target: int) -> int:
        assert self._table
        return self._table[self._codes[source]].get(self._codes[target], 0)

    def travel(
        self, hoists: Mapping[int, HoistState], goals: Mapping[int, tuple[int, float]], free: Sequence[int], ms: int
    ) -> set[int]:
        """Moves the `free` hoists towards their goals, each a tank and its place. Returns those that were hindered.

        A hoist makes way for those before it in `free`. The others stand fast.
        """
        hindered = set()
        for rail in self._rails:
            # Where each hoist can be after this time. It narrows to one place once the hoist has had its turn.
            spans = {number: (hoists[number].position_m,) * 2 for number in rail}
            for number in (movers := [number for number in free if number in rail]):
                (left, right), at_m = self.ranges[number], hoists[number].position_m
                spans[number] = max(left, at_m - ms * self._speed), min(right, at_m + ms * self._speed)
            for number in movers:
                hoist, (tank, goal_m) = hoists[number], goals.get(number, (0, hoists[number].position_m))
                if self._table:
                    self._follow_table(hoist, tank or hoist.tank, self.drops[number], ms)
                    continue
                left, right = self._room([spans[each] for each in rail], rail.index(number))
                new_m = min(max(goal_m, left), right)
                if abs(new_m - min(max(goal_m, spans[number][0]), spans[number][1])) > SAME_PLACE_M:
                    hindered.add(number)
                moved = abs(new_m - hoist.position_m) > SAME_PLACE_M
                hoist.settle_ms = self.ramp_ms if moved else max(0, hoist.settle_ms - ms)
                if tank and abs(new_m - goal_m) <= SAME_PLACE_M:
                    hoist.tank = tank
                elif moved:
                    hoist.tank = 0
                hoist.position_m, spans[number] = new_m, (new_m, new_m)
        return hindered

    def _follow_table(self, hoist: HoistState, tank: int, places: Mapping[int, float], ms: int) -> None:
        """A trip that has begun is made to its end."""
        if not hoist.trip_ms and tank != hoist.tank:
            hoist.tank, hoist.trip_ms = tank, self._table_ms(hoist.tank, tank)
        share = min(1, ms / hoist.trip_ms) if hoist.trip_ms else 1
        hoist.position_m += share * (places[hoist.tank] - hoist.position_m)
        hoist.settle_ms = self.ramp_ms if hoist.trip_ms else max(0, hoist.settle_ms - ms)
        hoist.trip_ms = max(0, hoist.trip_ms - ms)
