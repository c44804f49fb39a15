"""One load to run, where it stands, and the lot that it belongs to."""

from datetime import datetime
from typing import TYPE_CHECKING, Any

from django.db import models
from django.db.models import Prefetch, Q
from django.db.models.functions import Coalesce, Least
from django.db.models.lookups import GreaterThan
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from plant import clock
from plant.models.flags import Flag, sentences, unpack
from plant.models.gammes import Gamme, Revision
from plant.models.lines import Line
from plant.models.plans import Booking, Move, Plan
from plant.models.progress import OUT_ON_RECORD, ForbiddenTransition, Progress, sources

if TYPE_CHECKING:
    from plant.models.quality import Breach


def _still_ahead(time: str) -> GreaterThan:
    """Whether a load's own clock has not reached this time. That clock stands still in a stop or a hold-up."""
    now = models.Value(clock.now_ms(), models.BigIntegerField())
    return GreaterThan(models.F(time), Least(now, Coalesce("line__stopped_ms", now), Coalesce("held_ms", now)))


def _not_started() -> Q:
    return Q(progress__in=(Progress.AWAITED, Progress.OUTDATED)) | Q(
        _still_ahead("plan__start_ms"), progress=Progress.BY_PLAN
    )


def _not_over() -> Q:
    return (
        Q(progress__in=(Progress.AWAITED, Progress.OUTDATED, Progress.IN_LINE))
        | Q(_still_ahead("plan__end_ms"), progress=Progress.BY_PLAN)
        | Q(_still_ahead("following_until_ms"), progress=Progress.FOLLOWING)
    )


class OrderQuerySet(models.QuerySet["Order"]):
    def pending(self) -> "OrderQuerySet":
        return self.filter(status=Order.Status.PENDING)

    def flagged(self) -> "OrderQuerySet":
        """The orders with a flag that still counts. A flag ends when its load leaves the line."""
        return self.filter(Q(plan=None) | _not_over(), flags__isnull=False)

    def not_over(self) -> "OrderQuerySet":
        """The orders that have a plan and have not left the line."""
        return self.filter(_not_over())

    def at_stage(self, stage: str) -> "OrderQuerySet":
        """The orders for which `Order.stage` is now this one."""
        planned = self.filter(plan__isnull=False)
        if stage in (Order.Stage.WAITING, Order.Stage.IN_LINE):
            return planned.filter(_not_over(), _not_started() if stage == Order.Stage.WAITING else ~_not_started())
        cancelled = Q(status=Order.Status.CANCELLED)
        return planned.filter(~_not_over(), cancelled if stage == Order.Stage.REMOVED else ~cancelled)

    def set_progress(self, target: Progress, **fields: Any) -> int:
        """Moves these orders to a state, and sets other fields with it. Under the line lock."""
        if wrong := self.exclude(progress__in=sources(target)).values_list("reference", "progress").first():
            raise ForbiddenTransition(f"Order {wrong[0]} cannot go from {wrong[1]} to {target}.")
        return self.update(**{"progress": target, "following_until_ms": None} | fields)

    def with_plan(self) -> "OrderQuerySet":
        """Loads what `live_bookings` and `live_moves` read, in three queries for any number of orders."""
        bookings = Booking.objects.select_related("tank", "bath")
        moves = Move.objects.select_related("hoist", "from_tank", "to_tank")
        orders = self.select_related("line", "revision__gamme", "plan", "last_actual__tank", "lot").defer(
            "line__travel_ms"
        )
        return orders.prefetch_related(Prefetch("plan__bookings", bookings)).prefetch_related(
            Prefetch("plan__moves", moves)
        )


class Reference(models.Model):
    """A reference that an order or a lot has taken. One table for both lets the database refuse a second use."""

    line = models.ForeignKey(Line, models.PROTECT, related_name="+", db_index=False)
    reference = models.CharField(max_length=100)

    class Meta:
        constraints = [models.UniqueConstraint(fields=["line", "reference"], name="reference_unique_in_line")]

    def __str__(self) -> str:
        return self.reference


class Lot(models.Model):
    """A customer's job of several loads. Its customer, part and dates are kept on its orders."""

    line = models.ForeignKey(Line, models.PROTECT, related_name="lots", db_index=False)
    reference = models.CharField(_("reference"), max_length=100)
    # As entered, so that the next lot of this part and gamme need not be told how many fit on a load.
    gamme = models.ForeignKey(Gamme, models.PROTECT, related_name="+", db_index=False)
    part_key = models.TextField(blank=True)
    per_load = models.PositiveIntegerField(null=True)

    class Meta:
        verbose_name = _("lot")
        constraints = [models.UniqueConstraint(fields=["line", "reference"], name="lot_reference_unique_in_line")]
        indexes = [models.Index(fields=["gamme", "part_key", "id"], name="lot_by_part")]

    def __str__(self) -> str:
        return self.reference


class Order(models.Model):
    class Status(models.TextChoices):
        PENDING = "pending", _("Pending")
        BOOKED = "booked", _("Booked")
        REJECTED = "rejected", _("Rejected")
        CANCELLED = "cancelled", _("Cancelled")

    class Stage(models.TextChoices):
        WAITING = "waiting", _("Not started")
        IN_LINE = "in_line", _("In the line")
        FINISHED = "finished", _("Finished")
        REMOVED = "removed", _("Taken out")

    class Quality(models.TextChoices):
        CONFORMING = "conforming", _("Conforming")
        UNVERIFIED = "unverified", _("Not verified")
        HELD = "held", _("Held")
        RELEASED = "released", _("Released")
        SCRAPPED = "scrapped", _("Scrapped")
        REWORKED = "reworked", _("Reworked")

    line = models.ForeignKey(Line, models.PROTECT, related_name="orders", db_index=False, verbose_name=_("line"))
    reference = models.CharField(_("reference"), max_length=100)
    revision = models.ForeignKey(Revision, models.PROTECT, related_name="orders", verbose_name=_("revision"))
    not_before = models.DateTimeField(_("not before"), null=True, blank=True)
    deadline = models.DateTimeField(_("deadline"), null=True, blank=True)
    # In milliseconds, so that the database can hold it against a plan's end.
    wanted_ms = models.BigIntegerField(null=True, editable=False)
    priority = models.IntegerField(_("priority"), default=0, db_default=0, help_text=_("Higher goes first."))
    lot = models.ForeignKey(Lot, models.PROTECT, null=True, related_name="orders", db_index=False, editable=False)
    customer = models.CharField(_("customer"), max_length=200, blank=True)
    part = models.CharField(_("part"), max_length=200, blank=True)
    quantity = models.PositiveIntegerField(_("quantity"), null=True, blank=True)
    note = models.CharField(_("note"), max_length=2000, blank=True)
    # Of the content as first accepted, so that an ERP's retry still matches after a rebooking changed the dates.
    fingerprint = models.CharField(max_length=32, editable=False)

    status = models.CharField(_("status"), max_length=10, choices=Status, default=Status.PENDING)
    reason = models.TextField(_("why it was rejected"), blank=True)
    reason_code = models.CharField(max_length=20, blank=True)
    # What `reason` was made from, so that a page can write its times as the rest of the page does.
    reason_facts = models.JSONField(null=True, editable=False)
    # What is in the way of its plan, or why it is on hold. See `plant.models.flags`.
    flags = models.JSONField(null=True, editable=False)
    attempt = models.PositiveIntegerField(default=1)
    plan = models.ForeignKey(Plan, models.PROTECT, null=True, blank=True, related_name="+")

    # Changed only through `set_progress` and `planning.write_outcomes`, which hold it to the table of transitions.
    progress = models.CharField(max_length=20, choices=Progress, default=Progress.QUEUED, editable=False)
    last_actual = models.ForeignKey(
        "Actual", models.PROTECT, null=True, related_name="+", db_index=False, editable=False
    )
    # A copy of its plan's start, by which an index finds the next awaited loads in any backlog. It also keeps the
    # order of the loads that a repair has yet to reach.
    plan_start_ms = models.BigIntegerField(null=True, editable=False)
    # When a load that is FOLLOWING its plan will finish.
    following_until_ms = models.BigIntegerField(null=True, editable=False)
    # After this moment the load cannot be taken to follow its plan: its hoist is out, or no hoist will come for it.
    held_ms = models.BigIntegerField(null=True, editable=False)

    # These follow from its records, and only `services.quality` writes them.
    quality = models.CharField(
        _("quality"), max_length=10, choices=Quality, default="unverified", db_default="unverified", editable=False
    )
    # Whether it has a breach, a decision or a bake. Most loads have none, and are spared those queries.
    has_quality_rows = models.BooleanField(default=False, db_default=False, editable=False)
    # Set while its bake is awaited.
    bake_by_ms = models.BigIntegerField(null=True, editable=False)
    # A period that holds its time in the tanks, by which a trace finds a load that did not run when it was planned.
    ran_from_ms = models.BigIntegerField(null=True, editable=False)
    ran_until_ms = models.BigIntegerField(null=True, editable=False)
    # The stays of each run that ended with the load being taken out and brought back.
    earlier_runs = models.JSONField(null=True, editable=False)
    rework_of = models.ForeignKey(
        "self", models.PROTECT, null=True, related_name="reworks", db_index=False, editable=False
    )
    # The lot that a rework or make-up load counts towards. It is not one of that lot's own loads.
    for_lot = models.ForeignKey(Lot, models.PROTECT, null=True, related_name="+", db_index=False, editable=False)

    created_by = models.CharField(_("entered by"), max_length=150)
    created_at = models.DateTimeField(_("entered at"), default=timezone.now)
    queued_at = models.DateTimeField(default=timezone.now)
    updated_at = models.DateTimeField(_("updated at"), default=timezone.now)

    objects = OrderQuerySet.as_manager()

    class Meta:
        verbose_name = _("order")
        constraints = [
            models.UniqueConstraint(fields=["line", "reference"], name="order_reference_unique_in_line"),
            models.CheckConstraint(
                condition=Q(status="booked", plan__isnull=False)
                | Q(status__in=["pending", "rejected"], plan=None)
                | Q(status="cancelled"),
                name="order_status_matches_plan",
            ),
        ]
        indexes = [
            models.Index(fields=["line", "id"], name="order_by_line"),
            models.Index(fields=["status", "line", "id"], name="order_by_status"),
            models.Index(
                fields=["line", "-priority", "id"],
                condition=Q(status="pending", flags__isnull=True),
                name="order_queue",
            ),
            models.Index(fields=["updated_at"], name="order_by_update"),
            models.Index(fields=["line", "id"], condition=Q(flags__isnull=False), name="order_with_flags"),
            models.Index(
                fields=["line", "progress", "plan_start_ms"],
                condition=Q(progress=Progress.AWAITED) | Q(progress=Progress.OUTDATED) | Q(progress=Progress.IN_LINE),
                name="order_awaiting_records",
            ),
            models.Index(
                fields=["line", "following_until_ms"],
                condition=Q(following_until_ms__isnull=False),
                name="order_following",
            ),
            models.Index(fields=["line", "held_ms"], condition=Q(held_ms__gt=0), name="order_held"),
            models.Index(fields=["lot"], condition=Q(lot__isnull=False), name="order_by_lot"),
            models.Index(fields=["for_lot"], condition=Q(for_lot__isnull=False), name="order_for_lot"),
            models.Index(fields=["rework_of"], condition=Q(rework_of__isnull=False), name="order_rework"),
            models.Index(fields=["line", "quality", "id"], name="order_by_quality"),
            models.Index(fields=["line", "bake_by_ms"], condition=Q(bake_by_ms__isnull=False), name="order_to_bake"),
            models.Index(
                fields=["line", "ran_until_ms", "ran_from_ms"],
                condition=Q(ran_until_ms__isnull=False),
                name="order_by_run",
            ),
        ]

    def __str__(self) -> str:
        return self.reference

    def is_held_up(self, now_ms: int) -> bool:
        return self.held_ms is not None and self.held_ms <= now_ms

    def clock_at(self, now_ms: int) -> int:
        """The time up to which the load is taken to have followed its plan."""
        return min(now_ms, self.line.stopped_ms or now_ms, self.held_ms or now_ms)

    def stage_at(self, now_ms: int) -> "Order.Stage | None":
        if self.plan is None:
            return None
        own_ms, by_plan = self.clock_at(now_ms), self.progress == Progress.BY_PLAN
        end_ms = self.plan.end_ms if by_plan else self.following_until_ms
        if self.progress in OUT_ON_RECORD or (end_ms is not None and end_ms <= own_ms):
            return self.Stage.REMOVED if self.status == self.Status.CANCELLED else self.Stage.FINISHED
        waits = self.progress in (Progress.AWAITED, Progress.OUTDATED) or (by_plan and self.plan.start_ms > own_ms)
        return self.Stage.WAITING if waits else self.Stage.IN_LINE

    @property
    def stage(self) -> "Order.Stage | None":
        return self.stage_at(clock.now_ms())

    def has_started_by(self, now_ms: int) -> bool:
        return self.stage_at(now_ms) not in (None, self.Stage.WAITING)

    @property
    def has_started(self) -> bool:
        return self.has_started_by(clock.now_ms())

    @property
    def is_over(self) -> bool:
        return self.stage in (self.Stage.FINISHED, self.Stage.REMOVED)

    @property
    def wanted_by(self) -> datetime | None:
        return None if self.wanted_ms is None else clock.from_ms(self.wanted_ms)

    @property
    def due_ms(self) -> int | None:
        """The earlier of its wanted-by date and its deadline."""
        deadline_ms = clock.to_ms(self.deadline) if self.deadline else None
        return min(filter(None, (self.wanted_ms, deadline_ms)), default=None)

    @property
    def finish_is_recorded(self) -> bool:
        return self.progress == Progress.FINISHED

    @property
    def live_flags(self) -> list[Flag]:
        """Its flags, until its load leaves the line."""
        return [] if not self.flags or self.is_over else unpack(self.flags)

    @property
    def conflict(self) -> str:
        """Its live flags as sentences, one to a line."""
        return sentences(flags, self.line.zone) if (flags := self.live_flags) else ""

    @property
    def breaches(self) -> list["Breach"]:
        """Those that stand, oldest first."""
        rows = self.breach_rows.all() if self.has_quality_rows else ()
        return sorted((row for row in rows if row.withdrawn_at is None), key=lambda row: row.pk)

    @property
    def live_bookings(self) -> list[Booking]:
        rows = self.plan.bookings.all() if self.plan else []
        return sorted((row for row in rows if row.released_at is None), key=lambda row: row.step)

    @property
    def live_moves(self) -> list[Move]:
        rows = self.plan.moves.all() if self.plan else []
        return sorted((row for row in rows if row.released_at is None), key=lambda row: row.step)
