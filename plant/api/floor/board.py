"""A line's board: what is in each tank now, and what comes next."""

from typing import Any

from django.shortcuts import get_object_or_404
from django.urls import re_path
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from plant.api.base import LINE_ROUTE
from plant.api.fields import Instant, Seconds
from plant.models import Line
from plant.services.state import board
from plant.services.state.health import QueueHealth


class StaySerializer(serializers.Serializer[Any]):
    order = serializers.IntegerField(source="order.pk")
    reference = serializers.CharField(source="order.reference")
    gamme = serializers.CharField(source="order.revision.gamme.code")
    step = serializers.IntegerField(source="booking.step")
    start = Instant(source="booking.start_ms")
    end = Instant(source="booking.end_ms")
    expected_start = Instant(source="since_ms", help_text="By the forecast, or as it really was.")
    expected_end = Instant(source="end_ms", help_text="By the forecast. As booked if the load cannot leave.")
    entered = Instant(source="entered_ms", allow_null=True, help_text="The recorded entry, if there is one.")
    min_s = Seconds(source="min_ms")
    max_s = Seconds(source="max_ms", allow_null=True)
    next_tank = serializers.CharField(allow_null=True)


class TankNowSerializer(serializers.Serializer[Any]):
    tank = serializers.CharField(source="tank.code")
    bath = serializers.CharField(source="tank.bath.code")
    state = serializers.ChoiceField(
        ["empty", "out_of_service", "soaking", "ready", "over"],
        help_text="soaking: under the least soak. ready: within the limits. over: past the greatest soak.",
    )
    soaked_s = Seconds(source="soaked_ms", allow_null=True)
    load = StaySerializer(allow_null=True)
    next = StaySerializer(allow_null=True)
    outage = serializers.IntegerField(source="outage.pk", allow_null=True, help_text="The id of an outage under way.")


class NextMoveSerializer(serializers.Serializer[Any]):
    order = serializers.IntegerField(source="plan.order_id")
    from_tank = serializers.CharField(source="from_tank.code")
    to_tank = serializers.CharField(source="to_tank.code")
    start = Instant(source="start_ms")
    end = Instant(source="end_ms")


class HoistNowSerializer(serializers.Serializer[Any]):
    hoist = serializers.CharField(source="hoist.code")
    moving = serializers.BooleanField()
    move = NextMoveSerializer(allow_null=True, help_text="The current move, or the next move if the hoist is idle.")
    outage = serializers.IntegerField(source="outage.pk", allow_null=True, help_text="The id of an outage under way.")


class ListedOrderSerializer(serializers.Serializer[Any]):
    id = serializers.IntegerField()
    reference = serializers.CharField()


class OffPlanSerializer(serializers.Serializer[Any]):
    id = serializers.IntegerField(source="order.pk")
    reference = serializers.CharField(source="order.reference")
    step = serializers.IntegerField(help_text="0 if it has not started.")
    tank = serializers.CharField(allow_blank=True)
    late_s = Seconds(source="late_ms")
    why = serializers.CharField(allow_blank=True, help_text="What is in its way. Empty if it is merely overdue.")


class QueueSerializer(serializers.Serializer[Any]):
    worker_up = serializers.BooleanField()
    behind = serializers.BooleanField(help_text="The worker is not keeping up.")
    pending = serializers.IntegerField()
    oldest_wait_s = serializers.SerializerMethodField()

    def get_oldest_wait_s(self, queue: QueueHealth) -> float:
        return queue.oldest_wait.total_seconds()


class BoardSerializer(serializers.Serializer[Any]):
    now = Instant(source="now_ms")
    closed = serializers.BooleanField()
    stopped = serializers.BooleanField()
    in_line = serializers.IntegerField()
    to_start = serializers.IntegerField()
    booked_until = Instant(source="booked_until_ms", allow_null=True)
    queue = QueueSerializer()
    tanks = TankNowSerializer(many=True)
    hoists = HoistNowSerializer(many=True)
    starting = ListedOrderSerializer(
        source="starting_orders",
        many=True,
        help_text="In order of time. Only the first few. So are `pending`, `flagged` and `rejected`.",
    )
    pending = ListedOrderSerializer(many=True)
    flagged = ListedOrderSerializer(many=True)
    rejected = ListedOrderSerializer(many=True)
    backlog_follows = serializers.BooleanField(help_text="A repair or a replan has yet to reach some loads.")
    behind_s = Seconds(source="behind_ms", help_text="How far behind its promise the next load starts.")
    off_plan = OffPlanSerializer(many=True, help_text="Every load that is overdue to move, or cannot go on.")


class BoardView(APIView):
    @extend_schema(responses=BoardSerializer)
    def get(self, request: Request, code: str) -> Response:
        """What is in each tank now and what comes next, with the state of the queue."""
        return Response(BoardSerializer(board.line_board(line=get_object_or_404(Line, code=code))).data)


urlpatterns = [re_path(LINE_ROUTE + "board/$", BoardView.as_view(), name="api-board")]
