"""A gateway's report of its PLC, and the moves that the PLC has timed."""

from itertools import pairwise
from typing import Any

from django.shortcuts import get_object_or_404
from django.urls import re_path
from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from plant import clock, limits
from plant.api.base import LINE_ROUTE, actor, read
from plant.api.fields import Id, Input, Instant, Lateness, Metres, Text
from plant.models import Actual, Line, Link, ObservedMove
from plant.models.link import UNNUMBERED
from plant.roles import Role
from plant.services import link
from scheduling import DAY_MS
from scheduling.line.limits import MAX_HOISTS

MOST_EVENTS, MOST_MOVES = 200, 500
LINK_STATES = ["none", *Link.State.values]
MARKS = ("lift_began", "lifted", "set_off", "arrived", "lowered")


class HoistReportInput(Input):
    hoist = Text()
    position_m = Metres(required=False, allow_null=True)
    fault = serializers.IntegerField(default=0, min_value=-(2**31), max_value=2**32, help_text="0 is no fault.")

    def validate(self, attrs: dict[str, Any]) -> link.HoistReport:
        return link.HoistReport(**attrs)


class EventInput(Input):
    order = Id()
    kind = serializers.ChoiceField(Actual.Kind.choices)
    step = serializers.IntegerField(min_value=1, max_value=limits.STEPS, required=False, allow_null=True)
    tank = Text()
    at = Instant()

    def validate(self, attrs: dict[str, Any]) -> link.Event:
        return link.Event(**attrs)


class PlcLoadSerializer(Input):
    tank = Text(required=False, help_text="Either `tank` or `hoist`.")
    hoist = Text(required=False)
    load = serializers.IntegerField(
        min_value=UNNUMBERED, max_value=2**53, help_text="The order's id. 0 is empty, and -1 a rack with no number."
    )

    def validate(self, attrs: dict[str, Any]) -> link.LoadReport:
        if ("tank" in attrs) == ("hoist" in attrs):
            raise serializers.ValidationError(_("Name either a tank or a hoist."))
        return link.LoadReport(**attrs)


class LinkReportInput(Input):
    plc_reachable = serializers.BooleanField()
    watch_only = serializers.BooleanField(default=False)
    problem = serializers.CharField(required=False, allow_blank=True, help_text="Why the PLC cannot be reached.")
    automatic = serializers.BooleanField(required=False, help_text="Required if the PLC is reachable.")
    hoists = HoistReportInput(many=True, required=False, max_length=MAX_HOISTS)  # type: ignore[call-arg]
    events = EventInput(many=True, required=False, max_length=MOST_EVENTS)  # type: ignore[call-arg]
    loads = PlcLoadSerializer(  # type: ignore[call-arg]
        many=True,
        required=False,
        allow_null=True,
        max_length=limits.TANKS + MAX_HOISTS,
        help_text="Every place that is not empty, just after the last event. With null, the last comparison stands.",
    )

    def validate_problem(self, text: str) -> str:
        return " ".join(text.split())[: limits.NAME]

    def validate(self, attrs: dict[str, Any]) -> dict[str, Any]:
        if attrs["plc_reachable"] and "automatic" not in attrs:
            raise serializers.ValidationError({"automatic": _("Say whether the PLC is in automatic.")}, "required")
        return attrs


class LoadDifferenceSerializer(serializers.Serializer[Any]):
    load = serializers.IntegerField()
    message = serializers.CharField()


class RefusedEventSerializer(serializers.Serializer[Any]):
    event = serializers.IntegerField(help_text="Its index in `events`.")
    message = serializers.CharField()


class LinkAnswerSerializer(serializers.Serializer[Any]):
    now = Instant()
    stopped = serializers.BooleanField()
    hold = serializers.BooleanField(help_text="While true, command nothing.")
    differences = LoadDifferenceSerializer(many=True)
    set_loads = PlcLoadSerializer(many=True, help_text="Write these numbers into the PLC.")
    refused = RefusedEventSerializer(many=True, help_text="Not recorded, but noted in the history. Do not send again.")


class LinkHoistSerializer(serializers.Serializer[Any]):
    hoist = serializers.CharField()
    position_m = serializers.FloatField(allow_null=True)
    fault = serializers.IntegerField()


class LinkSerializer(serializers.Serializer[Any]):
    state = serializers.ChoiceField(LINK_STATES, help_text="`none` if no gateway has reported.")
    reported_at = Instant(allow_null=True)
    watch_only = serializers.BooleanField()
    automatic = serializers.BooleanField()
    problem = serializers.CharField(allow_blank=True)
    hoists = LinkHoistSerializer(many=True)
    racks_at = serializers.ListField(child=serializers.CharField(), help_text="Load stations with a rack waiting.")
    differences = LoadDifferenceSerializer(many=True)


def _line(code: str) -> Line:
    return get_object_or_404(Line.objects.defer("travel_ms"), code=code)


class LinkView(APIView):
    write_role = Role.GATEWAY

    @extend_schema(responses=LinkSerializer)
    def get(self, request: Request, code: str) -> Response:
        """The state of the line's link to its PLC, as last reported."""
        stored = Link.objects.filter(line=_line(code)).first()
        row = stored or Link()
        hoists = [
            {"hoist": hoist, "position_m": row.positions.get(hoist), "fault": row.fault_of(hoist)}
            for hoist in sorted({*row.positions, *row.faults})
        ]
        body = {name: getattr(row, name) for name in ("watch_only", "automatic", "problem", "racks_at", "differences")}
        body |= {"state": row.state_at(clock.now_ms()) if stored else "none", "reported_at": row.reported_ms}
        return Response(LinkSerializer(body | {"hoists": hoists}).data)

    @extend_schema(request=LinkReportInput, responses=LinkAnswerSerializer)
    def post(self, request: Request, code: str) -> Response:
        """Reports the PLC's state and events. Send it every second, one at a time. It is safe to repeat."""
        line = _line(code)
        answer = link.report(line=line, actor=actor(request), **read(LinkReportInput, request.data, line))
        differences = [{"load": each.load, "message": each.message} for each in answer.link.differences]
        corrections = [
            {"tank": tank, "load": load} if tank else {"hoist": hoist, "load": load}
            for (tank, hoist), load in link.corrections(answer.link).items()
        ]
        return Response(
            {
                "now": clock.iso(clock.now_ms()),
                "stopped": answer.stopped,
                "hold": bool(differences),
                "differences": differences,
                "set_loads": corrections,
                "refused": [{"event": index, "message": why} for index, why in answer.refused.items()],
            }
        )


class ObservedMoveInput(Input):
    hoist = Text()
    from_tank = Text()
    to_tank = Text()
    order = Id(required=False, allow_null=True)
    commanded = Instant(required=False, allow_null=True, help_text="When a loaded move was first commanded.")
    lift_began = Instant(required=False, allow_null=True, help_text="A loaded move has this and `lowered`.")
    lifted = Instant(required=False, allow_null=True)
    set_off = Instant(required=False, allow_null=True, help_text="An empty trip has only this and `arrived`.")
    arrived = Instant(required=False, allow_null=True)
    lowered = Instant(required=False, allow_null=True)
    drip_s = Lateness(help_text="The drip that was commanded.")

    def validate(self, attrs: dict[str, Any]) -> ObservedMove:
        times = {name: clock.to_ms(attrs[name]) for name in MARKS if attrs.get(name)}
        if not ({"lift_began", "lowered"} <= times.keys() or times.keys() == {"set_off", "arrived"}):
            message = _("A loaded move needs lift_began and lowered. An empty trip has only set_off and arrived.")
            raise serializers.ValidationError(message)
        start_ms = min(times.values())
        for earlier, later in pairwise(times):
            if not times[earlier] <= times[later] <= start_ms + DAY_MS:
                raise serializers.ValidationError(
                    {later: _("It must follow %(name)s, within a day.") % {"name": earlier}}
                )
        # Only the oldest moves are forgotten, so one dated far ahead would stay for good.
        if start_ms > clock.now_ms() + DAY_MS:
            raise serializers.ValidationError({next(iter(times)): _("A move cannot be in the future.")})
        # It is read from another clock than the lift, and so may seem a little later.
        waited_ms = attrs.get("commanded") and min(DAY_MS, max(0, start_ms - clock.to_ms(attrs["commanded"])))
        return ObservedMove(
            **{name: attrs[name] for name in ("hoist", "from_tank", "to_tank")},
            **{f"{name}_ms": times[name] - start_ms for name in MARKS[1:] if name in times},
            load=attrs.get("order"),
            start_ms=start_ms,
            drip_ms=attrs.get("drip_s"),
            commanded_ms=waited_ms,
        )


class ObservedMovesInput(Input):
    moves = ObservedMoveInput(many=True, max_length=MOST_MOVES)  # type: ignore[call-arg]


class StoredMovesSerializer(serializers.Serializer[Any]):
    stored = serializers.IntegerField(help_text="How many were not repeats.")


class ObservedMovesView(APIView):
    write_role = Role.GATEWAY

    @extend_schema(request=ObservedMovesInput, responses=StoredMovesSerializer)
    def post(self, request: Request, code: str) -> Response:
        """Stores moves as the PLC timed them, for measuring the line. It is safe to repeat."""
        line = _line(code)
        return Response({"stored": link.store_moves(line=line, **read(ObservedMovesInput, request.data, line))})


urlpatterns = [
    re_path(LINE_ROUTE + "link/$", LinkView.as_view(), name="api-link"),
    re_path(LINE_ROUTE + "observed-moves/$", ObservedMovesView.as_view(), name="api-observed-moves"),
]
