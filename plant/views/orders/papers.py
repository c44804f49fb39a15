"""Printable pages: the traveller that goes with a load, and the load record for audits."""

from typing import Any

from django.db.models import prefetch_related_objects
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from plant import clock
from plant.models import Change, Order, Plant
from plant.roles import Role, requires
from plant.services.state import forecasts, records, timeline
from plant.services.state.quality import breaches, standing
from plant.views.lookups import order_numbered
from plant.views.orders.selection import Selection, selected
from scheduling import FOREVER_MS

# What was done to the load or its order. New plans change only its timing, and a customer would misread "Repaired".
ON_THE_RECORD = (Change.Action.CHANGED, Change.Action.CANCELLED, Change.Action.TAKEN_OUT, Change.Action.RESTORED)


@requires(Role.VIEWER)
def travellers(request: HttpRequest, code: str) -> HttpResponse:
    chosen = selected(request, code)
    active = [order for order in chosen.orders if order.status != Order.Status.CANCELLED]
    active.sort(key=lambda order: order.plan.start_ms if order.plan else FOREVER_MS)
    return _papers(request, "orders/travellers.html", chosen, active)


@requires(Role.VIEWER)
def load_records(request: HttpRequest, code: str) -> HttpResponse:
    chosen = selected(request, code)
    return _papers(request, "orders/records.html", chosen, chosen.orders)


@requires(Role.VIEWER)
def record(request: HttpRequest, pk: int) -> HttpResponse:
    order = order_numbered(pk)
    return _papers(request, "orders/records.html", Selection(order.line, None, [order]), [order])


def _papers(request: HttpRequest, template: str, chosen: Selection, orders: list[Order]) -> HttpResponse:
    prefetch_related_objects(orders, "actuals__tank", "changes")
    prefetch_related_objects([order for order in orders if order.has_quality_rows], *standing.ROWS)
    now_ms = clock.now_ms()
    places = forecasts.Lookup(now_ms).near([chosen.line])
    context = {
        "line": chosen.line,
        "chosen": chosen,
        "now": now_ms,
        "plant": Plant.objects.first(),
        "baths": timeline.bath_names(chosen.line),
        "papers": [_paper(order) | {"place": places.get(order.pk)} for order in orders],
    }
    return render(request, template, context)


def quality_of(order: Order) -> dict[str, Any]:
    """What quality/findings.html shows."""
    rows = standing.all_decisions(order)
    return {
        "stands": standing.of(order),
        "decisions": rows,
        "withdrawn": standing.withdrawn(order),
        "bakes": sorted(order.bake_rows.all(), key=lambda row: row.version) if order.has_quality_rows else [],
        "bake": breaches.latest_bake(order),
    }


def _paper(order: Order) -> dict[str, Any]:
    steps = records.load_record(order)
    incidents = sorted(order.changes.all(), key=lambda change: change.pk)
    rows = sorted(order.actuals.all(), key=lambda row: (row.step, row.kind, row.version))
    corrected = {(row.step, row.kind) for row in rows if row.version > 1}
    return {
        "order": order,
        "steps": steps,
        "has_targets": any(step.target_ms is not None for step in steps),
        "harmless": [step for step in steps if step.breach and not step.spoils],
        "unrecorded": sum(step.actual_ms is None and not step.breach for step in steps),
        "corrections": [row for row in rows if (row.step, row.kind) in corrected],
        "incidents": [change for change in incidents if change.action in ON_THE_RECORD],
        "retimed": sum(change.action == Change.Action.REPAIRED for change in incidents),
        "has_estimates": any(step.entry and step.entry.estimated for step in steps),
        **quality_of(order),
        "ended": order.last_actual.at if order.last_actual and order.finish_is_recorded else None,
    }
