"""Converts between the gateway's steady clock and another machine's, whose setting does not matter."""

import time
from math import inf


def steady_ms() -> int:
    return time.monotonic_ns() // 1_000_000


class RemoteClock:
    """How far another clock is ahead of ours: between `least_ms` and `most_ms`, by the quickest readings so far.

    The gateway takes whichever bound makes a start, or an event's date, the later. So no soak is cut short. The clocks
    drift apart by at most a share `drift`, and a reading is at most `stale_ms` older than the request for it.
    """

    def __init__(self, drift: float, stale_ms: int) -> None:
        self._drift, self._stale_ms = drift, stale_ms
        self._bounds, self._noted_ms = (-inf, inf), 0
        self.least_ms = self.most_ms = 0

    def note(self, reading_ms: int, asked_ms: int, answered_ms: int) -> None:
        """Takes a reading that was asked for and answered at these times of ours."""
        least, most = reading_ms - answered_ms, reading_ms - asked_ms + self._stale_ms
        drift_ms = self._drift * (answered_ms - self._noted_ms)
        both = max(least, self._bounds[0] - drift_ms), min(most, self._bounds[1] + drift_ms)
        # If the reading does not fit the earlier ones, the other clock has been set. Readings are whole milliseconds.
        self._bounds, self._noted_ms = both if both[0] <= both[1] + 1 else (least, most), answered_ms
        self.least_ms, self.most_ms = map(round, self._bounds)
