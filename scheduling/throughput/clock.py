"""Stops a search that has overrun its budget of wall time, and lets other threads run meanwhile."""

from threading import active_count
from time import monotonic, sleep

_TURN_S = 0.001


class OutOfTime(Exception):
    pass


class Clock:
    def __init__(self, stop_at: float) -> None:
        self._stop_at = stop_at
        self._turn_ends = 0.0

    def check(self) -> None:
        now = monotonic()
        if now > self._stop_at:
            raise OutOfTime
        if now > self._turn_ends and active_count() > 1:
            # A web request in this process needs the interpreter back after every query, and Python by itself
            # would make it wait 5 ms each time.
            sleep(0)
            self._turn_ends = monotonic() + _TURN_S
