"""The detail pages of an order and of a lot."""

from collections import deque
from dataclasses import dataclass
from datetime import datetime

from django.db.models import prefetch_related_objects
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, render
from django.utils.translation import gettext as _

from plant import clock
from plant.models import Booking, Change, Lot, Order, Plan, Progress
from plant.roles import Role, requires
from plant.services import quality, reports
from plant.services.state import forecasts, health, lots, records, timeline
from plant.services.state.quality import jobs
from plant.views.lookups import order_numbered
from plant.views.orders.papers import quality_of

NEAR_MS = 3_600_000
NEW_ATTEMPTS = (
    Change.Action.REBOOKED,
    Change.Action.NOT_STARTED,
    Change.Action.PASSED_OVER,
    Change.Action.REPAIRED,
    Change.Action.REPLANNED,
    Change.Action.RESTORED,
)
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
    prefetch_related_objects([order], "actuals__tank")
    steps = records.load_record(order)
    now_ms, plans = clock.now_ms(), list(order.plans.order_by("attempt"))
    place = forecasts.Lookup(now_ms).place(order)
    active = order.status != Order.Status.CANCELLED
    # Offer the In button only within an hour of the plan, or while the load is in the line or off plan.
    near = bool(order.plan and order.plan.start_ms - NEAR_MS <= now_ms <= order.plan.end_ms + NEAR_MS)
    near = not order.is_over if place and (place.step or place.off_plan) else near
    recorded = any(step.entry or step.exit for step in steps)
    context = {
        "line": order.line,
        "order": order,
        "steps": steps,
        "baths": timeline.bath_names(order.line),
        "place": place,
        "can_cancel": active and not order.is_over,
        "can_rebook": active and not order.has_started,
        "can_mark_not_started": active and order.plan and order.plan.start_ms <= now_ms and not recorded,
        "near": near,
        "started": order.has_started,
        "certificate": order.certificates.order_by("number").last() if order.is_over and not order.lot_id else None,
        "awaits_its_rack": order.progress == Progress.HELD_NO_RACK,
        "has_actuals": near or recorded,
        "hoists": {move.step: move.hoist.code for move in order.live_moves},
        **quality_of(order),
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
def lot(request: HttpRequest, pk: int) -> HttpResponse:
    lot = get_object_or_404(Lot.objects.select_related("line"), pk=pk)
    lookup = forecasts.Lookup()
    progress = lots.progress(lot, list(Order.objects.with_plan().filter(lot=lot).order_by("id")), lookup)
    job = jobs.of(lot)
    context = {
        "line": lot.line,
        "lot": lot,
        "progress": progress,
        "job": job,
        "added": {"orders": job.added},
        "certificate": (certificate := job.certificate),
        "out_of_date": certificate and quality.is_out_of_date(certificate, job),
        "found": {"orders": progress.orders},
        "places": {order.pk: lookup.place(order) for order in (*progress.orders, *job.added)},
        "queue": health.queue_health(line=lot.line),
    }
    return render(request, "orders/lot.html", context)


def _events(order: Order, plans: list[Plan]) -> list[Event]:
    """The order's history, newest first."""
    events, unlisted = [Event(order.created_at, order.created_by, _("Entered"))], deque(plans)
    attempt = 1

    def list_plans() -> None:
        # Order plans by attempt, not by time: the clocks of the web server and the worker may differ.
        while unlisted and unlisted[0].attempt <= attempt:
            plan = unlisted.popleft()
            events.append(Event(clock.from_ms(plan.booked_ms), "", _("Booked"), plan=plan))

    for change in order.changes.order_by("id"):
        list_plans()
        # A load restored in its tank gets its new plan from the next repair, so count only that repair.
        in_its_tank = change.action == change.Action.RESTORED and change.after
        attempt += change.action in NEW_ATTEMPTS and not in_its_tank
        detail = change.after or (change.before if change.action == change.Action.CLEARED else "")
        if change.action in (change.Action.REBOOKED, change.Action.CHANGED):
            detail = "\n".join(filter(None, (detail, _("Was: %(state)s") % {"state": change.before})))
        events.append(Event(change.at, change.actor, change.get_action_display(), detail, change.reason))
    list_plans()
    return events[::-1]


def _former_plans(plans: list[Plan]) -> list[tuple[Plan, list[Booking]]]:
    """The latest plans with released bookings, newest first, and those bookings."""
    rows = Booking.objects.filter(plan__in=plans[-FORMER_PLANS - 1 :], released_at__isnull=False).select_related(
        "tank", "bath"
    )
    released = sorted(rows, key=lambda row: row.step)
    pairs = [(plan, [row for row in released if row.plan_id == plan.pk]) for plan in reversed(plans)]
    return [(plan, own) for plan, own in pairs if own]
