"""Outages of a tank or hoist, and closures of a line."""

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
from plant.api.fields import Instant, LineCode, Metres, Text
from plant.api.setup.lines import ConfirmInput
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
    tank = Text(required=False, allow_null=True)
    hoist = Text(required=False, allow_null=True, help_text="Send either `hoist` or `tank`.")
    parked_m = Metres(
        required=False, allow_null=True, help_text="Where the hoist is parked. Omit if it is off the rail."
    )
    start = Instant(required=False, allow_null=True, help_text="Now, if left out.")
    end = Instant(required=False, allow_null=True, help_text="Until further notice, if left out.")


class ClosureQuery(Query):
    line = LineCode(required=False)
    ends_after = Instant(required=False, source="end__gt")


class OutageQuery(LineQuery):
    tank = Text(required=False, source="tank__code")
    hoist = Text(required=False, source="hoist__code")
    ends_after = Instant(required=False)
    withdrawn = serializers.BooleanField(required=False)


class ClosureSerializer(serializers.Serializer[Any]):
    id = serializers.IntegerField()
    line = serializers.CharField(source="line.code")
    start = Instant()
    end = Instant()
    reason = serializers.CharField(allow_blank=True)


class OutageSerializer(ClosureSerializer):
    tank = serializers.SerializerMethodField(help_text="Blank for a hoist.")
    hoist = serializers.CharField(allow_null=True)
    parked_m = serializers.FloatField(allow_null=True)
    end = Instant(allow_null=True)
    withdrawn = serializers.BooleanField()
    created_by = serializers.CharField()
    updated_at = Instant()

    def get_tank(self, outage: Outage) -> str:
        return outage.tank.code if outage.tank else ""


class NewClosureSerializer(ClosureSerializer):
    orders = OrderHitSerializer(many=True, source="hit", help_text="The orders flagged by this change.")


class NewOutageSerializer(OutageSerializer, NewClosureSerializer):
    pass


class OutageViewSet(Resource):
    """A period when a tank or a hoist is out of service."""

    queryset = Outage.objects.select_related("tank", "hoist").prefetch_related("line")
    serializer_class = OutageSerializer
    query_class = OutageQuery

    def apply_filters(self, queryset: QuerySet[Any], filters: dict[str, Any]) -> QuerySet[Any]:
        if ends_after := filters.pop("ends_after", None):
            queryset = queryset.filter(Q(end=None) | Q(end__gt=ends_after))
        return queryset.filter(**filters)

    @extend_schema(request=OutageInput, responses={201: NewOutageSerializer})
    def create(self, request: Request) -> Response:
        """Takes a tank or hoist out of service. Without `confirm`, returns 409 and any affected booked orders."""
        values = read(OutageInput, request.data)
        line = values.pop("line")
        for kind, rows, message in (
            ("tank", line.tanks, _("The line has no tank %(code)s.")),
            ("hoist", line.hoists, _("The line has no hoist %(code)s.")),
        ):
            if code := values.get(kind):
                known = {row.code: row for row in rows.filter(archived=False)}
                if code not in known:
                    raise Refused(message % {"code": shown(code)} + suggestion(code, known), field=kind)
                values[kind] = known[code]
        outage, hit = setup.add_outage(actor=actor(request), **values)
        outage.hit = hit  # type: ignore[attr-defined]
        return Response(NewOutageSerializer(outage).data, status=201)

    @extend_schema(request=None)
    @action(detail=True, methods=["post"])
    def end(self, request: Request, pk: str) -> Response:
        """Puts the tank or hoist back in service now, or withdraws an outage that has not begun."""
        return Response(OutageSerializer(setup.end_outage(outage=self.get_object(), actor=actor(request))).data)


class ClosureViewSet(Resource):
    """A dated period when a whole line is closed."""

    queryset = Closure.objects.prefetch_related("line")
    serializer_class = ClosureSerializer
    query_class = ClosureQuery

    @extend_schema(request=ClosureInput, responses={201: NewClosureSerializer})
    def create(self, request: Request) -> Response:
        """Closes a line for a period. Without `confirm`, returns 409 and any affected booked orders."""
        closure, hit = setup.add_closure(actor=actor(request), **read(ClosureInput, request.data))
        closure.hit = hit  # type: ignore[attr-defined]
        return Response(NewClosureSerializer(closure).data, status=201)

    def destroy(self, request: Request, pk: str) -> Response:
        """Deletes the closure, so the line is open again in that period."""
        setup.remove_closure(closure=self.get_object(), actor=actor(request))
        return Response(status=204)
