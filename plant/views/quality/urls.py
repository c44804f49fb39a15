from django.urls import include, path

from plant.views.quality import certificates, decisions, overview, revisions, trace

line_pages = [
    path("quality/", overview.overview, name="quality"),
    path("quality/hold/", decisions.hold, name="quality-hold"),
    path("quality/decide/", decisions.decide, name="quality-decide"),
    path("quality/trace/", trace.trace, name="quality-trace"),
    path("quality/trace/hold/", trace.hold_all, name="quality-trace-hold"),
    path("quality/trace.<slug:format>", trace.trace, name="quality-trace-table"),
    path("revisions/<row:pk>/", revisions.revision, name="revision"),
]
urlpatterns = [
    path("lines/<slug:code>/", include(line_pages)),
    path("orders/<row:pk>/decisions/<row:number>/take-back/", decisions.take_back, name="order-take-back"),
    path("orders/<row:pk>/bake/", decisions.bake, name="order-bake"),
    path("orders/<row:pk>/certificate/", certificates.issue, {"of": "order"}, name="order-certificate"),
    path("lots/<row:pk>/certificate/", certificates.issue, {"of": "lot"}, name="lot-certificate"),
    path("lots/<row:pk>/make-up/", decisions.make_up, name="lot-make-up"),
    path("certificates/<row:pk>/", certificates.certificate, name="certificate"),
]
