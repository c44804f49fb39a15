"""Append-only records: who changed what, and what really happened in the tanks."""

from django.db import models
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from plant.models.gammes import Gamme
from plant.models.lines import Line, Tank
from plant.models.orders import Order


class Change(models.Model):
    """One entry of a line's history. Entering and booking an order have none: see `Order.created_by` and `Plan`."""

    class Action(models.TextChoices):
        ADDED = "added", _("Added")
        CHANGED = "changed", _("Changed")
        REMOVED = "removed", _("Removed")
        CANCELLED = "cancelled", _("Cancelled")
        REBOOKED = "rebooked", _("Sent for rebooking")
        FLAGGED = "flagged", _("Flagged")
        CLEARED = "cleared", _("Flag cleared")
        STOPPED = "stopped", _("Stopped")
        RESUMED = "resumed", _("Resumed")
        REPAIRED = "repaired", _("Repaired")
        REPLANNED = "replanned", _("Replanned")
        NOT_STARTED = "not_started", _("Never went in")
        PASSED_OVER = "passed_over", _("Passed over")
        RACK_THERE = "rack_there", _("Rack is there")
        TAKEN_OUT = "taken_out", _("Taken out")
        RESTORED = "restored", _("Brought back")
        HELD = "held", _("Held")
        DECIDED = "decided", _("Decision")
        CERTIFIED = "certified", _("Certificate issued")

    line = models.ForeignKey(Line, models.PROTECT, related_name="changes", verbose_name=_("line"))
    gamme = models.ForeignKey(Gamme, models.PROTECT, null=True, blank=True, related_name="changes")
    order = models.ForeignKey(Order, models.PROTECT, null=True, blank=True, related_name="changes")
    at = models.DateTimeField(_("when"), default=timezone.now)
    actor = models.CharField(_("who"), max_length=150)
    action = models.CharField(_("action"), max_length=20, choices=Action)
    subject = models.TextField(_("what"))
    before = models.TextField(_("before"), blank=True)
    after = models.TextField(_("after"), blank=True)
    reason = models.TextField(_("why"), blank=True)

    class Meta:
        verbose_name = _("change")
        indexes = [
            models.Index(fields=["line", "id"], name="change_by_line"),
            models.Index(fields=["line", "action", "at"], name="change_by_action"),
        ]

    def __str__(self) -> str:
        return f"{self.get_action_display()}: {self.subject}"


class Actual(models.Model):
    """When a load really entered or left a tank. A correction, or a `void`, is a row with the next `version`."""

    class Kind(models.TextChoices):
        ENTRY = "entry", _("Entry")
        EXIT = "exit", _("Exit")

    order = models.ForeignKey(Order, models.PROTECT, related_name="actuals", db_index=False)
    step = models.PositiveSmallIntegerField(_("step"))
    kind = models.CharField(_("kind"), max_length=5, choices=Kind)
    version = models.PositiveSmallIntegerField(default=1)
    at = models.DateTimeField(_("time"))
    tank = models.ForeignKey(Tank, models.PROTECT, null=True, related_name="+", db_index=False, verbose_name=_("tank"))
    # Nobody saw this entry: it is the scan of the lift before it, plus the booked transfer time.
    estimated = models.BooleanField(default=False, db_default=False)
    void = models.BooleanField(_("void"), default=False)
    correction = models.CharField(_("why it was corrected"), max_length=200, blank=True)
    recorded_by = models.CharField(_("recorded by"), max_length=150)
    recorded_at = models.DateTimeField(_("recorded at"), default=timezone.now)

    class Meta:
        verbose_name = _("actual time")
        constraints = [
            models.UniqueConstraint(fields=["order", "step", "kind", "version"], name="actual_recorded_once")
        ]
        indexes = [models.Index(fields=["at"], name="actual_by_time")]

    def __str__(self) -> str:
        return f"{self.get_kind_display()} {self.step}"
