"""Orders, bookings, moves and changes, to be looked at. They are acted on in the pages and the API."""

from typing import Any

from django.contrib import admin
from django.db import models
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from plant.admin.base import ReadOnlyAdmin, column, link
from plant.clock import from_ms
from plant.models import Booking, Change, Move, Order
from plant.values.labels import wall_time


@admin.register(Order)
class OrderAdmin(ReadOnlyAdmin):
    list_display: Any = ["reference", "line", "gamme", "status", "start", "end", "conflict", "page"]
    list_filter = ["line", "status"]
    list_select_related = ["line", "revision__gamme", "plan"]
    search_fields = ["reference", "customer", "part"]
    fields = [
        *list_display,
        "reason",
        "earliest",
        "latest",
        "wanted",
        "priority",
        "lot",
        "customer",
        "part",
        "quantity",
        "note",
        "created_by",
        "entered",
    ]
    page = link(_("page"), "order", lambda order: order.pk, lambda order: _("Route and actions"))
    conflict = column(_("conflict"), lambda order: order.conflict)
    gamme = column(_("gamme"), lambda order: f"{order.revision.gamme} ({order.revision})")
    start = column(_("start"), lambda order: wall_time(order.plan and from_ms(order.plan.start_ms), order.line.zone))
    end = column(_("end"), lambda order: wall_time(order.plan and from_ms(order.plan.end_ms), order.line.zone))
    earliest = column(_("not before"), lambda order: wall_time(order.not_before, order.line.zone))
    latest = column(_("deadline"), lambda order: wall_time(order.deadline, order.line.zone))
    wanted = column(_("wanted by"), lambda order: wall_time(order.wanted_by, order.line.zone))
    entered = column(_("entered at"), lambda order: wall_time(order.created_at, order.line.zone))


class PlannedAdmin(ReadOnlyAdmin):
    list_filter = ["plan__line", ("released_at", admin.EmptyFieldListFilter)]
    search_fields = ["plan__order__reference"]
    order = link(_("order"), "order", lambda row: row.plan.order_id, lambda row: row.plan.order)
    line = column(_("line"), lambda row: row.plan.line)
    start = column(_("start"), lambda row: wall_time(from_ms(row.start_ms), row.plan.line.zone))
    end = column(_("end"), lambda row: wall_time(from_ms(row.end_ms), row.plan.line.zone))
    released = column(_("released at"), lambda row: wall_time(row.released_at, row.plan.line.zone))

    def get_queryset(self, request: HttpRequest) -> models.QuerySet[Any]:
        return super().get_queryset(request).select_related("plan__order", "plan__line", *self.related)

    related: tuple[str, ...] = ()


@admin.register(Booking)
class BookingAdmin(PlannedAdmin):
    list_display: Any = ["step", "order", "line", "bath", "tank", "start", "end", "released"]
    related = ("bath", "tank")


@admin.register(Move)
class MoveAdmin(PlannedAdmin):
    list_display: Any = ["step", "order", "line", "hoist", "from_tank", "to_tank", "start", "end", "released"]
    related = ("hoist", "from_tank", "to_tank")


@admin.register(Change)
class ChangeAdmin(ReadOnlyAdmin):
    list_display: Any = ["when", "line", "actor", "action", "subject", "before", "after", "reason"]
    list_filter = ["line", "action"]
    list_select_related = ["line"]
    search_fields = ["subject", "actor"]
    when = column(_("when"), lambda change: wall_time(change.at, change.line.zone))
