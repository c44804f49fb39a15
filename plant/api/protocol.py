"""The API's JSON parser and its pagination."""

import io
import re
from collections.abc import Mapping
from typing import IO, Any

from django.db.models import QuerySet
from django.utils.translation import gettext as _
from rest_framework import parsers
from rest_framework.exceptions import ParseError
from rest_framework.pagination import BasePagination
from rest_framework.request import Request
from rest_framework.response import Response
from rest_framework.utils.urls import replace_query_param

MOST_VALUES = 50_000
_STRING = re.compile(rb'"[^"\\]*+(?:\\.[^"\\]*+)*+"?', re.DOTALL)


def _values(body: bytes) -> int:
    return sum(map(body.count, (b",", b"[", b"{")))


class JSONParser(parsers.JSONParser):
    def parse(
        self, stream: IO[Any], media_type: str | None = None, parser_context: Mapping[str, Any] | None = None
    ) -> Any:
        body = stream.read()
        # Bound memory: a parsed value takes up to 40 times its size, and each invalid value adds an error.
        if _values(body) > MOST_VALUES and _values(_STRING.sub(b"", body)) > MOST_VALUES:
            raise ParseError(_("The JSON holds more than %(most)s values.") % {"most": f"{MOST_VALUES:,}"})
        try:
            return super().parse(io.BytesIO(body), media_type, parser_context)
        except RecursionError:
            raise ParseError(_("The JSON is nested too deeply.")) from None


class KeysetPagination(BasePagination):
    """Pages by ascending id. New rows do not shift the pages, and the last page is as fast as the first."""

    def paginate_queryset(self, queryset: QuerySet[Any], request: Request, view: Any = None) -> list[Any]:  # type: ignore[override]
        after, limit = view.query["after"], view.query["limit"]
        rows = list(queryset.filter(pk__gt=after).order_by("pk")[: limit + 1])
        self.next = None
        if len(rows) > limit:
            self.next = replace_query_param(request.build_absolute_uri(), "after", rows[limit - 1].pk)
        return rows[:limit]

    def get_paginated_response(self, data: Any) -> Response:
        return Response({"results": data, "next": self.next})

    def get_paginated_response_schema(self, schema: dict[str, Any]) -> dict[str, Any]:
        following = {"type": "string", "nullable": True, "description": "The URL of the next page."}
        return {"type": "object", "required": ["results", "next"], "properties": {"results": schema, "next": following}}
