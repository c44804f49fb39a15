"""Error responses. If the database is down, locked or full, the response is 503, so that the client retries."""

import logging
import sys

from django.core.exceptions import DisallowedHost
from django.http import HttpRequest, HttpResponse
from django.utils.deprecation import MiddlewareMixin
from django.utils.translation import gettext as _
from django.views import defaults

from plant.edge.notices import API_PREFIX, notice
from plant.services.errors import is_temporary

logger = logging.getLogger(__name__)
RETRY_AFTER_S = 2


def unavailable(request: HttpRequest, error: BaseException | None) -> HttpResponse | None:
    if not is_temporary(error):
        return None
    logger.error("The database cannot serve %s %r: %r", request.method, request.path, error)
    # A connection lost during COMMIT leaves the outcome unknown, so this does not say that nothing was saved.
    message = _("The database is busy or out of reach. Try again in a moment: repeating the request is safe.")
    return notice(request, 503, "unavailable", message, RETRY_AFTER_S)


class DatabaseErrorMiddleware(MiddlewareMixin):
    def process_exception(self, request: HttpRequest, exception: Exception) -> HttpResponse | None:
        return unavailable(request, exception)


def server_error(request: HttpRequest) -> HttpResponse:
    """The 500 handler. It also gets database errors from other middleware, such as saving a session."""
    if response := unavailable(request, sys.exception()):
        return response
    if request.path_info.startswith(API_PREFIX):
        return notice(request, 500, "error", _("The server failed. Its log has the details."))
    return defaults.server_error(request)


def bad_request(request: HttpRequest, exception: Exception) -> HttpResponse:
    if isinstance(exception, DisallowedHost):
        message = _("Tankline does not answer to this host name. Add it to TANKLINE_ALLOWED_HOSTS.")
    else:
        message = _("The request is malformed, or has too many fields.")
    return notice(request, 400, "invalid", message)
