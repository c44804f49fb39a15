"""API tokens, and the heartbeats of workers."""

from django.conf import settings
from django.db import models
from django.utils.translation import gettext_lazy as _

from plant.roles import Role


class Token(models.Model):
    """An API token. Only its digest is stored, and it never has more rights than its account has now."""

    user = models.ForeignKey(settings.AUTH_USER_MODEL, models.CASCADE, related_name="tokens", verbose_name=_("account"))
    role = models.CharField(_("role"), max_length=20, choices=Role)
    prefix = models.CharField(_("begins with"), max_length=12, editable=False)
    digest = models.CharField(max_length=64, unique=True, editable=False)
    created_at = models.DateTimeField(_("made at"), auto_now_add=True)
    revoked_at = models.DateTimeField(_("revoked at"), null=True, editable=False)

    class Meta:
        verbose_name = _("API token")

    def __str__(self) -> str:
        return f"{self.prefix}…"


class Heartbeat(models.Model):
    worker = models.CharField(max_length=200, primary_key=True)
    seen_at = models.DateTimeField()

    def __str__(self) -> str:
        return self.worker
