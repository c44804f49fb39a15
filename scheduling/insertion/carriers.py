"""When a carrier is free (rule 16). Carriers are alike, so only their number matters."""

from bisect import bisect_left, bisect_right, insort
from collections.abc import Iterator

from scheduling.insertion import free_time
from scheduling.insertion.free_time import END


class Carriers:
    """The use of a line's carriers. `starts` and `returns` are separately sorted times of taking and return."""

    def __init__(self, count: int, turnaround_ms: int) -> None:
        self.count, self.turnaround_ms = count, turnaround_ms
        self.starts: list[int] = []
        self.returns: list[int] = []
        self._edges = [-END, END]

    def take(self, start_ms: int, end_ms: int) -> None:
        starts, returns, back_ms = self.starts, self.returns, end_ms + self.turnaround_ms
        insort(starts, start_ms)
        insort(returns, back_ms)
        self._block(start_ms, back_ms)

    def give_back(self, start_ms: int, end_ms: int) -> None:
        back_ms = end_ms + self.turnaround_ms
        del self.starts[bisect_left(self.starts, start_ms)], self.returns[bisect_left(self.returns, back_ms)]
        free_time.free(self._edges, start_ms, back_ms)
        self._block(min([start_ms, *self.starts[: bisect_left(self.starts, start_ms)][-1:]]), back_ms)

    def _block(self, start_ms: int, back_ms: int) -> None:
        starts, returns = self.starts, self.returns
        # From start number i (counting from 0), no carrier is free until return number i - count + 1.
        for index in range(max(bisect_left(starts, start_ms), self.count - 1), bisect_left(starts, back_ms)):
            free_time.block(self._edges, starts[index], returns[index - self.count + 1])

    def spans(self, start_ms: int, end_ms: int, past_ms: int = 0) -> Iterator[tuple[int, int]]:
        """The parts of a range in which a carrier is free, leaving out those that end before `past_ms`."""
        edges = self._edges
        for at in range(bisect_left(edges, max(start_ms, past_ms) + self.turnaround_ms) | 1, len(edges), 2):
            if edges[at - 1] > end_ms:
                return
            yield max(start_ms, edges[at - 1]), min(end_ms, edges[at] - self.turnaround_ms)

    def has_one_for(self, start_ms: int, end_ms: int) -> bool:
        return next(self.spans(start_ms, end_ms, end_ms), None) == (start_ms, end_ms)

    def between(self, start_ms: int, end_ms: int) -> "Carriers":
        copy, end_ms = Carriers(self.count, self.turnaround_ms), end_ms + self.turnaround_ms
        first, last = bisect_right(self.returns, start_ms), bisect_right(self.starts, end_ms)
        copy.starts, copy.returns = self.starts[first:last], self.returns[first:last]
        copy._edges = free_time.between(self._edges, start_ms, end_ms)
        return copy

    def forget_before(self, time_ms: int) -> None:
        past = bisect_right(self.returns, time_ms)
        del self.starts[:past], self.returns[:past]
        free_time.forget_before(self._edges, time_ms)
