"""Lots: a customer's job of several loads."""

from typing import Any

from django.db.models import Prefetch
from drf_spectacular.utils import extend_schema
from rest_framework.decorators import action
from rest_framework.exceptions import PermissionDenied
from rest_framework.request import Request
from rest_framework.response import Response

from plant import limits
from plant.api.access import acts_as
from plant.api.base import Query, Resource, actor, read
from plant.api.fields import LineCode, Text
from plant.api.orders.quality_actions import LotQuality
from plant.api.orders.serializers import (
    CancelLotInput,
    LotCorrectionInput,
    LotInput,
    LotSerializer,
    LotSummarySerializer,
    ReasonInput,
)
from plant.api.orders.views import correction
from plant.models import Lot, Order
from plant.roles import Role
from plant.services import orders
from plant.services.state import lots
from plant.values.lots import Split


class LotQuery(Query):
    line = LineCode(required=False)
    reference = Text(limits.REFERENCE, required=False)


class LotViewSet(LotQuality, Resource):
    """Lots, oldest first, with their progress."""

    queryset = Lot.objects.select_related("line").prefetch_related(
        Prefetch("orders", Order.objects.with_plan().order_by("id"))
    )
    query_class = LotQuery
    write_role = Role.OPERATOR

    def get_serializer_class(self) -> Any:
        return LotSummarySerializer if self.action == "list" else LotSerializer

    def get_serializer(self, found: Any = None, **options: Any) -> Any:
        if found is not None:
            found = [*map(_progress, found)] if options.get("many") else _progress(found)
        return super().get_serializer(found, **options)

    @extend_schema(request=LotInput, responses={202: LotSerializer, 200: LotSerializer})
    def create(self, request: Request) -> Response:
        """Accepts all of a lot's loads or none (202). A repeat returns 200, or 409 if its content differs."""
        values = read(LotInput, request.data)
        split = Split(values.pop("loads", None), values.pop("per_load", None))
        accepted = orders.accept(order=orders.NewOrder(**values, split=split), actor=actor(request))
        return self._show(accepted.order.lot_id, 202 if accepted.created else 200)

    @extend_schema(request=LotCorrectionInput)
    def partial_update(self, request: Request, pk: str) -> Response:
        """Corrects every load. `quantity` is the lot's total, which may add loads or, for a supervisor, cancel some."""
        lot, may_cancel = self.get_object(), acts_as(request, Role.SUPERVISOR)
        values = correction(request, lot.line, LotCorrectionInput)
        split = Split(values.pop("loads", None), values.pop("per_load", None))
        try:
            orders.correct_lot(lot=lot, actor=actor(request), may_cancel=may_cancel, split=split, **values)
        except orders.NeedsSupervisor as error:
            raise PermissionDenied(str(error)) from None
        return self._show(pk)

    @extend_schema(request=CancelLotInput)
    @action(detail=True, methods=["post"], write_role=Role.SUPERVISOR)
    def cancel(self, request: Request, pk: str) -> Response:
        """Cancels the loads that have not finished. If some are in the line, send `confirm` or `leave_started`."""
        orders.cancel_many(**self._chosen(request), **read(CancelLotInput, request.data))
        return self._show(pk)

    @extend_schema(request=ReasonInput, responses={202: LotSerializer})
    @action(detail=True, methods=["post"], write_role=Role.SUPERVISOR)
    def restore(self, request: Request, pk: str) -> Response:
        """Restores the lot's cancelled loads."""
        orders.restore(**self._chosen(request), **read(ReasonInput, request.data))
        return self._show(pk, 202)

    def _chosen(self, request: Request) -> dict[str, Any]:
        lot = self.get_object()
        return {"line": lot.line, "ids": [order.pk for order in lot.orders.all()], "actor": actor(request)}

    def _show(self, pk: object, status: int = 200) -> Response:
        return Response(self.get_serializer(self.get_queryset().get(pk=pk)).data, status=status)


def _progress(lot: Lot) -> lots.Progress:
    return lots.progress(lot, list(lot.orders.all()))
