"""Base classes and helpers for the API's views."""

from functools import cached_property
from typing import Any

from django.db.models import QuerySet
from rest_framework import mixins, serializers, viewsets
from rest_framework.request import Request

from plant.api.fields import Id, Input, Instant, LineCode
from plant.models import Line
from plant.roles import Role

LINE_ROUTE = r"^lines/(?P<code>[-a-zA-Z0-9_]+)/"


def read(serializer: type[Input], data: Any, line: Line | None = None) -> dict[str, Any]:
    """Validates a body or a query string. Times without an offset are in the time zone of `line`."""
    checked = serializer(data=data, context={"line": line, "lines": {}})
    checked.is_valid(raise_exception=True)
    return dict(checked.validated_data)


def actor(request: Request) -> str:
    return request.user.get_username()


class Query(Input):
    """The query string of a list. An added field's `source` is an ORM look-up, unless `apply_filters` handles it."""

    after = Id(default=0, help_text="List only rows with a higher id. The `next` link sets this.")
    limit = serializers.IntegerField(default=100, min_value=1, max_value=1000)


class LineQuery(Query):
    line = LineCode(required=False)
    updated_after = Instant(required=False, source="updated_at__gt")


class Resource(mixins.ListModelMixin, mixins.RetrieveModelMixin, viewsets.GenericViewSet[Any]):
    lookup_value_regex = "[0-9]{1,18}"
    query_class: type[Query] = LineQuery
    write_role = Role.SUPERVISOR

    @cached_property
    def query(self) -> dict[str, Any]:
        return read(self.query_class, self.request.query_params.dict())

    def filter_queryset(self, queryset: QuerySet[Any]) -> QuerySet[Any]:
        if self.action != "list":
            return queryset
        return self.apply_filters(
            queryset, {key: value for key, value in self.query.items() if key not in ("after", "limit")}
        )

    def apply_filters(self, queryset: QuerySet[Any], filters: dict[str, Any]) -> QuerySet[Any]:
        return queryset.filter(**filters)
