"""The exact insertion: the earliest finish among all valid plans, by the method that suits the line."""

from scheduling.insertion.calendars import Calendars
from scheduling.insertion.frontier import Proofs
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
    proofs: Proofs | None = None,
) -> Plan | None:
    """`proofs` must come from searches for this route in calendars that have since only lost free time."""
    proofs = proofs or Proofs()
    if route.geometry.hoists:
        return ReachSearch(route, calendars, proofs, now_ms).earliest(hours, floor, limit)
    return WindowSearch(route, calendars, proofs.finish).earliest(hours, floor, limit)
