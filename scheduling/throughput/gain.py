"""Compares a draft with the earliest plans of the same loads."""

from scheduling.insertion.calendars import Calendars
from scheduling.insertion.earliest import earliest_plan
from scheduling.line.hours import Hours
from scheduling.throughput.draft import Draft
from scheduling.throughput.lookahead import ExpectedLoad


def loads_gained(calendars: Calendars, hours: Hours, draft: Draft, loads: list[ExpectedLoad]) -> float:
    """How much sooner the draft finishes than the loads' earliest plans would, counted in loads at the draft's pace."""
    loads, earliest = loads[: len(draft.loads)], draft.earliest()
    end_ms = draft.origin_ms + max(earliest[load.last_event] for load in draft.loads)
    pace_ms = (end_ms - min(load.exact.end_ms for load in loads)) / (len(loads) - 1)
    return (_end_under_earliest(calendars, hours, loads, end_ms) - end_ms) / max(1, pace_ms)


def _end_under_earliest(calendars: Calendars, hours: Hours, loads: list[ExpectedLoad], near_ms: int) -> int:
    """The last finish if each load got its earliest plan in turn, capped at a time well past `near_ms`."""
    limit_ms = near_ms + sum(load.graph.route.lone_ms for load in loads)
    calendars, end_ms = calendars.between(min(load.from_ms for load in loads), limit_ms), 0
    for load in loads:
        limit = min(load.limit_ms, limit_ms)
        plan = earliest_plan(load.graph.route, calendars, hours, load.from_ms, limit, load.now_ms)
        if plan is None:
            return limit_ms
        calendars.book(plan)
        end_ms = max(end_ms, plan.end_ms)
    return end_ms
