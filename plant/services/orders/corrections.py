"""Corrects entered orders, and brings cancelled ones back."""

from collections.abc import Mapping, Sequence
from datetime import datetime
from functools import cache, partial
from typing import Any

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _
from django.utils.translation import gettext_lazy

from plant import clock
from plant.models import Actual, Change, Line, Order, Revision
from plant.services import floor, locks, planning, quality
from plant.services.errors import Conflict, Refused
from plant.services.orders.entries import NewOrder
from plant.services.state import recipes, records
from plant.services.state.quality import standing
from plant.values.labels import as_end, wall_time

LABELS = {
    "reference": gettext_lazy("reference"),
    "gamme": gettext_lazy("gamme"),
    "customer": gettext_lazy("customer"),
    "part": gettext_lazy("part"),
    "quantity": gettext_lazy("quantity"),
    "not_before": gettext_lazy("not before"),
    "deadline": gettext_lazy("deadline"),
    "wanted_by": gettext_lazy("wanted by"),
    "priority": gettext_lazy("priority"),
    "note": gettext_lazy("note"),
}
# A plan is made from these. They change only before the start, and the order may be booked anew.
BOOKED_BY = ("gamme", "not_before", "deadline")
_STORED_AS = {"gamme": "revision", "wanted_by": "wanted_ms"}


def correct(*, line: Line, ids: Sequence[int], actor: str, reason: str = "", **values: Any) -> list[Order]:
    """Sets the same fields of LABELS on all of these orders or none. Returns those changed."""
    check(line, values)
    with transaction.atomic():
        line = locks.lock_line(line.pk)
        rows = line.orders.filter(pk__in=ids).select_related("plan", "revision__gamme").order_by("id")
        return correct_each(line, [(order, values) for order in rows], actor, reason)


def check(line: Line, values: Mapping[str, Any]) -> None:
    # No order is entered for 0 parts, but a load may end with none that is good.
    checked: dict[str, Any] = {"gamme": "", "reference": "-", **values, "quantity": values.get("quantity") or None}
    if problems := NewOrder(line=line, **checked).problems():
        raise Refused(problems=problems)


def correct_each(line: Line, edits: Sequence[tuple[Order, Mapping[str, Any]]], actor: str, reason: str) -> list[Order]:
    """Gives each order its own checked values, under the line lock. Returns those changed."""
    changed, changes, anew, revision = [], [], [], cache(partial(revision_for, line))
    for order, values in edits:
        before = facts_of(order)
        new = {name: values[name] for name in LABELS if values.get(name, before[name]) != before[name]}
        if new.get("gamme") == "":
            del new["gamme"]
        if not new:
            continue
        check_start(order, new)
        if "quantity" in new:
            quality.check_quantity_is_free(order)
        if order.status != Order.Status.CANCELLED and (why := _why_rebooked(order, new)):
            anew.append(planning.change_of(order, actor, Change.Action.REBOOKED, why))
        old, now = ("; ".join(f"{LABELS[name]}: {told(each[name], line)}" for name in new) for each in (before, new))
        changes.append(planning.change_of(order, actor, Change.Action.CHANGED, reason, now, old))
        for name, value in new.items():
            stored = (
                revision(value) if name == "gamme" else value and clock.to_ms(value) if name == "wanted_by" else value
            )
            setattr(order, _STORED_AS.get(name, name), stored)
        order.updated_at = timezone.now()
        order.save(update_fields=[*(_STORED_AS.get(name, name) for name in new), "updated_at"])
        changed.append(order)
    Change.objects.bulk_create(changes)
    if anew:
        planning.supersede(line, anew)
    return changed


def _why_rebooked(order: Order, new: Mapping[str, Any]) -> str:
    """Why these values need a new plan, or "". A plan that keeps the new dates stays, unless it could start sooner."""
    if "gamme" in new:
        return _("Its gamme was changed")
    if new.keys().isdisjoint(BOOKED_BY):
        return ""
    start, end = new.get("not_before", order.not_before), new.get("deadline", order.deadline)
    start_ms, old_ms = (clock.to_ms(moment) if moment else 0 for moment in (start, order.not_before))
    sooner = start_ms < old_ms > clock.now_ms()
    plan = None if order.flags or sooner else order.plan
    fits = plan and start_ms <= plan.start_ms and (end is None or plan.end_ms <= clock.to_ms(end))
    return "" if fits else _("Its dates were changed")


def check_start(order: Order, new: Mapping[str, Any]) -> None:
    """Refuses what cannot change once the load has started."""
    if (name := next((name for name in BOOKED_BY if name in new), "")) and order.has_started:
        message = _("%(order)s has started, so its %(field)s cannot change.")
        label = _("earliest start") if name == "not_before" else LABELS[name]
        raise Conflict(message % {"order": order, "field": label}, field=name)


def revision_for(line: Line, gamme: str) -> Revision:
    revisions = recipes.current_revisions(line)
    if problem := recipes.check_target(line, gamme, revisions):
        raise Refused(problems=[problem])
    return revisions[gamme]


def facts_of(order: Order) -> dict[str, Any]:
    return {name: order.revision.gamme.code if name == "gamme" else getattr(order, name) for name in LABELS}


def told(fact: object, line: Line, *, is_end: bool = False) -> str:
    """A field's value as text. With `is_end`, midnight is 24:00 of the day before."""
    if not isinstance(fact, datetime):
        return "–" if fact in (None, "") else str(fact)
    day, time = as_end(fact.astimezone(line.zone))
    return f"{day:%Y-%m-%d} {time}" if is_end and time == "24:00" else wall_time(fact, line.zone)


def restore(*, line: Line, ids: Sequence[int], actor: str, reason: str = "") -> list[Order]:
    """Brings back all or none of those that are cancelled, and returns them.

    Each is queued again, but for one that is still in its tank, which goes on from there by a repair.
    """

    def checked() -> list[Order]:
        cancelled = Order.objects.with_plan().filter(line=line, pk__in=ids, status=Order.Status.CANCELLED)
        orders = list(cancelled.prefetch_related("actuals").order_by("id"))
        if orders and orders[0].line.archived:
            raise Conflict(_("The line “%(line)s” is archived.") % {"line": line.code})
        for order in orders:
            if why := why_it_stays_cancelled(order):
                raise Conflict(why)
        return orders

    def write(line: Line) -> None:
        orders[:] = checked()
        if [order for order in orders if order.stage == Order.Stage.IN_LINE] != inside:
            raise Conflict(_("One of these loads was changed meanwhile. Nothing was brought back; try again."))
        log = partial(planning.change_of, actor=actor, action=Change.Action.RESTORED, reason=reason)
        Change.objects.bulk_create(log(order, after=_("It goes on from its tank.")) for order in inside)
        Order.objects.filter(pk__in=[order.pk for order in inside]).update(status=Order.Status.BOOKED)
        ran = [order for order in orders if order.stage == Order.Stage.REMOVED]
        for order in ran:
            floor.void_removal(order, actor)
        if changes := [log(order) for order in orders if order not in inside]:
            planning.supersede(line, changes)

    def sound(proposal: floor.Proposal) -> bool:
        return {change.order for change in proposal.changes} >= set(inside) and proposal.harms_none_but(inside)

    orders = checked()
    if inside := [order for order in orders if order.stage == Order.Stage.IN_LINE]:
        statuses = {order.pk: Order.Status.BOOKED.value for order in inside}
        if not floor.repair(
            line=line, actor=actor, reason=reason, statuses=statuses, with_it=write, acceptable=sound
        ).changes:
            message = _("Sending %(order)s on now would strand it, or spoil another load. Repair the line first.")
            raise Conflict(message % {"order": inside[0]})
    else:
        with transaction.atomic():
            write(locks.lock_line(line.pk))
    return orders


def why_it_stays_cancelled(order: Order) -> str:
    if order.stage == Order.Stage.IN_LINE and order.held_ms is None:
        return _("%(order)s is being carried out of the line, so it cannot be brought back.") % {"order": order}
    # The exit that taking it out recorded does not count.
    events = [kind for _step, kind in records.latest_actuals(order)]
    if order.stage == Order.Stage.REMOVED and events and (order.last_actual_id or events != [Actual.Kind.EXIT]):
        return _("%(order)s has been in the line, and its record stays. Send it for rework instead.") % {"order": order}
    if order.has_quality_rows and standing.of(order).decisions:
        return _("A decision has been made on %(order)s. Take that back first.") % {"order": order}
    return ""
