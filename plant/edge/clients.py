"""The client's IP address, the lockout response, and the length of sessions."""

from contextlib import suppress
from ipaddress import ip_address
from typing import Any

from django.conf import settings
from django.contrib.auth import logout
from django.db import Error
from django.http import HttpRequest, HttpResponse
from django.utils.deprecation import MiddlewareMixin
from django.utils.translation import gettext as _

from plant.edge.error_handlers import unavailable
from plant.edge.notices import notice
from plant.roles import Role, has_role, role_of

VIEWER_SESSION_S = 30 * 24 * 3600


def address(request: HttpRequest) -> str | None:
    """The client's IP address. Trusts only the X-Forwarded-For entries that our own proxies added."""
    hops = request.headers.get("X-Forwarded-For", "").split(",")
    if 0 < settings.PROXIES <= len(hops):
        hop = hops[-settings.PROXIES].strip()
        # IIS and some load balancers add the port.
        for candidate in (hop, hop.rpartition(":")[0].strip("[]")):
            with suppress(ValueError):
                return str(ip_address(candidate.partition("%")[0]))
    return request.META.get("REMOTE_ADDR")


def locked_out(request: HttpRequest, *args: Any) -> HttpResponse:
    wait_s = int(settings.AXES_COOLOFF_TIME.total_seconds())
    message = _("Too many failed sign-ins. Try again in %(minutes)s minutes.") % {"minutes": wait_s // 60}
    return notice(request, 429, "throttled", message, wait_s)


def lengthen_viewer_session(request: HttpRequest, user: Any, **kwargs: Any) -> None:
    """Gives a viewer a long session: a viewer changes nothing, and is often a wall screen with no keyboard."""
    if role_of(user) == Role.VIEWER:
        request.session.set_expiry(max(VIEWER_SESSION_S, settings.SESSION_COOKIE_AGE))


class ViewerSessions(MiddlewareMixin):
    """Ends a viewer's long session when the account gets a higher role."""

    def process_view(self, request: HttpRequest, view: Any, *args: Any) -> HttpResponse | None:
        # The API and the probes take no session, and must not wait for the database to read one.
        if hasattr(view, "cls") or request.path_info in ("/healthz", "/readyz"):
            return None
        try:
            if "_session_expiry" in request.session and has_role(request.user, Role.OPERATOR):
                logout(request)
        except Error as error:
            if answer := unavailable(request, error):
                return answer
            raise
        return None
