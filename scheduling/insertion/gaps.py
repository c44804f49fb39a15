"""Searches the time that released plans have freed, where the proved bounds do not hold."""

from bisect import bisect_left, bisect_right

from scheduling.insertion.calendars import Calendars
from scheduling.insertion.earliest import earliest_plan
from scheduling.insertion.frontier import ProvedBounds
from scheduling.insertion.route import Route
from scheduling.line.hours import Hours
from scheduling.line.plan import Plan

MOST_GAPS = 32


def earliest_with_gaps(
    route: Route, calendars: Calendars, hours: Hours, floor: int, limit: int, now_ms: int | None, proved: ProvedBounds
) -> Plan | None:
    """The earliest plan, from the usual search and from a fresh search around each gap."""
    best = earliest_plan(route, calendars, hours, floor, limit, now_ms, proved)
    for gap in sorted(proved.gaps):
        if best and best.end_ms < gap[0]:
            break
        first, last = _search_range(route, calendars, *gap)
        if last < floor:
            continue
        until = min(last, best.end_ms if best else limit)
        found = earliest_plan(route, calendars, hours, max(first, floor), until, now_ms) if first <= until else None
        if found:
            best = found
        elif first >= floor and until == last:
            proved.gaps.remove(gap)
    return best


def _search_range(route: Route, calendars: Calendars, first: int, last: int) -> tuple[int, int]:
    """The earliest start and latest end of any load that is in the line at some time between `first` and `last`.

    Each soak is bounded by its greatest time, and by the free window that it lies in.
    """
    for stage in reversed(route.stages):
        first -= stage.slowest_exit
        opens = (
            edges[at - 1] if (at := bisect_left(edges, first)) & 1 else first
            for edges in _edges_of(calendars, stage.tanks)
        )
        first = max(first - stage.max_soak, min(opens))
    for stage in route.stages[:-1]:
        closes = (
            edges[at] if (at := bisect_right(edges, last)) & 1 else last for edges in _edges_of(calendars, stage.tanks)
        )
        last = min(last + stage.max_soak, max(closes)) + stage.slowest_exit
    return first, last + route.stages[-1].min_soak + route.overrun


def _edges_of(calendars: Calendars, tanks: list[int]) -> list[list[int]]:
    return [calendars.edges[tank] for tank in tanks]
