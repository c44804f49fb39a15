"""Lower bounds proved by earlier searches, which let the next search skip the backlog."""

from bisect import bisect_right

_MOST_ENTRIES = 256


class Frontier:
    """Lower bounds of the form "a load that starts at `floor` or later cannot beat these times".

    A bound holds for every plan that uses no time released since. Bounds are ranked by their last time. Dropping a
    bound makes a search slower, but never wrong.
    """

    __slots__ = ("_floors", "_times")

    def __init__(self) -> None:
        self._floors: list[int] = []
        self._times: list[list[int]] = []

    def bound(self, floor: int) -> list[int] | None:
        index = bisect_right(self._floors, floor)
        return self._times[index - 1] if index else None

    def record(self, floor: int, times: list[int]) -> None:
        floors, known = self._floors, self._times
        first = last = bisect_right(floors, floor)
        if first and known[first - 1][-1] > times[-1]:
            return
        if first and floors[first - 1] == floor:
            first -= 1
        while last < len(floors) and known[last][-1] <= times[-1]:
            last += 1
        floors[first:last], known[first:last] = [floor], [times]
        if len(floors) > _MOST_ENTRIES:
            del floors[1:-1:2], known[1:-1:2]


class ProvedBounds:
    """What earlier searches have proved about one gamme."""

    __slots__ = ("finish", "gaps", "now_ms", "parking")

    def __init__(self) -> None:
        self.finish = Frontier()
        # The periods of plans released since, in which this gamme may still fit.
        self.gaps: list[tuple[int, int]] = []
        # By step and tank: the time from which entries into that tank were searched, and the first one possible.
        self.parking: dict[tuple[int, int], tuple[int, Frontier]] = {}
        # The latest moment of booking used. The bounds may depend on the hoists' approach times from then.
        self.now_ms = -1
