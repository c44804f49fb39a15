"""One order: its route, why it waits, its history, and its record for quality audits."""

from dataclasses import dataclass
from datetime import datetime
from typing import Any

from django.db.models import prefetch_related_objects
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils.translation import gettext as _

from plant import clock
from plant.models import Booking, Change, Order, Plan
from plant.roles import Role, requires
from plant.services import reports
from plant.services.state import health, records, timeline, whereabouts
from plant.views.lookups import order_numbered

NEAR_MS = 3_600_000
NEW_ATTEMPTS = (Change.Action.REBOOKED, Change.Action.NOT_STARTED, Change.Action.REPAIRED, Change.Action.REPLANNED)
FORMER_PLANS = 5


@dataclass(frozen=True)
class Event:
    at: datetime
    actor: str
    what: str
    detail: str = ""
    reason: str = ""
    plan: Plan | None = None


@requires(Role.VIEWER)
def order(request: HttpRequest, pk: int) -> HttpResponse:
    order = order_numbered(pk)
    context = _with_record(order)
    now_ms, plans = context["now"], list(order.plans.order_by("attempt"))
    place = whereabouts.among_others(order, now_ms)
    active = order.status != Order.Status.CANCELLED
    # In is not on offer for a load that is far off or long gone.
    near = bool(order.plan and order.plan.start_ms - NEAR_MS <= now_ms <= order.plan.end_ms + NEAR_MS)
    near = not order.is_over if place and (place.step or place.astray) else near
    recorded = any(step.entry or step.exit for step in context["steps"])
    context |= {
        "place": place,
        "can_cancel": active and not order.is_over,
        "can_rebook": active and order.stage in (None, Order.Stage.WAITING),
        "can_unstart": active and order.plan and order.plan.start_ms <= now_ms and not recorded,
        "near": near,
        "has_actuals": near or recorded,
        "hoists": {move.step: move.hoist.code for move in order.live_moves},
        "events": _events(order, plans),
        "former": _former_plans(plans),
        "queue": health.queue_health(line=order.line),
    }
    return render(request, "orders/order.html", context)


@requires(Role.VIEWER)
def why(request: HttpRequest, pk: int) -> HttpResponse:
    order = get_object_or_404(Order.objects.select_related("line", "plan"), pk=pk)
    return render(request, "orders/why.html", {"line": order.line, "waiting": reports.why_it_waits(order=order)})


@requires(Role.VIEWER)
def record(request: HttpRequest, pk: int) -> HttpResponse:
    context = _with_record(order_numbered(pk))
    rows = sorted(context["order"].actuals.all(), key=lambda row: (row.step, row.kind, row.version))
    corrected = {(row.step, row.kind) for row in rows if row.version > 1}
    context["corrections"] = [row for row in rows if (row.step, row.kind) in corrected]
    context["incidents"] = records.incidents(context["order"])
    return render(request, "orders/record.html", context)


def _with_record(order: Order) -> dict[str, Any]:
    prefetch_related_objects([order], "actuals__tank")
    steps = records.load_record(order)
    return {
        "line": order.line,
        "order": order,
        "now": clock.now_ms(),
        "steps": steps,
        "baths": timeline.bath_names(order.line),
        "has_targets": any(step.target_ms is not None for step in steps),
        "breaches": [step for step in steps if step.breach],
        "unrecorded": sum(step.actual_ms is None and not step.breach for step in steps),
    }


def _events(order: Order, plans: list[Plan]) -> list[Event]:
    """Newest first."""
    events = [(-1, Event(order.created_at, order.created_by, _("Entered")))]
    attempt = 1
    for change in order.changes.order_by("id"):
        detail = change.after or (change.before if change.action == change.Action.CLEARED else "")
        anew = change.action in NEW_ATTEMPTS
        attempt += anew
        if change.action == change.Action.REBOOKED:
            detail = " · ".join(filter(None, (_("Was: %(state)s") % {"state": change.before}, detail)))
        rank = 3 * attempt + (-1 if anew else 1)
        events.append((rank, Event(change.at, change.actor, change.get_action_display(), detail, change.reason)))
    events += [(3 * p.attempt, Event(clock.from_ms(p.booked_ms), "", _("Booked"), plan=p)) for p in plans]
    # Ranked by attempt and not by time, since the web server's clock and the worker's may differ.
    return [event for _rank, event in sorted(events, key=lambda pair: pair[0])][::-1]


def _former_plans(plans: list[Plan]) -> list[tuple[Plan, list[Booking]]]:
    """The latest plans with released bookings, newest first, and those bookings."""
    rows = Booking.objects.filter(plan__in=plans[-FORMER_PLANS - 1 :], released_at__isnull=False).select_related(
        "tank", "bath"
    )
    released = sorted(rows, key=lambda row: row.step)
    pairs = [(plan, [row for row in released if row.plan_id == plan.pk]) for plan in reversed(plans)]
    return [(plan, own) for plan, own in pairs if own]
