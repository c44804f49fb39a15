"""What the board, the report, the order page and the time-way diagram show."""

from django.shortcuts import get_object_or_404
from django.urls import re_path
from django.utils.translation import gettext as _
from drf_spectacular.utils import OpenApiResponse, extend_schema
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from plant import clock
from plant.api.base import read
from plant.api.errors import ErrorSerializer
from plant.api.fields import Input, Instant
from plant.api.reports import serializers as shapes
from plant.models import Line, Order
from plant.services import reports
from plant.services.errors import Conflict, Refused
from plant.services.state import board, timeline
from plant.values.labels import HOUR
from scheduling import DAY_MS


class ReportQuery(Input):
    start = Instant()
    end = Instant(help_text=f"At most {reports.LONGEST_DAYS} days after the start.")


class PathsQuery(Input):
    start = Instant(required=False, help_text="By default, now.")
    end = Instant(required=False, help_text="By default, an hour after the start; at most 24 hours after it.")


class BoardView(APIView):
    @extend_schema(responses=shapes.BoardSerializer)
    def get(self, request: Request, code: str) -> Response:
        """What is in each tank now and what comes next, with the state of the queue."""
        return Response(shapes.BoardSerializer(board.line_board(line=get_object_or_404(Line, code=code))).data)


class ReportView(APIView):
    @extend_schema(parameters=[ReportQuery], responses=shapes.LineReportSerializer)
    def get(self, request: Request, code: str) -> Response:
        """What happened in a period and what is still planned, with the use of each tank and hoist."""
        line = get_object_or_404(Line, code=code)
        period = read(ReportQuery, request.query_params.dict(), line)
        figures = reports.line_report(
            line=line, start_ms=clock.to_ms(period["start"]), end_ms=clock.to_ms(period["end"])
        )
        return Response(shapes.LineReportSerializer(figures).data)


class HoistPathsView(APIView):
    @extend_schema(parameters=[PathsQuery], responses=shapes.HoistPathsSerializer)
    def get(self, request: Request, code: str) -> Response:
        """Where each hoist is at every instant of a period: its moves, the empty travel, and making way."""
        line = get_object_or_404(Line, code=code)
        period = read(PathsQuery, request.query_params.dict(), line)
        start_ms = clock.to_ms(period["start"]) if "start" in period else clock.now_ms()
        end_ms = clock.to_ms(period["end"]) if "end" in period else start_ms + HOUR
        if not 0 < end_ms - start_ms <= DAY_MS:
            raise Refused(_("The end must be after the start, by at most 24 hours."), field="end")
        paths = timeline.hoist_paths_during(line, start_ms, end_ms)
        hoists = [{"hoist": hoist, "legs": legs} for hoist, legs in paths.items()]
        return Response(shapes.HoistPathsSerializer({"start": start_ms, "end": end_ms, "hoists": hoists}).data)


class WhyView(APIView):
    @extend_schema(
        responses={200: shapes.WaitingSerializer, 409: OpenApiResponse(ErrorSerializer, "The order is not booked.")}
    )
    def get(self, request: Request, pk: str) -> Response:
        """Why a booked order waits: its delay against an empty line, and what costs most."""
        order = get_object_or_404(Order.objects.select_related("line", "plan"), pk=pk)
        found = reports.why_it_waits(order=order)
        if found is None:
            raise Conflict(_("%(order)s is not booked, so it has no plan to explain.") % {"order": order})
        return Response(shapes.WaitingSerializer(found).data)


LINE = r"^lines/(?P<code>[-a-zA-Z0-9_]+)/"
urlpatterns = [
    re_path(LINE + "board/$", BoardView.as_view(), name="api-board"),
    re_path(LINE + "report/$", ReportView.as_view(), name="api-report"),
    re_path(LINE + "hoist-paths/$", HoistPathsView.as_view(), name="api-hoist-paths"),
    re_path(r"^orders/(?P<pk>[0-9]{1,18})/why/$", WhyView.as_view(), name="api-why"),
]
