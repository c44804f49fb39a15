"""Imports and exports."""

from typing import Any

from django.core.files.uploadedfile import UploadedFile
from django.http import HttpResponseBase
from django.urls import path
from drf_spectacular.types import OpenApiTypes
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from plant import clock, limits
from plant.api.base import actor, read
from plant.api.errors import OrderHitSerializer, ProblemSerializer
from plant.api.fields import Input, Instant, LineCode, Text
from plant.edge import downloads
from plant.files import FileRefused, Source, options_from
from plant.files.writers import CSV_TYPE, XLSX_TYPE
from plant.models import Order
from plant.roles import Role
from plant.services import imports, reports
from plant.services.state import order_search
from plant.values.times import DATE_ORDERS


class ImportInput(Input):
    preview = serializers.BooleanField(default=False, help_text="Say what would happen, and change nothing.")
    date_order = serializers.ChoiceField(DATE_ORDERS, required=False, help_text="How to read a date like 07/01/2030.")
    encoding = Text(required=False, help_text="Of text that is neither Unicode nor Windows-1252, such as cp850.")
    column = serializers.ListField(
        child=Text(3 * limits.NAME),
        required=False,
        max_length=limits.COLUMNS,
        help_text="Each HEADING=FIELD, HEADING=FIELD:UNIT or HEADING=ignore. Remembered for these headings.",
    )
    accept = serializers.ListField(
        child=Text(limits.NAME),
        required=False,
        max_length=limits.TANKS,
        help_text="Each a `doubt` of an error, or all.",
    )


class OrdersImportInput(ImportInput):
    line = LineCode()
    file = serializers.FileField(help_text="A workbook or CSV.")
    sheet = Text(required=False, help_text="Where several sheets hold orders.")


class LineImportInput(ImportInput):
    file = serializers.ListField(
        child=serializers.FileField(), min_length=1, help_text="JSON, a workbook, or CSV tables, loose or zipped."
    )
    code = Text(required=False, help_text="In place of the file's.")
    time_zone = Text(required=False, help_text="In place of the file's.")
    lift = Text(required=False, help_text="In place of the file's.")
    lower = Text(required=False, help_text="In place of the file's.")
    speed = Text(required=False, help_text="In place of the file's.")
    table = serializers.ListField(
        child=Text(2 * limits.NAME),
        required=False,
        max_length=limits.SHEETS,
        help_text="Each NAME=KIND or NAME=ignore.",
    )
    confirm = serializers.BooleanField(default=False, help_text="Needed where booked orders would be flagged.")


class ColumnReadSerializer(serializers.Serializer[Any]):
    name = serializers.CharField()
    samples = serializers.ListField(child=serializers.CharField(allow_blank=True))
    field = serializers.CharField(allow_blank=True, help_text="Blank where it is not read.")
    unit = serializers.CharField(allow_blank=True)
    question = serializers.CharField(allow_blank=True)


class TableReadSerializer(serializers.Serializer[Any]):
    table = serializers.CharField(allow_blank=True)
    kind = serializers.CharField(allow_blank=True, help_text="Blank where it is not read.")
    question = serializers.CharField(allow_blank=True)
    columns = ColumnReadSerializer(many=True)


class OrdersImportSerializer(serializers.Serializer[Any]):
    created = serializers.IntegerField()
    skipped = serializers.IntegerField(help_text="Rows whose order was already there.")
    notices = serializers.ListField(child=serializers.CharField(), help_text="What was assumed or ignored.")
    readings = TableReadSerializer(many=True, required=False, help_text="In a preview: how each column is read.")


class ImportedChangeSerializer(serializers.Serializer[Any]):
    action = serializers.CharField(help_text="added, changed or removed.")
    subject = serializers.CharField()
    before = serializers.CharField(allow_blank=True)
    after = serializers.CharField(allow_blank=True)


class LineImportSerializer(serializers.Serializer[Any]):
    line = serializers.CharField()
    created = serializers.BooleanField()
    changes = ImportedChangeSerializer(many=True)
    unchanged = serializers.IntegerField(help_text="Baths, tanks, hoists and gammes that needed no change.")
    orders_hit = OrderHitSerializer(many=True)
    warnings = serializers.ListField(child=serializers.CharField(), help_text="What the set-up puts at risk.")
    notices = serializers.ListField(child=serializers.CharField(), help_text="What was assumed or ignored.")
    readings = TableReadSerializer(many=True, required=False, help_text="In a preview: how each column is read.")


class FileProblemSerializer(ProblemSerializer):
    table = serializers.CharField(required=False, allow_blank=True, help_text="A sheet, a file, or a path into JSON.")
    row = serializers.IntegerField(required=False, allow_null=True)
    column = serializers.CharField(required=False, allow_blank=True)
    doubt = serializers.CharField(required=False, help_text="What to send as `accept` if the file is right.")


class FileErrorSerializer(serializers.Serializer[Any]):
    errors = FileProblemSerializer(many=True)  # type: ignore[assignment]


class ImportView(APIView):
    parser_classes = [MultiPartParser]
    takes_files = True

    def handle_exception(self, exc: Exception) -> Response:
        if not isinstance(exc, FileRefused):
            return super().handle_exception(exc)
        errors = [
            {
                "field": p.option or "file",
                "code": "needs_option" if p.option else "invalid",
                "message": str(p),
                "table": p.table,
                "row": p.row,
                "column": p.column,
            }
            | ({"doubt": p.doubt} if p.doubt else {})
            for p in exc.problems
        ]
        return Response(FileErrorSerializer({"errors": errors}).data, status=400)


def _source(upload: UploadedFile) -> Source:
    return Source(upload.name or "", upload.read(limits.FILE_BYTES + 1))


class OrdersImportView(ImportView):
    write_role = Role.OPERATOR

    @extend_schema(
        request=OrdersImportInput,
        responses={202: OrdersImportSerializer, 200: OrdersImportSerializer, 400: FileErrorSerializer},
    )
    def post(self, request: Request) -> Response:
        """Accepts a file's orders, all or none (202). A preview, or a file whose orders are all there, answers 200."""
        values = read(OrdersImportInput, request.data)
        with imports.reading():
            done = imports.import_orders(
                line=values["line"],
                file=_source(values["file"]),
                actor=actor(request),
                options=options_from(values),
                preview=values["preview"],
            )
        body = {"created": len(done.created), "skipped": len(done.skipped), "notices": done.notices}
        if values["preview"]:
            body["readings"] = imports.describe_readings(done.readings)
        return Response(body, status=202 if done.created and not values["preview"] else 200)


class LineImportView(ImportView):
    @extend_schema(
        request=LineImportInput,
        responses={201: LineImportSerializer, 200: LineImportSerializer, 400: FileErrorSerializer},
    )
    def post(self, request: Request) -> Response:
        """Creates a line (201) or changes what differs (200), wholly or not at all."""
        values = read(LineImportInput, request.data)
        with imports.reading():
            source = imports.read_line(*map(_source, values["file"]), options=options_from(values))
            done = imports.import_line(
                source=source, actor=actor(request), confirm=values["confirm"], preview=values["preview"]
            )
        body = LineImportSerializer(imports.describe_line_import(done, source if values["preview"] else None)).data
        return Response(body, status=201 if done.created and not values["preview"] else 200)


class LineExportQuery(Input):
    line = LineCode()
    format = serializers.ChoiceField(downloads.LINE_FORMATS, default="json")


class TableQuery(Input):
    line = LineCode()
    format = serializers.ChoiceField(downloads.TABLE_FORMATS, default="csv")
    delimiter = serializers.ChoiceField(
        list(downloads.DELIMITERS), default="comma", help_text="Semicolons go with decimal commas."
    )
    status = serializers.ChoiceField(
        [*Order.Status.values, *Order.Stage.values, order_search.UNFINISHED, order_search.FLAGGED, order_search.LATE],
        required=False,
    )
    gamme = Text(required=False)
    q = Text(limits.NAME, required=False, source="text", help_text="Found in the reference, customer, part or note.")
    ends_after = Instant(required=False, source="start_ms")
    starts_before = Instant(required=False, source="end_ms")
    tank = Text(required=False, help_text="For bookings and moves.")
    hoist = Text(required=False, help_text="For moves.")


class DownloadView(APIView):
    def perform_content_negotiation(self, request: Request, force: bool = False) -> Any:
        """A client that accepts only CSV is served, and still gets its errors as JSON."""
        return super().perform_content_negotiation(request, force=True)


def _files(*media_types: str) -> dict[tuple[int, str], Any]:
    return {(200, kind): OpenApiTypes.OBJECT if "json" in kind else OpenApiTypes.BINARY for kind in media_types}


class TableView(DownloadView):
    @extend_schema(parameters=[TableQuery], responses=_files(CSV_TYPE, XLSX_TYPE))
    def get(self, request: Request, table: str) -> HttpResponseBase:
        """A line's orders, live bookings, live moves or load records, oldest order first, on the line's clock."""
        values = read(TableQuery, request.query_params.dict())
        format, delimiter = values.pop("format"), values.pop("delimiter")
        tank, hoist = values.pop("tank", ""), values.pop("hoist", "")
        values |= {edge: clock.to_ms(values[edge]) for edge in ("start_ms", "end_ms") if edge in values}
        selection = reports.Selection(order_search.OrderFilter(**values), tank, hoist)
        sheet = reports.table(name=table, selection=selection)
        return downloads.table_download(sheet, f"{values['line'].code}-{table}", format, delimiter)


class LineExportView(DownloadView):
    @extend_schema(parameters=[LineExportQuery], responses=_files("application/json", XLSX_TYPE))
    def get(self, request: Request) -> HttpResponseBase:
        """The line as a file that imports back to the same line."""
        values = read(LineExportQuery, request.query_params.dict())
        return downloads.line_download(reports.line_file(values["line"]), values["format"])


class TemplateView(DownloadView):
    @extend_schema(responses=_files(XLSX_TYPE))
    def get(self, request: Request, name: str) -> HttpResponseBase:
        """A workbook to fill in and import."""
        return downloads.template_download(name)


urlpatterns = [
    path("imports/orders/", OrdersImportView.as_view(), name="api-import-orders"),
    path("imports/line/", LineImportView.as_view(), name="api-import-line"),
    path("exports/line/", LineExportView.as_view(), name="api-export-line"),
    *(path(f"exports/{t}/", TableView.as_view(), {"table": t}, name=f"api-export-{t}") for t in reports.TABLES),
    *(
        path(f"templates/{n}/", TemplateView.as_view(), {"name": n}, name=f"api-template-{n}")
        for n in downloads.TEMPLATES
    ),
]
