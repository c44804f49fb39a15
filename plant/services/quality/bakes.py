"""Records when a load went into the oven."""

from datetime import datetime

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from plant import clock
from plant.models import Bake, Order
from plant.models.progress import OUT_ON_RECORD
from plant.services import locks
from plant.services.errors import Conflict, Refused
from plant.services.quality import assessing
from plant.services.state import records
from plant.services.state.quality import breaches

CLOCK_SKEW_MS = 60_000
# A scan this soon after the one that finished a load may be the scanner reading twice.
WALK_TO_THE_OVEN_MS = 30_000


def awaits_its_bake(order: Order) -> bool:
    return bool(order.is_over and order.revision.bake_within_ms and breaches.latest_bake(order) is None)


def scan_means_the_oven(order: Order) -> bool:
    """Whether a scan of this load can mean nothing else. If only its plan says so, it may not have started."""
    if not (order.revision.bake_within_ms and order.progress in OUT_ON_RECORD):
        return False
    last_ms = max((clock.to_ms(row.at) for row in records.latest_actuals(order).values()), default=0)
    return clock.now_ms() - last_ms >= WALK_TO_THE_OVEN_MS


def record_bake(
    *, order: Order, actor: str, at: datetime | None = None, correction: str = "", void: bool = False
) -> tuple[Bake, bool]:
    """Records the start of the bake, now unless `at` is given, and says whether that is new.

    A repeat returns what is stored. Another time needs a `correction`, saying why, and so does voiding it.
    """
    # Read before the lock is waited for, so that the time is that of the scan.
    now_ms = clock.now_ms()
    with transaction.atomic():
        locks.lock_line(order.line_id)
        (order,) = assessing.assess([order.pk])
        last = order.bake_rows.order_by("version").last()
        stored, at_ms = last if last and not last.void else None, clock.to_ms(at) if at else now_ms
        if void and last is None:
            raise Conflict(_("No bake is recorded, so there is none to void."), field="void")
        if last and (last.void if void else stored and (at is None or at_ms == clock.to_ms(last.at))):
            return last, False
        if stored and not correction:
            raise Conflict(_("The bake is already recorded. To correct or void it, say why."), field="correction")
        if not void:
            _check(order, at_ms, now_ms)
        bake = Bake.objects.create(
            order=order,
            version=last.version + 1 if last else 1,
            at=last.at if last and void else clock.from_ms(at_ms),
            void=void,
            correction=correction,
            recorded_by=actor,
        )
        Order.objects.filter(pk=order.pk).update(has_quality_rows=True, updated_at=timezone.now())
        assessing.assess([order.pk])
    return bake, True


def _check(order: Order, at_ms: int, now_ms: int) -> None:
    (evidence,) = breaches.gather([order], now_ms)
    if order.revision.bake_within_ms is None:
        raise Conflict(_("The gamme of %(order)s has no bake.") % {"order": order})
    if not order.is_over:
        raise Conflict(_("%(order)s is not out of the line yet. Record its last exit first.") % {"order": order})
    if evidence.bake_by_ms is None:
        raise Conflict(_("%(order)s was not plated, so it needs no bake.") % {"order": order})
    if at_ms > now_ms + CLOCK_SKEW_MS:
        raise Refused(_("An actual time cannot be in the future."), field="at")
    times = [clock.to_ms(row.at) for row in records.latest_actuals(order).values()]
    if at_ms < max([evidence.bake_by_ms - order.revision.bake_within_ms, *times]):
        raise Refused(_("At this time the load was still in the line. Check its date."), field="at")
