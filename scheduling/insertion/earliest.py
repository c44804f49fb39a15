"""The exact insertion: the earliest finish among all valid plans, by the method that suits the line."""

from scheduling.insertion.calendars import Calendars
from scheduling.insertion.frontier import ProvedBounds
from scheduling.insertion.reachable import ReachSearch
from scheduling.insertion.route import Route
from scheduling.insertion.windows import WindowSearch
from scheduling.line.hours import Hours
from scheduling.line.plan import Plan


def earliest_plan(
    route: Route,
    calendars: Calendars,
    hours: Hours,
    floor: int,
    limit: int,
    now_ms: int | None = None,
    proved: ProvedBounds | None = None,
) -> Plan | None:
    """The plan with the earliest finish between `floor` and `limit`, or None.

    `proved` must come from searches for this route, in calendars that have gained no free time since.
    """
    proved = proved or ProvedBounds()
    if route.geometry.hoists:
        return ReachSearch(route, calendars, proved, now_ms).earliest(hours, floor, limit)
    return WindowSearch(route, calendars, proved.finish).earliest(hours, floor, limit)
