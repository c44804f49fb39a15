"""Signing in and out, and changing one's password."""

from django.contrib.auth import views
from django.contrib.messages.views import SuccessMessageMixin
from django.urls import reverse_lazy
from django.utils.translation import gettext_lazy as _

from plant.roles import Role, requires


class PasswordView(SuccessMessageMixin, views.PasswordChangeView):
    template_name = "accounts/password.html"
    success_url = reverse_lazy("home")
    success_message = _("Your password is changed.")


sign_in = views.LoginView.as_view(template_name="accounts/login.html")
sign_out = views.LogoutView.as_view()
password = requires(Role.VIEWER)(PasswordView.as_view())
