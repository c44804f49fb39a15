"""The checker's own record of the bookings, sorted so that a new plan is compared only with its neighbours."""

from bisect import bisect_left, bisect_right, insort
from collections import defaultdict
from collections.abc import Iterator

from scheduling.checker.holds import overlap
from scheduling.checker.load import latest_end
from scheduling.checker.moves import begins, track_of
from scheduling.line.limits import DAY_MS
from scheduling.line.model import Line, Outage
from scheduling.line.plan import Booking, Fault, Move, Plan
from scheduling.line.wording import moment


class _Periods:
    """A set of periods, stored as a sorted list of starts and a sorted list of ends."""

    def __init__(self) -> None:
        self.starts: list[int] = []
        self.ends: list[int] = []

    def add(self, start: int, end: int) -> None:
        if start < end:
            insort(self.starts, start)
            insort(self.ends, end)

    def remove(self, start: int, end: int) -> None:
        if start < end:
            del self.starts[bisect_left(self.starts, start)], self.ends[bisect_left(self.ends, end)]

    def meeting(self, start: int, end: int) -> int:
        """The number of periods that overlap this one."""
        return bisect_left(self.starts, end) - bisect_right(self.ends, start)

    def forget_before(self, time_ms: int) -> None:
        past = bisect_right(self.ends, time_ms)
        del self.starts[:past], self.ends[:past]


class Ledger:
    def __init__(self, line: Line) -> None:
        self._line, self._track = line, track_of(line)
        # By tank. Hoist outages are under the key "".
        self.outages: defaultdict[str, list[Outage]] = defaultdict(list)
        # By tank, the holds, each extended by the tolerance.
        self._holds: defaultdict[str, _Periods] = defaultdict(_Periods)
        self._carriers = _Periods()
        self._move_starts: list[int] = []
        self._moves: list[Move] = []
        self._longest_move = 0
        self._forgotten_ms = 0

    def add_outage(self, outage: Outage) -> None:
        self.outages[outage.tank].append(outage)

    def book(self, plan: Plan) -> None:
        for booking, end in self._latest_ends(plan):
            self._holds[booking.tank].add(booking.hold_start_ms, end)
        if self._line.carriers and plan.bookings:
            self._carriers.add(*self._on_a_carrier(plan))
        for move in plan.moves:
            if self._track and self._track.knows(move):
                index = bisect_right(self._move_starts, start := begins(move))
                self._move_starts.insert(index, start)
                self._moves.insert(index, move)
                self._longest_move = max(self._longest_move, move.end_ms - start)

    def release(self, plan: Plan) -> None:
        for booking, end in self._latest_ends(plan):
            self._holds[booking.tank].remove(booking.hold_start_ms, end)
        if self._line.carriers:
            self._carriers.remove(*self._on_a_carrier(plan))
        for move in plan.moves:
            if self._track and self._track.knows(move):
                index = self._moves.index(move, bisect_left(self._move_starts, begins(move)))
                del self._move_starts[index], self._moves[index]

    def forget_before(self, time_ms: int) -> None:
        self._forgotten_ms = max(self._forgotten_ms, time_ms)
        for periods in (*self._holds.values(), self._carriers):
            periods.forget_before(time_ms)
        for outages in self.outages.values():
            outages[:] = [outage for outage in outages if outage.end_ms + (DAY_MS if outage.hoist else 0) > time_ms]
        if self._track:
            past = bisect_left(self._move_starts, time_ms - self._longest_move - self._track.far_ms)
            del self._move_starts[:past], self._moves[:past]

    def check(self, plan: Plan) -> list[Fault]:
        """The faults of this plan against the bookings and outages."""
        faults = [*self._check_holds(plan), *self.check_carriers(plan), *self._check_moves(plan)]
        if plan.bookings and plan.start_ms < self._forgotten_ms:
            return [Fault(2, f"The load starts before {moment(self._forgotten_ms)}, which is already past."), *faults]
        return faults

    def _latest_ends(self, plan: Plan) -> list[tuple[Booking, int]]:
        if not (late := self._line.tolerance_ms):
            return [(booking, booking.hold_end_ms) for booking in plan.bookings]
        ends = [(booking, booking.hold_end_ms + late) for booking in plan.bookings[:-1]]
        return ends + [(last, last.hold_end_ms + latest_end(plan, late) - last.end_ms) for last in plan.bookings[-1:]]

    def _on_a_carrier(self, plan: Plan) -> tuple[int, int]:
        return plan.start_ms, latest_end(plan, self._line.tolerance_ms) + self._line.turnaround_ms

    def _check_holds(self, plan: Plan) -> Iterator[Fault]:
        late = ", or would if a move were late within the tolerance" if self._line.tolerance_ms else ""
        for booking, end in self._latest_ends(plan):
            start = booking.hold_start_ms
            if self._holds[booking.tank].meeting(start, end) > 0:
                yield overlap(booking.tank, start, False, late)
            for outage in self.outages.get(booking.tank, ()):
                if outage.start_ms < end and start < outage.end_ms:
                    yield overlap(booking.tank, max(start, outage.start_ms), True, late)

    def check_carriers(self, plan: Plan) -> Iterator[Fault]:
        if self._line.carriers and plan.bookings:
            (start, end), starts = self._on_a_carrier(plan), self._carriers.starts
            for time_ms in (start, *starts[bisect_right(starts, start) : bisect_left(starts, end)]):
                if self._carriers.meeting(time_ms, time_ms + 1) >= self._line.carriers:
                    yield Fault(16, f"All {self._line.carriers} carriers are in use at {moment(time_ms)}.")
                    return

    def _check_moves(self, plan: Plan) -> Iterator[Fault]:
        track, starts = self._track, self._move_starts
        for move in plan.moves:
            if track and track.knows(move):
                for outage in self.outages.get("", ()):
                    if fault := track.check_outage(move, outage):
                        yield fault
                start = begins(move)
                first, later = (
                    bisect_left(starts, start - self._longest_move - track.far_ms),
                    bisect_right(starts, start),
                )
                for other in self._moves[first:later]:
                    if fault := track.check_pair(other, move):
                        yield fault
                for other in self._moves[later : bisect_right(starts, move.end_ms + track.far_ms)]:
                    if fault := track.check_pair(move, other):
                        yield fault
