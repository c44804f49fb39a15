"""Plans, bookings and moves. `plant.guards` has the database refuse every change except releasing a row."""

from typing import Self, TypeVar

from django.db import models
from django.db.models import Case, F, Q, When
from django.utils.translation import gettext_lazy as _

from plant.models.lines import Bath, Hoist, Layout, Line, Tank

Row = TypeVar("Row", bound=models.Model)
LENGTH = F("end_ms") - F("start_ms")


class PlanQuerySet(models.QuerySet["Plan"]):
    def during(self, line: Line | int, start_ms: int, end_ms: int | None = None) -> Self:
        plans = self.filter(line=line, end_ms__gt=start_ms)
        if end_ms is None:
            return plans
        # Implied by the start, but it closes the range in the index: else a past day reads all that came after it.
        # It is asked for apart, since PostgreSQL cannot estimate a range that ends in a subquery.
        lengths = Plan.objects.filter(line=line).annotate(length=LENGTH).values_list("length", flat=True)
        return plans.filter(start_ms__lt=end_ms, end_ms__lte=end_ms + (lengths.order_by("-length").first() or 0))


class Plan(models.Model):
    """One booking of one order, with the limits under which it was made. A rebooked order has several.

    A repair's plan holds the load's whole way: the steps before `from_step` are copied from the plan that it
    supersedes. That step really began at `since_ms`, though its row starts only once no other row is in the tank.
    """

    order = models.ForeignKey("Order", models.PROTECT, related_name="plans", db_index=False)
    attempt = models.PositiveIntegerField()
    line = models.ForeignKey(Line, models.PROTECT, related_name="plans", db_index=False)
    layout = models.ForeignKey(Layout, models.PROTECT, related_name="plans", db_index=False)
    revision = models.ForeignKey("Revision", models.PROTECT, related_name="+", db_index=False)
    supersedes = models.ForeignKey("self", models.PROTECT, null=True, related_name="+", db_index=False)
    from_step = models.PositiveSmallIntegerField(null=True)
    since_ms = models.BigIntegerField(null=True)
    policy = models.CharField(max_length=20, choices=Line.Policy)
    booked_ms = models.BigIntegerField()
    not_before_ms = models.BigIntegerField()
    deadline_ms = models.BigIntegerField(null=True)
    start_ms = models.BigIntegerField()
    end_ms = models.BigIntegerField()

    objects = PlanQuerySet.as_manager()

    class Meta:
        constraints = [models.UniqueConstraint(fields=["order", "attempt"], name="order_booked_once_an_attempt")]
        indexes = [
            models.Index(fields=["line", "end_ms", "start_ms"], name="plan_by_time"),
            models.Index(fields=["line", "id"], name="plan_by_line"),
            models.Index("line", LENGTH, name="plan_by_length"),
        ]

    def __str__(self) -> str:
        return f"plan {self.pk}"


class PlannedQuerySet(models.QuerySet[Row]):
    def live(self) -> Self:
        """The rows that are not released. Use it for rows that are found by their plan or id."""
        # Hidden from the index of live rows. Until it has analysed the table, PostgreSQL takes those for rare, and
        # reads that whole index once for each plan.
        return self.filter(Case(When(released_at=None, then=True), default=False))

    def live_by_time(self) -> Self:
        """The rows that are not released. Use it for the rows of one tank or hoist around a time."""
        return self.filter(released_at=None)

    def of_loads_during(self, line: Line | int, start_ms: int, end_ms: int | None = None) -> Self:
        """The live rows, whole routes, of the loads in the line at some time in the period. Reads no history."""
        return self.live().filter(plan__in=Plan.objects.during(line, start_ms, end_ms).values("id"))


class Planned(models.Model):
    step = models.PositiveSmallIntegerField(_("step"))
    start_ms = models.BigIntegerField()
    end_ms = models.BigIntegerField()
    released_at = models.DateTimeField(_("released at"), null=True, blank=True)

    class Meta:
        abstract = True


class Booking(Planned):
    plan = models.ForeignKey(Plan, models.PROTECT, related_name="bookings", db_index=False)
    bath = models.ForeignKey(Bath, models.PROTECT, related_name="+", db_index=False, verbose_name=_("bath"))
    tank = models.ForeignKey(Tank, models.PROTECT, related_name="bookings", db_index=False, verbose_name=_("tank"))
    hold_start_ms = models.BigIntegerField()
    hold_end_ms = models.BigIntegerField()

    objects = PlannedQuerySet["Booking"].as_manager()

    class Meta:
        verbose_name = _("booking")
        constraints = [
            models.UniqueConstraint(fields=["plan", "step"], name="booking_step_unique_in_plan"),
            models.CheckConstraint(
                condition=Q(hold_start_ms__lte=F("start_ms"), start_ms__lte=F("end_ms"), end_ms__lte=F("hold_end_ms"))
                & Q(hold_start_ms__lt=F("hold_end_ms")),
                name="booking_inside_its_hold",
            ),
        ]
        indexes = [models.Index(fields=["tank", "hold_end_ms"], condition=Q(released_at=None), name="booking_live")]

    def __str__(self) -> str:
        return _("Step %(step)s in %(tank)s") % {"step": self.step, "tank": self.tank}


class Move(Planned):
    """A hoist carrying a load out of `step`. The hoist is busy from `stay_ms` before the start."""

    plan = models.ForeignKey(Plan, models.PROTECT, related_name="moves", db_index=False)
    hoist = models.ForeignKey(Hoist, models.PROTECT, related_name="moves", db_index=False, verbose_name=_("hoist"))
    from_tank = models.ForeignKey(Tank, models.PROTECT, related_name="+", db_index=False, verbose_name=_("from"))
    to_tank = models.ForeignKey(Tank, models.PROTECT, related_name="+", db_index=False, verbose_name=_("to"))
    drip_ms = models.BigIntegerField()
    stay_ms = models.BigIntegerField(default=0)

    objects = PlannedQuerySet["Move"].as_manager()

    class Meta:
        verbose_name = _("move")
        constraints = [
            models.UniqueConstraint(fields=["plan", "step"], name="move_step_unique_in_plan"),
            models.CheckConstraint(condition=Q(start_ms__lt=F("end_ms")), name="move_ends_after_start"),
        ]
        indexes = [models.Index(fields=["hoist", "end_ms"], condition=Q(released_at=None), name="move_live")]

    def __str__(self) -> str:
        return f"{self.from_tank} → {self.to_tank}"
