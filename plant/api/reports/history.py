"""The history of changes to lines, gammes and orders."""

from typing import Any

from rest_framework import serializers

from plant.api.base import Query, Resource
from plant.api.fields import Id, Instant, LineCode, Text
from plant.models import Change


class ChangeQuery(Query):
    line = LineCode(required=False)
    order = Id(required=False, source="order_id")
    gamme = Text(required=False, source="gamme__code")
    updated_after = Instant(required=False, source="at__gt")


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


class ChangeViewSet(Resource):
    """Who changed a line, a gamme or an order, and when."""

    queryset = Change.objects.prefetch_related("line")
    serializer_class = ChangeSerializer
    query_class = ChangeQuery
