"""The forward and the backward pass of the 1983 method, over all the loads at once."""

from collections.abc import Collection, Iterable, Mapping, Sequence
from heapq import heapify, heappop, heappush

from scheduling.forecast.network import MARGIN_MS, Network
from scheduling.line.limits import FOREVER_MS

Graph = list[list[tuple[int, int]]]


class Passes:
    """Finds the start of each transfer of a network. It may be asked again once more of them have `begun`."""

    def __init__(self, network: Network, *, with_spare: bool = False) -> None:
        self._network, size = network, len(network.transfers)
        order = [(e.leader, e.follower, e.lag_ms + e.spare_ms * with_spare) for e in network.edges]
        limits, margins = ([edge[:3] for edge in edges] for edges in (network.limits, network.margins))
        self._forward = _graph([[]] * size, order)
        self._with_limits, self._with_margins = _graph(self._forward, limits), _graph(self._forward, margins)
        self._reversed = _graph([[]] * size, ((follower, leader, lag) for leader, follower, lag in order))
        self._reversed_with_limits = _graph(self._reversed, ((after, before, lag) for before, after, lag in limits))

    def pushes(self, number: int, times: Sequence[int]) -> bool:
        """Whether a transfer, at its time in `times`, holds up another."""
        return any(times[number] + lag_ms > times[follower] for follower, lag_ms in self._forward[number])

    def starts(self, floors: list[int], begun: Collection[int]) -> list[int]:
        """The least times at or above `floors`. The transfers that have `begun` keep theirs."""
        if floors == self._network.booked:
            return floors
        times = self.forward(floors, begun)
        # The backward pass holds loads back from baths that they could not leave in time: first for the limits of the
        # critical steps, then for the margins and the other limits. Neither may harm a soak that has begun.
        for graph, reverse in ((self._with_limits, self._reversed), (self._with_margins, self._reversed_with_limits)):
            held_back = _least(times, self._network.booked, graph, begun)
            if held_back != times:
                times = list(map(max, times, map(min, held_back, self._latest(times, reverse, begun))))
        return times

    def forward(self, floors: Sequence[int], fixed: Iterable[int]) -> list[int]:
        """The least times at or above `floors` that keep the order and the least soaks."""
        return _least(floors, self._network.booked, self._forward, fixed)

    def _latest(self, times: list[int], reverse: Graph, begun: Collection[int]) -> list[int]:
        """How late each transfer may be before a critical soak that has begun comes within the margin of its limit."""
        network, caps = self._network, [ms + FOREVER_MS for ms in self._network.booked]
        for leave, enter in network.previous.items():
            if enter in begun and leave not in begun:
                step = network.transfers[leave].step
                if step.critical and step.max_ms is not None:
                    limit_ms = times[enter] + network.transfers[enter].duration_ms + step.max_ms
                    caps[leave] = max(times[leave], limit_ms - MARGIN_MS)
        for number in network.making_way:
            caps[number] = times[number]
        # Mirrored in time, the latest starts are the least solution of the reversed inequalities.
        mirrored = _least([-cap for cap in caps], [-ms for ms in network.booked], reverse, begun)
        return [-ms for ms in mirrored]


def floors_of(network: Network, begun: Mapping[int, int]) -> list[int]:
    """The real start of each transfer that has begun, and the booked start of each other.

    A load that went in early comes out early if its limit needs that.
    """
    floors = [begun.get(number, booked_ms) for number, booked_ms in enumerate(network.booked)]
    for leave, enter in network.previous.items():
        early_ms = network.booked[enter] - floors[enter]
        if early_ms > 0 and leave not in begun and (max_ms := network.transfers[leave].step.max_ms) is not None:
            limit_ms = floors[enter] + network.transfers[enter].duration_ms + max_ms
            floors[leave] = min(floors[leave], max(floors[leave] - early_ms, limit_ms - MARGIN_MS))
    return floors


def _graph(base: Graph, edges: Iterable[tuple[int, int, int]]) -> Graph:
    graph = [list(own) for own in base]
    for leader, follower, lag_ms in edges:
        graph[leader].append((follower, lag_ms))
    return graph


def _least(floors: Sequence[int], booked: Sequence[int], graph: Graph, fixed: Iterable[int]) -> list[int]:
    """The least times at or above `floors` that satisfy the graph. The `fixed` transfers keep their floors.

    A delay only shrinks as it is passed on. So the greatest is passed on first, and each is passed on once.
    """
    times, fixed = list(floors), set(fixed)
    for number in fixed:
        for follower, lag_ms in graph[number]:
            if follower not in fixed and times[number] + lag_ms > times[follower]:
                times[follower] = times[number] + lag_ms
    queue = [(at - time, n) for n, (at, time) in enumerate(zip(booked, times, strict=True)) if n not in fixed]
    on_time = max(queue, default=(0, 0))[0]
    heapify(queue := [entry for entry in queue if entry[0] < on_time])
    while queue:
        earliness, number = heappop(queue)
        if booked[number] - (time := times[number]) == earliness:
            for follower, lag_ms in graph[number]:
                if time + lag_ms > times[follower] and follower not in fixed:
                    times[follower] = time + lag_ms
                    heappush(queue, (booked[follower] - time - lag_ms, follower))
    return times
