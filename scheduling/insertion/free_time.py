"""Free time as a list of edges from -END to END. Each pair at an even and the next odd index is a free window."""

from bisect import bisect_left, bisect_right

# Beyond every real time and beyond FOREVER_MS, so that no scan of a list needs a bounds check.
END = 2**63


def block(edges: list[int], start_ms: int, end_ms: int, overlaps: list[tuple[int, int]] | None = None) -> None:
    """Mark a period as busy. The parts that were busy already are added to `overlaps`."""
    if start_ms < end_ms:
        first, last = bisect_left(edges, start_ms), bisect_right(edges, end_ms)
        if first == last and first & 1:
            edges[first:last] = start_ms, end_ms
            return
        if overlaps is not None:
            cuts = [start_ms, *edges[first:last], end_ms][first & 1 :]
            overlaps += [(start, end) for start, end in zip(cuts[::2], cuts[1::2], strict=False) if start < end]
        edges[first:last] = [start_ms] * (first & 1) + [end_ms] * (last & 1)


def free(edges: list[int], start_ms: int, end_ms: int) -> None:
    if start_ms < end_ms:
        first, last = bisect_left(edges, start_ms), bisect_right(edges, end_ms)
        edges[first:last] = [start_ms] * (~first & 1) + [end_ms] * (~last & 1)


def unblock(edges: list[int], start_ms: int, end_ms: int, overlaps: list[tuple[int, int]]) -> None:
    """Undo one `block`. Time that another `block` also covers stays busy."""
    free(edges, start_ms, end_ms)
    again, overlaps[:] = overlaps.copy(), []
    for start, end in again:
        overlaps += [(a, b) for a, b in ((start, min(end, start_ms)), (max(start, end_ms), end)) if a < b]
        block(edges, max(start, start_ms), min(end, end_ms), overlaps)


def between(edges: list[int], start_ms: int, end_ms: int) -> list[int]:
    """A copy of the edges that is valid within this range only."""
    return [-END, *edges[bisect_right(edges, start_ms) - 1 | 1 : bisect_left(edges, end_ms) | 1], END]


def forget_before(edges: list[int], time_ms: int) -> None:
    del edges[1 : bisect_right(edges, time_ms) - 1 | 1]
