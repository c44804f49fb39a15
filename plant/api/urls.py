from django.urls import URLPattern, URLResolver, include, path, re_path
from drf_spectacular.views import SpectacularAPIView, SpectacularSwaggerSplitView
from rest_framework.routers import SimpleRouter

from plant.api import errors
from plant.api.orders import lots, orders
from plant.api.planning import bookings
from plant.api.setup import availability, equipment, lines
from plant.roles import Role, requires

router = SimpleRouter()
for prefix, viewset in {
    "orders": orders.OrderViewSet,
    "lots": lots.LotViewSet,
    "bookings": bookings.BookingViewSet,
    "moves": bookings.MoveViewSet,
    "lines": lines.LineViewSet,
    "baths": equipment.BathViewSet,
    "tanks": equipment.TankViewSet,
    "hoists": equipment.HoistViewSet,
    "gammes": equipment.GammeViewSet,
    "changes": equipment.ChangeViewSet,
    "outages": availability.OutageViewSet,
    "closures": availability.ClosureViewSet,
}.items():
    router.register(prefix, viewset, basename=f"api-{prefix}")

docs_page = SpectacularSwaggerSplitView.as_view(url_name="api-schema", template_name="api_docs.html")

urlpatterns: list[URLPattern | URLResolver] = [
    path("", include(router.urls)),
    path("quotes/", orders.QuoteView.as_view(), name="api-quotes"),
    path("schema/", SpectacularAPIView.as_view(), name="api-schema"),
    path("docs/", requires(Role.VIEWER)(docs_page), name="api-docs"),
    path("", include("plant.api.imports.files")),
    path("", include("plant.api.studies.studies")),
    path("", include("plant.api.reports.reports")),
    path("", include("plant.api.floor.repairs")),
    re_path("", errors.no_such_route),
]
