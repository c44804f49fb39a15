"""The plan that an order would get, booking nothing."""

from dataclasses import dataclass
from datetime import datetime

import scheduling
from plant import clock
from plant.models import Line, Order
from plant.services.errors import Refused
from plant.services.orders import accepting
from plant.services.planning import Shelf
from plant.services.state import recipes

shelf = Shelf()


@dataclass(frozen=True)
class Quote:
    """`exact` is false when orders are pending, the line is stopped, or its policy may choose a later finish."""

    result: scheduling.Plan | scheduling.NoPlan
    request: scheduling.Request
    exact: bool


def quote(*, line: Line, gamme: str, not_before: datetime | None = None, deadline: datetime | None = None) -> Quote:
    revisions = recipes.current_revisions(line)
    if problem := recipes.check_target(line, gamme, revisions):
        raise Refused(problems=[problem])
    if problems := accepting.check_dates(not_before, deadline):
        raise Refused(problems=problems)
    # Asked first: an order booked between the two reads must not be missed by both.
    nothing_pending = not Order.objects.pending().filter(line=line).exists()
    with shelf.borrow(line.pk) as calendars:
        calendars.sync(Line.objects.get(pk=line.pk), clock.now_ms())
        request = calendars.request(revisions[gamme].pk, not_before, deadline, calendars.advance(clock.now_ms()))
        result = calendars.schedule.place(request, policy=Line.Policy.EARLIEST.value)
        return Quote(result, request, exact=nothing_pending and not (calendars.searches or calendars.line.stopped_ms))
