"""Simulates stops on a list of plans, with a repair at the end of each stop."""

from collections.abc import Iterable, Sequence
from dataclasses import replace

from scheduling.line.limits import DAY_MS
from scheduling.line.model import Line, Outage, Period, Request
from scheduling.line.plan import NoPlan, Plan
from scheduling.repair.loads import InProcessLoad, Queued, Situation, joined, made_way
from scheduling.repair.reschedule import repair


def load_at(request: Request, plan: Plan, time_ms: int) -> InProcessLoad:
    """Where a started load is at this time according to its plan, once any move under way has finished."""
    here = next((booking for booking in plan.bookings if booking.end_ms >= time_ms), plan.bookings[-1])
    return InProcessLoad(request.gamme, plan, here.step, here.tank, here.start_ms, request.deadline_ms)


def through_stops(
    line: Line,
    requests: Sequence[Request],
    results: Sequence[Plan | NoPlan],
    stops: Iterable[Period],
    outages: Sequence[Outage] = (),
) -> list[Plan | NoPlan]:
    """Each load's whole plan as it would be run with these stops. The stops must not overlap."""
    results = list(results)
    for stop in sorted(stops, key=lambda stop: stop.start_ms):
        plans = {index: plan for index, plan in enumerate(results) if isinstance(plan, Plan)}
        ahead = sorted(
            (index for index, plan in plans.items() if plan.end_ms > stop.start_ms), key=lambda n: plans[n].start_ms
        )
        started = [n for n in ahead if plans[n].start_ms < stop.start_ms]
        placed = made_way([load_at(requests[n], plans[n], stop.start_ms) for n in started])
        in_process = {n: load for n, load in zip(started, placed, strict=True) if load}
        queued = {
            n: Queued(replace(requests[n], not_before_ms=max(requests[n].not_before_ms, stop.end_ms)), plans[n])
            for n in ahead[len(started) :]
        }
        recent_ms = stop.start_ms - DAY_MS - line.wake_ms
        over = [
            plan for n, plan in plans.items() if plan.end_ms > recent_ms and n not in in_process and n not in queued
        ]
        situation = Situation(line, stop.start_ms, stop.end_ms, over, outages, budget_s=3)
        repaired = repair(situation, list(in_process.values()), list(queued.values()))
        for (index, load), rest in zip(in_process.items(), repaired.in_process, strict=True):
            stuck = NoPlan("bath", f"After the stop the load cannot go on from {load.tank}, and must be taken out.")
            results[index] = joined(load, _with_lowering(load, rest), stop.start_ms) if rest else stuck
        for index, result in zip(queued, repaired.queued, strict=True):
            results[index] = result
    return results


def _with_lowering(load: InProcessLoad, rest: Plan) -> Plan:
    """The remaining plan, with its first hold extended back to the lowering that began the soak."""
    hold_start_ms = next(booking.hold_start_ms for booking in load.plan.bookings if booking.step == load.step)
    return Plan((replace(rest.bookings[0], hold_start_ms=hold_start_ms), *rest.bookings[1:]), rest.moves)
