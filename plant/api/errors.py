"""The API's error format: {"errors": [{"field", "code", "message"}]}."""

from collections.abc import Iterator
from itertools import islice
from typing import Any

from django.http import HttpRequest, JsonResponse
from django.utils.translation import gettext as _
from django.views.decorators.csrf import csrf_exempt
from rest_framework import serializers
from rest_framework.response import Response

from plant.services.errors import Busy, Conflict, NeedsConfirmation, Problem, Refused
from plant.services.quality import NotReady

MOST_ERRORS = 2_000


class ProblemSerializer(serializers.Serializer[Any]):
    field = serializers.CharField(allow_null=True, help_text="A path such as `orders[3].gamme`; null if no one field.")
    code = serializers.CharField()
    message = serializers.CharField()


class OrderHitSerializer(serializers.Serializer[Any]):
    id = serializers.IntegerField()
    reference = serializers.CharField()
    conflict = serializers.CharField(allow_blank=True)


class ErrorSerializer(serializers.Serializer[Any]):
    errors = ProblemSerializer(many=True)  # type: ignore[assignment]
    orders = OrderHitSerializer(many=True, required=False, help_text="The orders affected, or in the way.")


def handle(error: Exception, context: dict[str, Any]) -> Response | None:
    # Imported late: that module reads the settings that name this one.
    from rest_framework.views import exception_handler

    if isinstance(error, Refused):
        body: dict[str, Any] = {"errors": [_entry(_path(p), p.code, p.message) for p in error.problems]}
        if isinstance(error, NeedsConfirmation | NotReady):
            body["orders"] = OrderHitSerializer(error.orders, many=True).data
        if isinstance(error, Busy):
            return Response(body, status=503, headers={"Retry-After": "10"})
        return Response(body, status=409 if isinstance(error, Conflict) else 400)
    response = exception_handler(error, context)
    if response is not None:
        detail = error.detail if isinstance(error, serializers.ValidationError) else response.data["detail"]
        response.data = {"errors": list(islice(_flatten(detail, ""), MOST_ERRORS))}
    return response


@csrf_exempt
def no_such_route(request: HttpRequest) -> JsonResponse:
    message = _("There is no such route. Every route ends with a slash; see /api/v1/docs/.")
    return JsonResponse({"errors": [_entry(None, "not_found", message)]}, status=404)


def _entry(field: str | None, code: str, message: str) -> dict[str, Any]:
    return {"field": field or None, "code": code, "message": message}


def _path(problem: Problem) -> str | None:
    if problem.index is None:
        return problem.field
    return f"orders[{problem.index}]" + (f".{problem.field}" if problem.field else "")


def _flatten(detail: Any, path: str) -> Iterator[dict[str, Any]]:
    if isinstance(detail, dict):
        for key, value in detail.items():
            suffix = "" if key == "non_field_errors" else f"[{key}]" if isinstance(key, int) else f".{key}"
            yield from _flatten(value, (path + suffix).removeprefix("."))
    elif isinstance(detail, list):
        for index, value in enumerate(detail):
            yield from _flatten(value, path if isinstance(value, str) else f"{path}[{index}]")
    else:
        yield _entry(path, getattr(detail, "code", None) or "invalid", str(detail))
