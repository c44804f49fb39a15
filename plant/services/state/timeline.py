"""What is booked on a line in a period, read for charts and reports. Nothing here reads beyond the period."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from itertools import groupby

from django.db.models import BigIntegerField, Case, Exists, F, OuterRef, Q, QuerySet, Subquery, When
from django.db.models.functions import Coalesce

import scheduling
from plant.clock import from_ms, to_ms
from plant.models import Closure, Hoist, Line, Move, Order, Outage, Plan, flags
from plant.services.state import inputs

HOURS = ("shifts", "closures", "time_zone")


@dataclass(frozen=True)
class Nearest:
    """The last load that ends before a period, and the first that starts after it."""

    before: Plan | None
    after: Plan | None


def layout_until(line: Line, end_ms: int) -> scheduling.Line:
    """The line as it stood, or stands, at the end of a period. Before it was set up, that is its first layout."""
    latest_first = Case(When(since_ms__lt=end_ms, then=-F("id")), default=F("id"), output_field=BigIntegerField())
    chosen = line.layouts.order_by(latest_first).values("id")[:1]
    return inputs.layout_line(line.layouts.get(pk=Subquery(chosen)).data)


def layout_during(line: Line, start_ms: int, end_ms: int) -> scheduling.Line:
    """As `layout_until`, but open when the line really was: later hours or closures do not rewrite the past."""
    rows = line.layouts.values("id")
    first = Coalesce(Subquery(rows.filter(since_ms__lte=start_ms).order_by("-id")[:1]), 0)
    during = Q(id__gte=first, since_ms__lt=end_ms) | Q(id__gte=first, id=Subquery(rows.order_by("id")[:1]))
    layouts = list(line.layouts.filter(during).order_by("id"))
    last = inputs.layout_line(layouts[-1].data)
    hours = [next(same) for _hours, same in groupby(layouts, lambda row: [row.data[key] for key in HOURS])]
    if len(hours) == 1:
        return last
    closed, at_ms = [], start_ms
    for row, until_ms in zip(hours, [*(row.since_ms for row in hours[1:]), end_ms], strict=True):
        if until_ms <= at_ms:
            continue
        for period in scheduling.open_periods(inputs.layout_line(row.data), at_ms, until_ms):
            closed.append((at_ms, period.start_ms))
            at_ms = period.end_ms
        closed.append((at_ms, until_ms))
        at_ms = until_ms
    return replace(last, shifts=(), closures=tuple(scheduling.Period(a, b) for a, b in closed if a < b))


def in_force(plans: QuerySet[Plan]) -> QuerySet[Plan]:
    """These plans, without those that were wholly released."""
    # As a join on two columns, PostgreSQL takes this for a rare match and scans both tables.
    return plans.filter(Exists(Order.objects.filter(plan=OuterRef("pk"))))


def booked(plans: QuerySet[Plan]) -> QuerySet[Plan]:
    """These plans, without those that were released or whose loads were cancelled midway."""
    # Only booked and cancelled orders have a plan. Asked for the booked ones before it has analysed the table,
    # PostgreSQL takes them for rare, and reads them all once for each plan.
    return in_force(plans).exclude(order__status=Order.Status.CANCELLED)


def outages_during(line: Line, start_ms: int, end_ms: int) -> QuerySet[Outage]:
    ahead = Q(end=None) | Q(end__gt=from_ms(start_ms))
    return Outage.objects.live().filter(ahead, line=line, start__lt=from_ms(end_ms)).select_related("tank", "hoist")


def describe_period(period: Outage | Closure, line: Line) -> str:
    return flags.describe_period(
        to_ms(period.start), to_ms(period.end) if period.end else None, period.reason, line.zone
    )


def nearest_loads(line: Line, start_ms: int, end_ms: int) -> Nearest:
    plans = in_force(Plan.objects.filter(line=line))
    return Nearest(
        plans.filter(end_ms__lte=start_ms).order_by("-end_ms").first(),
        plans.filter(end_ms__gte=end_ms, start_ms__gte=end_ms).order_by("end_ms").first(),
    )


def hoist_paths(
    line: Line, geometry: scheduling.Line, plans: Iterable[scheduling.Plan], start_ms: int, end_ms: int
) -> dict[str, list[scheduling.Leg]]:
    """Each hoist's path in a period, from the plans of the loads that are then in the line."""
    # Where a hoist stands at the edges depends on its nearest move on either side, however far away that is.
    own = Move.objects.live_by_time().filter(hoist=OuterRef("pk")).values("plan_id")
    edges = Hoist.objects.filter(line=line).values_list(
        Subquery(own.filter(end_ms__lte=start_ms).order_by("-end_ms")[:1]),
        Subquery(own.filter(end_ms__gt=end_ms).order_by("end_ms")[:1]),
    )
    beside = inputs.solver_plans(Plan.objects.filter(pk__in=[pk or 0 for pair in edges for pk in pair] or [0]))
    moves = {move for plan in (*plans, *beside.values()) for move in plan.moves}
    return scheduling.hoist_paths(geometry, moves, start_ms, end_ms)


def hoist_paths_during(line: Line, start_ms: int, end_ms: int) -> dict[str, list[scheduling.Leg]]:
    plans = inputs.solver_plans(Plan.objects.during(line, start_ms, end_ms)).values()
    return hoist_paths(line, layout_until(line, end_ms), plans, start_ms, end_ms)


def bath_names(line: Line) -> dict[str, str]:
    return {code: name or code for code, name in line.baths.values_list("code", "name")}


def summary_of(line: Line, order_id: int) -> Order | None:
    return line.orders.select_related("line", "plan", "revision__gamme").filter(pk=order_id).first()
