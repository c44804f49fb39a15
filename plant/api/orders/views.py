"""Orders and quotes."""

from typing import Any

from django.db.models import QuerySet, prefetch_related_objects
from django.utils.translation import gettext as _
from drf_spectacular.utils import extend_schema
from rest_framework.decorators import action
from rest_framework.exceptions import PermissionDenied
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.views import APIView

import scheduling
from plant import clock
from plant.api.access import acts_as
from plant.api.base import Resource, actor, read
from plant.api.orders.quality_actions import LoadQuality
from plant.api.orders.serializers import (
    ActualInput,
    ActualSerializer,
    BatchInput,
    CancelInput,
    CorrectionInput,
    LoadRecordSerializer,
    LotQuoteInput,
    OrderBatchSerializer,
    OrderInput,
    OrderQuery,
    OrderSerializer,
    QuoteSerializer,
    ReasonInput,
    RebookInput,
)
from plant.models import Line, Order
from plant.roles import Role
from plant.services import floor, orders
from plant.services.state import due, records, tracking
from plant.services.state.quality import standing
from plant.values.lots import Split

# Built once: building the serializer's fields takes longer than storing an order.
ORDER = OrderSerializer()


def correction(request: Request, line: Line, body: type[CorrectionInput] = CorrectionInput) -> dict[str, Any]:
    values = read(body, request.data, line)
    if "gamme" in values and not acts_as(request, Role.SUPERVISOR):
        raise PermissionDenied(_("Changing the gamme needs the supervisor role."))
    return values


class OrderViewSet(LoadQuality, Resource):
    """Orders, oldest first, each with its live bookings and moves."""

    queryset = Order.objects.with_plan()
    serializer_class = OrderSerializer
    query_class = OrderQuery
    write_role = Role.OPERATOR

    def paginate_queryset(self, queryset: Any) -> Any:
        page = super().paginate_queryset(queryset) or []
        prefetch_related_objects([order for order in page if order.has_quality_rows], *standing.ROWS)
        return page

    def apply_filters(self, queryset: Any, filters: dict[str, Any]) -> QuerySet[Any]:
        if (flagged := filters.pop("flagged", None)) is not None:
            ids = Order.objects.flagged().values("pk")
            queryset = queryset.filter(pk__in=ids) if flagged else queryset.exclude(pk__in=ids)
        if "stage" in filters or "late" in filters:
            lines = [filters["line"]] if "line" in filters else list(Line.objects.only("stopped_ms"))
        if stage := filters.pop("stage", None):
            queryset &= tracking.at_stage(lines, stage)
        if (late := filters.pop("late", None)) is not None:
            ids = due.late(lines, clock.now_ms()).values("pk")
            queryset = queryset.filter(pk__in=ids) if late else queryset.exclude(pk__in=ids)
        if since := filters.pop("updated_at__gt", None):
            # A subquery makes the database use the index on updated_at, and not scan all ids.
            filters["pk__in"] = Order.objects.filter(updated_at__gt=since).values("pk")
        return queryset.filter(**filters)

    @extend_schema(request=OrderInput, responses={202: OrderSerializer, 200: OrderSerializer})
    def create(self, request: Request) -> Response:
        """Accepts an order (202) for a worker to book. A repeat answers 200, or 409 if its content differs."""
        accepted = orders.accept(order=orders.NewOrder(**read(OrderInput, request.data)), actor=actor(request))
        return self._show(accepted.order, 202 if accepted.created else 200)

    @extend_schema(request=BatchInput, responses={202: OrderBatchSerializer, 200: OrderBatchSerializer})
    @action(detail=False, methods=["post"])
    def batch(self, request: Request) -> Response:
        """Accepts up to 1,000 orders, all or none, to be booked in the order given. 200 if all are repeats."""
        new = [orders.NewOrder(**values) for values in read(BatchInput, request.data)["orders"]]
        accepted = orders.accept_many(orders=new, actor=actor(request))
        rows = self.get_queryset().in_bulk([item.order.pk for item in accepted])
        body = OrderBatchSerializer({"results": [rows[item.order.pk] for item in accepted]})
        return Response(body.data, status=202 if any(item.created for item in accepted) else 200)

    @extend_schema(request=CorrectionInput)
    def partial_update(self, request: Request, pk: str) -> Response:
        """Corrects an order's details and records the change. Only a new gamme changes the plan."""
        order = self.get_object()
        orders.correct(line=order.line, ids=[order.pk], actor=actor(request), **correction(request, order.line))
        return self._show(self.get_object())

    @extend_schema(request=ReasonInput, responses={202: OrderSerializer})
    @action(detail=True, methods=["post"], write_role=Role.SUPERVISOR)
    def restore(self, request: Request, pk: str) -> Response:
        """Restores a cancelled order with the same reference. Does nothing if the order is not cancelled."""
        order = self.get_object()
        orders.restore(line=order.line, ids=[order.pk], actor=actor(request), **read(ReasonInput, request.data))
        return self._show(self.get_object(), 202)

    @extend_schema(request=CancelInput)
    @action(detail=True, methods=["post"], write_role=Role.SUPERVISOR)
    def cancel(self, request: Request, pk: str) -> Response:
        """Cancels the order and releases its future bookings. Other orders move only if `through` is sent."""
        values = read(CancelInput, request.data)
        if "through" in values:
            del values["confirm"]
            return self._show(orders.carry_out(order=self.get_object(), actor=actor(request), **values))
        return self._show(orders.cancel(order=self.get_object(), actor=actor(request), **values))

    @extend_schema(request=ReasonInput)
    @action(detail=True, methods=["post"], write_role=Role.SUPERVISOR)
    def remove(self, request: Request, pk: str) -> Response:
        """Records that the load was taken out of the line by hand. Records its exit, frees its tank and cancels it."""
        values = read(ReasonInput, request.data)
        return self._show(orders.remove(order=self.get_object(), actor=actor(request), **values))

    @extend_schema(request=ReasonInput, responses={202: OrderSerializer})
    @action(detail=True, methods=["post"], write_role=Role.SUPERVISOR, url_path="not-started")
    def not_started(self, request: Request, pk: str) -> Response:
        """Records that the load never entered the line, and queues the order again with the same reference."""
        values = read(ReasonInput, request.data)
        return self._show(orders.not_started(order=self.get_object(), actor=actor(request), **values), 202)

    @extend_schema(request=ReasonInput, responses={202: OrderSerializer})
    @action(detail=True, methods=["post"], url_path="rack-there")
    def rack_there(self, request: Request, pk: str) -> Response:
        """Says that the rack of an order which is on hold for it is there now. The order is booked again."""
        values = read(ReasonInput, request.data)
        return self._show(floor.rack_is_there(order=self.get_object(), actor=actor(request), **values), 202)

    @extend_schema(request=RebookInput, responses={202: OrderSerializer})
    @action(detail=True, methods=["post"], write_role=Role.SUPERVISOR)
    def rebook(self, request: Request, pk: str) -> Response:
        """Queues a rejected order, or an order that has not started, again. Its current plan is released."""
        order = self.get_object()
        values = read(RebookInput, request.data, order.line)
        return self._show(orders.rebook(order=order, actor=actor(request), **values), 202)

    @extend_schema(request=ActualInput, responses={201: ActualSerializer, 200: ActualSerializer})
    @action(detail=True, methods=["post"])
    def actuals(self, request: Request, pk: str) -> Response:
        """Records when the load really entered or left a tank (201). A repeat answers 200."""
        order = self.get_object()
        values = read(ActualInput, request.data, order.line)
        actual, created = floor.record(order=order, actor=actor(request), **values)
        return Response(ActualSerializer(actual).data, status=201 if created else 200)

    @extend_schema(responses=LoadRecordSerializer)
    @action(detail=True)
    def record(self, request: Request, pk: str) -> Response:
        """The load record: planned and actual soaks against the limits."""
        order = self.get_object()
        prefetch_related_objects([order], "actuals__tank")
        record = {
            "order": order,
            "steps": records.load_record(order),
            "actuals": sorted(order.actuals.all(), key=lambda row: row.pk),
            "withdrawn_breaches": standing.withdrawn(order),
            "bakes": order.bake_rows.order_by("version"),
            "incidents": records.incidents(order),
        }
        return Response(LoadRecordSerializer(record).data)

    def _show(self, order: Order, status: int = 200) -> Response:
        if order.plan_id:
            order = self.get_queryset().get(pk=order.pk)
        return Response(ORDER.to_representation(order), status=status)


class QuoteView(APIView):
    write_role = Role.VIEWER

    @extend_schema(request=LotQuoteInput, responses=QuoteSerializer)
    def post(self, request: Request) -> Response:
        """Returns the plan that an order would get now, and books nothing. For a lot, send `loads` or `per_load`."""
        values = read(LotQuoteInput, request.data)
        line, gamme, split = values["line"], values["gamme"], Split(values.get("loads"), values.get("per_load"))
        loads = 1 if split == Split() else len(orders.quantities(line, gamme, "", values.get("quantity"), split))
        quote = orders.quote(
            line=line, gamme=gamme, not_before=values.get("not_before"), deadline=values.get("deadline"), loads=loads
        )
        plan = quote.result
        body: dict[str, Any] = {"line": line.code, "gamme": gamme, "exact": quote.exact, "loads": loads}
        if isinstance(plan, scheduling.Plan):
            body |= {"feasible": True, "start": quote.start_ms, "end": plan.end_ms}
            body |= {"bookings": plan.bookings, "moves": plan.moves}
        else:
            body |= {"feasible": False, "reason": plan.reason, "bookings": [], "moves": []}
        return Response(QuoteSerializer(body).data)
