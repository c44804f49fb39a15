"""Corrects entered orders, and brings cancelled ones back."""

from collections.abc import Sequence
from datetime import datetime
from functools import partial
from typing import Any

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from plant import clock
from plant.models import Change, Line, Order, Revision
from plant.services import floor, locks, planning
from plant.services.errors import Conflict, Refused
from plant.services.orders.entries import NewOrder
from plant.services.state import recipes, records
from plant.values.labels import wall_time


def correct(
    *, line: Line, ids: Sequence[int], actor: str, reason: str = "", gamme: str = "", **values: Any
) -> list[Order]:
    """Sets `part`, `quantity`, `customer`, `note`, `priority` or `wanted_by` on all or none. Returns those changed.

    Another `gamme` is only for orders that have not started, which are then booked anew.
    """
    # No order is entered for 0 parts, but a load may end with none that is good.
    checked = values | {"quantity": values.get("quantity") or None}
    if problems := NewOrder(line=line, gamme=gamme, reference="-", **checked).problems():
        raise Refused(problems=problems)
    with transaction.atomic():
        line = locks.lock_line(line.pk)
        changed, changes, anew = [], [], []
        for order in line.orders.filter(pk__in=ids).select_related("plan", "revision__gamme").order_by("id"):
            before = _facts(order)
            for name, value in values.items():
                if name == "wanted_by":
                    name, value = "wanted_ms", value and clock.to_ms(value)
                setattr(order, name, value)
            if gamme and gamme != order.revision.gamme.code:
                order.revision = _revision_for(order, gamme)
                anew += [order] if order.status != Order.Status.CANCELLED else []
            after = _facts(order)
            if differing := [name for name in before if before[name] != after[name]]:
                change = planning.change_of(order, actor, Change.Action.CHANGED, reason)
                change.before, change.after = (_told(facts, differing, line) for facts in (before, after))
                order.updated_at = timezone.now()
                order.save(
                    update_fields=[
                        "revision",
                        "part",
                        "quantity",
                        "customer",
                        "note",
                        "wanted_ms",
                        "priority",
                        "updated_at",
                    ]
                )
                changed.append(order)
                changes.append(change)
        Change.objects.bulk_create(changes)
        if anew:
            why = _("Its gamme was changed")
            planning.supersede(line, [planning.change_of(o, actor, Change.Action.REBOOKED, why) for o in anew])
        return changed


def _revision_for(order: Order, gamme: str) -> Revision:
    if order.stage not in (None, Order.Stage.WAITING):
        raise Conflict(_("%(order)s has started, so its gamme cannot change.") % {"order": order}, field="gamme")
    revisions = recipes.current_revisions(order.line)
    if problem := recipes.check_target(order.line, gamme, revisions):
        raise Refused(problems=[problem])
    return revisions[gamme]


def _facts(order: Order) -> dict[str, object]:
    return {
        _("gamme"): order.revision.gamme.code,
        _("customer"): order.customer,
        _("part"): order.part,
        _("quantity"): order.quantity,
        _("wanted by"): order.wanted_by,
        _("priority"): order.priority,
        _("note"): order.note,
    }


def _told(facts: dict[str, object], names: list[str], line: Line) -> str:
    shown = {name: wall_time(fact, line.zone) if isinstance(fact, datetime) else fact for name, fact in facts.items()}
    return "; ".join(f"{name}: {'–' if shown[name] in (None, '') else shown[name]}" for name in names)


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
    if order.stage == Order.Stage.REMOVED and records.latest_actuals(order):
        message = _("%(order)s has been in the line, and its record stays. Enter its rework under a new reference.")
        return message % {"order": order}
    return ""
