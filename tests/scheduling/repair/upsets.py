"""The inputs of a repair, from booked plans and what went wrong."""

from dataclasses import replace

from scheduling import Plan
from scheduling.line.plan import shifted
from scheduling.repair import Queued, Situation, made_way
from scheduling.repair.loads import past_of
from scheduling.repair.stops import load_at


def upset(line, requests, plans, at_ms, *, stop_ms=0, rack_late_ms=0):
    """The line keeps its plans until `at_ms`. Then it stops for a while, or the next rack is late."""
    loads = sorted(zip(requests, plans, strict=True), key=lambda load: load[1].start_ms)
    inside = made_way([load_at(request, plan, at_ms) for request, plan in loads if plan.start_ms < at_ms < plan.end_ms])
    in_process = [load for load in inside if load]
    ready_ms = at_ms + stop_ms + rack_late_ms
    queued = [Queued(replace(r, not_before_ms=ready_ms), plan) for r, plan in loads if plan.start_ms >= at_ms]
    over = [plan for plan in plans if plan.start_ms < at_ms and all(load.plan is not plan for load in in_process)]
    return Situation(line, at_ms, at_ms + stop_ms, over), in_process, queued


def behind(line, requests, plans, at_ms, by_ms):
    """A live line that has come as far as `at_ms` in its plans, with everything late by `by_ms`."""
    situation, in_process, queued = upset(line, requests, plans, at_ms, rack_late_ms=by_ms)
    late = [
        replace(
            load,
            since_ms=load.since_ms + by_ms,
            recent=shifted(Plan((past := past_of(load, at_ms)).bookings[-2:], past.moves[-2:]), by_ms),
            expected=shifted(load.planned, by_ms),
        )
        for load in in_process
    ]
    fixed = [shifted(plan, by_ms) for plan in situation.fixed]
    return Situation(line, at_ms + by_ms, at_ms + by_ms, fixed, live=True), late, queued
