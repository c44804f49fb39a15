"""The limit on a search's time or work, and the request to stop."""

from collections.abc import Callable
from math import inf
from time import monotonic

from scheduling.throughput.clock import Clock, OutOfTime

# The nominal time of one step of a search that is not timed.
STEP_S = 1e-4


class Budget(Clock):
    """Counts seconds: by the clock if `timed`, and otherwise by the work reported, so that a search can be repeated."""

    def __init__(self, timed: bool, stop: Callable[[], bool]) -> None:
        super().__init__(inf)
        self.timed, self.stop = timed, stop
        self.seconds = inf
        self._began, self._worked_s = monotonic(), 0.0

    @property
    def spent_s(self) -> float:
        return monotonic() - self._began if self.timed else self._worked_s

    @property
    def left_s(self) -> float:
        return self.seconds - self.spent_s

    def report(self, work_s: float) -> None:
        self._worked_s += work_s

    def check(self, work_s: float = STEP_S) -> None:
        """Report some work. Raises OutOfTime once the search must end."""
        self._worked_s += work_s
        if self.spent_s >= self.seconds or self.stop():
            raise OutOfTime
        super().check()
