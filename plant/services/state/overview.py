"""Every line at a glance."""

from collections import Counter
from dataclasses import dataclass
from typing import Any

from django.db.models import Exists, Func, IntegerField, OuterRef, Q, QuerySet, Subquery

from plant import clock
from plant.models import Change, Hoist, Line, Order, Outage, Plan, Progress, Tank
from plant.services.state import forecasts, timeline

DEMO_ACTOR = "demo"


@dataclass(frozen=True)
class LineNow:
    line: Line
    in_line: int
    to_start: int
    booked_until_ms: int | None
    late: int
    pending: int
    flagged: int
    tanks: int
    hoists: int
    out_of_service: int
    made_by: str | None

    @property
    def is_demo(self) -> bool:
        return self.made_by == DEMO_ACTOR


def plant_overview() -> list[LineNow]:
    """It takes the same few queries for any number of lines, and the forecast of each line that is run by records."""
    now_ms = clock.now_ms()
    now = clock.from_ms(now_ms)
    line = OuterRef("pk")
    ahead = timeline.booked(Plan.objects.filter(line=line, end_ms__gt=now_ms))
    out = Outage.objects.live().filter(Q(end=None) | Q(end__gt=now), start__lte=now, tank=OuterRef("pk"))
    overdue = Order.objects.filter(line=line, progress=Progress.AWAITED, plan_start_ms__lte=now_ms)
    figures = {
        "to_start": _count(ahead.filter(start_ms__gt=now_ms)) + _count(overdue),
        "booked_until_ms": Subquery(ahead.order_by("-end_ms").values("end_ms")[:1]),
        "pending": _count(Order.objects.pending().filter(line=line)),
        "flagged": _count(Order.objects.flagged().filter(line=line)),
        "tanks": _count(Tank.objects.filter(line=line, archived=False)),
        "hoists": _count(Hoist.objects.filter(line=line, archived=False)),
        "out_of_service": _count(Tank.objects.filter(Exists(out), line=line, archived=False)),
        "made_by": Subquery(Change.objects.filter(line=line).order_by("id").values("actor")[:1]),
    }
    rows = Line.objects.defer("travel_ms").annotate(**{f"now_{name}": value for name, value in figures.items()})
    counts: dict[int, Counter[str]] = {row.pk: Counter() for row in rows}
    for place in forecasts.Lookup(now_ms).near(rows).values():
        # A load that is in the line early was counted as still to start. One that is overdue by its plan was not.
        counted = place.order.progress == Progress.AWAITED or (place.order.plan_start_ms or 0) > now_ms
        counts[place.order.line_id].update(
            in_line=bool(place.step), to_start=(not place.step) - counted, late=place.off_plan
        )
    states = []
    for row in rows:
        own, values = counts[row.pk], {name: getattr(row, f"now_{name}") for name in figures}
        values["to_start"] += own["to_start"]
        states.append(LineNow(row, in_line=int(own["in_line"]), late=int(own["late"]), **values))
    return states


def _count(rows: QuerySet[Any]) -> Subquery:
    return Subquery(rows.order_by().values_list(Func("id", function="COUNT")), output_field=IntegerField())
