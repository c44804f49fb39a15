"""One load to run, where it stands, and the lot that it belongs to."""

from datetime import datetime

from django.db import models
from django.db.models import Prefetch, Q
from django.db.models.functions import Coalesce, Least
from django.db.models.lookups import GreaterThan
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from plant import clock
from plant.models.gammes import Gamme, Revision
from plant.models.lines import Line
from plant.models.plans import Booking, Move, Plan


def _not_yet(edge: str) -> Q:
    now = models.Value(clock.now_ms(), models.BigIntegerField())
    own_clock = Least(now, Coalesce("line__stopped_ms", now), Coalesce("held_ms", now))
    return Q(GreaterThan(Coalesce(f"floor_{edge}_ms", f"plan__{edge}_ms"), own_clock))


class OrderQuerySet(models.QuerySet["Order"]):
    def pending(self) -> "OrderQuerySet":
        return self.filter(status=Order.Status.PENDING)

    def flagged(self) -> "OrderQuerySet":
        """A flag is over once its load is out of the line."""
        return self.filter(Q(plan=None) | _not_yet("end"), conflict__gt="")

    def not_over(self) -> "OrderQuerySet":
        """Of those with a plan."""
        return self.filter(_not_yet("end"))

    def at_stage(self, stage: str) -> "OrderQuerySet":
        """As `Order.stage_at` has it, now."""
        planned, waits, goes_on = self.filter(plan__isnull=False), _not_yet("start"), _not_yet("end")
        if stage in (Order.Stage.WAITING, Order.Stage.IN_LINE):
            return planned.filter(goes_on, waits if stage == Order.Stage.WAITING else ~waits)
        cancelled = Q(status=Order.Status.CANCELLED)
        return planned.filter(~goes_on, cancelled if stage == Order.Stage.REMOVED else ~cancelled)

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


class Lot(models.Model):
    """A customer's job of several loads. All that can be corrected is on its orders."""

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

    line = models.ForeignKey(Line, models.PROTECT, related_name="orders", db_index=False, verbose_name=_("line"))
    reference = models.CharField(_("reference"), max_length=100)
    revision = models.ForeignKey(Revision, models.PROTECT, related_name="orders", verbose_name=_("revision"))
    not_before = models.DateTimeField(_("not before"), null=True, blank=True)
    deadline = models.DateTimeField(_("deadline"), null=True, blank=True)
    # In milliseconds, so that the database can hold it against a plan's end.
    wanted_ms = models.BigIntegerField(null=True, editable=False)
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
    conflict = models.TextField(_("conflict"), blank=True, help_text=_("What has since come into the way of its plan."))
    attempt = models.PositiveIntegerField(default=1)
    plan = models.ForeignKey(Plan, models.PROTECT, null=True, blank=True, related_name="+")

    # Kept by `planning.update_progress`. Each edge is null where the plan holds, 0 once it has happened,
    # and FOREVER_MS while only a record can make it happen.
    last_actual = models.ForeignKey(
        "Actual", models.PROTECT, null=True, related_name="+", db_index=False, editable=False
    )
    floor_start_ms = models.BigIntegerField(null=True, editable=False)
    floor_end_ms = models.BigIntegerField(null=True, editable=False)
    # After this moment the load cannot be taken to follow its plan: its hoist is out, or no hoist will come for it.
    held_ms = models.BigIntegerField(null=True, editable=False)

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
            models.Index(fields=["updated_at"], name="order_by_update"),
            models.Index(fields=["line", "conflict"], condition=Q(conflict__gt=""), name="order_flagged"),
            models.Index(fields=["line", "floor_end_ms"], condition=Q(floor_end_ms__gt=0), name="order_on_record"),
            models.Index(fields=["line", "held_ms"], condition=Q(held_ms__gt=0), name="order_held"),
            models.Index(fields=["lot"], condition=Q(lot__isnull=False), name="order_by_lot"),
        ]

    def __str__(self) -> str:
        return self.reference

    def clock_at(self, now_ms: int) -> int:
        """How far its plan has been played."""
        return min(now_ms, self.line.stopped_ms or now_ms, self.held_ms or now_ms)

    def stage_at(self, now_ms: int) -> "Order.Stage | None":
        if self.plan is None:
            return None
        own_ms = self.clock_at(now_ms)
        if (self.plan.end_ms if self.floor_end_ms is None else self.floor_end_ms) <= own_ms:
            return self.Stage.REMOVED if self.status == self.Status.CANCELLED else self.Stage.FINISHED
        start_ms = self.plan.start_ms if self.floor_start_ms is None else self.floor_start_ms
        return self.Stage.IN_LINE if start_ms <= own_ms else self.Stage.WAITING

    @property
    def stage(self) -> "Order.Stage | None":
        return self.stage_at(clock.now_ms())

    @property
    def is_over(self) -> bool:
        return self.stage in (self.Stage.FINISHED, self.Stage.REMOVED)

    @property
    def wanted_by(self) -> datetime | None:
        return None if self.wanted_ms is None else clock.from_ms(self.wanted_ms)

    @property
    def due_ms(self) -> int | None:
        """The earlier of its two dates."""
        deadline_ms = clock.to_ms(self.deadline) if self.deadline else None
        return min(filter(None, (self.wanted_ms, deadline_ms)), default=None)

    @property
    def flag(self) -> str:
        return "" if not self.conflict or self.is_over else self.conflict

    @property
    def live_bookings(self) -> list[Booking]:
        rows = self.plan.bookings.all() if self.plan else []
        return sorted((row for row in rows if row.released_at is None), key=lambda row: row.step)

    @property
    def live_moves(self) -> list[Move]:
        rows = self.plan.moves.all() if self.plan else []
        return sorted((row for row in rows if row.released_at is None), key=lambda row: row.step)
