"""A load's quality record: its breaches, the decisions about them, its bake, and the certificates that name it.

`plant.guards` keeps these rows as they were written. A breach can only be withdrawn, once.
"""

from django.db import models
from django.db.models import Q
from django.utils import timezone
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

from plant.models.hours import Outage
from plant.models.lines import Line
from plant.models.orders import Lot, Order
from plant.values.labels import whole_seconds


class Breach(models.Model):
    """Something that puts a load's parts in doubt. If its amount changes, it is withdrawn and written anew."""

    class Code(models.TextChoices):
        SHORT = "short", _("Too short")
        LONG = "long", _("Too long")
        SKIPPED = "skipped", _("Step skipped")
        WRONG_TANK = "wrong_tank", _("In a wrong tank")
        FAILED_TANK = "failed_tank", _("In a tank that was out of service")
        TAKEN_OUT = "taken_out", _("Taken out before the end of its gamme")
        LATE_BAKE = "late_bake", _("Not baked in time")
        SUSPECT = "suspect", _("Held as suspect")

    order = models.ForeignKey(Order, models.PROTECT, related_name="breach_rows")
    # A load that is taken out and brought back starts another run. Its earlier breaches then stand for good.
    run = models.PositiveSmallIntegerField(default=0)
    code = models.CharField(max_length=20, choices=Code)
    step = models.PositiveSmallIntegerField(null=True)
    tank = models.CharField(max_length=50, blank=True)
    # How far outside the limit. None if that has no meaning, or is still growing.
    by_ms = models.BigIntegerField(null=True)
    # False if `by_ms` is only the least that the records prove.
    measured = models.BooleanField(default=False)
    outage = models.ForeignKey(Outage, models.PROTECT, null=True, related_name="breaches")
    reason = models.CharField(max_length=500, blank=True)
    # The load had left the line days before the upgrade that brought holds, so this one does not hold it.
    predates_holds = models.BooleanField(default=False)
    found_at = models.DateTimeField(default=timezone.now)
    # Blank if the records show it. Only a decision answers a breach that a person has reported.
    found_by = models.CharField(max_length=150, blank=True)
    withdrawn_at = models.DateTimeField(null=True)

    def __str__(self) -> str:
        """Formats as "Step 3, T4: Too long by 4 min"."""
        step = gettext("Step %(number)s") % {"number": self.step} if self.step else ""
        where = ", ".join(filter(None, (step, self.tank)))
        return f"{where}: {self.what}" if where else self.what

    @property
    def what(self) -> str:
        words = {"what": self.get_code_display(), "time": whole_seconds(self.by_ms or 0)}
        text = gettext("%(what)s by %(time)s") if self.measured else gettext("%(what)s by at least %(time)s")
        if self.code == self.Code.LATE_BAKE:
            text = gettext("Baked %(time)s too late")
        return (text % words if self.by_ms else words["what"]) + (f" ({self.reason})" if self.reason else "")


class Decision(models.Model):
    """What a supervisor has decided about some or all of a load's parts. A later row may take it back."""

    class Kind(models.TextChoices):
        RELEASE = "release", _("Released")
        SCRAP = "scrap", _("Scrapped")
        REWORK = "rework", _("Sent for rework")
        TAKE_BACK = "take_back", _("Decision taken back")

    order = models.ForeignKey(Order, models.PROTECT, related_name="decision_rows", db_index=False)
    number = models.PositiveSmallIntegerField()
    kind = models.CharField(max_length=10, choices=Kind)
    # None if the load has no quantity.
    quantity = models.PositiveIntegerField(null=True)
    reason = models.CharField(max_length=500)
    # The id of the load's newest breach at the time. A release does not cover a later one.
    through = models.BigIntegerField(default=0)
    rework = models.ForeignKey(Order, models.PROTECT, null=True, related_name="+", db_index=False)
    takes_back = models.ForeignKey("self", models.PROTECT, null=True, related_name="+", db_index=False)
    decided_by = models.CharField(max_length=150)
    decided_at = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [
            models.UniqueConstraint(fields=["order", "number"], name="decision_number_unique_in_order"),
            models.CheckConstraint(condition=~Q(reason=""), name="decision_has_a_reason"),
        ]

    def __str__(self) -> str:
        parts = gettext("quantity %(count)s") % {"count": self.quantity} if self.quantity else ""
        return ", ".join(filter(None, (self.get_kind_display(), parts)))


class Bake(models.Model):
    """When a load went into the oven. A correction, or a `void`, is a row with the next `version`."""

    order = models.ForeignKey(Order, models.PROTECT, related_name="bake_rows", db_index=False)
    version = models.PositiveSmallIntegerField(default=1)
    at = models.DateTimeField()
    void = models.BooleanField(default=False)
    correction = models.CharField(max_length=200, blank=True)
    recorded_by = models.CharField(max_length=150)
    recorded_at = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["order", "version"], name="bake_recorded_once")]

    def __str__(self) -> str:
        return f"bake {self.pk}"


class Certificate(models.Model):
    """For a lot, or for an order that is in none. `content` has all that it says, as it was when it was issued."""

    number = models.PositiveIntegerField(unique=True)
    line = models.ForeignKey(Line, models.PROTECT, related_name="certificates")
    lot = models.ForeignKey(Lot, models.PROTECT, null=True, related_name="certificates")
    order = models.ForeignKey(Order, models.PROTECT, null=True, related_name="certificates")
    content = models.JSONField()
    supersedes = models.OneToOneField("self", models.PROTECT, null=True, related_name="superseded_by")
    reason = models.CharField(max_length=500, blank=True)
    issued_by = models.CharField(max_length=150)
    issued_at = models.DateTimeField(default=timezone.now)

    class Meta:
        constraints = [
            models.CheckConstraint(
                condition=Q(lot__isnull=False, order=None) | Q(lot=None, order__isnull=False),
                name="certificate_of_a_lot_or_an_order",
            )
        ]

    def __str__(self) -> str:
        return f"C-{self.number:06}"

    @property
    def subject(self) -> Lot | Order:
        found = self.lot or self.order
        assert found is not None
        return found


class QualityCheck(models.Model):
    """Up to when the worker has looked for the breaches that a line's outages and plans make, with no record."""

    line = models.OneToOneField(Line, models.CASCADE, primary_key=True, related_name="+")
    # None until the upgrade has judged the loads that were stored before it.
    until_ms = models.BigIntegerField(null=True)

    def __str__(self) -> str:
        return f"quality check of line {self.line_id}"
