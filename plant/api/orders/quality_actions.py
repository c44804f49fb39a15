"""The routes about quality that belong to an order or a lot."""

from collections.abc import Callable
from typing import Any

from drf_spectacular.utils import extend_schema
from rest_framework.decorators import action
from rest_framework.request import Request
from rest_framework.response import Response

from plant.api.base import actor, read
from plant.api.orders.serializers import OrderBatchSerializer, OrderSerializer
from plant.api.quality.serializers import (
    BakeInput,
    BakeSerializer,
    CertificateInput,
    CertificateSerializer,
    DispositionInput,
    HoldInput,
    MakeUpInput,
    TakeBackInput,
)
from plant.models import Order
from plant.roles import Role
from plant.services import orders, quality
from plant.services.state.quality import jobs


class Certified:
    get_object: Callable[[], Any]

    @extend_schema(request=CertificateInput, responses={201: CertificateSerializer, 200: CertificateSerializer})
    @action(detail=True, methods=["post"], write_role=Role.SUPERVISOR)
    def certificate(self, request: Request, pk: str) -> Response:
        """Issues the certificate of a lot, or of an order that is in none (201). 409 lists the loads in the way.

        It supersedes the last one. If that says the same, and no new `reason` is given, it is returned instead (200).
        """
        found = self.get_object()
        subject = jobs.subject_of(found) if isinstance(found, Order) else found
        issued, new = quality.issue(subject=subject, actor=actor(request), **read(CertificateInput, request.data))
        return Response(CertificateSerializer(issued).data, status=201 if new else 200)


class LoadQuality(Certified):
    @extend_schema(request=DispositionInput, responses=OrderSerializer)
    @action(detail=True, methods=["post"], write_role=Role.SUPERVISOR)
    def disposition(self, request: Request, pk: str) -> Response:
        """Releases, scraps or reworks a load, or some of its parts. A rework enters an order: see `decisions`."""
        order = self.get_object()
        orders.decide(line=order.line, ids=[order.pk], actor=actor(request), **read(DispositionInput, request.data))
        return Response(OrderSerializer(self.get_object()).data)

    @extend_schema(request=TakeBackInput, responses=OrderSerializer)
    @action(detail=True, methods=["post"], write_role=Role.SUPERVISOR, url_path="take-back")
    def take_back(self, request: Request, pk: str) -> Response:
        """Takes back a decision, on record. That cancels its rework order, which must not have started."""
        orders.take_back(order=self.get_object(), actor=actor(request), **read(TakeBackInput, request.data))
        return Response(OrderSerializer(self.get_object()).data)

    @extend_schema(request=HoldInput, responses=OrderSerializer)
    @action(detail=True, methods=["post"])
    def hold(self, request: Request, pk: str) -> Response:
        """Holds a load that has started, until a supervisor decides on it. It goes on through the line."""
        order = self.get_object()
        quality.hold(line=order.line, ids=[order.pk], actor=actor(request), **read(HoldInput, request.data))
        return Response(OrderSerializer(self.get_object()).data)

    @extend_schema(request=BakeInput, responses={201: BakeSerializer, 200: BakeSerializer})
    @action(detail=True, methods=["post"])
    def bake(self, request: Request, pk: str) -> Response:
        """Records when the load went into the oven (201). A repeat answers 200."""
        order = self.get_object()
        bake, new = quality.record_bake(order=order, actor=actor(request), **read(BakeInput, request.data, order.line))
        return Response(BakeSerializer(bake).data, status=201 if new else 200)


class LotQuality(Certified):
    @extend_schema(request=MakeUpInput, responses={202: OrderBatchSerializer})
    @action(detail=True, methods=["post"], write_role=Role.SUPERVISOR, url_path="make-up")
    def make_up(self, request: Request, pk: str) -> Response:
        """Enters loads of new parts for those that the lot is missing. 409 if it is missing none."""
        added = orders.make_up(lot=self.get_object(), actor=actor(request), **read(MakeUpInput, request.data))
        return Response(OrderBatchSerializer({"results": added}).data, status=202)
