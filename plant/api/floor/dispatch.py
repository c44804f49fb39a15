"""What a line's gateway may do next: each hoist's next moves, and the line's next transfers."""

from typing import Any

from django.shortcuts import get_object_or_404
from django.urls import re_path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.generics import GenericAPIView
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from plant.api.base import LINE_ROUTE, read
from plant.api.fields import Input, Instant
from plant.api.planning.bookings import MoveSerializer
from plant.models import Hoist, Line
from plant.services.state import hoists


class NextMovesQuery(Input):
    limit = serializers.IntegerField(default=20, min_value=1, max_value=1000, source="most")


class WithheldSerializer(serializers.Serializer[Any]):
    move = MoveSerializer()
    why = serializers.CharField()


class PromiseSerializer(serializers.Serializer[Any]):
    stopped = serializers.BooleanField(source="promise.stopped")
    now = Instant(source="promise.now_ms")
    firm_until = Instant(
        source="promise.firm_until_ms", help_text="An order booked after this response will not start before this time."
    )
    version = serializers.CharField(source="promise.version", help_text="Changes when any plan of the line changes.")


class NextMovesSerializer(PromiseSerializer):
    results = MoveSerializer(many=True, source="moves.cleared", help_text="Only the moves that may be made.")
    withheld = WithheldSerializer(many=True, source="moves.withheld", help_text="Booked moves that must not be made.")


class NextMovesView(GenericAPIView[Hoist]):
    queryset = Hoist.objects.all()

    @extend_schema(parameters=[NextMovesQuery], responses=NextMovesSerializer)
    def get(self, request: Request, pk: str) -> Response:
        """The hoist's current and next moves. Poll every second, and act only on the latest response."""
        hoist, most = self.get_object(), read(NextMovesQuery, request.query_params.dict())["most"]
        promise = hoists.promise(hoist.line_id)
        moves = hoists.next_moves(promise.line, [hoist], most, promise.now_ms)[hoist.pk]
        return Response(NextMovesSerializer({"promise": promise, "moves": moves}).data)


class TransfersQuery(Input):
    within_s = serializers.IntegerField(default=600, min_value=1, max_value=86_400)


class TransferSerializer(serializers.Serializer[Any]):
    order = serializers.IntegerField(source="place.order.pk")
    reference = serializers.CharField(source="place.order.reference")
    from_step = serializers.IntegerField(source="leaves.step", allow_null=True, help_text="Null when the load starts.")
    from_tank = serializers.CharField(source="leaves.tank", allow_null=True)
    to_step = serializers.IntegerField(source="enters.step", allow_null=True, help_text="Null when the load finishes.")
    to_tank = serializers.CharField(source="enters.tank", allow_null=True)
    hoist = serializers.CharField(source="move.hoist", allow_null=True)
    start = Instant(source="at_ms")
    end = Instant(source="end_ms")


class TransfersSerializer(PromiseSerializer):
    results = TransferSerializer(many=True, help_text="Only the transfers that may be made, in time order.")


class TransfersView(APIView):
    @extend_schema(parameters=[TransfersQuery], responses=TransfersSerializer)
    def get(self, request: Request, code: str) -> Response:
        """The line's next starts, moves and finishes. Poll every second, and act only on the latest response."""
        within_s = read(TransfersQuery, request.query_params.dict())["within_s"]
        promise = hoists.promise(get_object_or_404(Line, code=code).pk)
        results = hoists.next_transfers(promise.line, 1000 * within_s, promise.now_ms)
        return Response(TransfersSerializer({"promise": promise, "results": results}).data)


urlpatterns = [
    re_path(r"^hoists/(?P<pk>[0-9]{1,18})/next-moves/$", NextMovesView.as_view(), name="api-hoists-next-moves"),
    re_path(LINE_ROUTE + "next-transfers/$", TransfersView.as_view(), name="api-next-transfers"),
]
