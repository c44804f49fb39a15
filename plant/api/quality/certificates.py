"""Certificates, read-only. A lot's or an order's own route issues them."""

from plant.api.base import Query, Resource
from plant.api.fields import Id, LineCode
from plant.api.quality.serializers import CertificateSerializer
from plant.models import Certificate


class CertificateQuery(Query):
    line = LineCode(required=False)
    lot = Id(required=False)
    order = Id(required=False)


class CertificateViewSet(Resource):
    """Certificates as they were issued, oldest first."""

    queryset = Certificate.objects.select_related("line", "superseded_by").defer("superseded_by__content")
    serializer_class = CertificateSerializer
    query_class = CertificateQuery
