"""The searches for a better order that `replan/` starts with `optimise`."""

from typing import Any

from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.routers import SimpleRouter

from plant.api.base import Resource
from plant.api.fields import Instant, Seconds
from plant.models import Job
from plant.services.background import jobs
from plant.services.errors import Conflict
from plant.services.floor import better_order


class QueueFiguresSerializer(serializers.Serializer[Any]):
    end = Instant(source="finish_ms", help_text="The last finish of the loads that have not started.")
    missed = serializers.IntegerField(help_text="How many of them miss their deadlines.")
    late = serializers.IntegerField(help_text="How many of them end after `wanted_by`.")
    late_s = Seconds(source="late_ms", help_text="By how much, in all.")


class MovedSerializer(serializers.Serializer[Any]):
    order = serializers.IntegerField()
    reference = serializers.CharField()
    old_end = Instant(source="old_end_ms")
    new_end = Instant(source="new_end_ms", allow_null=True)


class GainSerializer(serializers.Serializer[Any]):
    before = QueueFiguresSerializer()
    after = QueueFiguresSerializer()
    changes = MovedSerializer(many=True, source="moved", help_text="The loads that get new plans.")
    token = serializers.CharField(required=False, help_text="Send it to `replan/` with `optimise` to apply a preview.")


class SearchSerializer(serializers.Serializer[Any]):
    id = serializers.IntegerField()
    line = serializers.CharField(source="line.code")
    status = serializers.ChoiceField(Job.Status.choices)
    progress = serializers.SerializerMethodField(help_text="From 0 to 1.")
    error = serializers.CharField(allow_blank=True, help_text="Why it failed, or why its preview no longer fits.")
    result = serializers.SerializerMethodField(help_text="Null until it ends, and if it has found nothing better.")
    created_by = serializers.CharField()
    created_at = Instant()
    updated_at = Instant()

    def get_progress(self, job: Job) -> float:
        return job.done / max(1, job.total) if job.busy else 1.0

    @extend_schema_field(GainSerializer(allow_null=True))
    def get_result(self, job: Job) -> Any:
        gain = self.context.get("preview") or better_order.applied(job)
        return gain and GainSerializer(gain).data


class SearchViewSet(Resource):
    """A search for a better order. Read it again until its status is no longer queued or running."""

    queryset = better_order.searches()
    serializer_class = SearchSerializer

    def retrieve(self, request: Request, *args: Any, **kwargs: Any) -> Response:
        """A search. A preview is worked out for the line as it is now, so a list leaves it out."""
        job, gain = self.get_object(), None
        if job.status == Job.Status.PREVIEWED:
            try:
                gain = better_order.preview(job=job)
            except Conflict as error:
                job.error = str(error)
        return Response(SearchSerializer(job, context={"preview": gain}).data)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def stop(self, request: Request, pk: str) -> Response:
        """Ends the search early, with the best order found so far."""
        return Response(SearchSerializer(better_order.stop(job=self.get_object())).data)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def cancel(self, request: Request, pk: str) -> Response:
        """Ends the search, or sets its preview aside. No plan changes."""
        return Response(SearchSerializer(jobs.cancel(job=self.get_object())).data)


router = SimpleRouter()
router.register("searches", SearchViewSet, basename="api-searches")
urlpatterns = router.urls
