"""Accounts and API tokens, for supervisors only."""

from typing import Any

from django import forms
from django.contrib import admin
from django.contrib.auth import admin as auth_admin
from django.contrib.auth.forms import AdminPasswordChangeForm, AdminUserCreationForm, UserChangeForm
from django.contrib.auth.models import Group, User
from django.db import models
from django.http import HttpRequest, HttpResponse
from django.template.response import TemplateResponse
from django.utils.translation import gettext_lazy as _

from plant.admin.base import ByRole, column
from plant.models import Token
from plant.roles import Role, has_role, role_of
from plant.services import accounts

LAST_SUPERVISOR = _("This is the only supervisor who can sign in. Make another one first.")
admin.site.unregister([User, Group])


class PasswordOrToken:
    """Replaces Django's text about single sign-on, which Tankline does not have."""

    fields: dict[str, forms.Field]

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        if field := self.fields.get("usable_password"):
            field.label = _("Signing in with a password")
            field.help_text = _("Disable it for an ERP or a gateway, which uses an API token.")


class NewAccountForm(PasswordOrToken, AdminUserCreationForm):
    role = forms.ChoiceField(label=_("Role"), choices=Role.choices)


class PasswordForm(PasswordOrToken, AdminPasswordChangeForm):
    def clean(self) -> dict[str, Any] | None:
        if self.cleaned_data.get("usable_password") == "false" and accounts.supervisors() == [self.user]:
            self.add_error("usable_password", LAST_SUPERVISOR)
            return self.cleaned_data
        return super().clean()


class AccountForm(UserChangeForm):
    role = forms.ChoiceField(label=_("Role"), choices=Role.choices)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self.initial["role"] = role_of(self.instance)

    def clean(self) -> dict[str, Any] | None:
        stays = self.cleaned_data.get("role") == Role.SUPERVISOR and self.cleaned_data.get("is_active")
        if not stays and accounts.supervisors() == [self.instance]:
            self.add_error(None, LAST_SUPERVISOR)
        return super().clean()


@admin.register(User)
class AccountAdmin(ByRole, auth_admin.UserAdmin):
    read_role = Role.SUPERVISOR
    form = AccountForm
    add_form = NewAccountForm
    change_password_form = PasswordForm
    list_display = ["username", "first_name", "last_name", "held_role", "is_active", "last_login"]
    list_filter = ["is_active", "groups"]
    fieldsets = [(None, {"fields": ["username", "password", "role", "is_active", "first_name", "last_name", "email"]})]
    add_fieldsets = [(None, {"fields": ["username", "role", "usable_password", "password1", "password2"]})]
    held_role = column(_("role"), role_of)

    def get_queryset(self, request: HttpRequest) -> models.QuerySet[User]:
        return super().get_queryset(request).prefetch_related("groups")

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        # The history refers to people by user name, so it cannot be changed.
        return ["username"] if obj else []

    def save_related(self, request: HttpRequest, form: Any, formsets: Any, change: bool) -> None:
        super().save_related(request, form, formsets, change)
        accounts.set_role(user=form.instance, role=Role(form.cleaned_data["role"]))


class TokenForm(forms.ModelForm):
    def clean(self) -> dict[str, Any] | None:
        user, role = self.cleaned_data.get("user"), self.cleaned_data.get("role")
        if user and role and not has_role(user, Role(role)):
            self.add_error(
                "role", _("The account is switched off, or its role is lower than the token's, or of another kind.")
            )
        return super().clean()


@admin.register(Token)
class TokenAdmin(ByRole, admin.ModelAdmin):
    read_role = Role.SUPERVISOR
    form = TokenForm
    list_display = ["prefix", "user", "role", "created_at", "revoked_at"]
    list_display_links = None
    list_select_related = ["user"]
    fields = ["user", "role"]
    actions = ["revoke"]

    def has_change_permission(self, request: HttpRequest, obj: Any = None) -> bool:
        return obj is None and super().has_change_permission(request)

    def save_model(self, request: Any, obj: Token, form: Any, change: bool) -> None:
        request.new_secret = accounts.issue(obj)

    def response_add(self, request: Any, obj: Token, post_url_continue: Any = None) -> HttpResponse:
        # Show the secret in a page. A Django message would store it in a cookie or the session table.
        context = {**self.admin_site.each_context(request), "title": _("New API token"), "secret": request.new_secret}
        return TemplateResponse(request, "admin/plant/token/secret.html", context)

    @admin.action(description=_("Revoke the selected tokens"), permissions=["change"])
    def revoke(self, request: HttpRequest, queryset: models.QuerySet[Token]) -> None:
        self.message_user(request, _("Tokens revoked: %(count)s.") % {"count": accounts.revoke_tokens(tokens=queryset)})
