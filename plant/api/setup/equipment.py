"""Baths, tanks, hoists and gammes, read-only. They are edited in the admin or by an import."""

from typing import Any

from django.db.models import Prefetch
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from plant.api.base import LineQuery, Resource
from plant.api.fields import Instant, Seconds, Text
from plant.api.setup.lines import layout_of
from plant.models import Bath, Gamme, Hoist, Tank
from plant.services.state import cautions


class CodedQuery(LineQuery):
    code = Text(required=False)
    archived = serializers.BooleanField(required=False)


class TankQuery(CodedQuery):
    bath = Text(required=False, source="bath__code")


class CodedSerializer(serializers.Serializer[Any]):
    id = serializers.IntegerField()
    line = serializers.CharField(source="line.code")
    code = serializers.CharField()
    archived = serializers.BooleanField()
    updated_at = Instant()


class BathSerializer(CodedSerializer):
    name = serializers.CharField(allow_blank=True)


class ShuttleSerializer(serializers.Serializer[Any]):
    to_rail = serializers.CharField()
    to_position_m = serializers.FloatField()
    crossing_s = Seconds(source="crossing_ms")


class TankSerializer(CodedSerializer):
    bath = serializers.CharField()
    position_m = serializers.FloatField(allow_null=True)
    rail = serializers.CharField(allow_blank=True)
    lift_s = Seconds(source="lift_ms", allow_null=True, help_text="Overrides the line's lift time.")
    lower_s = Seconds(source="lower_ms", allow_null=True)
    shuttle = serializers.SerializerMethodField()

    @extend_schema_field(ShuttleSerializer(allow_null=True))
    def get_shuttle(self, tank: Tank) -> Any:
        return ShuttleSerializer(tank).data if tank.to_rail else None


class HoistSerializer(CodedSerializer):
    rail = serializers.CharField(allow_blank=True)
    rank = serializers.IntegerField(help_text="Ascending from left to right.")
    from_m = serializers.FloatField(allow_null=True)
    to_m = serializers.FloatField(allow_null=True)


class StepSerializer(serializers.Serializer[Any]):
    bath = serializers.CharField()
    min_s = Seconds(source="min_ms")
    max_s = Seconds(source="max_ms", allow_null=True)
    drip_s = Seconds(source="drip_ms")
    target_s = Seconds(source="target_ms", allow_null=True)
    tanks = serializers.ListField(
        child=serializers.CharField(),
        allow_empty=True,
        help_text="The allowed tanks. Empty means any tank of the bath.",
    )
    hoist_stays = serializers.BooleanField()
    critical = serializers.BooleanField(help_text="False if a soak past `max_s` does not spoil the load.")


class RevisionSerializer(serializers.Serializer[Any]):
    number = serializers.IntegerField()
    steps = StepSerializer(many=True, source="solver_steps")
    bake_within_s = Seconds(source="bake_within_ms", allow_null=True)
    bake_from_step = serializers.IntegerField(allow_null=True)
    reason = serializers.CharField(allow_blank=True, help_text="Why the gamme was changed.")
    created_by = serializers.CharField()
    created_at = Instant()


class GammeSerializer(CodedSerializer):
    name = serializers.CharField(allow_blank=True)
    revision = serializers.IntegerField(source="revision.number")
    steps = StepSerializer(many=True, source="revision.solver_steps")
    bake_within_s = Seconds(
        source="bake_within_ms", allow_null=True, help_text="From plating to the start of the bake."
    )
    bake_from_step = serializers.IntegerField(allow_null=True, help_text="Null is the longest step with a `max_s`.")
    warnings = serializers.SerializerMethodField(help_text="Warns of steps that the line's tolerance cannot protect.")

    def get_warnings(self, gamme: Gamme) -> list[str]:
        return cautions.of_gamme(gamme, layout_of(gamme.line, self.context))


class BathViewSet(Resource):
    """A chemistry, or a load, unload, buffer or dryer station."""

    queryset = Bath.objects.prefetch_related("line")
    serializer_class = BathSerializer
    query_class = CodedQuery


class TankViewSet(Resource):
    """Holds one bath, and one load at a time."""

    queryset = Tank.objects.select_related("bath").prefetch_related("line")
    serializer_class = TankSerializer
    query_class = TankQuery


class HoistViewSet(Resource):
    """The hoists on a line's rails."""

    queryset = Hoist.objects.prefetch_related("line")
    serializer_class = HoistSerializer
    query_class = CodedQuery


class GammeViewSet(Resource):
    """A recipe, with the steps of its current revision."""

    queryset = (
        Gamme.objects.filter(revision__isnull=False)
        .select_related("revision")
        .prefetch_related(Prefetch("line", cautions.lines_with_layout()))
    )
    serializer_class = GammeSerializer
    query_class = CodedQuery

    @extend_schema(responses=RevisionSerializer(many=True))
    @action(detail=True, pagination_class=None)
    def revisions(self, request: Request, pk: str) -> Response:
        """Every revision, oldest first."""
        return Response(RevisionSerializer(self.get_object().revisions.order_by("number"), many=True).data)
