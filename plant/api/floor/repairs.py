"""Stopping, resuming, repairing and replanning a line."""

from collections.abc import Sequence
from typing import Any

from django.shortcuts import get_object_or_404
from django.urls import re_path
from django.utils.translation import gettext as _
from drf_spectacular.utils import OpenApiResponse, extend_schema
from rest_framework import serializers
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

from plant import limits
from plant.api.base import LINE_ROUTE, actor, read
from plant.api.errors import ErrorSerializer
from plant.api.fields import Id, Input, Instant, Seconds, Text
from plant.api.floor import searches
from plant.api.floor.searches import SearchSerializer
from plant.api.orders.serializers import ReasonInput
from plant.api.setup.lines import LineSerializer
from plant.models import Line
from plant.roles import Role
from plant.services import floor
from plant.services.errors import Refused
from plant.services.floor import better_order
from plant.services.state import cautions

MOST_NAMED = 5000


class PreviewInput(ReasonInput):
    preview = serializers.BooleanField(default=False, help_text="Show the result and a `token`; save nothing.")
    token = Text(500, required=False, help_text="A preview's token. Returns 409 if the result is now worse.")


class PositionInput(Input):
    order = Id()
    step = serializers.IntegerField(min_value=1, max_value=limits.STEPS)
    tank = Text()
    since = Instant()


class RepairInput(PreviewInput):
    positions = PositionInput(many=True, required=False, max_length=limits.TANKS)  # type: ignore[call-arg]


class ReplanInput(PreviewInput):
    first = serializers.ListField(
        child=Id(),
        required=False,
        max_length=MOST_NAMED,
        help_text="Orders to plan first, which raises their `priority`. They may be rejected orders.",
    )
    orders = serializers.ListField(
        child=Id(), required=False, max_length=MOST_NAMED, help_text="Replan only these orders."
    )
    newest_revision = serializers.BooleanField(default=False, help_text="Use each gamme's newest revision.")
    optimise = serializers.BooleanField(
        default=False,
        help_text="Search for a better order, in the background. With a `token`, apply a search's preview.",
    )


class BreachSerializer(serializers.Serializer[Any]):
    step = serializers.IntegerField()
    over_s = Seconds(source="over_ms")
    critical = serializers.BooleanField(help_text="Whether it spoils the load.")


class NewPlanSerializer(serializers.Serializer[Any]):
    order = serializers.IntegerField(source="order.pk")
    reference = serializers.CharField(source="order.reference")
    old_end = Instant(source="old_end_ms", allow_null=True)
    new_end = Instant(source="new_end_ms", allow_null=True)
    misses_deadline = serializers.BooleanField()
    breaches = BreachSerializer(many=True)
    problem = serializers.CharField(
        allow_blank=True, help_text="Why the load has no new plan. It waits and is flagged."
    )


class FailedTankSerializer(serializers.Serializer[Any]):
    order = serializers.IntegerField(source="order.pk")
    reference = serializers.CharField(source="order.reference")
    step = serializers.IntegerField()
    tank = serializers.CharField()
    other_tanks = serializers.ListField(
        child=serializers.CharField(), help_text="Free tanks of its bath. Move it to one, and say so in `positions`."
    )


class ProposalSerializer(serializers.Serializer[Any]):
    changes = NewPlanSerializer(many=True, help_text="The loads that get new plans.")
    spoilt = serializers.ListField(child=serializers.IntegerField(), help_text="The ids of the orders that are harmed.")
    in_failed_tanks = FailedTankSerializer(many=True, help_text="The loads whose tanks are out of service under them.")
    backlog_follows = serializers.BooleanField(help_text="More loads are waiting, and a worker now places those.")
    token = serializers.CharField(required=False, help_text="Only in a preview.")


ANSWERS = {200: ProposalSerializer, 409: OpenApiResponse(ErrorSerializer, "Not possible, or worse than the preview.")}


class StopView(APIView):
    write_role = Role.OPERATOR

    @extend_schema(request=ReasonInput, responses=LineSerializer)
    def post(self, request: Request, code: str) -> Response:
        """Stops the line. Moves under way finish. No other move starts until a supervisor resumes the line."""
        floor.stop(line=get_object_or_404(Line, code=code), actor=actor(request), **read(ReasonInput, request.data))
        return Response(LineSerializer(cautions.lines_with_layout().get(code=code)).data)


class ResumeView(APIView):
    @extend_schema(request=RepairInput, responses=ANSWERS)
    def post(self, request: Request, code: str) -> Response:
        """Repairs the plans of a stopped line and resumes it. Use `positions` to correct where loads are."""
        return _act(floor.resume, request, code)


class RepairView(APIView):
    @extend_schema(request=RepairInput, responses=ANSWERS)
    def post(self, request: Request, code: str) -> Response:
        """Repairs the plans of a running line, starting from where its loads really are."""
        return _act(floor.repair, request, code)


class ReplanView(APIView):
    @extend_schema(request=ReplanInput, responses=ANSWERS | {202: SearchSerializer})
    def post(self, request: Request, code: str) -> Response:
        """Replans the loads that have not started, by priority and in the same order, as early as possible.

        With `optimise` it starts a search for a better order, which applies its result unless it is a `preview`.
        """
        line = get_object_or_404(Line, code=code)
        values = read(ReplanInput, request.data, line)
        if not values.pop("optimise"):
            return _answer(floor.replan(line=line, actor=actor(request), **values), values["preview"])
        return _optimise(line, actor(request), **values)


def _optimise(
    line: Line,
    who: str,
    *,
    preview: bool,
    newest_revision: bool,
    reason: str = "",
    token: str = "",
    first: Sequence[int] = (),
    orders: Sequence[int] | None = None,
) -> Response:
    if (first or newest_revision) and (preview or token):
        message = _("A search can be previewed only by itself. Replan first, and then search.")
        raise Refused(message, field="first" if first else "newest_revision")
    if token and not preview:
        job = better_order.search_of(line, token)
        return _answer(better_order.apply(job=job, actor=who, reason=reason, token=token).proposal, False)
    if first or newest_revision:
        better_order.check_none_is_running(line)
        floor.replan(line=line, actor=who, first=first, orders=orders, newest_revision=newest_revision, reason=reason)
    job = better_order.start(line=line, actor=who, orders=orders, reason=reason, preview=preview)
    return Response(SearchSerializer(job).data, status=202)


def _act(service: Any, request: Request, code: str) -> Response:
    line = get_object_or_404(Line, code=code)
    values = read(RepairInput, request.data, line)
    if "positions" in values:
        values["positions"] = [floor.Position(**position) for position in values["positions"]]
    return _answer(service(line=line, actor=actor(request), **values), values["preview"])


def _answer(proposal: floor.Proposal, preview: bool) -> Response:
    body = {
        "changes": proposal.changes,
        "spoilt": [order.pk for order in proposal.spoilt],
        "in_failed_tanks": proposal.in_failed_tanks,
        "backlog_follows": proposal.backlog_follows and bool(proposal.changes or proposal.backlog_is_flagged),
    } | ({"token": proposal.token} if preview else {})
    return Response(ProposalSerializer(body).data)


urlpatterns = [
    re_path(LINE_ROUTE + "stop/$", StopView.as_view(), name="api-stop"),
    re_path(LINE_ROUTE + "resume/$", ResumeView.as_view(), name="api-resume"),
    re_path(LINE_ROUTE + "repair/$", RepairView.as_view(), name="api-repair"),
    re_path(LINE_ROUTE + "replan/$", ReplanView.as_view(), name="api-replan"),
    *searches.urlpatterns,
]
