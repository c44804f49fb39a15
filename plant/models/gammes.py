"""Gammes (recipes). Their steps can be edited; orders run a revision, which is a frozen copy of the steps."""

from functools import cached_property

from django.db import models
from django.db.models import F, Q
from django.utils.translation import gettext
from django.utils.translation import gettext_lazy as _

import scheduling
from plant.models.lines import Bath, Coded, Line
from plant.values.bakes import BakeRule, plating_step
from plant.values.durations import format_duration


class Gamme(Coded):
    line = models.ForeignKey(Line, models.PROTECT, related_name="gammes", verbose_name=_("line"))
    name = models.CharField(_("name"), max_length=200, blank=True)
    bake_within_ms = models.BigIntegerField(
        _("bake within"), null=True, blank=True, help_text=_("From the end of plating to the start of the bake.")
    )
    bake_from_step = models.PositiveSmallIntegerField(
        _("last plating step"),
        null=True,
        blank=True,
        help_text=_("The time runs from its exit. Empty is the longest step that has a greatest soak."),
    )
    revision = models.ForeignKey(
        "Revision", models.PROTECT, null=True, editable=False, related_name="+", verbose_name=_("revision")
    )

    class Meta(Coded.Meta):
        verbose_name = _("gamme")
        verbose_name_plural = _("gammes (recipes)")

    @property
    def bake(self) -> BakeRule:
        return BakeRule(self.bake_within_ms, self.bake_from_step)


class Step(models.Model):
    gamme = models.ForeignKey(Gamme, models.CASCADE, related_name="steps")
    number = models.PositiveSmallIntegerField(_("step"))
    bath = models.ForeignKey(Bath, models.PROTECT, related_name="+", verbose_name=_("bath"))
    min_ms = models.BigIntegerField(_("least soak"))
    max_ms = models.BigIntegerField(_("greatest soak"), null=True, blank=True)
    drip_ms = models.BigIntegerField(_("drip"), default=0)
    target_ms = models.BigIntegerField(_("target soak"), null=True, blank=True)
    # A list of tank codes. An empty list allows every tank of the bath.
    tanks = models.JSONField(_("only in tanks"), default=list, blank=True)
    hoist_stays = models.BooleanField(_("hoist stays"), default=False)
    critical = models.BooleanField(
        _("critical"), default=True, help_text=_("Untick if too long a soak here does not spoil the load.")
    )

    class Meta:
        ordering = ["number", "id"]
        verbose_name = _("step")
        constraints = [
            models.CheckConstraint(
                condition=Q(max_ms=None) | Q(max_ms__gte=F("min_ms")),
                name="step_greatest_not_below_least",
                violation_error_message=_("The greatest soak is below the least."),
            )
        ]

    def __str__(self) -> str:
        return _("Step %(number)s") % {"number": self.number} if self.number else str(_("New step"))


class Revision(models.Model):
    gamme = models.ForeignKey(Gamme, models.PROTECT, related_name="revisions")
    number = models.PositiveIntegerField(_("revision"))
    # Each is a `scheduling.Step` as a dict. Fields added since the row was written are missing, and take their default.
    steps = models.JSONField(_("steps"))
    bake_within_ms = models.BigIntegerField(null=True)
    bake_from_step = models.PositiveSmallIntegerField(null=True)
    reason = models.CharField(_("why"), max_length=500, blank=True, db_default="")
    created_at = models.DateTimeField(_("made at"), auto_now_add=True)
    created_by = models.CharField(_("made by"), max_length=150)

    class Meta:
        verbose_name = _("revision")
        constraints = [models.UniqueConstraint(fields=["gamme", "number"], name="revision_number_unique_in_gamme")]

    def __str__(self) -> str:
        return str(self.number)

    @cached_property
    def solver_steps(self) -> tuple[scheduling.Step, ...]:
        return tuple(scheduling.Step(**step) for step in self.steps)

    @property
    def bake(self) -> BakeRule:
        return BakeRule(self.bake_within_ms, self.bake_from_step)

    @property
    def bake_text(self) -> str:
        if self.bake_within_ms is None:
            return ""
        words = {"step": self.plating_step, "bath": self.steps[self.plating_step - 1]["bath"]}
        return gettext("bake within %(time)s of leaving step %(step)s (%(bath)s)") % (
            words | {"time": format_duration(self.bake_within_ms)}
        )

    @cached_property
    def plating_step(self) -> int:
        """The step from whose exit the time for the bake runs."""
        return self.bake_from_step or plating_step(self.solver_steps)
