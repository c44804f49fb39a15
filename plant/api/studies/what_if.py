"""What-if studies."""

from collections.abc import Iterable
from typing import Any

from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.routers import SimpleRouter

from plant import clock, limits
from plant.api.base import LineQuery, Resource, actor, read
from plant.api.fields import Input, Instant, Lateness, LineCode, Seconds, Text
from plant.models import Job, Line
from plant.services.background import jobs
from plant.services.errors import Refused
from plant.services.studies import studies
from plant.simulation.scenarios import Scenario


def _percent(of: str) -> serializers.IntegerField:
    least, most = studies.PERCENTS
    return serializers.IntegerField(
        required=False, min_value=least, max_value=most, help_text=f"Percent of the current {of}."
    )


class ScenarioSerializer(Input):
    extra_tank = Text(required=False, allow_blank=True, help_text="The bath that gets one more tank.")
    position_m = serializers.FloatField(
        required=False,
        allow_null=True,
        min_value=-limits.METRES,
        max_value=limits.METRES,
        help_text="The extra tank's position. By default, the position of the bath's last tank.",
    )
    travel_percent = _percent("travel speed")
    lift_percent = _percent("speed of lifting and lowering")
    policy = serializers.ChoiceField(Line.Policy.choices, required=False, allow_blank=True)
    sequencing = serializers.ChoiceField(
        Line.Sequencing.choices, required=False, allow_blank=True, help_text="`best` books the loads in the best order."
    )
    tolerance_s = Lateness(source="tolerance_ms")
    carriers = serializers.IntegerField(required=False, allow_null=True, min_value=1, max_value=limits.CARRIERS)


class MixEntrySerializer(Input):
    gamme = Text()
    loads = serializers.IntegerField(min_value=1, max_value=studies.MOST_LOADS)


class StudyInput(Input):
    line = LineCode()
    start = Instant(required=False, help_text="With `end`: replay the loads that are in the line in this period.")
    end = Instant(required=False)
    mix = MixEntrySerializer(
        many=True,
        required=False,
        max_length=studies.MOST_GAMMES,
        help_text="Use these loads instead of a period. All are ready at the start.",
    )  # type: ignore[call-arg]
    scenarios = ScenarioSerializer(many=True, max_length=studies.MOST_SCENARIOS)  # type: ignore[call-arg]
    lateness_s = Lateness(source="lateness_ms", help_text="Also simulate each move being late by up to this time.")


class BottleneckSerializer(serializers.Serializer[Any]):
    kind = serializers.CharField(help_text="bath, hoist or carriers.")
    code = serializers.CharField()
    use = serializers.FloatField()


class LimitSerializer(serializers.Serializer[Any]):
    kind = serializers.CharField(help_text="bath, hoist or carriers.")
    code = serializers.CharField(allow_blank=True)


class PaceSerializer(serializers.Serializer[Any]):
    best_s = serializers.FloatField(help_text="The best known time from one load to the next.")
    earliest_s = serializers.FloatField(help_text="The time from one load to the next under the earliest policy.")
    bound_s = serializers.FloatField(help_text="Lower bound: no plan can be faster.")
    limit = LimitSerializer(help_text="What sets the bound.")
    proved = serializers.BooleanField(help_text="True if no cycle that runs the mix once is faster than `best_s`.")


class RunSerializer(serializers.Serializer[Any]):
    policy = serializers.ChoiceField(Line.Policy.choices)
    booked = serializers.IntegerField()
    rejected = serializers.IntegerField()
    late = serializers.IntegerField(allow_null=True, help_text="The loads that end after `wanted_by`.")
    first_reason = serializers.CharField(allow_null=True, help_text="The reason for the first rejection.")
    start = serializers.DateTimeField(allow_null=True)
    end = serializers.DateTimeField(allow_null=True)
    loads_per_hour = serializers.FloatField(allow_null=True, help_text="Per hour of open time.")
    mean_wait_s = serializers.FloatField(allow_null=True)
    max_wait_s = serializers.FloatField(allow_null=True)
    bottleneck = BottleneckSerializer(allow_null=True)
    bath_use = serializers.DictField(child=serializers.FloatField(), help_text="By code, from 0 to 1.")
    hoist_use = serializers.DictField(child=serializers.FloatField())
    pace = PaceSerializer(allow_null=True, help_text="Null unless the loads form a short repeating mix.")
    carrier_use = serializers.FloatField(allow_null=True)
    spoilt = serializers.IntegerField(allow_null=True, help_text="With `lateness_s`: loads that soaked too long.")
    spoilt_in_narrow_steps = serializers.IntegerField(
        allow_null=True, help_text="Counted separately: loads spoilt in a step whose range is under twice `lateness_s`."
    )


class StudySerializer(serializers.Serializer[Any]):
    id = serializers.IntegerField()
    line = serializers.CharField(source="line.code")
    status = serializers.ChoiceField(Job.Status.choices)
    progress = serializers.SerializerMethodField(help_text="From 0 to 1.")
    error = serializers.CharField(allow_blank=True)
    scenarios = ScenarioSerializer(many=True, source="request.scenarios")
    lateness_s = Seconds(source="request.lateness_ms", allow_null=True)
    runs = serializers.SerializerMethodField(help_text="When done: the current line's run, then one per scenario.")
    created_by = serializers.CharField()
    created_at = Instant()
    updated_at = Instant()

    def get_progress(self, job: Job) -> float:
        return 1.0 if job.status == Job.Status.DONE else min(1.0, job.done / job.total)

    @extend_schema_field(RunSerializer(many=True))
    def get_runs(self, job: Job) -> Any:
        return RunSerializer(job.result.get("runs", []), many=True).data


def loads_by_gamme(entries: Iterable[dict[str, Any]]) -> dict[str, int]:
    mix: dict[str, int] = {}
    for entry in entries:
        mix[entry["gamme"]] = mix.get(entry["gamme"], 0) + entry["loads"]
    return mix


class StudyViewSet(Resource):
    """A study runs the same loads on the current line and on changed copies of it. It books nothing."""

    queryset = studies.all_studies()
    serializer_class = StudySerializer
    query_class = LineQuery

    @extend_schema(request=StudyInput, responses={202: StudySerializer})
    def create(self, request: Request) -> Response:
        """Starts a study in the background. Read it again until its status is no longer queued or running."""
        values = read(StudyInput, request.data)
        if ("start" in values) != ("end" in values):
            raise Refused(_("A period needs a start and an end."), field="end" if "start" in values else "start")
        job = studies.start(
            line=values["line"],
            scenarios=[Scenario(**fields) for fields in values["scenarios"]],
            period=(clock.to_ms(values["start"]), clock.to_ms(values["end"])) if "start" in values else None,
            mix=loads_by_gamme(values.get("mix", ())) or None,
            lateness_ms=values.get("lateness_ms"),
            actor=actor(request),
        )
        return Response(StudySerializer(job).data, status=202)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def cancel(self, request: Request, pk: str) -> Response:
        """Stops a study that has not finished."""
        return Response(StudySerializer(jobs.cancel(job=self.get_object())).data)


router = SimpleRouter()
router.register("studies", StudyViewSet, basename="api-studies")
urlpatterns = router.urls
