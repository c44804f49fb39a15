"""The checker's own record of what is booked, sorted so that a new plan meets only its neighbours in time."""

from bisect import bisect_left, bisect_right
from collections import defaultdict

from scheduling.checker.holds import overlap
from scheduling.checker.moves import track_of
from scheduling.line.model import Line, Outage
from scheduling.line.plan import Fault, Move, Plan
from scheduling.line.wording import moment


class Ledger:
    def __init__(self, line: Line) -> None:
        self._track = track_of(line.tanks, line.transport) if line.transport else None
        self.outages: defaultdict[str, list[Outage]] = defaultdict(list)
        # By tank, the starts and the ends of the holds, each sorted by itself.
        self._holds: defaultdict[str, tuple[list[int], list[int]]] = defaultdict(lambda: ([], []))
        self._move_starts: list[int] = []
        self._moves: list[Move] = []
        self._longest_move = 0
        self._forgotten_ms = 0

    def add_outage(self, outage: Outage) -> None:
        self.outages[outage.tank].append(outage)

    def book(self, plan: Plan) -> None:
        for booking in plan.bookings:
            if booking.hold_start_ms < booking.hold_end_ms:
                starts, ends = self._holds[booking.tank]
                starts.insert(bisect_right(starts, booking.hold_start_ms), booking.hold_start_ms)
                ends.insert(bisect_right(ends, booking.hold_end_ms), booking.hold_end_ms)
        for move in plan.moves:
            if self._track and self._track.knows(move):
                index = bisect_right(self._move_starts, move.start_ms)
                self._move_starts.insert(index, move.start_ms)
                self._moves.insert(index, move)
                self._longest_move = max(self._longest_move, move.end_ms - move.start_ms)

    def forget_before(self, time_ms: int) -> None:
        self._forgotten_ms = max(self._forgotten_ms, time_ms)
        for starts, ends in self._holds.values():
            past = bisect_right(ends, time_ms)
            del starts[:past], ends[:past]
        for outages in self.outages.values():
            outages[:] = [outage for outage in outages if outage.end_ms > time_ms]
        if self._track:
            past = bisect_left(self._move_starts, time_ms - self._longest_move - self._track.far_ms)
            del self._move_starts[:past], self._moves[:past]

    def check(self, plan: Plan) -> list[Fault]:
        """Rules 3, 8 and 9 between this plan and what is booked."""
        faults = []
        if plan.bookings and plan.start_ms < self._forgotten_ms:
            faults.append(Fault(2, f"The load starts before {moment(self._forgotten_ms)}, which is already past."))
        for booking in plan.bookings:
            start, end = booking.hold_start_ms, booking.hold_end_ms
            starts, ends = self._holds.get(booking.tank, ((), ()))
            # More holds have begun before this one ends than are over when it begins.
            if bisect_left(starts, end) > bisect_right(ends, start):
                faults.append(overlap(booking.tank, start, False))
            for outage in self.outages.get(booking.tank, ()):
                if outage.start_ms < end and start < outage.end_ms:
                    faults.append(overlap(booking.tank, max(start, outage.start_ms), True))
        track = self._track
        for move in plan.moves:
            if track and track.knows(move):
                first = bisect_left(self._move_starts, move.start_ms - self._longest_move - track.far_ms)
                for other in self._moves[first : bisect_right(self._move_starts, move.end_ms + track.far_ms)]:
                    pair = (other, move) if other.start_ms <= move.start_ms else (move, other)
                    if fault := track.check_pair(*pair):
                        faults.append(fault)
        return faults
