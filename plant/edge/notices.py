"""Error responses for middleware, as a page or as JSON. They work without the database."""

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string
from django.utils.translation import gettext_lazy as _

API_PREFIX = "/api/"
TITLES = {
    400: _("This request cannot be read"),
    401: _("A token is needed"),
    413: _("This is too large"),
    429: _("Too many attempts"),
    503: _("Tankline is busy"),
}


def notice(request: HttpRequest, status: int, code: str, message: str, retry_after_s: int = 0) -> HttpResponse:
    headers = {"Cache-Control": "no-store"} | ({"Retry-After": str(retry_after_s)} if retry_after_s else {})
    if request.path_info.startswith(API_PREFIX):
        errors = [{"field": None, "code": code, "message": message}]
        return JsonResponse({"errors": errors}, status=status, headers=headers)
    # Reload automatically, because nobody attends a wall screen.
    reload_s = retry_after_s if request.method == "GET" else 0
    page = render_to_string("notice.html", {"title": TITLES[status], "message": message, "reload_s": reload_s})
    return HttpResponse(page, status=status, headers=headers)
