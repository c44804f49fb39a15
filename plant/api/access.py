"""Token authentication and role checks for the API."""

from typing import TYPE_CHECKING, Any

from django.utils.translation import gettext as _
from rest_framework.authentication import BaseAuthentication, get_authorization_header
from rest_framework.exceptions import AuthenticationFailed
from rest_framework.permissions import SAFE_METHODS, BasePermission
from rest_framework.request import Request

from plant.models import Token
from plant.roles import Role, covers, has_role
from plant.services import accounts

if TYPE_CHECKING:
    from rest_framework.views import APIView


class BearerAuthentication(BaseAuthentication):
    def authenticate(self, request: Request) -> tuple[Any, Token] | None:
        scheme, _space, secret = get_authorization_header(request).decode("latin-1").partition(" ")
        if not scheme:
            return None
        if scheme.lower() != "bearer":
            raise AuthenticationFailed(_("Send the token as “Authorization: Bearer TOKEN”."))
        if token := accounts.find_token(secret.strip()):
            return token.user, token
        raise AuthenticationFailed(_("This token is unknown or has been revoked."))

    def authenticate_header(self, request: Request) -> str:
        return "Bearer"


def required_role(view: Any, method: str) -> Role:
    """The lowest role that may call a view: viewer to read, and its `write_role` (default supervisor) to write."""
    return Role.VIEWER if method.upper() in SAFE_METHODS else getattr(view, "write_role", Role.SUPERVISOR)


def acts_as(request: Request, needed: Role) -> bool:
    if isinstance(request.auth, Token) and not covers(request.auth.role, needed):
        return False
    return has_role(request.user, needed)


class RolePermission(BasePermission):
    def has_permission(self, request: Request, view: "APIView") -> bool:
        needed = required_role(view, request.method or "")
        self.message = _("This needs the %(role)s role.") % {"role": needed.value}
        return acts_as(request, needed)
