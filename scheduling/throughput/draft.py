"""Drafts of tentative loads: their tanks, hoists and order are chosen, but their times can still change."""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from scheduling.line.plan import Plan
from scheduling.throughput.event_graph import EventGraph, Transfer

Slack = NDArray[np.int32]
# An event and an offset from its time. A bare pair, always unpacked by name: a search makes millions.
RelativeTime = tuple[int, int]

ORIGIN = 0
# Every event of a draft lies within this time of its origin (six days), so that sums of slacks fit in 32 bits.
SPAN_MS = 2**29


class TentativeLoad(NamedTuple):
    """A load in a draft, with the transfer chosen for each of its events."""

    graph: EventGraph
    first_event: int
    transfers: tuple[Transfer, ...]

    @property
    def last_event(self) -> int:
        return self.first_event + len(self.transfers) - 1


class Draft:
    """A simple temporal network. `slack[a, b]` is the most by which event b can come after event a.

    Event 0 stands for `origin_ms`. Taking every event at its earliest gives valid plans.
    """

    __slots__ = ("loads", "origin_ms", "slack")

    def __init__(self, origin_ms: int, slack: Slack | None = None, loads: tuple[TentativeLoad, ...] = ()) -> None:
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
        return load.graph.plan(load.transfers, self.times(index))

    def first(self, count: int) -> "Draft":
        """The draft of the first `count` loads. Their times still leave room for the loads dropped."""
        size = self.loads[count - 1].last_event + 1
        return Draft(self.origin_ms, np.ascontiguousarray(self.slack[:size, :size]), self.loads[:count])

    def after_booking(self, index: int, transfers: Sequence[Transfer], times_ms: Sequence[int]) -> "Draft | None":
        """The draft of the other loads once this one is booked so; None if the draft does not allow that booking."""
        slack, booked = self.slack, self.loads[index]
        if booked.transfers != transfers:
            return None
        fixed = [ORIGIN, *range(booked.first_event, booked.last_event + 1)]
        times = np.array([0, *(time - self.origin_ms for time in times_ms)], np.int32)
        if (times - times[:, None] > slack[np.ix_(fixed, fixed)]).any():
            return None
        kept = [*range(booked.first_event), *range(booked.last_event + 1, len(slack))]
        latest, negated_earliest = (times[:, None] + slack[fixed]).min(axis=0), (slack[:, fixed] - times).min(axis=1)
        slack = np.minimum(slack, negated_earliest[:, None] + latest).take(kept, axis=0).take(kept, axis=1)
        later = (load._replace(first_event=load.first_event - len(transfers)) for load in self.loads[index + 1 :])
        return Draft(self.origin_ms, slack, (*self.loads[:index], *later))

    def counted_from(self, origin_ms: int) -> "Draft":
        """The same draft with another origin. Moving the origin keeps a long run of orders within `SPAN_MS`."""
        slack = self.slack.copy()
        slack[ORIGIN, 1:] -= origin_ms - self.origin_ms
        slack[1:, ORIGIN] += origin_ms - self.origin_ms
        return Draft(origin_ms, slack, self.loads)


def with_event(slack: Slack, lower_bounds: Sequence[RelativeTime], upper_bounds: Sequence[RelativeTime]) -> Slack:
    """Add an event that comes at or after each of `lower_bounds`, and at or before each of `upper_bounds`."""
    size = len(slack)
    row, column = slack[lower_bounds[0][0]] - lower_bounds[0][1], slack[:, upper_bounds[0][0]] + upper_bounds[0][1]
    for event, offset in lower_bounds[1:]:
        np.minimum(row, slack[event] - offset, out=row)
    for event, offset in upper_bounds[1:]:
        np.minimum(column, slack[:, event] + offset, out=column)
    grown = np.empty((size + 1, size + 1), np.int32)
    np.minimum(slack, column[:, None] + row, out=grown[:size, :size])
    grown[size, :size], grown[:size, size], grown[size, size] = row, column, 0
    return grown
