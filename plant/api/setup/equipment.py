"""Baths, tanks, hoists and gammes, and the history of changes. They are edited in the admin or by an import."""

from typing import Any

from django.db.models import Prefetch
from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from plant.api.base import LineQuery, Query, Resource, read
from plant.api.fields import Id, Input, Instant, LineCode, Seconds, Text
from plant.api.planning.bookings import MoveSerializer
from plant.api.setup.lines import layout_of
from plant.models import Bath, Change, Gamme, Hoist, Tank
from plant.services.state import cautions, hoists


class CodedQuery(LineQuery):
    code = Text(required=False)
    archived = serializers.BooleanField(required=False)


class TankQuery(CodedQuery):
    bath = Text(required=False, source="bath__code")


class NextMovesQuery(Input):
    limit = serializers.IntegerField(default=20, min_value=1, max_value=1000, source="most")


class ChangeQuery(Query):
    line = LineCode(required=False)
    order = Id(required=False, source="order_id")
    gamme = Text(required=False, source="gamme__code")
    updated_after = Instant(required=False, source="at__gt")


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
    lift_s = Seconds(source="lift_ms", allow_null=True, help_text="Its own, in place of the line's.")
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
        child=serializers.CharField(), allow_empty=True, help_text="Empty is any of the bath."
    )
    hoist_stays = serializers.BooleanField()
    critical = serializers.BooleanField(help_text="False if a soak past `max_s` does not spoil the load.")


class RevisionSerializer(serializers.Serializer[Any]):
    number = serializers.IntegerField()
    steps = StepSerializer(many=True, source="solver_steps")
    created_by = serializers.CharField()
    created_at = Instant()


class GammeSerializer(CodedSerializer):
    name = serializers.CharField(allow_blank=True)
    revision = serializers.IntegerField(source="revision.number")
    steps = StepSerializer(many=True, source="revision.solver_steps")
    warnings = serializers.SerializerMethodField(help_text="The steps that the line's tolerance cannot protect.")

    def get_warnings(self, gamme: Gamme) -> list[str]:
        return cautions.of_gamme(gamme, layout_of(gamme.line, self.context))


class WithheldSerializer(serializers.Serializer[Any]):
    move = MoveSerializer()
    why = serializers.CharField()


class PromiseSerializer(serializers.Serializer[Any]):
    stopped = serializers.BooleanField(source="promise.stopped")
    now = Instant(source="promise.now_ms")
    firm_until = Instant(
        source="promise.firm_until_ms", help_text="No order booked after this answer starts before it."
    )
    version = serializers.CharField(source="promise.version", help_text="Changes whenever a plan of the line does.")


class NextMovesSerializer(PromiseSerializer):
    results = MoveSerializer(many=True, source="moves.cleared", help_text="Only the moves that may be made.")
    withheld = WithheldSerializer(many=True, source="moves.withheld", help_text="Booked, and not to be made.")


class ChangeSerializer(serializers.Serializer[Any]):
    id = serializers.IntegerField()
    line = serializers.CharField(source="line.code")
    order = serializers.IntegerField(source="order_id", allow_null=True)
    at = Instant()
    actor = serializers.CharField()
    action = serializers.ChoiceField(Change.Action.choices)
    subject = serializers.CharField()
    before = serializers.CharField(allow_blank=True)
    after = serializers.CharField(allow_blank=True)
    reason = serializers.CharField(allow_blank=True)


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

    @extend_schema(parameters=[NextMovesQuery], responses=NextMovesSerializer)
    @action(detail=True, url_path="next-moves")
    def next_moves(self, request: Request, pk: str) -> Response:
        """The move under way, then those that follow. Ask every second, and act on the latest answer only."""
        hoist, most = self.get_object(), read(NextMovesQuery, request.query_params.dict())["most"]
        promise = hoists.promise(hoist.line_id)
        moves = hoists.next_moves(promise.line, [hoist], most, promise.now_ms)[hoist.pk]
        return Response(NextMovesSerializer({"promise": promise, "moves": moves}).data)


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


class ChangeViewSet(Resource):
    """Who changed a line, a gamme or an order, and when."""

    queryset = Change.objects.prefetch_related("line")
    serializer_class = ChangeSerializer
    query_class = ChangeQuery
