"""Refusals that are made outside any view. They need no database, which may be what is wrong."""

from django.http import HttpRequest, HttpResponse, JsonResponse
from django.template.loader import render_to_string

API_PREFIX = "/api/"


def notice(request: HttpRequest, status: int, code: str, message: str, retry_after_s: int = 0) -> HttpResponse:
    headers = {"Cache-Control": "no-store"} | ({"Retry-After": str(retry_after_s)} if retry_after_s else {})
    if request.path_info.startswith(API_PREFIX):
        errors = [{"field": None, "code": code, "message": message}]
        return JsonResponse({"errors": errors}, status=status, headers=headers)
    # A wall screen has nobody to press reload.
    reload_s = retry_after_s if request.method == "GET" else 0
    page = render_to_string("notice.html", {"message": message, "reload_s": reload_s})
    return HttpResponse(page, status=status, headers=headers)
