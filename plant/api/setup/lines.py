"""API routes for lines and their opening hours."""

from typing import Any

from drf_spectacular.utils import extend_schema, extend_schema_field
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

import scheduling
from plant.api.base import Query, Resource, actor, read
from plant.api.errors import OrderHitSerializer
from plant.api.fields import Input, Instant, Seconds
from plant.api.orders.serializers import ReasonInput
from plant.models import Line, Shift
from plant.services import orders, setup
from plant.services.state import cautions
from plant.values.line_settings import DURATION, LINE_SETTINGS, TRANSPORT_SETTINGS, Setting
from plant.values.times import parse_minute_of_day
from plant.values.weekdays import DAYS


@extend_schema_field({"type": "string", "pattern": "^[0-2][0-9]:[0-5][0-9]$", "example": "06:00"})
class TimeOfDay(serializers.Field):
    def to_internal_value(self, data: Any) -> int:
        try:
            return parse_minute_of_day(data)
        except scheduling.InvalidInput as error:
            raise serializers.ValidationError(str(error)) from None

    def to_representation(self, value: int) -> str:
        return f"{value // 60:02}:{value % 60:02}"


class HoursSerializer(Input):
    """Weekly opening hours, in the same form as in a line file."""

    days = serializers.ListField(child=serializers.ChoiceField(DAYS), allow_empty=False, max_length=7)

    def get_fields(self) -> dict[str, Any]:
        return {**super().get_fields(), "from": TimeOfDay(), "to": TimeOfDay()}

    def to_representation(self, instance: Shift) -> dict[str, Any]:
        hours = {"days": [DAYS[instance.weekday]], "from": instance.from_minute, "to": instance.to_minute}
        return super().to_representation(hours)

    def validate(self, attrs: dict[str, Any]) -> list[scheduling.Shift]:
        try:
            return [scheduling.Shift(DAYS.index(day), attrs["from"], attrs["to"]) for day in attrs["days"]]
        except scheduling.InvalidInput as error:
            raise serializers.ValidationError(str(error)) from None


class ConfirmInput(Input):
    confirm = serializers.BooleanField(default=False, help_text="Needed when booked orders are in the way.")


class OpeningHoursInput(ConfirmInput):
    opening_hours = HoursSerializer(many=True, max_length=100)  # type: ignore[call-arg]


class LinesQuery(Query):
    archived = serializers.BooleanField(required=False)
    updated_after = Instant(required=False, source="updated_at__gt")


def _setting_field(setting: Setting) -> serializers.Field:
    """The serializer field of a setting, typed as its model field is."""
    stored: Any = Line._meta.get_field(setting.field)
    if setting.kind is DURATION:
        return Seconds(source=setting.field, allow_null=stored.null)
    if stored.choices:
        return serializers.ChoiceField(stored.choices)
    return serializers.ModelSerializer.serializer_field_mapping[type(stored)](allow_null=stored.null)


class TransportSerializer(serializers.Serializer[Any]):
    def get_fields(self) -> dict[str, Any]:
        return {setting.key: _setting_field(setting) for setting in TRANSPORT_SETTINGS}


def layout_of(line: Line, context: Any) -> scheduling.Line:
    """The line's current layout, cached in the serializer's context for one answer."""
    if line not in context:
        context[line] = cautions.present_layout(line)
    return context[line]


class LineSerializer(serializers.Serializer[Any]):
    id = serializers.IntegerField()
    code = serializers.CharField()
    name = serializers.CharField(allow_blank=True)
    time_zone = serializers.CharField()
    tolerance_s = serializers.SerializerMethodField(help_text="How late any move may be without harm.")
    stopped_at = Instant(source="stopped_ms", allow_null=True)
    stop_reason = serializers.CharField(allow_blank=True)
    warnings = serializers.SerializerMethodField(
        help_text="Warnings about the line's set-up. Each gamme has its own warnings."
    )
    opening_hours = HoursSerializer(many=True, source="shifts")
    transport = serializers.SerializerMethodField()
    archived = serializers.BooleanField()
    updated_at = Instant()

    def get_fields(self) -> dict[str, Any]:
        """The settings follow the time zone. A field that is declared above replaces that of its setting."""
        declared = super().get_fields()
        first = {name: declared[name] for name in ("id", "code", "name", "time_zone")}
        return first | {setting.key: _setting_field(setting) for setting in LINE_SETTINGS} | declared

    def get_tolerance_s(self, line: Line) -> float:
        return layout_of(line, self.context).tolerance_ms / 1000

    def get_warnings(self, line: Line) -> list[str]:
        return scheduling.line_warnings(layout_of(line, self.context))

    @extend_schema_field(TransportSerializer(allow_null=True))
    def get_transport(self, line: Line) -> Any:
        return TransportSerializer(line).data if any(not hoist.archived for hoist in line.hoists.all()) else None


class OrdersHitSerializer(serializers.Serializer[Any]):
    orders = OrderHitSerializer(many=True)


class LineViewSet(Resource):
    """Tanks and hoists that are scheduled together."""

    queryset = cautions.lines_with_layout().prefetch_related("shifts", "hoists")
    serializer_class = LineSerializer
    query_class = LinesQuery
    lookup_field = "code"
    lookup_value_regex = "[-a-zA-Z0-9_]+"

    @extend_schema(request=OpeningHoursInput, responses=OrdersHitSerializer)
    @action(detail=True, methods=["put"], url_path="opening-hours")
    def opening_hours(self, request: Request, code: str) -> Response:
        """Replaces the weekly hours; an empty list is always open. Answers with the orders now flagged."""
        values = read(OpeningHoursInput, request.data)
        shifts = [shift for group in values["opening_hours"] for shift in group]
        hit = setup.set_opening_hours(
            line=self.get_object(), shifts=shifts, actor=actor(request), confirm=values["confirm"]
        )
        return Response(OrdersHitSerializer({"orders": hit}).data)

    @extend_schema(request=ReasonInput, responses={202: OrdersHitSerializer})
    @action(detail=True, methods=["post"], url_path="rebook-flagged")
    def rebook_flagged(self, request: Request, code: str) -> Response:
        """Rebooks every flagged order that has not started, and answers with them."""
        values = read(ReasonInput, request.data)
        rebooked = orders.rebook_flagged(line=self.get_object(), actor=actor(request), **values)
        return Response(OrdersHitSerializer({"orders": rebooked}).data, status=202)
