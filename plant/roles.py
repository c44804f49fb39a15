"""The roles, declared once for the API, the pages and the admin. Each is a group of the same name."""

from collections.abc import Callable
from functools import wraps
from typing import Any, TypeVar, cast

from django.contrib.auth.models import Group
from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import PermissionDenied
from django.db import connections, models
from django.http import HttpRequest, HttpResponseBase
from django.utils.translation import gettext_lazy as _

View = TypeVar("View", bound=Callable[..., HttpResponseBase])


class Role(models.TextChoices):
    """Every role may read, and a supervisor may do everything. A gateway and an operator share no other right."""

    VIEWER = "viewer", _("Viewer")
    GATEWAY = "gateway", _("Gateway")
    OPERATOR = "operator", _("Operator")
    SUPERVISOR = "supervisor", _("Supervisor")


def covers(held: str | None, needed: str) -> bool:
    return held is not None and (held in (needed, Role.SUPERVISOR) or needed == Role.VIEWER)


def role_of(user: Any) -> Role | None:
    if not (user and user.is_authenticated and user.is_active):
        return None
    if user.is_superuser:
        return Role.SUPERVISOR
    if not hasattr(user, "_role"):
        note_groups(user, {group.name for group in user.groups.all()})
    return cast(Role | None, user._role)


def note_groups(user: Any, names: set[str]) -> None:
    """Caches a user's role on the object, so that `role_of` needs no query."""
    user._role = next((role for role in reversed(Role) if role.value in names), None)


def has_role(user: Any, needed: Role) -> bool:
    return covers(role_of(user), needed)


def requires(role: Role) -> Callable[[View], View]:
    """Guards a page, and leaves `required_role` on it for the test that walks every route."""

    def decorate(view: View) -> View:
        @wraps(view)
        def guarded(request: HttpRequest, *args: Any, **kwargs: Any) -> HttpResponseBase:
            if not request.user.is_authenticated:
                return redirect_to_login(request.get_full_path())
            if not has_role(request.user, role):
                raise PermissionDenied(_("This needs the %(role)s role.") % {"role": role.value})
            return view(request, *args, **kwargs)

        guarded.required_role = role  # type: ignore[attr-defined]
        return cast(View, guarded)

    return decorate


def create_groups(using: str, **kwargs: Any) -> None:
    if Group._meta.db_table in connections[using].introspection.table_names():
        for role in Role:
            Group.objects.using(using).get_or_create(name=role.value)
