"""Exports a line as its file, and orders, bookings, moves and load records as tables."""

from array import array
from collections.abc import Callable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from typing import Any
from zoneinfo import ZoneInfo

from django.db import transaction
from django.db.models import Max, Min, Q

import scheduling
from plant import clock
from plant.files import LineFile
from plant.files.line.description import PLANT_DEFAULTS
from plant.files.writers import Sheet
from plant.models import Booking, Line, Move, Order
from plant.models.plans import PlannedQuerySet
from plant.services import locks
from plant.services.state import inputs, records
from plant.services.state.order_search import OrderFilter
from plant.services.state.quality.trace import Trace

CHUNK = 200
Row = Sequence[object]


def line_file(line: Line) -> LineFile:
    """The line as a `LineFile`: everything that is not archived, and every outage that is not withdrawn."""
    # Locked, so that an edit made meanwhile cannot leave the file with a gamme and without its bath.
    with transaction.atomic():
        line = locks.lock_line(line.pk)
        gammes = line.gammes.filter(archived=False).select_related("revision__gamme")
        outages = inputs.outages_after(line, 0).order_by("id")
        return LineFile(
            code=line.code,
            name=str(line),
            line=_without_archived_travel(inputs.solver_line(line)),
            baths=dict(line.baths.filter(archived=False).values_list("code", "name")),
            gammes=tuple(inputs.solver_gamme(gamme.revision) for gamme in gammes if gamme.revision),
            gamme_names={gamme.code: gamme.name for gamme in gammes if gamme.revision},
            bakes={gamme.code: gamme.bake for gamme in gammes if gamme.bake_within_ms},
            plant_settings={name: getattr(line, name) for name in PLANT_DEFAULTS},
            outages=tuple(inputs.solver_outage(outage) for outage in outages),
            outage_reasons=tuple(outage.reason for outage in outages),
            closure_reasons=tuple(line.closures.values_list("reason", flat=True)),
        )


def _without_archived_travel(line: scheduling.Line) -> scheduling.Line:
    """The line without the travel times of archived tanks, since the file does not list those tanks."""
    if line.transport is None or line.transport.travel_ms is None:
        return line
    codes, stored = [tank.code for tank in line.tanks], line.transport.travel_ms
    table = {a: {b: stored[a][b] for b in codes if b in stored[a]} for a in codes if a in stored}
    return replace(line, transport=replace(line.transport, travel_ms=table))


@dataclass(frozen=True)
class Selection:
    """What to export: these orders, and their bookings and moves in the filter's period, `tank` and `hoist`."""

    orders: OrderFilter
    tank: str = ""
    hoist: str = ""

    def chunks(self) -> Iterator[Sequence[int]]:
        """The order ids in batches. Each batch is a short query, so that a slow download holds no cursor open."""
        ids = array("q", self.orders.narrow(Order.objects.all()).order_by("id").values_list("id", flat=True).iterator())
        return (ids[at : at + CHUNK].tolist() for at in range(0, len(ids), CHUNK))

    def during(self) -> Q:
        start_ms, end_ms = self.orders.start_ms, self.orders.end_ms
        after = Q() if start_ms is None else Q(end_ms__gt=start_ms) | Q(start_ms__gte=start_ms)
        return after if end_ms is None else after & Q(start_ms__lt=end_ms)

    def local(self, moment: datetime | int | None) -> datetime | None:
        zone = self.orders.line.zone if self.orders.line else ZoneInfo("UTC")
        return (
            None if moment is None else (clock.from_ms(moment) if isinstance(moment, int) else moment).astimezone(zone)
        )


def seconds(ms: int | None) -> float | None:
    return None if ms is None else ms / 1000


def _orders(wanted: Selection) -> Iterator[Row]:
    for ids in wanted.chunks():
        live = Booking.objects.live().filter(plan__order__in=ids).values("plan__order")
        spans = {order: times for order, *times in live.values_list("plan__order", Min("start_ms"), Max("end_ms"))}
        for order in (
            Order.objects.filter(pk__in=ids)
            .select_related("line", "plan", "revision__gamme", "lot")
            .prefetch_related("breach_rows")
            .defer("revision__steps", "line__travel_ms")
            .order_by("id")
        ):
            yield (
                *(order.reference, order.revision.gamme.code, order.revision.number, order.status),
                *map(wanted.local, (*spans.get(order.pk, (None, None)), order.not_before, order.deadline)),
                *(order.part, order.quantity, order.note, order.reason, order.conflict),
                *(order.created_by, wanted.local(order.created_at)),
                *(wanted.local(order.wanted_ms), order.customer, order.lot.reference if order.lot else "", order.stage),
                *(order.quality if order.plan else "", "; ".join(map(str, order.breaches)), order.priority),
            )


def _planned(wanted: Selection, rows: PlannedQuerySet[Any], *fields: str) -> Iterator[Row]:
    rows = rows.live().filter(wanted.during()).order_by("plan__order_id", "step")
    shown = ("plan__order__reference", "plan__order__revision__gamme__code", "step", *fields, "start_ms", "end_ms")
    for ids in wanted.chunks():
        for *names, start_ms, end_ms in rows.filter(plan__order__in=ids).values_list(*shown):
            yield *names, wanted.local(start_ms), wanted.local(end_ms), seconds(end_ms - start_ms)


def _bookings(wanted: Selection) -> Iterator[Row]:
    rows = Booking.objects.filter(Q(tank__code=wanted.tank) if wanted.tank else Q())
    return _planned(wanted, rows, "bath__code", "tank__code")


def _moves(wanted: Selection) -> Iterator[Row]:
    rows = Move.objects.filter(Q(hoist__code=wanted.hoist) if wanted.hoist else Q())
    if wanted.tank:
        rows = rows.filter(Q(from_tank__code=wanted.tank) | Q(to_tank__code=wanted.tank))
    return _planned(wanted, rows, "hoist__code", "from_tank__code", "to_tank__code")


def _records(wanted: Selection) -> Iterator[Row]:
    for ids in wanted.chunks():
        orders = Order.objects.with_plan().prefetch_related("actuals__tank", "breach_rows").defer("line__travel_ms")
        for order in orders.filter(pk__in=ids, plan__isnull=False).order_by("id"):
            load = (order.reference, order.revision.gamme.code, order.revision.number, order.part, order.quantity)
            for step in records.load_record(order):
                booking, events = step.booking, [event for event in (step.entry, step.exit) if event]
                if not (booking or events):
                    continue
                yield (
                    *(*load, step.step, step.bath, step.tank),
                    *map(seconds, (step.min_ms, step.max_ms)),
                    *map(wanted.local, (booking.start_ms, booking.end_ms) if booking else (None, None)),
                    seconds(step.planned_ms),
                    *(wanted.local(event.at) if event else None for event in (step.entry, step.exit)),
                    *(seconds(step.actual_ms), step.breach),
                    ", ".join(dict.fromkeys(event.recorded_by for event in events)),
                    "; ".join(event.correction for event in events if event.correction),
                    *(seconds(step.target_ms), order.customer, order.quality),
                    "; ".join(breach.what for breach in order.breaches if breach.step == step.step),
                )


_TABLES: dict[str, tuple[Callable[[Selection], Iterator[Row]], str]] = {
    "orders": (
        _orders,
        "reference gamme revision status start end not_before deadline part quantity note reason conflict "
        "created_by created_at wanted_by customer lot stage quality breaches priority",
    ),
    "bookings": (_bookings, "reference gamme step bath tank start end soak_s"),
    "moves": (_moves, "reference gamme step hoist from_tank to_tank start end duration_s"),
    "records": (
        _records,
        "reference gamme revision part quantity step bath tank min_s max_s planned_entry planned_exit planned_s "
        "actual_entry actual_exit actual_s breach recorded_by correction target_s customer quality breaches",
    ),
}
TABLES = tuple(_TABLES)


def table(*, name: str, selection: Selection) -> Sheet:
    """The export table with this name. Rows are read lazily, and times are in the line's time zone."""
    rows, columns = _TABLES[name]
    header = columns.split()
    narrow = ("step", "revision", "quantity", "status", "breach", "_s")
    return Sheet(name.title(), header, rows(selection), [10 if title.endswith(narrow) else 20 for title in header])


def trace_table(line: Line, found: Trace) -> Sheet:
    """One row for each stay. `entry_is` and `exit_is` say whether a time is recorded or planned."""
    local = Selection(OrderFilter(line=line)).local
    header = "reference lot customer part quantity gamme revision step tank entry entry_is exit exit_is quality"

    def rows() -> Iterator[Row]:
        for visit in found.visits:
            order, stay = visit
            yield (
                *(order.reference, str(visit.lot or ""), order.customer, order.part, order.quantity),
                *(order.revision.gamme.code, order.revision.number, stay.step or None, stay.tank),
                *(local(stay.entry_ms), "recorded" if stay.entry_recorded else "planned", local(stay.exit_ms)),
                "still in" if stay.exit_ms is None else "recorded" if stay.exit_recorded else "planned",
                order.quality,
            )

    return Sheet("Trace", header.split(), rows(), [20] * len(header.split()))
