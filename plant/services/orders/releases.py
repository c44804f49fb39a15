"""Cancelling, rebooking, and a load that never went in or was taken out. Other orders never move."""

from collections.abc import Iterator, Sequence
from contextlib import contextmanager
from datetime import datetime, timedelta
from typing import Literal

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from plant import clock
from plant.models import Change, Line, Order, Progress
from plant.services import floor, locks, planning, quality
from plant.services.errors import Conflict, NeedsConfirmation, Refused, name_orders
from plant.services.orders.entries import check_dates
from plant.services.planning import change_of
from plant.services.state import records, tracking
from plant.values.labels import wall_time

REPEAT_WITHIN = timedelta(seconds=30)
KEEP: Literal["keep"] = "keep"
NewDate = datetime | None | Literal["keep"]


def cancel(*, order: Order, actor: str, reason: str = "", confirm: bool = False) -> Order:
    """Releases what has not begun. A load in the line keeps its tank until it is removed. A repeat changes nothing."""
    with _locked(order) as order:
        if order.status == Order.Status.CANCELLED:
            return order
        if order.is_over:
            raise Conflict(_("%(order)s has finished, so it cannot be cancelled.") % {"order": order})
        place = tracking.among_others(order, now_ms := clock.now_ms())
        begun = place.step if place else 0
        if begun and not confirm:
            message = _(
                "%(order)s is already in the line, at step %(step)s. Cancelling releases only the steps after it: "
                "the load keeps its tank until it is taken out."
            )
            raise NeedsConfirmation(message % {"order": order, "step": begun}, orders=[order])
        after = _("steps 1 to %(step)s stay booked") % {"step": begun} if begun else ""
        change = change_of(order, actor, Change.Action.CANCELLED, reason, after)
        released = planning.cancel(order.line, [change], keep_steps=begun or None)
        if begun:
            released.update(held_ms=order.clock_at(now_ms))
        return _done(order)


def cancel_many(
    *, line: Line, ids: Sequence[int], actor: str, reason: str = "", confirm: bool = False, leave_started: bool = False
) -> list[Order]:
    """Cancels all or none of these orders, and returns them. It skips those that are cancelled or have finished."""
    with transaction.atomic():
        line = locks.lock_line(line.pk)
        rows = line.orders.filter(pk__in=ids).select_related("plan").exclude(status=Order.Status.CANCELLED)
        begun = {place.order.pk for place in tracking.survey([line], clock.now_ms()) if place.step}
        going = [order for order in rows.order_by("id") if not order.is_over]
        waiting = [order for order in going if order.pk not in begun]
        started = [] if leave_started else [order for order in going if order.pk in begun]
        if started and not confirm:
            message = _("These loads are already in the line: %(orders)s. Say whether they are cancelled too.")
            raise NeedsConfirmation(message % {"orders": name_orders([*map(str, started)])}, orders=started)
        if waiting:
            changes = [change_of(order, actor, Change.Action.CANCELLED, reason) for order in waiting]
            planning.cancel(line, changes)
            planning.revive(line_id=line.pk)
        for order in started:
            cancel(order=order, actor=actor, reason=reason, confirm=True)
        return waiting + started


def carry_out(*, order: Order, actor: str, through: Sequence[int], reason: str = "") -> Order:
    """Cancels a load in the line, and repairs the line so that it leaves by these steps and its last."""
    order = Order.objects.with_plan().get(pk=order.pk)
    place = tracking.among_others(order, clock.now_ms())
    if order.status == Order.Status.CANCELLED and not (place and place.abandoned):
        return order
    if place is None or not place.step:
        raise Conflict(_("%(order)s is not in the line, so it cannot be carried out.") % {"order": order})
    if wrong := [step for step in through if not 1 <= step <= len(order.revision.steps)]:
        raise Refused(_("%(order)s has no step %(step)s.") % {"order": order, "step": wrong[0]}, field="through")
    done = floor.repair(
        line=order.line,
        actor=actor,
        reason=reason,
        carry_out={order.pk: through},
        statuses={order.pk: Order.Status.CANCELLED},
        with_it=lambda _line: cancel(order=order, actor=actor, reason=reason, confirm=True),
        acceptable=lambda proposal: proposal.harms_none_but([order]),
    )
    if not done.with_it:
        message = _("Carrying %(order)s out now would spoil or strand another load. Repair the line first.")
        raise Conflict(message % {"order": order})
    return Order.objects.with_plan().get(pk=order.pk)


def remove(*, order: Order, actor: str, reason: str = "") -> Order:
    """Records the exit of a load that was taken out of the line by hand, frees its tank and cancels the order."""
    with _locked(order) as order:
        if order.stage == Order.Stage.REMOVED:
            return order
        place = tracking.among_others(order, now_ms := clock.now_ms())
        if place is None or not place.step:
            raise Conflict(_("%(order)s is not in the line, so it cannot be taken out.") % {"order": order})
        after = _("from %(tank)s, at step %(step)s") % {"tank": place.tank, "step": place.step}
        change = change_of(order, actor, Change.Action.TAKEN_OUT, reason, after)
        over = [b.step for b in place.plan.bookings if b.step <= place.step and b.hold_end_ms <= now_ms]
        floor.record_removal(place, actor)
        # First, so that the message about the cancellation says that the load is out.
        Order.objects.filter(pk=order.pk).set_progress(Progress.TAKEN_OUT, held_ms=None)
        planning.cancel(order.line, [change], keep_steps=max(over, default=0))
        return _done(order)


def not_started(*, order: Order, actor: str, reason: str = "") -> Order:
    """Queues an order again because its load never went in, whatever its plan says."""
    with _locked(order) as order:
        if order.status == Order.Status.CANCELLED:
            raise Conflict(_("%(order)s is cancelled. Bring it back first.") % {"order": order})
        if records.latest_actuals(order):
            message = _("%(order)s has recorded times. If they are wrong, void them first.")
            raise Conflict(message % {"order": order})
        now = timezone.now()
        repeat = order.changes.filter(action=Change.Action.NOT_STARTED, at__gt=now - REPEAT_WITHIN).exists()
        if order.plan and order.plan.start_ms <= clock.to_ms(now) and not repeat:
            planning.supersede(order.line, [change_of(order, actor, Change.Action.NOT_STARTED, reason)])
            quality.assess([order.pk])
        elif not order.changes.filter(action=Change.Action.NOT_STARTED).exists():
            raise Conflict(_("%(order)s is not due to have started. To move it, rebook it.") % {"order": order})
        return _done(order)


def rebook(
    *, order: Order, actor: str, reason: str = "", not_before: NewDate = KEEP, deadline: NewDate = KEEP
) -> Order:
    """Releases the plan and queues the order again, with its revision. A pending order only takes the new dates."""
    with _locked(order) as order:
        if order.status == Order.Status.CANCELLED:
            raise Conflict(_("%(order)s is cancelled. Bring it back first.") % {"order": order})
        if order.has_started:
            message = _("%(order)s has started, so it cannot be rebooked. If it never went in, say so instead.")
            raise Conflict(message % {"order": order})
        dates = (
            order.not_before if not_before == KEEP else not_before,
            order.deadline if deadline == KEEP else deadline,
        )
        if problems := check_dates(*dates):
            raise Refused(problems=problems)
        changed = dates != (order.not_before, order.deadline)
        queued = order.status == Order.Status.PENDING and order.progress != Progress.HELD_NO_RACK
        if not changed and (queued or _just_rebooked(order)):
            return order
        after = ""
        if changed:
            order.not_before, order.deadline = dates
            after = _("not before %(start)s, deadline %(end)s") % {
                "start": wall_time(order.not_before, order.line.zone),
                "end": wall_time(order.deadline, order.line.zone),
            }
            order.save(update_fields=["not_before", "deadline"])
        planning.supersede(order.line, [change_of(order, actor, Change.Action.REBOOKED, reason, after)])
        return Order.objects.with_plan().get(pk=order.pk)


def rebook_flagged(*, line: Line, actor: str, reason: str = "", orders: Sequence[Order] | None = None) -> list[Order]:
    """Rebooks the flagged orders that have not started, or those among `orders`, releasing all before placing one."""
    among = None if orders is None else {order.pk for order in orders}
    with transaction.atomic():
        locks.lock_line(line.pk)
        waiting = Order.objects.filter(line=line, flags__isnull=False).at_stage(Order.Stage.WAITING)
        chosen = [
            order
            for order in waiting.select_related("line", "plan").order_by("id")
            if among is None or order.pk in among
        ]
        if chosen:
            planning.supersede(
                line, [change_of(o, actor, Change.Action.REBOOKED, reason or o.conflict) for o in chosen]
            )
        return list(Order.objects.filter(pk__in=[order.pk for order in chosen]).order_by("id"))


@contextmanager
def _locked(order: Order) -> Iterator[Order]:
    with transaction.atomic():
        locks.lock_line(order.line_id)
        yield Order.objects.with_plan().get(pk=order.pk)


def _done(order: Order) -> Order:
    planning.revive(line_id=order.line_id)
    return Order.objects.with_plan().get(pk=order.pk)


def _just_rebooked(order: Order) -> bool:
    """Whether the order was just rebooked, and nothing has changed on the line since."""
    if order.plan is None or order.flags or order.plan.start_ms < clock.now_ms():
        return False
    last = order.line.changes.order_by("-id").first()
    return last is not None and (last.order_id, last.action) == (order.pk, Change.Action.REBOOKED)
