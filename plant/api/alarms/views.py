"""Lists alarms, and acknowledges one."""

from typing import Any

from django.db.models import Q, QuerySet
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from plant.api.base import LineQuery, Resource, actor
from plant.api.fields import Instant
from plant.models import Alarm
from plant.roles import Role
from plant.services import alarms


class AlarmQuery(LineQuery):
    open = serializers.BooleanField(required=False, help_text="Whether its cause is still there.")


class AlarmLoadSerializer(serializers.Serializer[Any]):
    order = serializers.IntegerField()
    reference = serializers.CharField()
    step = serializers.IntegerField(allow_null=True, help_text="The step at risk. Null for a load not yet started.")
    tank = serializers.CharField(allow_null=True)
    latest = Instant(allow_null=True, help_text="When the critical soak that it is in reaches its limit.")
    passed = serializers.BooleanField(help_text="Whether it has been in the tank beyond `latest`.")


class AlarmSerializer(serializers.Serializer[Any]):
    id = serializers.IntegerField()
    line = serializers.CharField(allow_null=True, help_text="Null if it concerns every line.")
    code = serializers.CharField(help_text=f"One of {', '.join(alarms.KINDS)}. A later release may add codes.")
    subject = serializers.CharField(allow_null=True, help_text="The code of the hoist or tank that is its cause.")
    priority = serializers.ChoiceField(Alarm.Priority.choices)
    message = serializers.CharField()
    advice = serializers.CharField(help_text="What to do.")
    loads = AlarmLoadSerializer(many=True)
    open = serializers.BooleanField(help_text="Whether its cause is still there.")
    raised_at = Instant()
    cleared_at = Instant(allow_null=True)
    acknowledged_at = Instant(allow_null=True)
    acknowledged_by = serializers.CharField(allow_null=True)
    updated_at = Instant()

    def to_representation(self, instance: Alarm) -> dict[str, Any]:
        return alarms.as_data(instance)


class AlarmViewSet(Resource):
    """What a person must act on, or had to. A line's alarms include those that concern every line."""

    queryset = alarms.of_line(None)
    serializer_class = AlarmSerializer
    query_class = AlarmQuery
    write_role = Role.OPERATOR

    def apply_filters(self, queryset: QuerySet[Any], filters: dict[str, Any]) -> QuerySet[Any]:
        if line := filters.pop("line", None):
            queryset = queryset.filter(Q(line=line) | Q(line=None))
        if "open" in filters:
            filters["cleared_at__isnull"] = filters.pop("open")
        return queryset.filter(**filters)

    @extend_schema(request=None, responses=AlarmSerializer)
    @action(detail=True, methods=["post"])
    def acknowledge(self, request: Request, pk: str) -> Response:
        """Silences the alarm on every screen. It stays open until its cause is gone. A repeat changes nothing."""
        alarms.acknowledge(alarms=Alarm.objects.filter(pk=self.get_object().pk), actor=actor(request))
        return Response(AlarmSerializer(self.get_object()).data)
