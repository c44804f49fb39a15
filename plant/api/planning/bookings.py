"""Bookings and moves, which can only be read."""

from typing import Any

from django.db.models import Q, QuerySet
from rest_framework import serializers

from plant import clock
from plant.api.base import Query, Resource
from plant.api.fields import Id, Instant, LineCode, Seconds, Text
from plant.api.orders.serializers import CarrySerializer, SoakSerializer
from plant.models import Booking, Move, Order, Plan


class PlannedQuery(Query):
    line = LineCode(required=False)
    order = Id(required=False, source="plan__order_id")
    ends_after = Instant(required=False)
    starts_before = Instant(required=False)
    updated_after = Instant(
        required=False, help_text="Only rows booked or released after this time. Includes released rows."
    )
    released = serializers.BooleanField(
        required=False, help_text="True for released rows only, false (the default) for live rows only."
    )


class BookingQuery(PlannedQuery):
    tank = Text(required=False, source="tank__code")
    bath = Text(required=False, source="bath__code")


class MoveQuery(PlannedQuery):
    hoist = Text(required=False, source="hoist__code")


class PlannedSerializer(serializers.Serializer[Any]):
    id = serializers.IntegerField()
    line = serializers.CharField(source="plan.line.code")
    order = serializers.IntegerField(source="plan.order_id")
    reference = serializers.CharField(source="plan.order.reference")
    booked_at = Instant(source="plan.booked_ms")
    released_at = Instant(allow_null=True)


class BookingSerializer(PlannedSerializer, SoakSerializer):
    hold_start = Instant(source="hold_start_ms")
    hold_end = Instant(source="hold_end_ms")


class MoveSerializer(PlannedSerializer, CarrySerializer):
    step = serializers.IntegerField(help_text="The step that the load leaves.")
    drip_s = Seconds(source="drip_ms")
    stay_s = Seconds(
        source="stay_ms", help_text="How long the hoist stays over the load, from lowering it to this move's start."
    )


class PlannedResource(Resource):
    def apply_filters(self, queryset: QuerySet[Any], filters: dict[str, Any]) -> QuerySet[Any]:
        plans = Q(line=filters.pop("line")) if "line" in filters else Q()
        if ends_after := filters.pop("ends_after", None):
            filters["end_ms__gt"] = clock.to_ms(ends_after)
            plans &= Q(end_ms__gt=filters["end_ms__gt"])
        if starts_before := filters.pop("starts_before", None):
            filters["start_ms__lt"] = clock.to_ms(starts_before)
        if since := filters.pop("updated_after", None):
            plans &= Q(order__in=Order.objects.filter(updated_at__gt=since))
            queryset = queryset.filter(Q(plan__booked_ms__gt=clock.to_ms(since)) | Q(released_at__gt=since))
        if (released := filters.pop("released", None if since else False)) is not None:
            filters["released_at__isnull"] = not released
        if plans:
            filters["plan__in"] = Plan.objects.filter(plans)
        return queryset.filter(**filters)


class BookingViewSet(PlannedResource):
    """One step of one order in one tank."""

    queryset = Booking.objects.select_related("tank", "bath", "plan__order", "plan__line").defer(
        "plan__line__travel_ms"
    )
    serializer_class = BookingSerializer
    query_class = BookingQuery


class MoveViewSet(PlannedResource):
    """A hoist carrying a load from one booking to the next."""

    queryset = Move.objects.select_related("hoist", "from_tank", "to_tank", "plan__order", "plan__line").defer(
        "plan__line__travel_ms"
    )
    serializer_class = MoveSerializer
    query_class = MoveQuery
