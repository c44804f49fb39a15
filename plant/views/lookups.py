"""Helpers for views: look up a line or an order, read the request, and build a URL."""

from typing import Any
from urllib.parse import urlencode

from django.http import HttpRequest, QueryDict
from django.shortcuts import get_object_or_404
from django.urls import reverse

from plant.models import Line, Order


def line_named(code: str) -> Line:
    return get_object_or_404(Line, code=code)


def order_numbered(pk: int) -> Order:
    return get_object_or_404(Order.objects.with_plan(), pk=pk)


def actor(request: HttpRequest) -> str:
    return request.user.get_username()


def posted(request: HttpRequest) -> QueryDict | None:
    return request.POST if request.method == "POST" else None


def address(route: str, *args: object, **query: Any) -> str:
    """The URL of a route, with a query string of the values that are not empty."""
    given = urlencode({name: value for name, value in query.items() if value}, safe=":")
    return reverse(route, args=args) + (f"?{given}" if given else "")
