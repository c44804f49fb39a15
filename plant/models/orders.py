"""One load to run, and where it stands."""

from django.db import models
from django.db.models import Prefetch, Q
from django.utils import timezone
from django.utils.translation import gettext_lazy as _

from plant.models.gammes import Revision
from plant.models.lines import Line
from plant.models.plans import Booking, Move, Plan


class OrderQuerySet(models.QuerySet["Order"]):
    def pending(self) -> "OrderQuerySet":
        return self.filter(status=Order.Status.PENDING)

    def flagged(self) -> "OrderQuerySet":
        return self.filter(conflict__gt="")

    def with_plan(self) -> "OrderQuerySet":
        """Loads what `live_bookings` and `live_moves` read, in three queries for any number of orders."""
        bookings = Booking.objects.select_related("tank", "bath")
        moves = Move.objects.select_related("hoist", "from_tank", "to_tank")
        orders = self.select_related("line", "revision__gamme", "plan").defer("line__travel_ms")
        return orders.prefetch_related(Prefetch("plan__bookings", bookings)).prefetch_related(
            Prefetch("plan__moves", moves)
        )


class Order(models.Model):
    class Status(models.TextChoices):
        PENDING = "pending", _("Pending")
        BOOKED = "booked", _("Booked")
        REJECTED = "rejected", _("Rejected")
        CANCELLED = "cancelled", _("Cancelled")

    line = models.ForeignKey(Line, models.PROTECT, related_name="orders", db_index=False, verbose_name=_("line"))
    reference = models.CharField(_("reference"), max_length=100)
    revision = models.ForeignKey(Revision, models.PROTECT, related_name="orders", verbose_name=_("revision"))
    not_before = models.DateTimeField(_("not before"), null=True, blank=True)
    deadline = models.DateTimeField(_("deadline"), null=True, blank=True)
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
        ]

    def __str__(self) -> str:
        return self.reference

    @property
    def live_bookings(self) -> list[Booking]:
        rows = self.plan.bookings.all() if self.plan else []
        return sorted((row for row in rows if row.released_at is None), key=lambda row: row.step)

    @property
    def live_moves(self) -> list[Move]:
        rows = self.plan.moves.all() if self.plan else []
        return sorted((row for row in rows if row.released_at is None), key=lambda row: row.step)
