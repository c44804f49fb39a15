"""The best known pace of each gamme or mix."""

from typing import Any

from django.urls import path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from plant.api.base import actor, read
from plant.api.fields import Input, LineCode
from plant.api.studies.what_if import MixEntrySerializer, PaceSerializer, loads_by_gamme
from plant.models import Job, Line
from plant.roles import Role
from plant.services.studies import paces
from scheduling.rhythm.pattern import MOST_LOADS


class PaceQuery(Input):
    line = LineCode()


class PaceInput(PaceQuery):
    mix = MixEntrySerializer(many=True, max_length=MOST_LOADS)  # type: ignore[call-arg]


class MixPaceSerializer(serializers.Serializer[Any]):
    mix = MixEntrySerializer(many=True)
    status = serializers.ChoiceField(Job.Status.choices, allow_null=True, help_text="The search's status, if any.")
    achieved_s = serializers.FloatField(
        allow_null=True, help_text="The pace of the last booked loads, if they are this mix."
    )
    pace = PaceSerializer(allow_null=True)


class PacesView(APIView):
    write_role = Role.SUPERVISOR

    @extend_schema(parameters=[PaceQuery], responses=MixPaceSerializer(many=True))
    def get(self, request: Request) -> Response:
        """The best known pace of each mix that was searched, and of each gamme."""
        return Response(self._rows(read(PaceQuery, request.query_params.dict())["line"]))

    @extend_schema(request=PaceInput, responses={202: MixPaceSerializer(many=True)})
    def post(self, request: Request) -> Response:
        """Starts the search for a mix's best pace in the background."""
        values = read(PaceInput, request.data)
        paces.start(line=values["line"], mix=loads_by_gamme(values["mix"]), actor=actor(request))
        return Response(self._rows(values["line"]), status=202)

    @staticmethod
    def _rows(line: Line) -> list[dict[str, Any]]:
        return [
            {
                "mix": [{"gamme": code, "loads": loads} for code, loads in each.loads.items()],
                "status": each.job and each.job.status,
                "achieved_s": each.achieved_ms and each.achieved_ms / 1000,
                "pace": each.job and each.job.result.get("pace"),
            }
            for each in paces.of_line(line)
        ]


urlpatterns = [path("paces/", PacesView.as_view(), name="api-paces")]
