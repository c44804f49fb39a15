"""What makes one set of plans better than another."""

from collections.abc import Iterable
from typing import NamedTuple

from scheduling.line.model import Request


class Tally(NamedTuple):
    """The figures of a set of plans, most important first. The lower tally is the better one.

    `unplaced` counts the loads with no plan, and `missed` those that end after their deadlines. `late` counts those
    that end after `wanted_by_ms`, and `late_ms` adds up by how much. `finish_ms` is the last finish; 0 with no plans.
    """

    unplaced: int
    missed: int
    late: int
    late_ms: int
    finish_ms: int

    @classmethod
    def of(cls, ends: Iterable[tuple[Request, int | None]]) -> "Tally":
        """The tally of requests, each with its finish or None."""
        unplaced = missed = late = late_ms = finish_ms = 0
        for request, end_ms in ends:
            if end_ms is None:
                unplaced += 1
                continue
            finish_ms = max(finish_ms, end_ms)
            missed += request.deadline_ms is not None and end_ms > request.deadline_ms
            if request.wanted_by_ms is not None and end_ms > request.wanted_by_ms:
                late, late_ms = late + 1, late_ms + end_ms - request.wanted_by_ms
        return cls(unplaced, missed, late, late_ms, finish_ms)
