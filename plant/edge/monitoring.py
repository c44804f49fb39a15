"""The liveness, readiness and metrics endpoints."""

import logging
from collections.abc import Callable

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_safe
from prometheus_client import CONTENT_TYPE_PLAIN_0_0_4, generate_latest

from plant.edge.metrics import PlantCollector
from plant.edge.notices import notice
from plant.roles import Role, has_role
from plant.services import accounts
from plant.services.state import health

logger = logging.getLogger(__name__)


@require_safe
@never_cache
def healthz(request: HttpRequest) -> HttpResponse:
    """Reports that this process is alive. It skips the database, which a restart of this process would not fix."""
    return JsonResponse({"status": "ok"})


def _passes(name: str, check: Callable[[], bool]) -> bool:
    try:
        return check()
    except Exception as error:
        logger.warning("Not ready, because of the %s: %r", name, error)
        return False


@require_safe
@never_cache
def readyz(request: HttpRequest) -> HttpResponse:
    database = _passes("database", health.database_up)
    checks = {
        "database": database,
        "broker": _passes("broker", health.broker_up),
        "worker": database and _passes("worker", health.worker_up),
    }
    answer = {name: "ok" if passed else "down" for name, passed in checks.items()}
    return JsonResponse(answer, status=200 if all(checks.values()) else 503)


@require_safe
@never_cache
def metrics(request: HttpRequest) -> HttpResponse:
    scheme, _, secret = request.headers.get("Authorization", "").partition(" ")
    token = accounts.find_token(secret.strip()) if scheme.lower() == "bearer" else None
    if not has_role(token.user if token else request.user, Role.VIEWER):
        response = notice(request, 401, "not_authenticated", "Send a token: Authorization: Bearer TOKEN")
        response["WWW-Authenticate"] = "Bearer"
        return response
    return HttpResponse(generate_latest(PlantCollector()), content_type=CONTENT_TYPE_PLAIN_0_0_4)


metrics.required_role = Role.VIEWER  # type: ignore[attr-defined]
