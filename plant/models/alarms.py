"""Alarms, and the gateways whose silence is one. `plant.services.alarms.kinds` has the codes and their sentences."""

from django.db import models
from django.db.models import Q
from django.db.models.functions import Coalesce
from django.utils.translation import gettext_lazy as _

from plant.models.lines import Line


class Alarm(models.Model):
    """Something that a person must act on. It is open until its cause is gone, and stays on record.

    A cleared alarm opens again if its cause is soon back. Once it is `settled`, that cause raises a new alarm.
    """

    class Priority(models.TextChoices):
        """From the most urgent."""

        HIGH = "high", _("Danger")
        MEDIUM = "medium", _("Warning")

    # With no line, it concerns every line.
    line = models.ForeignKey(Line, models.PROTECT, null=True, related_name="alarms", db_index=False)
    code = models.CharField(max_length=30)
    # Tells two causes with one code apart: the code of a hoist or a tank.
    subject = models.CharField(max_length=100, blank=True)
    priority = models.CharField(max_length=10, choices=Priority)
    data = models.JSONField(default=dict)
    raised_at = models.DateTimeField()
    cleared_at = models.DateTimeField(null=True)
    settled = models.BooleanField(default=False)
    acknowledged_at = models.DateTimeField(null=True)
    acknowledged_by = models.CharField(max_length=150, blank=True)
    updated_at = models.DateTimeField()

    class Meta:
        constraints = [
            models.UniqueConstraint(
                Coalesce("line", 0, output_field=models.BigIntegerField()),
                "code",
                "subject",
                condition=Q(settled=False),
                name="one_alarm_a_cause",
            ),
            models.CheckConstraint(
                condition=Q(settled=False) | Q(cleared_at__isnull=False), name="alarm_clears_before_it_settles"
            ),
        ]
        indexes = [
            models.Index(fields=["line", "id"], name="alarm_by_line"),
            models.Index(fields=["cleared_at"], name="alarm_by_clearing"),
        ]

    def __str__(self) -> str:
        return f"alarm {self.pk}"

    @property
    def is_open(self) -> bool:
        return self.cleared_at is None


class Gateway(models.Model):
    """When a line's gateway last asked for its transfers. A line that has no gateway has no row."""

    line = models.OneToOneField(Line, models.CASCADE, primary_key=True, related_name="+")
    seen_ms = models.BigIntegerField()

    def __str__(self) -> str:
        return f"gateway of line {self.pk}"
