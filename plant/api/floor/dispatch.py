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

from plant import clock
from plant.api.base import LINE_ROUTE, read
from plant.api.fields import Input, Instant, Seconds
from plant.api.planning.bookings import MoveSerializer
from plant.models import Hoist, Line
from plant.services import alarms
from plant.services.state import dispatch
from scheduling.forecast import Transfer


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


class ForecastMoveSerializer(MoveSerializer):
    booked_start = Instant(source="booked_start_ms", help_text="Its promise. `start` and `end` are the forecast's.")


class NextMovesSerializer(PromiseSerializer):
    results = ForecastMoveSerializer(many=True, source="moves.cleared", help_text="Only the moves that may be made.")
    withheld = WithheldSerializer(many=True, source="moves.withheld", help_text="Booked moves that must not be made.")


class NextMovesView(GenericAPIView[Hoist]):
    queryset = Hoist.objects.all()

    @extend_schema(parameters=[NextMovesQuery], responses=NextMovesSerializer)
    def get(self, request: Request, pk: str) -> Response:
        """The hoist's current and next moves. Poll every second, and act only on the latest response."""
        hoist, most = self.get_object(), read(NextMovesQuery, request.query_params.dict())["most"]
        promise = dispatch.promise(hoist.line_id, dispatch.horizon_ms(hoist.line, [hoist], most))
        alarms.note_poll(hoist.line, request.auth)
        moves = dispatch.next_moves(promise.forecast, [hoist], most)[hoist.pk]
        return Response(NextMovesSerializer({"promise": promise, "moves": moves}).data)


class TransfersQuery(Input):
    within_s = serializers.IntegerField(default=600, min_value=1, max_value=86_400)


class WaitSerializer(serializers.Serializer[Any]):
    order = serializers.IntegerField()
    from_step = serializers.IntegerField(allow_null=True)
    event = serializers.ChoiceField(["started", "ended"])
    gap_s = Seconds(help_text="The least time after that event. Below 0, the two transfers are booked to overlap.")


class TransferSerializer(serializers.Serializer[Any]):
    """Describes what `_transfer` gives. That is written out by hand, since every gateway asks every second."""

    order = serializers.IntegerField()
    reference = serializers.CharField()
    from_step = serializers.IntegerField(allow_null=True, help_text="Null where the load starts.")
    from_tank = serializers.CharField(allow_null=True)
    to_step = serializers.IntegerField(allow_null=True, help_text="Null where it finishes.")
    to_tank = serializers.CharField(allow_null=True)
    hoist = serializers.CharField(allow_null=True)
    start = Instant(help_text="By the forecast. It is `now` for a transfer that may go and is past the tolerance.")
    end = Instant()
    earliest = Instant(help_text="Its start for a gateway that itself waits for all of `after`. Never after `start`.")
    booked_start = Instant(help_text="Its promise.")
    drip_s = Seconds(help_text="How long the load hangs over `from_tank` once it is lifted.")
    hoist_stays = serializers.BooleanField(help_text="Whether the hoist stays over `to_tank` until it lifts the load.")
    latest = Instant(allow_null=True, help_text="When its load reaches the greatest soak of the step that it leaves.")
    after = WaitSerializer(many=True, help_text="The transfers that must come first, and are not yet reported.")


def _transfer(transfer: Transfer, reference: str) -> dict[str, Any]:
    enters = transfer.enters
    after = [
        {
            "order": leader.load.key,
            "from_step": leader.from_step or None,
            "event": "ended" if until_done else "started",
            "gap_s": gap_ms / 1000,
        }
        for leader, gap_ms, until_done in transfer.after
    ]
    return {
        "order": transfer.load.key,
        "reference": reference,
        "from_step": transfer.from_step or None,
        "from_tank": transfer.from_tank or None,
        "to_step": enters and enters.step,
        "to_tank": enters and enters.tank,
        "hoist": transfer.move and transfer.move.hoist,
        "start": clock.iso(transfer.start_ms),
        "end": clock.iso(transfer.end_ms),
        "earliest": clock.iso(min(transfer.earliest_ms, transfer.start_ms)),
        "booked_start": clock.iso(transfer.booked_ms),
        "drip_s": transfer.move.drip_ms / 1000 if transfer.move else 0.0,
        "hoist_stays": bool(enters and transfer.load.gamme.steps[enters.step - 1].hoist_stays),
        "latest": None if transfer.latest_ms is None else clock.iso(transfer.latest_ms),
        "after": after,
    }


class TransfersSerializer(PromiseSerializer):
    results = TransferSerializer(many=True, help_text="Only the transfers that may be made, in time order.")


class TransfersView(APIView):
    @extend_schema(parameters=[TransfersQuery], responses=TransfersSerializer)
    def get(self, request: Request, code: str) -> Response:
        """The line's next starts, moves and finishes. Poll every second, and act only on the latest response."""
        within_s = read(TransfersQuery, request.query_params.dict())["within_s"]
        promise = dispatch.promise(get_object_or_404(Line.objects.only("id"), code=code).pk, 1000 * within_s)
        view, until_ms = promise.forecast, promise.now_ms + 1000 * within_s
        alarms.note_poll(view.line, request.auth)
        references = {place.order.pk: place.order.reference for place in view.located}
        results = [_transfer(t, references[t.load.key]) for t in view.result.transfers if t.start_ms < until_ms]
        return Response({**PromiseSerializer({"promise": promise}).data, "results": results})


urlpatterns = [
    re_path(r"^hoists/(?P<pk>[0-9]{1,18})/next-moves/$", NextMovesView.as_view(), name="api-hoists-next-moves"),
    re_path(LINE_ROUTE + "next-transfers/$", TransfersView.as_view(), name="api-next-transfers"),
]
