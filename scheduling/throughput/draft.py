"""Loads that are pencilled in: their tanks, hoists and order are chosen, but their times can still slide."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduling.line.plan import Plan
from scheduling.throughput.event_graph import Course, Hop

Slack = NDArray[np.int32]
# An event and an offset from its time. A bare pair, always unpacked by name: a search makes millions.
Mark = tuple[int, int]

ORIGIN = 0
# Every event of a draft lies within this time of its origin (six days), so that sums of slacks fit in 32 bits.
SPAN_MS = 2**29


class Pencilled(NamedTuple):
    course: Course
    first_event: int
    hops: tuple[Hop, ...]

    @property
    def last_event(self) -> int:
        return self.first_event + len(self.hops) - 1


class Draft:
    """A simple temporal network. `slack[a, b]` is the most by which event b can come after event a.

    Event 0 stands for `origin_ms`. Taking every event at its earliest gives valid plans.
    """

    __slots__ = ("loads", "origin_ms", "slack")

    def __init__(self, origin_ms: int, slack: Slack | None = None, loads: tuple[Pencilled, ...] = ()) -> None:
        self.origin_ms = origin_ms
        self.slack = np.zeros((1, 1), np.int32) if slack is None else slack
        self.loads = loads

    def earliest(self) -> list[int]:
        """Each event's earliest time, counted from the origin."""
        return (-self.slack[:, ORIGIN]).tolist()

    def times(self, index: int) -> list[int]:
        load = self.loads[index]
        return [self.origin_ms + time for time in self.earliest()[load.first_event : load.last_event + 1]]

    def plan(self, index: int) -> Plan:
        load = self.loads[index]
        return load.course.plan(load.hops, self.times(index))

    def first(self, count: int) -> "Draft":
        """Without the later loads. The others still leave room for them."""
        size = self.loads[count - 1].last_event + 1
        return Draft(self.origin_ms, np.ascontiguousarray(self.slack[:size, :size]), self.loads[:count])

    def after_booking(self, index: int, hops: Sequence[Hop], times_ms: Sequence[int]) -> "Draft | None":
        """What is left once this load is booked with these hops and times, or None if it cannot be."""
        slack, booked = self.slack, self.loads[index]
        if booked.hops != hops:
            return None
        fixed = [ORIGIN, *range(booked.first_event, booked.last_event + 1)]
        times = np.array([0, *(time - self.origin_ms for time in times_ms)], np.int32)
        if (times - times[:, None] > slack[np.ix_(fixed, fixed)]).any():
            return None
        kept = [*range(booked.first_event), *range(booked.last_event + 1, len(slack))]
        latest, negated_earliest = (times[:, None] + slack[fixed]).min(axis=0), (slack[:, fixed] - times).min(axis=1)
        slack = np.minimum(slack, negated_earliest[:, None] + latest).take(kept, axis=0).take(kept, axis=1)
        later = (load._replace(first_event=load.first_event - len(hops)) for load in self.loads[index + 1 :])
        return Draft(self.origin_ms, slack, (*self.loads[:index], *later))

    def counted_from(self, origin_ms: int) -> "Draft":
        """The same draft from another origin, which keeps a long run of orders within the span."""
        slack = self.slack.copy()
        slack[ORIGIN, 1:] -= origin_ms - self.origin_ms
        slack[1:, ORIGIN] += origin_ms - self.origin_ms
        return Draft(origin_ms, slack, self.loads)


def with_event(slack: Slack, lowers: Sequence[Mark], uppers: Sequence[Mark]) -> Slack:
    """Add an event that comes at or after each of `lowers`, and at or before each of `uppers`."""
    size = len(slack)
    row, column = slack[lowers[0][0]] - lowers[0][1], slack[:, uppers[0][0]] + uppers[0][1]
    for event, offset in lowers[1:]:
        np.minimum(row, slack[event] - offset, out=row)
    for event, offset in uppers[1:]:
        np.minimum(column, slack[:, event] + offset, out=column)
    grown = np.empty((size + 1, size + 1), np.int32)
    np.minimum(slack, column[:, None] + row, out=grown[:size, :size])
    grown[size, :size], grown[:size, size], grown[size, size] = row, column, 0
    return grown
