"""A line and its equipment. Change these only inside `plant.services.setup.editing`."""

import uuid
from typing import ClassVar
from zoneinfo import ZoneInfo

from django.core.validators import MaxValueValidator, MinValueValidator
from django.db import models
from django.db.models import Q
from django.utils.translation import gettext_lazy as _

from plant import limits

ARCHIVED_HELP = _("Kept for history, and no longer used for new orders.")


class Plant(models.Model):
    """The plant's name and address, printed on travellers and load records. There is only one row."""

    name = models.CharField(_("name"), max_length=200, help_text=_("It heads every traveller and load record."))
    address = models.CharField(_("address"), max_length=200, blank=True)

    class Meta:
        verbose_name = verbose_name_plural = _("plant's name")

    def __str__(self) -> str:
        return self.name


class Line(models.Model):
    """A line and its settings. Each setting is also declared in `plant.values.line_settings`."""

    class Policy(models.TextChoices):
        EARLIEST = "earliest", _("Earliest finish")
        THROUGHPUT = "throughput", _("Throughput")

    class Sequencing(models.TextChoices):
        ARRIVAL = "arrival", _("In order of arrival")
        BEST = "best", _("In the best order found")

    class Tracking(models.TextChoices):
        PLANNED = "planned", _("A load follows its plan unless a time is recorded")
        RECORDED = "recorded", _("A load is only where it was recorded")

    class Repair(models.TextChoices):
        MANUAL = "manual", _("A supervisor repairs")
        AUTO = "auto", _("The worker repairs, when that is clearly better than going on")

    code = models.SlugField(_("code"), max_length=50, unique=True)
    name = models.CharField(_("name"), max_length=200, blank=True)
    time_zone = models.CharField(_("time zone"), max_length=64, default="UTC")
    lead_ms = models.BigIntegerField(
        _("lead time"), default=60_000, help_text=_("No load starts sooner than this after it is booked.")
    )
    horizon_days = models.PositiveIntegerField(
        _("horizon, in days"), default=90, validators=[MinValueValidator(1), MaxValueValidator(limits.HORIZON_DAYS)]
    )
    policy = models.CharField(_("policy"), max_length=20, choices=Policy, default=Policy.EARLIEST)
    budget_ms = models.BigIntegerField(
        _("search budget"), default=2000, help_text=_("The longest that the throughput policy thinks about an order.")
    )
    sequencing = models.CharField(
        _("sequencing"),
        max_length=10,
        choices=Sequencing,
        default=Sequencing.ARRIVAL,
        db_default=Sequencing.ARRIVAL,
        help_text=_("How orders that are pending together are booked, as from a file or a lot."),
    )
    tolerance_ms = models.BigIntegerField(
        _("tolerance"),
        null=True,
        blank=True,
        default=0,
        help_text=_("How late any move may be without harm. Empty is the usual: 3 s with hoists, 20 s without."),
    )
    carriers = models.PositiveIntegerField(
        _("carriers"), null=True, blank=True, help_text=_("The racks, barrels or flight bars. Empty is no limit.")
    )
    turnaround_ms = models.BigIntegerField(
        _("turnaround"), default=0, help_text=_("From a load's end until its carrier can start the next.")
    )
    tracking = models.CharField(_("tracking"), max_length=10, choices=Tracking, default=Tracking.PLANNED)
    repair = models.CharField(_("repair"), max_length=10, choices=Repair, default=Repair.MANUAL)
    stopped_ms = models.BigIntegerField(null=True, editable=False)
    # Set while a repair or a replan has yet to reach part of the backlog. From this time on, a worker finishes that.
    catch_up_ms = models.BigIntegerField(null=True, editable=False)
    stop_reason = models.CharField(max_length=200, blank=True, editable=False)
    lift_ms = models.BigIntegerField(_("lift time"), default=10_000)
    lower_ms = models.BigIntegerField(_("lower time"), default=10_000)
    speed_m_s = models.FloatField(_("hoist speed, m/s"), null=True, blank=True)
    ramp_ms = models.BigIntegerField(
        _("ramp time"), default=0, help_text=_("What starting and stopping add to a trip.")
    )
    clearance_m = models.FloatField(_("clearance, m"), default=0)
    travel_ms = models.JSONField(_("travel table"), null=True, blank=True)
    archived = models.BooleanField(_("archived"), default=False, help_text=ARCHIVED_HELP)
    # Changes whenever free time changes, except when a whole plan is booked or released. A worker reloads its calendars
    # if their stamp differs. It is random, because a counter would repeat after a rollback or a restore.
    stamp = models.UUIDField(default=uuid.uuid4, editable=False)
    updated_at = models.DateTimeField(auto_now=True)

    class Meta:
        ordering = ["code"]
        verbose_name = _("line")

    def __str__(self) -> str:
        return self.name or self.code

    @property
    def zone(self) -> ZoneInfo:
        return ZoneInfo(self.time_zone)


class Coded(models.Model):
    """A row identified by a code within its line. The code never changes, because the history refers to it."""

    code = models.CharField(_("code"), max_length=50)
    archived = models.BooleanField(_("archived"), default=False, help_text=ARCHIVED_HELP)
    updated_at = models.DateTimeField(auto_now=True)

    class Meta:
        abstract = True
        ordering = ["id"]
        constraints: ClassVar[list[models.BaseConstraint]] = [
            models.UniqueConstraint(
                fields=["line", "code"],
                name="%(class)s_code_unique_in_line",
                violation_error_message=_("This code is already used in the line."),
            )
        ]

    def __str__(self) -> str:
        return self.code


class Bath(Coded):
    line = models.ForeignKey(Line, models.PROTECT, related_name="baths", verbose_name=_("line"))
    name = models.CharField(_("name"), max_length=200, blank=True)

    class Meta(Coded.Meta):
        verbose_name = _("bath")


class Tank(Coded):
    line = models.ForeignKey(Line, models.PROTECT, related_name="tanks", verbose_name=_("line"))
    bath = models.ForeignKey(Bath, models.PROTECT, related_name="tanks", verbose_name=_("bath"))
    position_m = models.FloatField(_("position, m"), null=True, blank=True)
    rail = models.CharField(_("rail"), max_length=50, blank=True)
    lift_ms = models.BigIntegerField(_("own lift time"), null=True, blank=True)
    lower_ms = models.BigIntegerField(_("own lower time"), null=True, blank=True)
    to_rail = models.CharField(_("shuttle to rail"), max_length=50, blank=True)
    to_position_m = models.FloatField(_("arrives at, m"), null=True, blank=True)
    crossing_ms = models.BigIntegerField(_("crossing time"), null=True, blank=True)

    class Meta(Coded.Meta):
        verbose_name = _("tank")
        constraints = [
            *Coded.Meta.constraints,
            models.CheckConstraint(
                condition=Q(to_rail="", to_position_m=None, crossing_ms=None)
                | Q(to_rail__gt="", to_position_m__isnull=False, crossing_ms__isnull=False),
                name="tank_shuttle_is_whole",
                violation_error_message=_(
                    "A shuttle needs all three: its rail, where it arrives, and a crossing time."
                ),
            ),
        ]


class Hoist(Coded):
    """A hoist. Transport is planned only on a line with at least one hoist that is not archived."""

    line = models.ForeignKey(Line, models.PROTECT, related_name="hoists", verbose_name=_("line"))
    rail = models.CharField(_("rail"), max_length=50, blank=True)
    rank = models.PositiveSmallIntegerField(_("place from the left"), default=1)
    from_m = models.FloatField(_("from, m"), null=True, blank=True)
    to_m = models.FloatField(_("to, m"), null=True, blank=True)

    class Meta(Coded.Meta):
        ordering = ["rank", "id"]
        verbose_name = _("hoist")


class Layout(models.Model):
    """A frozen copy of the line as the solver saw it from `since_ms` on. A plan is audited against its own layout."""

    line = models.ForeignKey(Line, models.PROTECT, related_name="layouts")
    since_ms = models.BigIntegerField()
    data = models.JSONField()

    def __str__(self) -> str:
        return f"layout {self.pk}"
