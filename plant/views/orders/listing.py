"""A line's orders, and the search over all lines."""

from datetime import timedelta
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.translation import gettext_lazy as _

from plant import clock, limits
from plant.drawing.window import day_start
from plant.models import Line, Lot, Order
from plant.roles import Role, requires
from plant.services.state import forecasts, health, station
from plant.services.state.order_search import FLAGGED, LATE, SORTS, UNFINISHED, OrderFilter, find_orders, sorted_orders
from plant.views.forms import DayField, IdField, LineForm, TextField
from plant.views.lookups import line_named

STATUSES = [
    ("", _("Any status")),
    (UNFINISHED, _("Booked, not finished")),
    (LATE, _("Will be late")),
    (FLAGGED, _("Flagged")),
    *Order.Stage.choices,
    *Order.Status.choices,
]
EXPORTS = [("orders", _("Orders")), ("bookings", _("Bookings")), ("moves", _("Moves")), ("records", _("Load records"))]


class SearchForm(forms.Form):
    q = TextField(required=False)
    before = IdField()


class FilterForm(SearchForm, LineForm):
    status = forms.ChoiceField(choices=STATUSES, required=False)
    quality = forms.ChoiceField(choices=[("", _("Any quality")), *Order.Quality.choices], required=False)
    gamme = TextField(limits.CODE, required=False)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.fields["quality"].widget.attrs |= {"aria-label": _("Quality"), "data-submit": True}
        self.fields |= {"from": DayField(), "to": DayField()}

    def filter(self) -> OrderFilter:
        """The filter made from the valid fields. The period includes its first and last day."""
        self.is_valid()
        given, zone = self.cleaned_data, self.line.time_zone
        first, last = given.get("from"), given.get("to")
        return OrderFilter(
            line=self.line,
            status=given.get("status", ""),
            quality=given.get("quality", ""),
            gamme=given.get("gamme", ""),
            text=given.get("q", ""),
            start_ms=day_start(first, zone) if first else None,
            end_ms=day_start(last + timedelta(days=1), zone) if last else None,
        )


class ListForm(FilterForm):
    sort = forms.ChoiceField(choices=[(sign + key, key) for key in SORTS for sign in ("", "-")], required=False)
    skip = IdField()


@requires(Role.VIEWER)
def orders(request: HttpRequest, code: str) -> HttpResponse:
    line = line_named(code)
    form = ListForm(request.GET, line=line)
    wanted, given = form.filter(), form.cleaned_data
    if sort := given.get("sort"):
        found = sorted_orders(wanted, sort, skip=given.get("skip") or 0)
    else:
        found = find_orders(wanted, before=given.get("before"))
    context = {
        "line": line,
        "form": form,
        "wanted": wanted,
        "filtered": wanted != OrderFilter(line=line),
        "found": found,
        "sort": sort,
        "gammes": line.gammes.order_by("code").values_list("code", flat=True),
        "statuses": STATUSES,
        "tables": EXPORTS,
        "places": forecasts.Lookup().near([line]),
        "queue": health.queue_health(line=line),
        "now": clock.now_ms(),
    }
    return render(request, "orders/list.html", context)


@requires(Role.VIEWER)
def find(request: HttpRequest) -> HttpResponse:
    form = SearchForm(request.GET)
    form.is_valid()
    text, before = form.cleaned_data.get("q", ""), form.cleaned_data.get("before")
    found = find_orders(OrderFilter(text=text), before=before) if text else None
    named = [order for order in found.orders if order.reference.casefold() == text.casefold()] if found else []
    named = named or [*filter(None, [station.by_scan_code(text)])]
    lots = list(Lot.objects.filter(line__in=Line.objects.all(), reference__in={text, text.upper()})[:2])
    if len(named) + len(lots) == 1 and not before:
        return redirect("order", named[0].pk) if named else redirect("lot", lots[0].pk)
    places = forecasts.Lookup().near({order.line for order in found.orders}) if found else {}
    return render(request, "orders/find.html", {"form": form, "text": text, "found": found, "places": places})
