"""Importing a line or its orders from uploaded files."""

from datetime import datetime
from typing import Any

from django.core.files.uploadedfile import UploadedFile
from django.urls import include, path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.parsers import MultiPartParser
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from plant import clock, limits
from plant.api.access import acts_as
from plant.api.base import actor, read
from plant.api.errors import OrderHitSerializer, ProblemSerializer
from plant.api.fields import Input, LineCode, Text
from plant.files import FileRefused, Source, options_from
from plant.roles import Role
from plant.services import imports
from plant.services.imports import order_files
from plant.values.times import DATE_ORDERS


class ImportInput(Input):
    preview = serializers.BooleanField(default=False, help_text="Show the result without saving anything.")
    date_order = serializers.ChoiceField(DATE_ORDERS, required=False, help_text="How to read a date like 07/01/2030.")
    encoding = Text(required=False, help_text="The text encoding, such as cp850, if not Unicode or Windows-1252.")
    column = serializers.ListField(
        child=Text(3 * limits.NAME),
        required=False,
        max_length=limits.COLUMNS,
        help_text="Maps a column: HEADING=FIELD, HEADING=FIELD:UNIT or HEADING=ignore. Saved for later files.",
    )
    accept = serializers.ListField(
        child=Text(limits.NAME),
        required=False,
        max_length=limits.TANKS,
        help_text="Accepts unusual values. Send the `doubt` of each error, or `all`.",
    )


class OrdersImportInput(ImportInput):
    line = LineCode()
    file = serializers.FileField(help_text="A workbook or CSV.")
    sheet = Text(required=False, help_text="The sheet to read, if several sheets hold orders.")
    profile = Text(required=False, help_text="The source's profile. By default it is found by the file's headings.")
    strict = serializers.BooleanField(default=False, help_text="Ask about every unknown column and value.")
    value = serializers.ListField(
        child=Text(3 * limits.NAME),
        required=False,
        max_length=limits.COLUMNS,
        help_text="What a status, line or priority means: VALUE=enter, VALUE=skip or VALUE=NUMBER. Saved.",
    )
    first_row = serializers.IntegerField(required=False, min_value=1, help_text="The row where the data starts.")
    hidden_rows = serializers.ChoiceField(("enter", "skip"), required=False, help_text="What to do with hidden rows.")
    changes = serializers.ChoiceField(imports.ON_CHANGES, required=False, help_text="What to do with changed rows.")
    take = serializers.ListField(
        child=Text(limits.REFERENCE),
        required=False,
        max_length=limits.LOADS,
        help_text="The reference of a row whose change is taken, even if its load has started.",
    )
    respelt = serializers.ListField(
        child=Text(limits.NAME),
        required=False,
        max_length=limits.LOADS,
        help_text="For references that differ from stored ones in zeros or case: same or new, or REFERENCE=same.",
    )


class LineImportInput(ImportInput):
    file = serializers.ListField(
        child=serializers.FileField(), min_length=1, help_text="JSON, a workbook, or CSV tables, loose or zipped."
    )
    code = Text(required=False, help_text="Overrides the value in the file.")
    time_zone = Text(required=False, help_text="Overrides the value in the file.")
    lift = Text(required=False, help_text="Overrides the value in the file.")
    lower = Text(required=False, help_text="Overrides the value in the file.")
    speed = Text(required=False, help_text="Overrides the value in the file.")
    table = serializers.ListField(
        child=Text(2 * limits.NAME),
        required=False,
        max_length=limits.SHEETS,
        help_text="Says what a sheet or CSV file holds: NAME=KIND or NAME=ignore.",
    )
    confirm = serializers.BooleanField(default=False, help_text="Required if booked orders would be flagged.")
    reason = Text(limits.REASON, required=False, allow_blank=True, help_text="Why the line changes, for its history.")


class ValueReadSerializer(serializers.Serializer[Any]):
    text = serializers.CharField()
    rows = serializers.IntegerField()
    answer = serializers.CharField(allow_blank=True, help_text="enter, skip or a priority.")


class ColumnReadSerializer(serializers.Serializer[Any]):
    name = serializers.CharField()
    samples = serializers.ListField(child=serializers.CharField(allow_blank=True))
    field = serializers.CharField(allow_blank=True, help_text="Blank if ignored.")
    unit = serializers.CharField(allow_blank=True)
    question = serializers.CharField(allow_blank=True)
    values = ValueReadSerializer(many=True, help_text="Of a status, line or priority column.")


class TableReadSerializer(serializers.Serializer[Any]):
    table = serializers.CharField(allow_blank=True)
    kind = serializers.CharField(allow_blank=True, help_text="Blank if ignored.")
    question = serializers.CharField(allow_blank=True)
    columns = ColumnReadSerializer(many=True)


class DifferenceSerializer(serializers.Serializer[Any]):
    field = serializers.CharField(help_text="An order's field, or `loads` for the split of a lot.")
    old = serializers.JSONField(allow_null=True)
    new = serializers.JSONField(allow_null=True)


class ChangedRowSerializer(serializers.Serializer[Any]):
    row = serializers.IntegerField()
    reference = serializers.CharField()
    differences = DifferenceSerializer(many=True)
    started = serializers.IntegerField(help_text="How many of its loads have started.")
    taken = serializers.BooleanField(help_text="Whether the order is corrected. In a preview, whether it would be.")
    why_left = serializers.CharField(allow_blank=True, help_text="Why `changes=take` does not take it.")


class MissingOrderSerializer(serializers.Serializer[Any]):
    id = serializers.IntegerField()
    reference = serializers.CharField()


class OrdersImportSerializer(serializers.Serializer[Any]):
    created = serializers.IntegerField()
    skipped = serializers.IntegerField(help_text="The number of rows whose order already exists.")
    changed = ChangedRowSerializer(many=True, required=False, help_text="If any: rows that differ from their orders.")
    missing = MissingOrderSerializer(many=True, required=False, help_text="If any: open orders no longer listed.")
    profile = serializers.CharField(required=False, help_text="In a preview: the profile that reads the file.")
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
    warnings = serializers.ListField(child=serializers.CharField(), help_text="Risks in the line's set-up.")
    notices = serializers.ListField(child=serializers.CharField(), help_text="What was assumed or ignored.")
    readings = TableReadSerializer(many=True, required=False, help_text="In a preview: how each column is read.")


class FileProblemSerializer(ProblemSerializer):
    table = serializers.CharField(required=False, allow_blank=True, help_text="A sheet, a file, or a path into JSON.")
    row = serializers.IntegerField(required=False, allow_null=True)
    column = serializers.CharField(required=False, allow_blank=True)
    doubt = serializers.CharField(required=False, help_text="Send this as `accept` if the file is correct.")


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
            | ({"doubt": p.doubt} if p.option == "accept" else {})
            for p in exc.problems
        ]
        return Response(FileErrorSerializer({"errors": errors}).data, status=400)


def _source(upload: UploadedFile) -> Source:
    return Source(upload.name or "", upload.read(limits.FILE_BYTES + 1))


def _changed(change: order_files.Changed, taken: bool, supervisor: bool) -> dict[str, Any]:
    def value(fact: object) -> object:
        return clock.iso(clock.to_ms(fact)) if isinstance(fact, datetime) else fact

    return {
        "row": change.row.row,
        "reference": change.row.reference,
        "differences": [{"field": d.field, "old": value(d.old), "new": value(d.new)} for d in change.differences],
        "started": change.started,
        "taken": taken,
        "why_left": "" if taken else order_files.why_left(change, supervisor=supervisor),
    }


class OrdersImportView(ImportView):
    write_role = Role.OPERATOR

    @extend_schema(
        request=OrdersImportInput,
        responses={202: OrdersImportSerializer, 200: OrdersImportSerializer, 400: FileErrorSerializer},
    )
    def post(self, request: Request) -> Response:
        """Imports all of a file's orders or none (202). Returns 200 for a preview, or if no order is new."""
        values, supervisor = read(OrdersImportInput, request.data), acts_as(request, Role.SUPERVISOR)
        with imports.reading():
            done = imports.import_orders(
                line=values["line"],
                file=_source(values["file"]),
                actor=actor(request),
                options=options_from(values),
                choices=imports.choices_from(values, supervisor=supervisor),
                preview=values["preview"],
            )
        body = {"created": len(done.created), "skipped": len(done.skipped), "notices": done.notices}
        if done.changed:
            body["changed"] = [
                _changed(each, each.row.reference in done.taken, supervisor) for each in done.changed[: limits.PROBLEMS]
            ]
        if done.missing:
            body["missing"] = [{"id": pk, "reference": reference} for pk, reference in done.missing[: limits.PROBLEMS]]
        if values["preview"]:
            readings = TableReadSerializer(imports.describe_readings(done.readings), many=True).data
            body |= {"readings": readings, "profile": done.profile.name}
        return Response(body, status=202 if done.created and not values["preview"] else 200)


class LineImportView(ImportView):
    @extend_schema(
        request=LineImportInput,
        responses={201: LineImportSerializer, 200: LineImportSerializer, 400: FileErrorSerializer},
    )
    def post(self, request: Request) -> Response:
        """Creates a line (201) or updates it (200). If anything fails, nothing is saved."""
        values = read(LineImportInput, request.data)
        with imports.reading():
            source = imports.read_line(*map(_source, values["file"]), options=options_from(values))
            done = imports.import_line(
                source=source,
                actor=actor(request),
                confirm=values["confirm"],
                preview=values["preview"],
                reason=values.get("reason", ""),
            )
        body = LineImportSerializer(imports.describe_line_import(done, source if values["preview"] else None)).data
        return Response(body, status=201 if done.created and not values["preview"] else 200)


urlpatterns = [
    path("imports/orders/", OrdersImportView.as_view(), name="api-import-orders"),
    path("imports/line/", LineImportView.as_view(), name="api-import-line"),
    path("", include("plant.api.imports.profiles")),
]
