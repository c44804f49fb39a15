"""The chart pages: the calendar of a line or of one tank, and the time-way diagram."""

from collections.abc import Callable
from typing import Any
from urllib.parse import urlencode

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import reverse
from django.utils.formats import date_format
from django.utils.translation import gettext as _

from plant.drawing.calendar import draw_calendar
from plant.drawing.chart_data import ChartData, Words
from plant.drawing.frame import COLOURS
from plant.drawing.timeway import HOIST_COLOURS, draw_timeway
from plant.models import Booking, Line, Order
from plant.roles import Role, requires
from plant.services.state import inputs, pictures, timeline, tracking
from plant.services.state.order_search import OrderFilter, find_orders
from plant.services.state.quality import trace
from plant.values import labels
from plant.views.lookups import address, line_named
from plant.views.planning.viewport import Viewport

MATCHES_LISTED = 8
BOOKINGS_LISTED = 300


@requires(Role.VIEWER)
def calendar(request: HttpRequest, code: str) -> HttpResponse:
    line = line_named(code)
    view = Viewport(request, line, default="4h")
    return _chart_page(request, line, view, "planning/calendar.html", lambda data: {"chart": draw_calendar(data)})


@requires(Role.VIEWER)
def tank(request: HttpRequest, code: str, pk: int) -> HttpResponse:
    line = line_named(code)
    tank = get_object_or_404(line.tanks.select_related("bath"), pk=pk)
    view = Viewport(request, line, default="8h")

    def draw(data: ChartData) -> dict[str, Any]:
        start_ms, end_ms = data.window.start_ms, data.window.end_ms
        since, until = (labels.typed(labels.local(ms, line.time_zone)) for ms in (start_ms, end_ms))
        rows = Booking.objects.of_loads_during(line, start_ms, end_ms).filter(end_ms__gte=start_ms, start_ms__lt=end_ms)
        # Filter by code: with the id, the database would scan the tank's whole history and not only the period.
        rows = rows.filter(tank__code=tank.code).select_related(
            "plan__order__revision__gamme", "plan__order__plan", "plan__order__line"
        )
        bookings = list(rows.defer("plan__order__revision__steps").order_by("start_ms")[: BOOKINGS_LISTED + 1])
        visits = trace.trace(line=line, tank=tank.code, start_ms=start_ms, end_ms=end_ms).visits
        ahead = _still_to_come(line, bookings, view.now_ms)
        return {
            "chart": draw_calendar(data, tank=tank.code),
            "tank": tank,
            "export_query": _export_query(data, tank=tank.code),
            "visits": visits[-BOOKINGS_LISTED:],
            "bookings": ahead[:BOOKINGS_LISTED],
            "more_bookings": max(len(bookings), len(visits)) > BOOKINGS_LISTED,
            "trace_url": address("quality-trace", code, where=f"tank {tank.code}", start=since, end=until),
            "outages": inputs.outages_after(line, view.now_ms).filter(tank=tank).order_by("start"),
        }

    return _chart_page(request, line, view, "planning/tank.html", draw)


def _still_to_come(line: Line, bookings: list[Booking], now_ms: int) -> list[Booking]:
    """Without those that their loads have reached, whenever and wherever that was."""
    reached = {place.order.pk: place.step - place.moving for place in tracking.survey([line], now_ms)}
    return [row for row in bookings if not row.plan.order.is_over and row.step > reached.get(row.plan.order_id, 0)]


@requires(Role.VIEWER)
def hoists(request: HttpRequest, code: str) -> HttpResponse:
    line = line_named(code)
    view = Viewport(request, line, default="1h", longest="8h")

    def draw(data: ChartData) -> dict[str, Any]:
        plans = (load.plan for load in data.loads)
        paths = timeline.hoist_paths(line, data.line, plans, data.window.start_ms, data.window.end_ms)
        legend = [(hoist, data.hoist_urls.get(hoist), index % HOIST_COLOURS) for index, hoist in enumerate(paths)]
        return {"chart": draw_timeway(data, paths) if paths else "", "hoists": legend}

    return _chart_page(request, line, view, "planning/hoists.html", draw)


def _chart_page(
    request: HttpRequest, line: Line, view: Viewport, template: str, draw: Callable[[ChartData], dict[str, Any]]
) -> HttpResponse:
    matches = find_orders(OrderFilter(line=line, text=view.text), most=MATCHES_LISTED) if view.text else None
    if view.show:
        return _go_to(request, view, timeline.summary_of(line, view.show))
    if "find" in request.GET:
        booked = [order for order in matches.orders if order.plan] if matches else []
        return _go_to(request, view, _best_match(booked, view)) if booked else redirect(view.url())
    data = _chart_data(line, view)
    selected = timeline.summary_of(line, view.order) if view.order else None
    context = {
        "line": line,
        "view": view,
        "wall": view.wall,
        "now": view.now_ms,
        "matches": matches,
        "selected": selected,
        "selected_colour": selected and selected.pk % COLOURS,
        "has_loads": bool(data.loads),
        "has_hoists": bool(data.hoist_urls),
        "export_query": _export_query(data),
        "nearest": timeline.nearest_loads(line, data.window.start_ms, data.window.end_ms),
    }
    return render(request, template, context | draw(data))


def _export_query(data: ChartData, **only: str) -> str:
    return "?" + urlencode({"start_ms": data.window.start_ms, "end_ms": data.window.end_ms, **only})


def _best_match(orders: list[Order], view: Viewport) -> Order:
    def distance(order: Order) -> tuple[bool, int]:
        start_ms = order.plan.start_ms if order.plan else 0
        return order.reference.casefold() != view.text.casefold(), abs(start_ms - view.now_ms)

    return min(orders, key=distance)


def _go_to(request: HttpRequest, view: Viewport, order: Order | None) -> HttpResponse:
    if order and order.plan:
        return redirect(view.url_fitting(order.plan.start_ms, order.plan.end_ms, order.pk))
    messages.warning(request, _("That order has no bookings on this line."))
    return redirect(view.url())


def _chart_data(line: Line, view: Viewport) -> ChartData:
    start_ms, end_ms = view.window.start_ms, view.window.end_ms
    loads = pictures.loads_during(line, start_ms, end_ms)
    text = view.text.casefold()
    return ChartData(
        line=timeline.layout_during(line, start_ms, end_ms),
        window=view.window,
        loads=loads,
        outages=[(inputs.solver_outage(row), row.reason) for row in timeline.outages_during(line, start_ms, end_ms)],
        bath_names=timeline.bath_names(line),
        now_ms=view.now_ms,
        selected=view.order,
        marked={load.key for load in loads if text and text in f"{load.reference}\n{load.detail}".casefold()},
        tank_urls={code: reverse("tank", args=[line.code, pk]) for pk, code in line.tanks.values_list("id", "code")},
        hoist_urls={code: reverse("hoist", args=[line.code, pk]) for pk, code in line.hoists.values_list("id", "code")},
        load_url=lambda pk: reverse("order", args=[pk]),
        words=Words(
            hoists=_("Hoists"),
            rail=_("Rail"),
            after_staying=_("after staying"),
            step=_("Step"),
            out_of_service=_("Out of service"),
            closed=_("Closed"),
            busy=_("Zoom in to see single loads"),
            loaded=_("Loaded"),
            empty=_("Empty travel"),
            making_way=_("Making way"),
            idle=_("Idle"),
            actual=_("Recorded time in the tank"),
            day=lambda day: date_format(day, "D j M"),
        ),
    )
