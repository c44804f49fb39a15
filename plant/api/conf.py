"""Settings of the REST framework and of its OpenAPI schema."""

from typing import Any

REST_FRAMEWORK: dict[str, Any] = {
    "DEFAULT_AUTHENTICATION_CLASSES": ["plant.api.access.BearerAuthentication"],
    "DEFAULT_PERMISSION_CLASSES": ["plant.api.access.RolePermission"],
    "DEFAULT_PARSER_CLASSES": ["plant.api.protocol.JSONParser"],
    "DEFAULT_RENDERER_CLASSES": ["rest_framework.renderers.JSONRenderer"],
    "DEFAULT_PAGINATION_CLASS": "plant.api.protocol.KeysetPagination",
    "DEFAULT_SCHEMA_CLASS": "plant.api.schema.Schema",
    "DEFAULT_METADATA_CLASS": None,
    "EXCEPTION_HANDLER": "plant.api.errors.handle",
    "URL_FORMAT_OVERRIDE": None,
    # Escape non-ASCII text, so that an error can quote any input, even half a surrogate pair.
    "UNICODE_JSON": False,
}

SPECTACULAR_SETTINGS: dict[str, Any] = {
    "TITLE": "Tankline API",
    "VERSION": "1",
    "DESCRIPTION": "Enter orders and read what is booked. Answers give times in UTC. "
    "A time sent without an offset is the line's local time, and a date alone is the start of that day.",
    "TAGS": [{"name": name} for name in ("orders", "lots", "quotes", "bookings", "moves", "lines")],
    "SCHEMA_PATH_PREFIX": "/api/v1",
    "SERVE_INCLUDE_SCHEMA": False,
    "SERVE_AUTHENTICATION": [
        "plant.api.access.BearerAuthentication",
        "rest_framework.authentication.SessionAuthentication",
    ],
    "SERVE_PERMISSIONS": ["plant.api.access.RolePermission"],
    "COMPONENT_SPLIT_REQUEST": True,
    "SWAGGER_UI_DIST": "SIDECAR",
    "SWAGGER_UI_FAVICON_HREF": "SIDECAR",
    "SWAGGER_UI_SETTINGS": {"validatorUrl": None, "deepLinking": True},
    "ENUM_NAME_OVERRIDES": {
        "OrderStatus": "plant.models.Order.Status",
        "OrderStage": "plant.models.Order.Stage",
        "FlagCode": "plant.api.orders.serializers.FLAG_CODES",
        "JobStatus": "plant.models.Job.Status",
        "Policy": "plant.models.Line.Policy",
        "ActualKind": "plant.models.Actual.Kind",
    },
}
