"""The booked order of the transfers, as inequalities between their starts.

The booked times satisfy every inequality between two transfers to come. So no circle of them can push itself later
without end, and the delays can be found as shortest paths are.
"""

from bisect import bisect_left
from collections import defaultdict
from collections.abc import Iterable, Sequence
from dataclasses import replace
from itertools import pairwise
from typing import NamedTuple

from scheduling.forecast.loads import Transfer
from scheduling.insertion.geometry import Geometry, MoveTemplate, geometry_of
from scheduling.line.model import Line

# A gateway reports within 1 s, and acts on an answer for 2 s. So it takes this long to stop a transfer that waits.
REACTION_MS = 3000
# The backward pass keeps up to this much of the margin that a plan had below a greatest soak.
MARGIN_MS = 15_000


class Edge(NamedTuple):
    """`follower` starts at least `lag_ms` after `leader` starts. With `until_done` it waits for the leader's end.

    `spare_ms` is the part of the tolerance that it keeps as well, where a gateway could not be told in time to wait.
    """

    leader: int
    follower: int
    lag_ms: int
    until_done: bool = False
    spare_ms: int = 0


def exact_geometry(line: Line) -> Geometry:
    """The line's geometry with no tolerance, which is the slack in which a delay dies away."""
    return geometry_of(replace(line, tolerance_ms=0) if line.tolerance_ms else line)


def template_of(geometry: Geometry, transfer: Transfer) -> MoveTemplate | None:
    """None for a transfer by hand, and for a move that was made with equipment which the line no longer has."""
    move, tanks = transfer.move, geometry.tank_index
    if move is None or move.hoist not in geometry.hoist_index or not {move.from_tank, move.to_tank} <= tanks.keys():
        return None
    hoist = geometry.hoist_index[move.hoist]
    return geometry.template(hoist, tanks[move.from_tank], tanks[move.to_tank], move.drip_ms, transfer.duration_ms)


class Network:
    """Transfers are numbered. The first `begun` of them have started, so nothing can make them later.

    `routes` has each load's transfers to come. A load in the line needs its latest transfer among those `begun`.
    """

    def __init__(
        self,
        line: Line,
        geometry: Geometry,
        begun: Sequence[Transfer],
        routes: Iterable[Sequence[Transfer]],
        carrier_waits: Iterable[tuple[Transfer, Transfer]] = (),
    ) -> None:
        self.geometry, self._tolerance_ms, self.begun = geometry, line.tolerance_ms, len(begun)
        self.transfers = transfers = list(begun)
        self.edges: list[Edge] = []
        # The backward pass: each load's move into a bath follows its move out of it.
        self.limits: list[Edge] = []
        self.margins: list[Edge] = []
        # The transfers that a move under way needs out of its way.
        self.making_way: set[int] = set()
        # For each transfer to come, the one that begins the soak which it ends.
        self.previous: dict[int, int] = {}
        last = {transfer.load.key: number for number, transfer in enumerate(begun)}
        for route in routes:
            for transfer in route:
                if transfer.leaves:
                    self.previous[len(transfers)] = last[transfer.load.key]
                last[transfer.load.key] = len(transfers)
                transfers.append(transfer)
        self.booked = [transfer.booked_ms for transfer in transfers]
        self._add_soaks()
        self._add_tank_order()
        self._add_hoist_and_rail_order()
        numbers = {transfer: number for number, transfer in enumerate(transfers)} if line.carriers else {}
        for earlier, start in carrier_waits:
            if earlier in numbers and numbers.get(start, 0) >= max(1, self.begun):
                self._link(numbers[earlier], numbers[start], line.turnaround_ms if earlier.enters is None else 0)

    def _link(self, leader: int, follower: int, lag_ms: int, *, until_done: bool = False) -> None:
        transfer, slack_ms = self.transfers[leader], self.booked[follower] - self.booked[leader] - lag_ms
        if leader >= self.begun:
            lag_ms, unsure = lag_ms + min(0, slack_ms), True
        else:
            # The bookings already allow for a move that is late within the tolerance.
            late = transfer.start_ms - transfer.booked_ms > self._tolerance_ms
            unsure = until_done and late and self.is_under_way(leader)
        notice_ms, spare_ms = lag_ms - transfer.duration_ms * until_done, 0
        if unsure and notice_ms < REACTION_MS and slack_ms > 0:
            spare_ms = min(self._tolerance_ms, slack_ms, REACTION_MS if notice_ms >= 0 else slack_ms)
        self.edges.append(Edge(leader, follower, lag_ms, until_done, spare_ms))

    def is_under_way(self, number: int) -> bool:
        load, enters = self.transfers[number].load, self.transfers[number].enters
        return number < self.begun and load.moving and enters is not None and enters.step == load.step

    def _add_soaks(self) -> None:
        """No soak is cut short, and no load goes into a bath that it cannot leave in time."""
        geometry, booked = self.geometry, self.booked
        for leave, enter in self.previous.items():
            transfer, carry_ms = self.transfers[leave], self.transfers[enter].duration_ms
            step = transfer.step
            booked_soak_ms = booked[leave] - booked[enter] - carry_ms
            tank = geometry.tank_index.get(transfer.from_tank)
            least_ms = max(step.min_ms, not geometry.hoists, 0 if tank is None else geometry.crossings[tank])
            if step.target_ms:
                least_ms = max(least_ms, min(step.target_ms, booked_soak_ms) - self._tolerance_ms)
            self._link(enter, leave, carry_ms + least_ms, until_done=True)
            if step.max_ms is not None and enter >= self.begun:
                if step.critical:
                    self.limits.append(Edge(leave, enter, -carry_ms - max(step.max_ms, booked_soak_ms)))
                self.margins.append(Edge(leave, enter, -carry_ms - max(step.max_ms - MARGIN_MS, booked_soak_ms)))

    def _add_tank_order(self) -> None:
        """A load is lowered into a tank once the load before it is lifted clear."""
        transfers, leaving = self.transfers, {enter: leave for leave, enter in self.previous.items()}
        left: defaultdict[str, list[int]] = defaultdict(list)
        coming: defaultdict[str, list[tuple[int, int]]] = defaultdict(list)
        for number, transfer in enumerate(transfers):
            if transfer.leaves and (number < self.begun or self._has_arrived(self.previous[number])):
                left[transfer.from_tank].append(number)
            if transfer.enters and not self._has_arrived(number):
                tank = transfer.load.tank if number < self.begun else transfer.enters.tank
                coming[tank].append((transfer.enters.hold_start_ms, number))
        for tank, holds in coming.items():
            entries = [number for _, number in sorted(holds)]
            for leave in left[tank]:
                self._follow_in_tank(leave, entries[0])
            for count, (enter, following) in enumerate(pairwise(entries), 1):
                if enter in leaving and self._follow_in_tank(leaving[enter], following) < 0:
                    # It may set out before the tank is free, but not before a load that was booked to set out first.
                    first = (n for n in reversed(entries[:count]) if self.booked[n] < self.booked[following])
                    if following >= self.begun and (earlier := next(first, -1)) >= self.begun:
                        self._link(earlier, following, 0)

    def _has_arrived(self, number: int) -> bool:
        return number < self.begun and not self.is_under_way(number)

    def _follow_in_tank(self, leave: int, enter: int) -> int:
        """Returns the lag between the two. It is negative if a hoist may set out while the tank is still taken."""
        out, into = self.transfers[leave].leaves, self.transfers[enter]
        assert out and into.enters
        tank = self.geometry.tank_index.get(into.enters.tank)
        lower_ms = self.geometry.lowers[tank] if into.move and tank is not None else 0
        lag_ms = out.hold_end_ms - out.end_ms + lower_ms - into.duration_ms
        if enter < self.begun:
            self.making_way.add(leave)
        elif leave != enter:
            self._link(leave, enter, lag_ms)
        return lag_ms

    def _add_hoist_and_rail_order(self) -> None:
        self._templates = templates = [template_of(self.geometry, transfer) for transfer in self.transfers]
        by_hoist: defaultdict[int, list[int]] = defaultdict(list)
        for number in sorted(range(self.begun, len(templates)), key=self.booked.__getitem__):
            if template := templates[number]:
                by_hoist[template.hoist].append(number)
        for numbers in by_hoist.values():
            for earlier, later in pairwise(numbers):
                self._link(earlier, later, self._offsets(later, earlier)[1], until_done=True)
        for hoist, numbers in by_hoist.items():
            starts = [self.booked[number] for number in numbers]
            longest_ms = max(self.transfers[number].duration_ms for number in numbers)
            for number, template in enumerate(templates):
                if template and number < self.begun and hoist in (template.hoist, *template.interfering_hoists):
                    self._follow_begun(number, numbers)
                elif template and hoist in template.interfering_hoists:
                    end = bisect_left(starts, self.booked[number] + template.duration)
                    self._follow_neighbour(number, reversed(numbers[:end]), longest_ms)

    def _offsets(self, number: int, other: int) -> tuple[int, int]:
        """The starts of a move, counted from the other's, between which the two clash. Equal if they never do."""
        own, theirs = self._templates[number], self._templates[other]
        assert own and theirs
        return own.clashes[theirs] or (0, 0)

    def _follow_neighbour(self, number: int, latest_first: Iterable[int], longest_ms: int) -> None:
        """A move keeps its clearance from the neighbour's moves that were booked before it.

        The neighbour makes its moves in turn, so a move that is far enough back is covered by a later one.
        """
        booked, covered_ms = self.booked, None
        for other in latest_first:
            if covered_ms is not None:
                covered_ms += self.transfers[other].duration_ms
                if covered_ms >= longest_ms + self.geometry.interference_ms:
                    return
            before, after = self._offsets(number, other)
            if (
                before < after
                and booked[number] - booked[other] > before
                and (covered_ms is None or after > covered_ms)
            ):
                self._link(other, number, after, until_done=True)
                covered_ms = after

    def _follow_begun(self, begun: int, numbers: Sequence[int]) -> None:
        """A hoist's next moves come after a move that has begun, unless that move is waiting for them."""
        leader, covered_ms = self.transfers[begun], None
        for number in numbers:
            before, after = self._offsets(number, begun)
            follower = self.transfers[number]
            if before < after and (covered_ms is None or after > covered_ms):
                assert leader.move and follower.move
                booked_first = (
                    follower.move.hoist != leader.move.hoist and self.booked[number] - leader.booked_ms <= before
                )
                if booked_first and (number in self.making_way or before >= 0) and self.is_under_way(begun):
                    self.making_way.add(number)
                else:
                    self._link(begun, number, after, until_done=True)
                    covered_ms = after
            if covered_ms is not None:
                covered_ms += follower.duration_ms
                if covered_ms >= leader.duration_ms + self.geometry.interference_ms:
                    return
