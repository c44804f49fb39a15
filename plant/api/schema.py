"""Adds authentication, and each route's role, filters and errors, to the OpenAPI schema."""

from typing import Any

from drf_spectacular.extensions import OpenApiAuthenticationExtension
from drf_spectacular.openapi import AutoSchema

from plant.api.access import required_role
from plant.api.errors import ErrorSerializer

ERRORS = {
    "400": "The input is wrong.",
    "401": "The token is missing, unknown or revoked.",
    "403": "The token's role is too low.",
    "404": "The resource does not exist.",
    "429": "Too many requests; see Retry-After.",
    "503": "The database is unavailable; nothing was written. See Retry-After.",
}
WRITE_ERRORS = {
    "409": "The request conflicts with stored data, or needs `confirm`.",
    "413": "The body is too large.",
    "415": "The body has the wrong content type.",
}


class BearerScheme(OpenApiAuthenticationExtension):
    target_class = "plant.api.access.BearerAuthentication"
    name = "token"

    def get_security_definition(self, auto_schema: AutoSchema) -> dict[str, str]:
        return {"type": "http", "scheme": "bearer"}


class Schema(AutoSchema):
    def get_description(self) -> str:  # type: ignore[override]
        return f"{super().get_description()}\n\nRole: {required_role(self.view, self.method).value}.".strip()

    def get_override_parameters(self) -> list[Any]:
        query = getattr(self.view, "query_class", None)
        return [query] if query and getattr(self.view, "action", None) == "list" else []

    def _get_response_bodies(self, direction: Any = "response") -> dict[str, Any]:
        content = {"application/json": {"schema": self.resolve_serializer(ErrorSerializer, "response").ref}}
        errors = ERRORS if self.method == "GET" else ERRORS | WRITE_ERRORS
        shared = {status: {"content": content, "description": text} for status, text in errors.items()}
        return dict(sorted((shared | super()._get_response_bodies(direction)).items()))
