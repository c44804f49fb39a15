"""Which loads were in a tank or a bath in a period."""

from typing import Any

from django.http import HttpResponseBase
from django.shortcuts import get_object_or_404
from django.urls import re_path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response

from plant import clock
from plant.api.base import LINE_ROUTE, actor, read
from plant.api.fields import Input, Instant, Text
from plant.api.quality.serializers import WhyInput
from plant.api.reports.exports import DownloadView, files
from plant.edge import downloads
from plant.files.writers import CSV_TYPE, XLSX_TYPE
from plant.models import Line, Order
from plant.roles import Role
from plant.services import quality, reports
from plant.services.state.quality import trace


class Where(Input):
    tank = Text(required=False, help_text="Give a tank or a bath.")
    bath = Text(required=False)
    start = Instant()
    end = Instant(help_text=f"At most {trace.LONGEST_DAYS} days after the start.")


class TraceQuery(Where):
    format = serializers.ChoiceField(("json", *downloads.TABLE_FORMATS), default="json")


class TraceHoldInput(Where, WhyInput):
    pass


class VisitSerializer(serializers.Serializer[Any]):
    order = serializers.IntegerField(source="order.pk")
    reference = serializers.CharField(source="order.reference")
    lot = serializers.IntegerField(source="lot.pk", allow_null=True)
    customer = serializers.CharField(source="order.customer", allow_blank=True)
    part = serializers.CharField(source="order.part", allow_blank=True)
    quantity = serializers.IntegerField(source="order.quantity", allow_null=True)
    quality = serializers.ChoiceField(Order.Quality.choices, source="order.quality")
    step = serializers.IntegerField(source="stay.step", help_text="0 for a wrong tank that a person has reported.")
    tank = serializers.CharField(source="stay.tank")
    entry = Instant(source="stay.entry_ms")
    entry_recorded = serializers.BooleanField(source="stay.entry_recorded", help_text="Else the time is by its plan.")
    exit = Instant(source="stay.exit_ms", allow_null=True, help_text="Null while the load is there.")
    exit_recorded = serializers.BooleanField(source="stay.exit_recorded")


class TracedLotSerializer(serializers.Serializer[Any]):
    id = serializers.IntegerField()
    reference = serializers.CharField()


class TraceSerializer(serializers.Serializer[Any]):
    results = VisitSerializer(source="visits", many=True, help_text="One for each stay, in the order of entry.")
    lots = TracedLotSerializer(many=True)
    customers = serializers.ListField(child=serializers.CharField())


class TraceView(DownloadView):
    write_role = Role.SUPERVISOR

    @extend_schema(
        parameters=[TraceQuery], responses={(200, "application/json"): TraceSerializer} | files(CSV_TYPE, XLSX_TYPE)
    )
    def get(self, request: Request, code: str) -> HttpResponseBase:
        """The loads, lots and customers that were in a tank or a bath, by recorded times where there are any."""
        line = get_object_or_404(Line, code=code)
        where = _in_ms(read(TraceQuery, request.query_params.dict(), line))
        format = where.pop("format")
        found = trace.trace(line=line, **where)
        if format == "json":
            return Response(TraceSerializer(found).data)
        return downloads.table_download(reports.trace_table(line, found), f"{line.code}-trace", format)

    @extend_schema(request=TraceHoldInput, responses=TraceSerializer)
    def post(self, request: Request, code: str) -> Response:
        """Holds all the loads of a trace, and answers with that trace. A repeat holds none twice."""
        line = get_object_or_404(Line, code=code)
        where = _in_ms(read(TraceHoldInput, request.data, line))
        quality.hold_traced(line=line, actor=actor(request), reason=where.pop("reason"), **where)
        return Response(TraceSerializer(trace.trace(line=line, **where)).data)


def _in_ms(values: dict[str, Any]) -> dict[str, Any]:
    edges = {f"{edge}_ms": clock.to_ms(values.pop(edge)) for edge in ("start", "end")}
    return values | edges


urlpatterns = [re_path(LINE_ROUTE + "trace/$", TraceView.as_view(), name="api-trace")]
