"""Places the loads that have not started, in the order given, behind what is already planned."""

from collections.abc import Callable, Sequence
from dataclasses import replace

from scheduling.line.model import Request
from scheduling.line.plan import NoPlan, Plan, shifted
from scheduling.repair.loads import Queued
from scheduling.schedule import Schedule

Results = list[Plan | NoPlan]


def place_queue(schedule: Callable[[], Schedule], loads: Sequence[Queued], *, pull_forward: bool) -> Results:
    """Place the queued loads in order, ignoring deadlines.

    A load keeps its plan if that still fits, unless `pull_forward` finds a sooner one. Under `throughput` the old plans
    interlock, so shifting them unchanged is tried too.
    """
    results = _insert_all(first := schedule(), loads, pull_forward)
    if first.line.policy == "earliest" or all(result is load.plan for result, load in zip(results, loads, strict=True)):
        return results
    return min(results, _slide_all(schedule(), loads, pull_forward), key=lambda results: _cost(loads, results))


def _cost(loads: Sequence[Queued], results: Results) -> tuple[int, int, int]:
    ends = [(r.end_ms, load.request.deadline_ms) for r, load in zip(results, loads, strict=True) if isinstance(r, Plan)]
    return (
        -len(ends),
        sum(deadline is not None and end > deadline for end, deadline in ends),
        sum(end for end, _ in ends),
    )


def _plan_still_fits(schedule: Schedule, load: Queued) -> bool:
    soonest_ms = load.request.not_before_ms if load.keep_from_ms is None else load.keep_from_ms
    return load.plan is not None and load.plan.start_ms >= soonest_ms and schedule.admits(load.plan)


def _book(schedule: Schedule, load: Queued, result: Plan | NoPlan) -> Plan | NoPlan:
    if isinstance(result, Plan):
        if result is not load.plan and (faults := schedule.verify(_without_deadline(load), result)):
            raise RuntimeError(f"The solver broke rule {faults[0].rule}: {faults[0].text}")
        schedule.book(result)
    return result


def _without_deadline(load: Queued) -> Request:
    return replace(load.request, deadline_ms=None)


def _insert_all(schedule: Schedule, loads: Sequence[Queued], pull_forward: bool) -> Results:
    results = []
    for load in loads:
        result = load.plan if _plan_still_fits(schedule, load) else None
        if result is None or pull_forward:
            fresh = schedule.place(_without_deadline(load), policy="earliest")
            sooner = result is None or (isinstance(fresh, Plan) and fresh.end_ms < result.end_ms)
            results.append(_book(schedule, load, fresh if sooner or result is None else result))
        else:
            results.append(_book(schedule, load, result))
    return results


def _slide_all(schedule: Schedule, loads: Sequence[Queued], pull_forward: bool) -> Results:
    """Shift the old plans. Each shifts at least as far as the previous one, less any idle time between them."""
    results, by_ms, busy_until = [], 0, None
    for load in loads:
        old, request, result = load.plan, _without_deadline(load), None
        if old:
            least_ms = request.not_before_ms - old.start_ms
            if busy_until is not None:
                least_ms = max(least_ms, by_ms - max(0, old.start_ms - busy_until))
            if (
                not pull_forward
                and (busy_until is None or by_ms <= max(0, old.start_ms - busy_until))
                and _plan_still_fits(schedule, load)
            ):
                result = old
            elif (slide_ms := schedule.slide(request, old, least_ms if pull_forward else max(0, least_ms))) is not None:
                result = shifted(old, slide_ms) if slide_ms else old
                # The line may have been changed since the old plan was made.
                result = None if schedule.verify(request, result) else result
            if result:
                by_ms, busy_until = result.start_ms - old.start_ms, max(busy_until or 0, old.end_ms)
        if result:
            schedule.book(result)
        results.append(result or _book(schedule, load, schedule.place(request, policy="earliest")))
    return results
