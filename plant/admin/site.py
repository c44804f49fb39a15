"""The admin site. It grants access by role, and uses Tankline's sign-in page."""

from typing import Any

from django.conf import settings
from django.contrib import admin
from django.contrib.auth import REDIRECT_FIELD_NAME
from django.contrib.auth.views import redirect_to_login
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect
from django.urls import reverse
from django.utils.translation import gettext_lazy as _

from plant.roles import Role, has_role


class PlantAdminSite(admin.AdminSite):
    site_header = "Tankline"
    site_title = "Tankline"
    index_title = _("Set-up")

    def has_permission(self, request: HttpRequest) -> bool:
        return has_role(request.user, Role.VIEWER)

    def login(self, request: HttpRequest, extra_context: dict[str, Any] | None = None) -> HttpResponse:
        """Redirects to the one sign-in page, where failed attempts are throttled."""
        if self.has_permission(request):
            return redirect("admin:index")
        if request.user.is_authenticated:
            raise PermissionDenied
        return redirect_to_login(request.GET.get(REDIRECT_FIELD_NAME, reverse("admin:index")), settings.LOGIN_URL)
