from django.contrib import admin
from django.urls import include, path

from plant.demo import upsets
from plant.edge import monitoring

urlpatterns = [
    path("healthz", monitoring.healthz, name="healthz"),
    path("readyz", monitoring.readyz, name="readyz"),
    path("metrics", monitoring.metrics, name="metrics"),
    path("admin/", admin.site.urls),
    path("api/v1/", include("plant.api.urls")),
    path("lines/<slug:code>/hoists/<int:pk>/stall/", upsets.stall, name="demo-stall"),
    path("", include("plant.views.urls")),
]

handler400 = "plant.edge.error_handlers.bad_request"
handler500 = "plant.edge.error_handlers.server_error"
