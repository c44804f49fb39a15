"""Why a booked order finishes later than it would on an empty line."""

from typing import Any

from django.shortcuts import get_object_or_404
from django.urls import re_path
from django.utils.translation import gettext as _
from drf_spectacular.utils import OpenApiResponse, extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from plant.api.errors import ErrorSerializer
from plant.api.fields import Instant, Seconds
from plant.models import Order
from plant.services import reports
from plant.services.errors import Conflict


class DelaySerializer(serializers.Serializer[Any]):
    cause = serializers.ChoiceField(
        ["bath", "hoist", "outage", "carriers", "closed", "policy", "traffic", "repair"], source="kind"
    )
    subject = serializers.CharField(allow_blank=True, help_text="The code of the bath, hoist or tank, if there is one.")
    cost_s = Seconds(source="cost_ms")
    text = serializers.CharField()


class WaitingSerializer(serializers.Serializer[Any]):
    earliest_start = Instant(source="earliest_start_ms")
    lone_s = Seconds(source="lone_ms", help_text="How long the load takes on an empty line.")
    delay_s = Seconds(source="delay_ms")
    causes = DelaySerializer(many=True, help_text="Largest first. Causes overlap, so their costs do not add up.")


class WhyView(APIView):
    @extend_schema(
        responses={200: WaitingSerializer, 409: OpenApiResponse(ErrorSerializer, "The order is not booked.")}
    )
    def get(self, request: Request, pk: str) -> Response:
        """Explains a booked order's delay compared with an empty line, and lists the main causes."""
        order = get_object_or_404(Order.objects.select_related("line", "plan"), pk=pk)
        found = reports.why_it_waits(order=order)
        if found is None:
            raise Conflict(_("%(order)s is not booked, so it has no plan to explain.") % {"order": order})
        return Response(WaitingSerializer(found).data)


urlpatterns = [re_path(r"^orders/(?P<pk>[0-9]{1,18})/why/$", WhyView.as_view(), name="api-why")]
