"""Where an ERP is told of its orders, and each message to it."""

import uuid

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from plant.models.lines import Line
from plant.models.orders import Order


class Webhook(models.Model):
    url = models.CharField(_("address"), max_length=500, help_text=_("Such as https://erp.example.com/tankline."))
    line = models.ForeignKey(
        Line, models.PROTECT, null=True, blank=True, verbose_name=_("line"), help_text=_("Empty is every line.")
    )
    active = models.BooleanField(
        _("switched on"), default=True, help_text=_("What happens while it is off is never sent.")
    )
    alarms = models.BooleanField(
        _("alarms too"), default=False, help_text=_("Also tell when an alarm is raised, acknowledged or cleared.")
    )
    secret = models.CharField(_("secret"), max_length=100, help_text=_("The receiver checks each signature with this."))
    # How far `events.watch` has got. Under a line's id, by that line's clock; under “ID updated”, by `updated_at`.
    watched = models.JSONField(default=dict, editable=False)
    # Taken by the one worker that is sending, and left in the future to pause for a receiver that is overloaded.
    busy_until = models.DateTimeField(default=timezone.now, editable=False)

    class Meta:
        verbose_name = _("webhook")

    def __str__(self) -> str:
        return self.url


class Delivery(models.Model):
    """As with orders, the row is the queue. The newest about an order is also what its receiver knows."""

    class Status(models.TextChoices):
        WAITING = "waiting", _("Waiting")
        DELIVERED = "delivered", _("Delivered")
        FAILED = "failed", _("Given up")

    webhook = models.ForeignKey(Webhook, models.CASCADE, related_name="deliveries", db_index=False)
    order = models.ForeignKey(Order, models.PROTECT, null=True, related_name="+", db_index=False)
    event = models.CharField(_("event"), max_length=30)
    message_id = models.UUIDField(default=uuid.uuid4)
    body = models.TextField(_("message"))
    status = models.CharField(_("status"), max_length=10, choices=Status, default=Status.WAITING)
    tries = models.PositiveSmallIntegerField(_("tries"), default=0)
    answer = models.TextField(_("last answer"), blank=True)
    created_at = models.DateTimeField(_("written at, UTC"), default=timezone.now)
    due_at = models.DateTimeField(default=timezone.now)

    class Meta:
        verbose_name = _("webhook message")
        indexes = [
            models.Index(fields=["status", "webhook", "due_at", "id"], name="delivery_by_status"),
            models.Index(fields=["order", "webhook", "id"], name="delivery_by_order"),
        ]

    def __str__(self) -> str:
        return self.event
