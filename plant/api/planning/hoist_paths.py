"""The path of each hoist over a period, as the time-way diagram shows it."""

from typing import Any

from django.shortcuts import get_object_or_404
from django.urls import re_path
from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from plant import clock
from plant.api.base import LINE_ROUTE, read
from plant.api.fields import Input, Instant
from plant.models import Line
from plant.services.errors import Refused
from plant.services.state import timeline
from plant.values.labels import HOUR
from scheduling import DAY_MS


class LegSerializer(serializers.Serializer[Any]):
    start = Instant(source="start_ms")
    end = Instant(source="end_ms")
    from_m = serializers.FloatField()
    to_m = serializers.FloatField()
    motion = serializers.ChoiceField(["loaded", "empty", "making_way", "idle"], source="kind")


class HoistPathSerializer(serializers.Serializer[Any]):
    hoist = serializers.CharField()
    legs = LegSerializer(
        many=True, help_text="Consecutive legs, each at constant speed. Tanks with no position count as 1 m apart."
    )


class HoistPathsSerializer(serializers.Serializer[Any]):
    start = Instant()
    end = Instant()
    hoists = HoistPathSerializer(many=True)


class PathsQuery(Input):
    start = Instant(required=False, help_text="By default, now.")
    end = Instant(required=False, help_text="By default, an hour after the start; at most 24 hours after it.")


class HoistPathsView(APIView):
    @extend_schema(parameters=[PathsQuery], responses=HoistPathsSerializer)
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
        return Response(HoistPathsSerializer({"start": start_ms, "end": end_ms, "hoists": hoists}).data)


urlpatterns = [re_path(LINE_ROUTE + "hoist-paths/$", HoistPathsView.as_view(), name="api-hoist-paths")]
