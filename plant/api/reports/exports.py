"""Downloads: a line's tables, its line file, and the import templates."""

from typing import Any

from django.http import HttpResponseBase
from django.urls import path
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.views import APIView

from plant import clock, limits
from plant.api.base import read
from plant.api.fields import Input, Instant, LineCode, Text
from plant.edge import downloads
from plant.files.writers import CSV_TYPE, XLSX_TYPE
from plant.models import Order
from plant.services import reports
from plant.services.state import order_search


class LineExportQuery(Input):
    line = LineCode()
    format = serializers.ChoiceField(downloads.LINE_FORMATS, default="json")


class TableQuery(Input):
    line = LineCode()
    format = serializers.ChoiceField(downloads.TABLE_FORMATS, default="csv")
    delimiter = serializers.ChoiceField(
        list(downloads.DELIMITERS), default="comma", help_text="With semicolons, numbers use a decimal comma."
    )
    status = serializers.ChoiceField(
        [*Order.Status.values, *Order.Stage.values, order_search.UNFINISHED, order_search.FLAGGED, order_search.LATE],
        required=False,
    )
    quality = serializers.ChoiceField(Order.Quality.choices, required=False)
    gamme = Text(required=False)
    q = Text(limits.NAME, required=False, source="text", help_text="Searches reference, customer, part and note.")
    ends_after = Instant(required=False, source="start_ms")
    starts_before = Instant(required=False, source="end_ms")
    tank = Text(required=False, help_text="For bookings and moves.")
    hoist = Text(required=False, help_text="For moves.")


class DownloadView(APIView):
    def perform_content_negotiation(self, request: Request, force: bool = False) -> Any:
        """Ignores the Accept header, so a client that accepts only CSV gets the file. Errors are still JSON."""
        return super().perform_content_negotiation(request, force=True)


def files(*media_types: str) -> dict[tuple[int, str], Any]:
    return {(200, kind): OpenApiTypes.OBJECT if "json" in kind else OpenApiTypes.BINARY for kind in media_types}


class TableView(DownloadView):
    @extend_schema(parameters=[TableQuery], responses=files(CSV_TYPE, XLSX_TYPE))
    def get(self, request: Request, table: str) -> HttpResponseBase:
        """Exports a line's orders, live bookings, live moves or load records, oldest first, in its time zone."""
        values = read(TableQuery, request.query_params.dict())
        format, delimiter = values.pop("format"), values.pop("delimiter")
        tank, hoist = values.pop("tank", ""), values.pop("hoist", "")
        values |= {edge: clock.to_ms(values[edge]) for edge in ("start_ms", "end_ms") if edge in values}
        selection = reports.Selection(order_search.OrderFilter(**values), tank, hoist)
        sheet = reports.table(name=table, selection=selection)
        return downloads.table_download(sheet, f"{values['line'].code}-{table}", format, delimiter)


class LineExportView(DownloadView):
    @extend_schema(parameters=[LineExportQuery], responses=files("application/json", XLSX_TYPE))
    def get(self, request: Request) -> HttpResponseBase:
        """Exports the line as a line file. Importing that file gives the same line."""
        values = read(LineExportQuery, request.query_params.dict())
        return downloads.line_download(reports.line_file(values["line"]), values["format"])


class TemplateView(DownloadView):
    @extend_schema(responses=files(XLSX_TYPE))
    def get(self, request: Request, name: str) -> HttpResponseBase:
        """A workbook to fill in and import."""
        return downloads.template_download(name)


urlpatterns = [
    path("exports/line/", LineExportView.as_view(), name="api-export-line"),
    *(path(f"exports/{t}/", TableView.as_view(), {"table": t}, name=f"api-export-{t}") for t in reports.TABLES),
    *(
        path(f"templates/{n}/", TemplateView.as_view(), {"name": n}, name=f"api-template-{n}")
        for n in downloads.TEMPLATES
    ),
]
