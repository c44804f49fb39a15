"""Every line at a glance."""

from dataclasses import dataclass
from typing import Any

from django.db.models import Exists, Func, IntegerField, OuterRef, Q, QuerySet, Subquery

from plant import clock
from plant.models import Hoist, Line, Order, Outage, Plan, Tank
from plant.services.state import timeline


@dataclass(frozen=True)
class LineNow:
    line: Line
    in_line: int
    to_start: int
    booked_until_ms: int | None
    pending: int
    flagged: int
    tanks: int
    hoists: int
    out_of_service: int


def plant_overview() -> list[LineNow]:
    """In one query."""
    now_ms = clock.now_ms()
    now = clock.from_ms(now_ms)
    line = OuterRef("pk")
    ahead = timeline.booked(Plan.objects.filter(line=line, end_ms__gt=now_ms))
    out = Outage.objects.live().filter(Q(end=None) | Q(end__gt=now), start__lte=now, tank=OuterRef("pk"))
    figures = {
        "in_line": _count(ahead.filter(start_ms__lte=now_ms)),
        "to_start": _count(ahead.filter(start_ms__gt=now_ms)),
        "booked_until_ms": Subquery(ahead.order_by("-end_ms").values("end_ms")[:1]),
        "pending": _count(Order.objects.pending().filter(line=line)),
        "flagged": _count(ahead.filter(order__conflict__gt="")),
        "tanks": _count(Tank.objects.filter(line=line, archived=False)),
        "hoists": _count(Hoist.objects.filter(line=line, archived=False)),
        "out_of_service": _count(Tank.objects.filter(Exists(out), line=line, archived=False)),
    }
    rows = Line.objects.defer("travel_ms").annotate(**{f"now_{name}": value for name, value in figures.items()})
    return [LineNow(row, **{name: getattr(row, f"now_{name}") for name in figures}) for row in rows]


def _count(rows: QuerySet[Any]) -> Subquery:
    return Subquery(rows.order_by().values_list(Func("id", function="COUNT")), output_field=IntegerField())
