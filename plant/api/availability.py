"""Outages of a tank and closures of a line."""

from typing import Any

from django.db.models import Q, QuerySet
from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema
from rest_framework import serializers
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from plant import limits
from plant.api.base import LineQuery, Query, Resource, actor, read
from plant.api.errors import OrderHitSerializer
from plant.api.fields import Instant, LineCode, Text
from plant.api.lines import ConfirmInput
from plant.models import Closure, Outage
from plant.services import setup
from plant.services.errors import Refused
from plant.values.codes import shown, suggestion


class ClosureInput(ConfirmInput):
    line = LineCode()
    start = Instant()
    end = Instant()
    reason = Text(limits.NAME, required=False, allow_blank=True)


class OutageInput(ClosureInput):
    tank = Text()
    start = Instant(required=False, allow_null=True, help_text="Now, if left out.")
    end = Instant(required=False, allow_null=True, help_text="Until further notice, if left out.")


class ClosureQuery(Query):
    line = LineCode(required=False)
    ends_after = Instant(required=False, source="end__gt")


class OutageQuery(LineQuery):
    line = LineCode(required=False, source="tank__line")
    tank = Text(required=False, source="tank__code")
    ends_after = Instant(required=False)
    withdrawn = serializers.BooleanField(required=False)


class ClosureSerializer(serializers.Serializer[Any]):
    id = serializers.IntegerField()
    line = serializers.CharField(source="line.code")
    start = Instant()
    end = Instant()
    reason = serializers.CharField(allow_blank=True)


class OutageSerializer(ClosureSerializer):
    line = serializers.CharField(source="tank.line.code")
    tank = serializers.CharField()
    end = Instant(allow_null=True)
    withdrawn = serializers.BooleanField()
    created_by = serializers.CharField()
    updated_at = Instant()


class NewClosureSerializer(ClosureSerializer):
    orders = OrderHitSerializer(many=True, source="hit", help_text="The orders that it has flagged.")


class NewOutageSerializer(OutageSerializer, NewClosureSerializer):
    pass


class OutageViewSet(Resource):
    """A period when a tank is out of service."""

    queryset = Outage.objects.select_related("tank").prefetch_related("tank__line")
    serializer_class = OutageSerializer
    query_class = OutageQuery

    def narrow(self, queryset: QuerySet[Any], filters: dict[str, Any]) -> QuerySet[Any]:
        if ends_after := filters.pop("ends_after", None):
            queryset = queryset.filter(Q(end=None) | Q(end__gt=ends_after))
        return queryset.filter(**filters)

    @extend_schema(request=OutageInput, responses={201: NewOutageSerializer})
    def create(self, request: Request) -> Response:
        """Takes a tank out of service. With booked orders in the way it answers 409 and lists them, until confirmed."""
        values = read(OutageInput, request.data)
        tanks = {tank.code: tank for tank in values.pop("line").tanks.filter(archived=False)}
        code = values.pop("tank")
        if code not in tanks:
            message = _("The line has no tank %(code)s.") % {"code": shown(code)}
            raise Refused(message + suggestion(code, tanks), field="tank")
        outage, hit = setup.add_outage(tank=tanks[code], actor=actor(request), **values)
        outage.hit = hit  # type: ignore[attr-defined]
        return Response(NewOutageSerializer(outage).data, status=201)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def end(self, request: Request, pk: str) -> Response:
        """Puts the tank back now, or withdraws an outage that has not begun."""
        return Response(OutageSerializer(setup.end_outage(outage=self.get_object(), actor=actor(request))).data)


class ClosureViewSet(Resource):
    """A dated period when a whole line is closed."""

    queryset = Closure.objects.prefetch_related("line")
    serializer_class = ClosureSerializer
    query_class = ClosureQuery

    @extend_schema(request=ClosureInput, responses={201: NewClosureSerializer})
    def create(self, request: Request) -> Response:
        """Closes a line. With booked orders in the way it answers 409 and lists them, until confirmed."""
        closure, hit = setup.add_closure(actor=actor(request), **read(ClosureInput, request.data))
        closure.hit = hit  # type: ignore[attr-defined]
        return Response(NewClosureSerializer(closure).data, status=201)

    def destroy(self, request: Request, pk: str) -> Response:
        """Opens the line again for that period."""
        setup.remove_closure(closure=self.get_object(), actor=actor(request))
        return Response(status=204)
