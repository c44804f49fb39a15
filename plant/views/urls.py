from django.urls import URLPattern, URLResolver, include, path, register_converter
from django.urls.converters import IntConverter

from plant.views import accounts, typed_values
from plant.views.floor import actuals, board, hoist, repairs, station
from plant.views.orders import actions, detail, entry, listing, papers, selection
from plant.views.planning import charts
from plant.views.reports import history, report
from plant.views.setup import availability


class RowNumber(IntConverter):
    """No longer than a database's integer."""

    regex = "[0-9]{1,18}"


register_converter(RowNumber, "row")

line_pages = [
    path("", board.board, name="board"),
    path("station/", station.station, name="station"),
    path("stop/", repairs.stop, name="stop"),
    path("repair/", repairs.repair, name="repair"),
    path("replan/", repairs.replan, name="replan"),
    path("calendar/", charts.calendar, name="calendar"),
    path("tanks/<row:pk>/", charts.tank, name="tank"),
    path("hoists/", charts.hoists, name="hoists"),
    path("hoists/<row:pk>/", hoist.hoist, name="hoist"),
    path("orders/", listing.orders, name="orders"),
    path("orders/new/", entry.new, name="order-new"),
    path("orders/quote/", entry.quote, name="order-quote"),
    path("orders/rebook-flagged/", actions.rebook_flagged, name="order-rebook-flagged"),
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
    path("report/", report.report, name="report"),
    path("report/<slug:name>.<slug:format>", report.report, name="report-table"),
    path("history/", history.history, name="history"),
]
order_pages = [
    path("", detail.order, name="order"),
    path("why/", detail.why, name="order-why"),
    path("record/", papers.record, name="order-record"),
    path("cancel/", actions.cancel, name="order-cancel"),
    path("rebook/", actions.rebook, name="order-rebook"),
    path("remove/", actions.remove, name="order-remove"),
    path("not-started/", actions.not_started, name="order-not-started"),
    path("rack-there/", actions.rack_there, name="order-rack-there"),
    path("actual/", actuals.actual, name="order-actual"),
]
urlpatterns: list[URLPattern | URLResolver] = [
    path("", board.home, name="home"),
    path("find/", listing.find, name="find"),
    path("read/", typed_values.read, name="read"),
    path("lots/<row:pk>/", detail.lot, name="lot"),
    path("login/", accounts.sign_in, name="login"),
    path("logout/", accounts.sign_out, name="logout"),
    path("password/", accounts.password, name="password"),
    path("lines/<slug:code>/", include(line_pages)),
    path("orders/<row:pk>/", include(order_pages)),
    path("", include("plant.views.alarms.pages")),
    path("", include("plant.views.floor.better_order")),
    path("", include("plant.views.imports.uploads")),
    path("", include("plant.views.link.pages")),
    path("", include("plant.views.quality.urls")),
    path("", include("plant.views.reports.exports")),
    path("", include("plant.views.studies.what_if")),
    path("", include("plant.views.studies.paces")),
]
