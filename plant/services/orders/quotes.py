"""The plans that an order or a lot would get, booking nothing."""

from dataclasses import dataclass
from datetime import datetime

import scheduling
from plant import clock
from plant.models import Line, Order
from plant.services.errors import Refused
from plant.services.orders.entries import check_dates
from plant.services.planning import ScheduleCache
from plant.services.state import recipes

schedule_cache = ScheduleCache()


@dataclass(frozen=True)
class Quote:
    """`exact` is false when orders are pending, the line is stopped, or its policy may choose a later finish."""

    result: scheduling.Plan | scheduling.NoPlan
    request: scheduling.Request
    exact: bool
    # The plans of the loads that fit. Where one does not, `result` says why; else it is the last to finish.
    plans: list[scheduling.Plan]

    @property
    def start_ms(self) -> int:
        return min(plan.start_ms for plan in self.plans)


def quote(
    *, line: Line, gamme: str, not_before: datetime | None = None, deadline: datetime | None = None, loads: int = 1
) -> Quote:
    revisions = recipes.current_revisions(line)
    if problem := recipes.check_target(line, gamme, revisions):
        raise Refused(problems=[problem])
    if problems := check_dates(not_before, deadline):
        raise Refused(problems=problems)
    # Asked first: an order booked between the two reads must not be missed by both.
    nothing_pending = not Order.objects.pending().filter(line=line).exists()
    with schedule_cache.borrow(line.pk) as calendars:
        calendars.sync(Line.objects.get(pk=line.pk), clock.now_ms())
        request = calendars.request(revisions[gamme].pk, not_before, deadline, calendars.advance(clock.now_ms()))
        exact = nothing_pending and not (calendars.searches or calendars.line.stopped_ms)
        schedule, plans = calendars.schedule, list[scheduling.Plan]()
        while isinstance(result := schedule.place(request, policy=Line.Policy.EARLIEST.value), scheduling.Plan):
            if len(plans) + 1 == loads:
                break
            schedule.book(result)
            plans.append(result)
        if all(plan.start_ms > calendars.clock_ms for plan in plans):
            for plan in reversed(plans):
                schedule.release(plan)
        else:
            # With no lead time a load starts this instant, and cannot be taken back. The line is read again.
            calendars.stamp = None
        if isinstance(result, scheduling.Plan):
            plans.append(result)
            result = max(plans, key=lambda plan: plan.end_ms)
        return Quote(result, request, exact, plans)
