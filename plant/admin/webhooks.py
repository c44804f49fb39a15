"""Webhooks and their messages, for supervisors only."""

from typing import Any

from django import forms
from django.contrib import admin, messages
from django.db import models
from django.db.models import Count, OuterRef, Q, Subquery
from django.http import HttpRequest
from django.utils.translation import gettext_lazy as _

from plant.admin.base import ByRole, ReadOnlyAdmin, column
from plant.models import Delivery, Webhook
from plant.roles import Role
from plant.services import webhooks
from plant.services.errors import Refused


class WebhookForm(forms.ModelForm):
    def clean_url(self) -> str:
        try:
            webhooks.check_address(self.cleaned_data["url"])
        except Refused as error:
            raise forms.ValidationError(str(error)) from None
        return self.cleaned_data["url"]


@admin.register(Webhook)
class WebhookAdmin(ByRole, admin.ModelAdmin):
    read_role = Role.SUPERVISOR
    form = WebhookForm
    list_display = ["url", "line", "active", "alarms", "waiting", "given_up", "why"]
    list_select_related = ["line"]
    actions = ["send_test", "renew_secret"]

    waiting = column(_("messages waiting"), lambda hook: hook.waiting)
    given_up = column(_("given up"), lambda hook: hook.failed)
    why = column(_("why they wait"), lambda hook: hook.answer)

    def get_fields(self, request: HttpRequest, obj: Any = None) -> Any:
        return ["url", "line", "active", "alarms", *self.get_readonly_fields(request, obj)]

    def get_readonly_fields(self, request: HttpRequest, obj: Any = None) -> list[str]:
        return ["secret"] if obj else []

    def get_queryset(self, request: HttpRequest) -> models.QuerySet[Webhook]:
        counts = {status: Count("deliveries", filter=Q(deliveries__status=status)) for status in ("waiting", "failed")}
        refused = Delivery.objects.filter(webhook=OuterRef("pk"), status=Delivery.Status.WAITING).exclude(answer="")
        answer = Subquery(refused.order_by("-due_at").values("answer")[:1])
        return super().get_queryset(request).annotate(**counts, answer=answer)

    def save_model(self, request: HttpRequest, obj: Webhook, form: Any, change: bool) -> None:
        webhooks.save(webhook=obj, anew=not change or bool({"line", "active"} & set(form.changed_data)))
        if not change:
            messages.info(request, _("Open the webhook to copy its secret for the receiver."))

    @admin.action(description=_("Send a test message"), permissions=["change"])
    def send_test(self, request: HttpRequest, queryset: models.QuerySet[Webhook]) -> None:
        count = webhooks.send_test(hooks=queryset.filter(active=True))
        messages.info(
            request, _("Test messages queued: %(count)s. See “Webhook messages” for the answers.") % {"count": count}
        )

    @admin.action(description=_("Replace the secret"), permissions=["change"])
    def renew_secret(self, request: HttpRequest, queryset: models.QuerySet[Webhook]) -> None:
        for hook in queryset:
            Webhook.objects.filter(pk=hook.pk).update(secret=webhooks.new_secret())
        messages.warning(
            request, _("Give the receiver the new secret. Until then, the messages that it refuses are sent again.")
        )


@admin.register(Delivery)
class DeliveryAdmin(ReadOnlyAdmin):
    read_role = Role.SUPERVISOR
    list_display: Any = ["event", "order", "webhook", "status", "tries", "answer", "created_at"]
    list_filter = ["status", "webhook", "event"]
    list_select_related = ["order", "webhook"]
    search_fields = ["order__reference"]
    fields = [*list_display, "body"]
    actions = ["send_again"]

    @admin.action(description=_("Send again now"), permissions=["view"])
    def send_again(self, request: HttpRequest, queryset: models.QuerySet[Delivery]) -> None:
        messages.info(request, _("Messages queued: %(count)s.") % {"count": webhooks.send_again(messages=queryset)})
