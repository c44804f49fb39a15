"""Converts between the gateway's steady clock and another machine's, whose setting does not matter."""

import time


def steady_ms() -> int:
    return time.monotonic_ns() // 1_000_000


class RemoteClock:
    """How far another clock is ahead of ours, at least.

    A reading is always old by the time it arrives, so the freshest one seen gives the best bound. Erring on this side,
    the gateway starts nothing early, and no soak is cut short. The other clock loses at most a share `drift` against
    ours, and a reading is at most `stale_ms` older than the request for it.
    """

    def __init__(self, drift: float, stale_ms: int) -> None:
        self._drift, self._stale_ms = drift, stale_ms
        self._offset_ms: float | None = None
        self._noted_ms = 0

    def note(self, reading_ms: int, asked_ms: int, answered_ms: int) -> int:
        """Takes a reading that was asked for and answered at these times of ours, and returns the offset."""
        least_ms: float = reading_ms - answered_ms
        if self._offset_ms is not None:
            kept_ms = self._offset_ms - self._drift * (answered_ms - self._noted_ms)
            # Otherwise the other clock has been set back.
            if kept_ms <= reading_ms - asked_ms + self._stale_ms:
                least_ms = max(least_ms, kept_ms)
        self._offset_ms, self._noted_ms = least_ms, answered_ms
        return round(least_ms)
