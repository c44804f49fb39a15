from django.urls import URLPattern, URLResolver, include, path, re_path
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerSplitView
from rest_framework.routers import SimpleRouter

from plant.api import errors
from plant.api.alarms.views import AlarmViewSet
from plant.api.orders.lots import LotViewSet
from plant.api.orders.views import OrderViewSet, QuoteView
from plant.api.planning import bookings
from plant.api.quality.certificates import CertificateViewSet
from plant.api.reports import history
from plant.api.setup import availability, equipment, lines
from plant.roles import Role, requires

router = SimpleRouter()
for prefix, viewset in {
    "orders": OrderViewSet,
    "lots": LotViewSet,
    "bookings": bookings.BookingViewSet,
    "moves": bookings.MoveViewSet,
    "lines": lines.LineViewSet,
    "baths": equipment.BathViewSet,
    "tanks": equipment.TankViewSet,
    "hoists": equipment.HoistViewSet,
    "gammes": equipment.GammeViewSet,
    "changes": history.ChangeViewSet,
    "alarms": AlarmViewSet,
    "certificates": CertificateViewSet,
    "outages": availability.OutageViewSet,
    "closures": availability.ClosureViewSet,
}.items():
    router.register(prefix, viewset, basename=f"api-{prefix}")

docs_page = SpectacularSwaggerSplitView.as_view(url_name="api-schema", template_name="api_docs.html")

urlpatterns: list[URLPattern | URLResolver] = [
    path("", include(router.urls)),
    path("quotes/", QuoteView.as_view(), name="api-quotes"),
    path("schema/", SpectacularAPIView.as_view(), name="api-schema"),
    path("docs/", requires(Role.VIEWER)(docs_page), name="api-docs"),
    path("", include("plant.api.floor.board")),
    path("", include("plant.api.floor.dispatch")),
    path("", include("plant.api.floor.repairs")),
    path("", include("plant.api.imports.uploads")),
    path("", include("plant.api.link.views")),
    path("", include("plant.api.orders.delays")),
    path("", include("plant.api.planning.hoist_paths")),
    path("", include("plant.api.quality.trace")),
    path("", include("plant.api.reports.exports")),
    path("", include("plant.api.reports.report")),
    path("", include("plant.api.studies.paces")),
    path("", include("plant.api.studies.what_if")),
    re_path("", errors.no_such_route),
]
