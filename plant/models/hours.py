"""Opening hours, closures and outages: when a line, a tank or a hoist is available."""

from typing import Any

from django.db import models
from django.db.models import F, Q
from django.utils.dates import WEEKDAYS
from django.utils.translation import gettext_lazy as _

from plant.models.lines import Hoist, Line, Tank

ENDS_AFTER_START = _("The end must be after the start.")


class Shift(models.Model):
    """A weekly opening period, in minutes of local time. An end at or before the start is on the next day."""

    line = models.ForeignKey(Line, models.CASCADE, related_name="shifts")
    weekday = models.PositiveSmallIntegerField(_("day"), choices=list(WEEKDAYS.items()))
    from_minute = models.PositiveSmallIntegerField(_("from"))
    to_minute = models.PositiveSmallIntegerField(_("to"))

    class Meta:
        ordering = ["weekday", "from_minute", "to_minute"]
        verbose_name = _("opening hours")
        verbose_name_plural = _("opening hours")

    def __str__(self) -> str:
        hours = "–".join(f"{minute // 60:02}:{minute % 60:02}" for minute in (self.from_minute, self.to_minute))
        return f"{self.get_weekday_display()} {hours}"


class Closure(models.Model):
    line = models.ForeignKey(Line, models.CASCADE, related_name="closures")
    start = models.DateTimeField(_("start"))
    end = models.DateTimeField(_("end"))
    reason = models.CharField(_("reason"), max_length=200, blank=True)

    class Meta:
        ordering = ["start", "end", "id"]
        verbose_name = _("closure")
        constraints = [
            models.CheckConstraint(
                condition=Q(end__gt=F("start")),
                name="closure_ends_after_start",
                violation_error_message=ENDS_AFTER_START,
            )
        ]

    def __str__(self) -> str:
        return self.reason or str(_("Closure"))


class OutageQuerySet(models.QuerySet["Outage"]):
    def live(self) -> "OutageQuerySet":
        return self.filter(withdrawn=False)


class Outage(models.Model):
    line = models.ForeignKey(Line, models.PROTECT, related_name="outages", editable=False, verbose_name=_("line"))
    tank = models.ForeignKey(
        Tank, models.PROTECT, null=True, blank=True, related_name="outages", verbose_name=_("tank")
    )
    hoist = models.ForeignKey(
        Hoist, models.PROTECT, null=True, blank=True, related_name="outages", verbose_name=_("hoist")
    )
    parked_m = models.FloatField(
        _("parked at, m"), null=True, blank=True, help_text=_("Where the hoist stands. Empty is off the rail.")
    )
    start = models.DateTimeField(_("start"))
    end = models.DateTimeField(_("end"), null=True, blank=True, help_text=_("Empty means until further notice."))
    reason = models.CharField(_("reason"), max_length=200, blank=True)
    withdrawn = models.BooleanField(_("withdrawn"), default=False)
    # The last plan booked before the outage was entered. Plans up to it may overlap the outage: they are flagged, and
    # the audit does not count that as a fault.
    after_plan_id = models.BigIntegerField(default=0, editable=False)
    created_by = models.CharField(_("entered by"), max_length=150, editable=False)
    created_at = models.DateTimeField(_("entered at"), auto_now_add=True)
    updated_at = models.DateTimeField(auto_now=True)

    objects = OutageQuerySet.as_manager()

    class Meta:
        verbose_name = _("outage")
        indexes = [models.Index(fields=["tank", "end"], name="outage_by_tank_end")]
        constraints = [
            models.CheckConstraint(
                condition=Q(end=None) | Q(end__gt=F("start")),
                name="outage_ends_after_start",
                violation_error_message=ENDS_AFTER_START,
            ),
            models.CheckConstraint(
                condition=Q(tank__isnull=False, hoist=None, parked_m=None) | Q(tank=None, hoist__isnull=False),
                name="outage_of_a_tank_or_a_hoist",
                violation_error_message=_("Name either a tank or a hoist. Only a hoist is parked."),
            ),
        ]

    def __str__(self) -> str:
        return _("Outage of %(tank)s") % {"tank": self.equipment}

    def save(self, *args: Any, **kwargs: Any) -> None:
        self.line_id = self.equipment.line_id
        super().save(*args, **kwargs)

    @property
    def equipment(self) -> Tank | Hoist:
        found = self.tank or self.hoist
        assert found is not None
        return found
