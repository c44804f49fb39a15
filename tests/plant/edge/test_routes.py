"""Walks every route of the pages, the admin and the API, with no login and with each role."""

import re
from contextlib import contextmanager
from dataclasses import dataclass

import pytest
from django.contrib import admin
from django.contrib.auth.models import User
from django.db import connection, transaction
from django.test import Client
from django.urls import URLResolver, get_resolver, path, resolve
from django.utils.regex_helper import normalize

from plant.admin.base import ByRole
from plant.api.access import RolePermission
from plant.api.errors import no_such_route
from plant.models import Order
from plant.roles import Role, covers
from tests.support.plant import book, make_line

OPEN = {"healthz", "readyz", "login", "logout", "admin:login"}
# Stated here a second time, so that no right is widened by one slip in a view.
API_WRITES_BELOW_SUPERVISOR = {
    "api-quotes": Role.VIEWER,
    "api-orders-list": Role.OPERATOR,
    "api-orders-batch": Role.OPERATOR,
    "api-orders-actuals": Role.OPERATOR,
    "api-orders-rack-there": Role.OPERATOR,
    "api-orders-hold": Role.OPERATOR,
    "api-orders-bake": Role.OPERATOR,
    "api-orders-detail": Role.OPERATOR,
    "api-lots-list": Role.OPERATOR,
    "api-lots-detail": Role.OPERATOR,
    "api-alarms-acknowledge": Role.OPERATOR,
    "api-stop": Role.OPERATOR,
    "api-link": Role.GATEWAY,
    "api-observed-moves": Role.GATEWAY,
    "api-import-orders": Role.OPERATOR,
    "api-profiles-detail": Role.OPERATOR,
}
OPERATOR_PAGES = {
    "demo-stall",
    "stop",
    "station",
    "alarms-acknowledge",
    "order-correct",
    "order-new",
    "order-quote",
    "order-actual",
    "order-rack-there",
    "order-bake",
    "quality-hold",
    "import-orders",
    "import-orders-job",
    "import-orders-profile",
}
WORDS = {"code": "small", "name": "orders", "format": "csv", "app_label": "plant", "url": "nothing/"}
PLANT_WRITE = re.compile(r'(INSERT INTO|UPDATE|DELETE FROM) "?(plant_(?!job)|auth_)')


@dataclass(frozen=True)
class Route:
    name: str
    template: str
    view: object

    @property
    def is_api(self):
        return hasattr(self.view, "cls") and not hasattr(self.view, "required_role")

    @property
    def methods(self):
        if not self.is_api:
            # Posting to the admin's sign-out would end the walk.
            return ["get"] if self.name in ("metrics", "api-docs", "admin:logout") else ["get", "post"]
        offered = getattr(self.view, "actions", None) or dir(self.view.cls)
        return [method for method in ("get", "post", "put", "patch", "delete") if method in offered]

    def role(self, method):
        """None where the route declares none."""
        if self.is_api and RolePermission in self.view.cls.permission_classes:
            return Role.VIEWER if method == "get" else API_WRITES_BELOW_SUPERVISOR.get(self.name, Role.SUPERVISOR)
        if model_admin := getattr(self.view, "model_admin", None):
            if isinstance(model_admin, ByRole):
                if self.name == "admin:None":
                    return Role.VIEWER  # Only a redirect to the change page.
                return Role.SUPERVISOR if self.name.endswith(("_add", "_delete")) else model_admin.read_role
            return None
        return Role.VIEWER if self.name.startswith("admin:") else getattr(self.view, "required_role", None)

    def url(self):
        """About a real row, where there is one."""
        model = getattr(
            getattr(self.view, "model_admin", None), "model", User if "auth/user" in self.template else Order
        )
        row = model.objects.order_by("pk").first()
        keys = re.findall(r"%\((\w+)\)s", self.template)
        return "/" + self.template % {key: WORDS.get(key, row.pk if row else 1) for key in keys}


def routes(patterns=None, prefix="", namespace=""):
    for entry in get_resolver().url_patterns if patterns is None else patterns:
        template = prefix + normalize(entry.pattern.regex.pattern)[0][0]
        if isinstance(entry, URLResolver):
            yield from routes(entry.url_patterns, template, f"{entry.namespace}:" if entry.namespace else namespace)
        else:
            yield Route(f"{namespace}{entry.name}", template, entry.callback)


def guarded(found):
    return [route for route in found if route.name not in OPEN and route.view is not no_such_route]


def undeclared(found):
    return [route.template for route in guarded(found) if any(route.role(m) is None for m in route.methods)]


def test_every_route_declares_a_role():
    assert undeclared(routes()) == []
    assert undeclared(routes([path("new/", lambda request: None)])) == ["new/"]
    pages = {route.name for route in routes() if getattr(route.view, "required_role", None) == Role.OPERATOR}
    assert pages == OPERATOR_PAGES


def test_every_admin_form_goes_by_role():
    model_admins = list(admin.site._registry.values())
    inlines = [inline for model_admin in model_admins for inline in model_admin.inlines]
    assert inlines
    assert [each for each in [*map(type, model_admins), *inlines] if not issubclass(each, ByRole)] == []


@contextmanager
def undone():
    """The statements that changed the plant, all of which are then rolled back."""
    writes = []

    def note(execute, sql, *rest):
        writes.extend([sql] if PLANT_WRITE.match(sql) else [])
        return execute(sql, *rest)

    with transaction.atomic(), connection.execute_wrapper(note):
        yield writes
        transaction.set_rollback(True)


def is_refusal(response):
    return response.status_code in (401, 403) or response.get("Location", "").startswith(("/login/", "/admin/login/"))


def is_closed_to_all(route):
    """Such as adding a booking, or deleting a line."""
    return route.name.startswith("admin:") and route.name.endswith(("_add", "_delete", "_change", "autocomplete"))


@pytest.mark.parametrize("who", ["nobody", "no role", *Role.values])
def test_each_route_admits_its_role_and_no_lower(who, db, clock, signed_in, api):
    book(make_line(hoists=[(0, 20)], lead_ms=60_000))
    role = who if who in Role.values else None
    pages, tokens = (Client(), Client()) if who == "nobody" else (signed_in(role or "viewer"), api(role or "viewer"))
    if who == "no role":
        User.objects.get().groups.clear()

    wrong = []
    for route in guarded(routes()):
        url = route.url()
        assert resolve(url).func is route.view, f"{url} does not reach {route.name}"
        for method in route.methods:
            with undone() as writes:
                response = getattr(tokens if route.is_api else pages, method)(url)
            refused = is_refusal(response) or (route.name == "admin:logout" and role is None)
            if not covers(role, route.role(method)):
                if not refused or writes:
                    wrong.append(f"{method} {url} admits {who}: {response.status_code}")
            elif refused and not is_closed_to_all(route):
                wrong.append(f"{method} {url} refuses {who}")
            elif writes and (method == "get" or not (role == Role.SUPERVISOR or route.name in ("stop", "api-stop"))):
                wrong.append(f"{method} {url} lets {who} write: {writes[0]}")
            if "default-src 'self'" not in response.get("Content-Security-Policy", ""):
                wrong.append(f"{method} {url} has no content security policy")
    assert not wrong, "\n".join(wrong)


def test_a_session_changes_nothing_without_the_csrf_token(db, signed_in):
    book(make_line())
    forger = Client(enforce_csrf_checks=True)
    forger.cookies = signed_in("supervisor").cookies
    posts = [route for route in routes() if "post" in route.methods and route.view is not no_such_route]

    # The API takes no session at all, so there the answer is 401.
    answers = {route.template: forger.post(route.url()).status_code for route in posts}
    assert answers == {route.template: 401 if route.is_api else 403 for route in posts}
