"""Runs finished plans on a floor whose moves are late, and finds the soaks that then last too long.

The floor keeps the planned order. Nothing starts early, and whatever is in the way is waited for: a least soak, a tank,
a hoist, a carrier. So a delay spreads wherever the plan has less time to spare than that.
"""

import random
from bisect import bisect_right
from collections import defaultdict
from collections.abc import Sequence
from dataclasses import replace
from heapq import heapify, heappop, heappush
from itertools import pairwise
from typing import NamedTuple

from scheduling.insertion.geometry import Geometry, MoveTemplate, geometry_of
from scheduling.line import limits
from scheduling.line.model import Gamme, Line
from scheduling.line.plan import Breach, Plan


def run_late(line: Line, loads: Sequence[tuple[Gamme, Plan]], lateness_ms: int, seed: int = 0) -> list[list[Breach]]:
    """The breaches of each load, when every move starts and ends up to `lateness_ms` late, evenly at random."""
    limits.check_duration(lateness_ms, "The lateness", most=limits.MAX_TOLERANCE_MS)
    floor = _Floor(geometry_of(replace(line, tolerance_ms=0)), lateness_ms, random.Random(seed))
    soaks = [floor.add(gamme, plan) for gamme, plan in loads]
    delays = floor.run()
    return [
        [
            Breach(step, over_ms, soak.width_ms < 2 * lateness_ms)
            for step, soak in enumerate(own, 1)
            if (over_ms := delays[soak.leave] - delays[soak.entry] - soak.spare_ms) > 0
        ]
        for own in soaks
    ]


class _Soak(NamedTuple):
    """The events that begin and end it, how much longer than planned it may last, and the width of its range."""

    entry: int
    leave: int
    spare_ms: int
    width_ms: int


class _Use(NamedTuple):
    """A tank, hoist or carrier taken from `start` to `end`, which come as late as the events `first` and `last`."""

    start: int
    end: int
    first: int
    last: int


class _Floor:
    """Events are numbered. Each has a delay, and passes on what exceeds the time to spare before each follower."""

    def __init__(self, geometry: Geometry, lateness_ms: int, chance: random.Random) -> None:
        self._geometry, self._lateness_ms, self._chance = geometry, lateness_ms, chance
        self._delays: list[int] = []
        self._followers: defaultdict[int, list[tuple[int, int]]] = defaultdict(list)
        self._holds: defaultdict[str, list[_Use]] = defaultdict(list)
        self._moves: list[tuple[_Use, MoveTemplate]] = []
        self._loads: list[_Use] = []

    def add(self, gamme: Gamme, plan: Plan) -> list[_Soak]:
        geometry, tanks, soaks = self._geometry, self._geometry.tank_index, []
        entry = self._event(late=False)
        for index, (step, booking) in enumerate(zip(gamme.steps, plan.bookings, strict=True)):
            leave = self._event(late=index < len(gamme.steps) - 1)
            least = max(step.min_ms, geometry.crossings[tanks[booking.tank]])
            most, planned = limits.FOREVER_MS if step.max_ms is None else step.max_ms, booking.end_ms - booking.start_ms
            self._link(entry, leave, planned - least)
            self._holds[booking.tank].append(_Use(booking.hold_start_ms, booking.hold_end_ms, entry, leave))
            soaks.append(_Soak(entry, leave, most - planned, most - least))
            entry = leave
            for move in plan.moves[index : index + 1]:
                entry = self._event(late=True)
                self._link(leave, entry, 0)
                shape = geometry.template(
                    geometry.hoist_index[move.hoist], tanks[move.from_tank], tanks[move.to_tank], move.drip_ms
                )
                self._moves.append((_Use(move.start_ms, move.end_ms, leave, entry), shape))
        self._loads.append(_Use(plan.start_ms, plan.end_ms + geometry.turnaround, soaks[0].entry, soaks[-1].leave))
        return soaks

    def run(self) -> list[int]:
        """Each event's delay in the end. The greatest are passed on first, so each is passed on once."""
        for holds in self._holds.values():
            for earlier, later in pairwise(sorted(holds)):
                self._link(earlier.last, later.first, later.start - earlier.end)
        if carriers := self._geometry.carriers:
            returns = sorted(self._loads, key=lambda load: load.end)
            for earlier, later in zip(returns, sorted(self._loads)[carriers:], strict=False):
                self._link(earlier.last, later.first, later.start - earlier.end)
        self._link_moves()
        delays = self._delays
        heapify(queue := [(-delay, event) for event, delay in enumerate(delays)])
        while queue:
            negated, event = heappop(queue)
            for follower, spare in self._followers.get(event, ()) if -negated == delays[event] else ():
                if delays[event] - spare > delays[follower]:
                    delays[follower] = delays[event] - spare
                    heappush(queue, (-delays[follower], follower))
        return delays

    def _link_moves(self) -> None:
        moves = sorted(self._moves, key=lambda move: move[0])
        starts, reach = [use.start for use, _ in moves], self._geometry.interference_ms + self._lateness_ms
        for index, (use, shape) in enumerate(moves):
            for other, other_shape in moves[index + 1 : bisect_right(starts, use.end + reach)]:
                if offsets := other_shape.clashes[shape]:
                    before, after = offsets
                    if other.start - use.start >= after:
                        self._link(use.last, other.first, other.start - use.start - after)
                    else:
                        self._link(other.last, use.first, use.start + before - other.start)

    def _event(self, *, late: bool) -> int:
        self._delays.append(self._chance.randint(0, self._lateness_ms) if late else 0)
        return len(self._delays) - 1

    def _link(self, event: int, follower: int, spare_ms: int) -> None:
        if spare_ms < 0:
            raise limits.InvalidInput("Only plans that are valid together on this line can be run.")
        if spare_ms < self._lateness_ms:
            self._followers[event].append((follower, spare_ms))
