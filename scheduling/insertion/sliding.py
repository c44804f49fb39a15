"""Shifts a whole plan later, unchanged, until it fits among the bookings."""

from bisect import bisect_left
from collections.abc import Iterator

from scheduling.insertion.calendars import Calendars
from scheduling.insertion.free_time import END
from scheduling.insertion.route import Route
from scheduling.line.hours import Hours
from scheduling.line.plan import Plan


def least_slide(route: Route, calendars: Calendars, hours: Hours, plan: Plan, by_ms: int, limit: int) -> int | None:
    """The least shift of `by_ms` or more with which the plan fits and ends by `limit`, or None.

    Hoist stays are not checked, so the caller must verify the shifted plan.
    """
    while plan.end_ms + by_ms <= limit:
        more = next((push for push in _pushes(route, calendars, hours, plan, by_ms, limit) if push > 0), 0)
        if not more:
            return by_ms
        by_ms += more
    return None


def _pushes(route: Route, calendars: Calendars, hours: Hours, plan: Plan, by_ms: int, limit: int) -> Iterator[int]:
    """The further shift that the opening hours, each hold and each move would need, each taken alone."""
    geometry, tanks, start = route.geometry, route.geometry.tank_index, plan.start_ms + by_ms
    spans = calendars.spans(route, hours, start, limit)
    yield next((opens for opens, closes in spans if closes - opens >= plan.end_ms - plan.start_ms), END) - start
    for booking in plan.bookings:
        edges, start = calendars.edges[tanks[booking.tank]], booking.hold_start_ms + by_ms
        length = booking.hold_end_ms - booking.hold_start_ms
        length += route.overrun if booking is plan.bookings[-1] else geometry.tolerance
        at = bisect_left(edges, start + length) | 1
        while edges[at] - edges[at - 1] < length:
            at += 2
        yield edges[at - 1] - start
    for move in plan.moves:
        template = geometry.template(
            geometry.hoist_index[move.hoist], tanks[move.from_tank], tanks[move.to_tank], move.drip_ms
        )
        start = move.start_ms + by_ms
        if not calendars.move_starts(template, start, start):
            free = calendars.move_starts(template, start, start + route.lone_ms)
            yield free[0][0] - start if free else route.lone_ms
