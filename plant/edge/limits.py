"""Limits on the rate and size of requests."""

import math
import threading
import time
from collections import OrderedDict
from collections.abc import Callable
from typing import Any

from django.conf import settings
from django.contrib.auth.views import redirect_to_login
from django.http import HttpRequest, HttpResponse
from django.utils.deprecation import MiddlewareMixin
from django.utils.translation import gettext as _

from plant.edge import clients
from plant.edge.notices import notice

BURST_MINUTES = 5
REMEMBERED_CLIENTS = 10_000


class RateLimit(MiddlewareMixin):
    """A token bucket for each address, in this process's memory, so that it works while Redis does not.

    DRF's throttles would cover the API alone, and copy the client's whole history at each request.
    """

    def __init__(self, get_response: Callable[[HttpRequest], HttpResponse]) -> None:
        super().__init__(get_response)
        self._full_at: OrderedDict[str | None, float] = OrderedDict()
        self._lock = threading.Lock()

    def process_request(self, request: HttpRequest) -> HttpResponse | None:
        if not settings.RATE_LIMIT or request.path_info == "/healthz":
            return None
        if wait_s := self._spend(clients.address(request)):
            message = _("This address has sent more than %(most)s requests a minute for too long. Slow down.")
            return notice(request, 429, "throttled", message % {"most": settings.RATE_LIMIT}, wait_s)
        return None

    def _spend(self, client: str | None) -> int:
        """Counts one request. Returns 0 if it is allowed, or the seconds that the client must wait."""
        with self._lock:
            now = time.monotonic()
            full_at = max(self._full_at.get(client, now), now) + 60 / settings.RATE_LIMIT
            if (short_s := round(full_at - now - BURST_MINUTES * 60, 6)) > 0:
                return math.ceil(short_s)
            self._full_at[client] = full_at
            self._full_at.move_to_end(client)
            if len(self._full_at) > REMEMBERED_CLIENTS:
                self._full_at.popitem(last=False)
            return 0


class BodyLimit(MiddlewareMixin):
    """Refuses large bodies before the CSRF check reads them. A view with `takes_files` gets a higher limit."""

    def process_view(self, request: HttpRequest, view: Any, *args: Any) -> HttpResponse | None:
        takes_files = any(getattr(owner, "takes_files", False) for owner in (view, getattr(view, "cls", None)))
        most = settings.UPLOAD_LIMIT if takes_files else settings.BODY_LIMIT
        length = str(request.META.get("CONTENT_LENGTH") or "")
        size = int(length[:20]) if length.isdecimal() else 0
        # The API reads no body until it has seen a token. A page's CSRF check does.
        is_page = not getattr(view, "csrf_exempt", False)
        if request.path_info == settings.LOGIN_URL:
            most = settings.ANONYMOUS_LIMIT
        elif request.content_type == "application/x-www-form-urlencoded":
            most = settings.FORM_LIMIT
        if size > most:
            message = _("The request is larger than %(most)s MB.") % {"most": f"{most / 1_000_000:g}"}
            return notice(request, 413, "too_large", message)
        if size > settings.ANONYMOUS_LIMIT and is_page and not request.user.is_authenticated:
            return redirect_to_login(request.get_full_path())
        return None
