"""Cancelling and rebooking: the only ways in which a booking is let go. Other orders never move."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime
from typing import Literal

from django.db import transaction
from django.db.models import F, Max, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

from plant import clock
from plant.models import Booking, Change, Line, Move, Order
from plant.services import locks, planning
from plant.services.errors import Conflict, NeedsConfirmation, Refused
from plant.services.orders.accepting import check_dates
from plant.values.labels import wall_time

KEEP: Literal["keep"] = "keep"
NewDate = datetime | None | Literal["keep"]


def steps_begun(order: Order, now_ms: int) -> int:
    """How many steps the load has begun, by plan or by record. One on a hoist has begun the step that it goes to."""
    begun = [row.step for row in order.live_bookings if row.start_ms <= now_ms]
    begun += [row.step + 1 for row in order.live_moves if row.start_ms <= now_ms]
    return max([order.actuals.aggregate(step=Max("step"))["step"] or 0, *begun])


def cancel(*, order: Order, actor: str, reason: str = "", confirm: bool = False) -> Order:
    """Releases what has not begun. Cancelling again changes nothing."""
    with _locked(order) as order:
        if order.status == Order.Status.CANCELLED:
            return order
        now_ms = clock.now_ms()
        if order.plan and order.plan.end_ms <= now_ms:
            raise Conflict(_("%(order)s has finished, so it cannot be cancelled.") % {"order": order})
        begun = steps_begun(order, now_ms)
        if begun and not confirm:
            message = _(
                "%(order)s is already in the line, at step %(step)s. Cancelling releases only the steps after it: "
                "the load must then be taken out by hand before its tank is needed again."
            )
            raise NeedsConfirmation(message % {"order": order, "step": begun}, orders=[order])
        after = _("steps 1 to %(step)s stay booked") % {"step": begun} if begun else ""
        change = _change(order, actor, Change.Action.CANCELLED, reason, after)
        _release(order.line, [change], keep_steps=begun, status=Order.Status.CANCELLED)
        return Order.objects.with_plan().get(pk=order.pk)


def rebook(
    *, order: Order, actor: str, reason: str = "", not_before: NewDate = KEEP, deadline: NewDate = KEEP
) -> Order:
    """Releases the plan and queues the order again, with its revision. A pending order only takes the new dates."""
    with _locked(order) as order:
        if order.status == Order.Status.CANCELLED:
            raise Conflict(_("%(order)s is cancelled. Enter a new order instead.") % {"order": order})
        if steps_begun(order, clock.now_ms()):
            raise Conflict(_("%(order)s has started, so it cannot be rebooked.") % {"order": order})
        dates = (
            order.not_before if not_before == KEEP else not_before,
            order.deadline if deadline == KEEP else deadline,
        )
        if problems := check_dates(*dates):
            raise Refused(problems=problems)
        changed = dates != (order.not_before, order.deadline)
        if order.status == Order.Status.PENDING and not changed:
            return order
        after = ""
        if changed:
            order.not_before, order.deadline = dates
            after = _("not before %(start)s, deadline %(end)s") % {
                "start": wall_time(order.not_before, order.line.zone),
                "end": wall_time(order.deadline, order.line.zone),
            }
            order.save(update_fields=["not_before", "deadline"])
        _queue_again(order.line, [_change(order, actor, Change.Action.REBOOKED, reason, after)])
        return Order.objects.with_plan().get(pk=order.pk)


def rebook_flagged(*, line: Line, actor: str, reason: str = "", orders: Sequence[Order] | None = None) -> list[Order]:
    """Rebooks the flagged orders that have not started, or those among `orders`, releasing all before placing one."""
    among = None if orders is None else {order.pk for order in orders}
    with transaction.atomic():
        locks.lock_line(line.pk)
        waiting = Order.objects.flagged().filter(line=line, plan__start_ms__gt=clock.now_ms(), actuals=None)
        chosen = [order for order in waiting.order_by("id") if among is None or order.pk in among]
        if chosen:
            _queue_again(line, [_change(o, actor, Change.Action.REBOOKED, reason or o.conflict) for o in chosen])
        return list(Order.objects.filter(pk__in=[order.pk for order in chosen]).order_by("id"))


@contextmanager
def _locked(order: Order) -> Iterator[Order]:
    with transaction.atomic():
        locks.lock_line(order.line_id)
        yield Order.objects.with_plan().get(pk=order.pk)


def _queue_again(line: Line, changes: list[Change]) -> None:
    orders = _release(line, changes, keep_steps=0, status=Order.Status.PENDING)
    orders.update(attempt=F("attempt") + 1, queued_at=timezone.now())
    planning.wake_on_commit(line_id=line.pk)


def _release(line: Line, changes: list[Change], *, keep_steps: int, status: Order.Status) -> QuerySet[Order]:
    """Logs the changes, and releases the plans of their orders after `keep_steps`. Returns those orders."""
    now = timezone.now()
    Change.objects.bulk_create(changes)
    orders = Order.objects.filter(pk__in=[change.order_id for change in changes])
    plans = orders.values("plan_id")
    Move.objects.live().filter(plan__in=plans, step__gte=keep_steps).update(released_at=now)
    if Booking.objects.live().filter(plan__in=plans, step__gt=keep_steps).update(released_at=now):
        locks.restamp(line)
    plan = F("plan") if keep_steps else None
    orders.update(status=status, plan=plan, reason="", reason_code="", conflict="", updated_at=now)
    return orders


def _change(order: Order, actor: str, action: Change.Action, reason: str, after: str = "") -> Change:
    return Change(
        line_id=order.line_id,
        order=order,
        actor=actor,
        action=action,
        subject=_("Order %(order)s") % {"order": order},
        before=order.get_status_display() + (f": {order.reason}" if order.reason else ""),
        after=after,
        reason=reason,
    )
