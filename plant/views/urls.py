from django.urls import URLPattern, URLResolver, include, path, register_converter
from django.urls.converters import IntConverter

from plant.views import (
    accounts,
    availability,
    charts,
    floor,
    home,
    order_actions,
    order_entry,
    order_list,
    order_pages,
    papers,
    readings,
    reports,
    selection,
    station,
)


class RowNumber(IntConverter):
    """No longer than a database's integer."""

    regex = "[0-9]{1,18}"


register_converter(RowNumber, "row")

line_pages = [
    path("", home.board, name="board"),
    path("station/", station.station, name="station"),
    path("stop/", floor.stop, name="stop"),
    path("repair/", floor.repair, name="repair"),
    path("replan/", floor.replan, name="replan"),
    path("calendar/", charts.calendar, name="calendar"),
    path("tanks/<row:pk>/", charts.tank, name="tank"),
    path("hoists/", charts.hoists, name="hoists"),
    path("hoists/<row:pk>/", charts.hoist, name="hoist"),
    path("orders/", order_list.orders, name="orders"),
    path("orders/new/", order_entry.new, name="order-new"),
    path("orders/quote/", order_entry.quote, name="order-quote"),
    path("orders/rebook-flagged/", order_actions.rebook_flagged, name="order-rebook-flagged"),
    path("orders/cancel/", selection.cancel, name="order-cancel-many"),
    path("orders/correct/", selection.correct, name="order-correct"),
    path("orders/restore/", selection.restore, name="order-restore"),
    path("orders/travellers/", papers.travellers, name="order-travellers"),
    path("orders/records/", papers.load_records, name="order-records"),
    path("availability/", availability.availability, name="availability"),
    path("outages/new/", availability.add_outage, name="outage-new"),
    path("outages/<row:pk>/end/", availability.end_outage, name="outage-end"),
    path("closures/new/", availability.add_closure, name="closure-new"),
    path("closures/<row:pk>/remove/", availability.remove_closure, name="closure-remove"),
    path("hours/", availability.hours, name="hours"),
    path("report/", reports.report, name="report"),
    path("report/<slug:name>.<slug:format>", reports.report, name="report-table"),
    path("history/", reports.history, name="history"),
]
pages_of_an_order = [
    path("", order_pages.order, name="order"),
    path("why/", order_pages.why, name="order-why"),
    path("record/", papers.record, name="order-record"),
    path("cancel/", order_actions.cancel, name="order-cancel"),
    path("rebook/", order_actions.rebook, name="order-rebook"),
    path("remove/", order_actions.remove, name="order-remove"),
    path("not-started/", order_actions.not_started, name="order-not-started"),
    path("actual/", order_actions.actual, name="order-actual"),
]
urlpatterns: list[URLPattern | URLResolver] = [
    path("", home.home, name="home"),
    path("find/", order_list.find, name="find"),
    path("read/", readings.read, name="read"),
    path("lots/<row:pk>/", order_pages.lot, name="lot"),
    path("login/", accounts.sign_in, name="login"),
    path("logout/", accounts.sign_out, name="logout"),
    path("password/", accounts.password, name="password"),
    path("lines/<slug:code>/", include(line_pages)),
    path("orders/<row:pk>/", include(pages_of_an_order)),
    path("", include("plant.views.imports")),
    path("", include("plant.views.exports")),
    path("", include("plant.views.studies")),
    path("", include("plant.views.paces")),
]
