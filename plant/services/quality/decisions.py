"""What a person says of a load: that it is held, and what becomes of its parts."""

from collections.abc import Callable, Mapping, Sequence
from datetime import timedelta
from typing import Any

from django.db import transaction
from django.db.models import prefetch_related_objects
from django.utils import timezone
from django.utils.translation import gettext as _

from plant import limits
from plant.models import Breach, Change, Decision, Line, Order
from plant.services import locks, webhooks
from plant.services.errors import Conflict, Refused
from plant.services.quality import assessing
from plant.services.state.quality import standing, trace
from plant.values.codes import suggestion

Kind = Decision.Kind
REPEAT_WITHIN = timedelta(seconds=30)


def hold(*, line: Line, ids: Sequence[int], actor: str, reason: str, wrong_tank: str = "") -> list[Order]:
    """Holds all or none of these loads, and returns those that were not held for this reason already.

    `wrong_tank` is a tank that they went into by mistake.
    """
    if wrong_tank and wrong_tank not in (codes := list(line.tanks.values_list("code", flat=True))):
        message = _("The line has no tank “%(code)s”.") % {"code": wrong_tank}
        raise Refused(message + suggestion(wrong_tank, codes), field="wrong_tank")
    facts = {"code": Breach.Code.WRONG_TANK if wrong_tank else Breach.Code.SUSPECT, "tank": wrong_tank}
    return _hold(line, dict.fromkeys(ids, facts), actor, reason)


def hold_traced(*, line: Line, actor: str, reason: str, **where: Any) -> list[Order]:
    """Holds every load that `trace.trace` finds."""
    visits = reversed(trace.trace(line=line, **where).visits)
    facts = {o.pk: {"code": Breach.Code.SUSPECT, "tank": stay.tank, "step": stay.step or None} for o, stay in visits}
    return _hold(line, facts, actor, reason)


def _hold(line: Line, facts: Mapping[int, Mapping[str, Any]], actor: str, reason: str) -> list[Order]:
    """A long trace is held a batch at a time, so that the line's own records never wait long for the lock."""
    _need_a_reason(reason)
    now, ids, held = timezone.now(), sorted(facts), []
    for at in range(0, len(ids), limits.LOADS):
        with transaction.atomic():
            line, rows, changes, left = locks.lock_line(line.pk), [], [], []
            orders = list(
                Order.objects.filter(pk__in=ids[at : at + limits.LOADS]).select_related("plan").order_by("id")
            )
            prefetch_related_objects([order for order in orders if order.has_quality_rows], *standing.ROWS)
            for order in orders:
                order.line, stands = line, standing.of(order)
                if not order.has_started and not order.earlier_runs:
                    raise Conflict(_("%(order)s has not started, so it cannot be held.") % {"order": order})
                again = any((row.reason, row.tank) == (reason, facts[order.pk]["tank"]) for row in stands.breaches)
                if not (again and stands.undecided == stands.left):
                    rows.append(Breach(order=order, reason=reason, found_at=now, found_by=actor, **facts[order.pk]))
                    changes.append(_change(order, actor, Change.Action.HELD, reason))
                    left += [order.pk] if stands.left else []
            Breach.objects.bulk_create(rows)
            Change.objects.bulk_create(changes)
            # The sweep tells the webhooks, by `updated_at`.
            noted = Order.objects.filter(pk__in=[row.order_id for row in rows])
            noted.update(has_quality_rows=True, updated_at=timezone.now())
            Order.objects.filter(pk__in=left).update(quality=Order.Quality.HELD)
            held += [row.order for row in rows]
    return held


def decide(
    *,
    line: Line,
    ids: Sequence[int],
    kind: str,
    actor: str,
    reason: str,
    quantity: int | None = None,
    seen: str = "",
    enter_rework: Callable[[Order, int | None], Order] | None = None,
) -> list[Decision]:
    """Decides on all or none of these loads. A repeat returns the decisions that stand.

    Without a `quantity` it is about the held parts, or about all that are left if none is held. `seen` is the
    `state_of` the loads as the supervisor saw them. For a rework, call `orders.decide`.
    """
    _need_a_reason(reason)
    assert (kind == Kind.REWORK) == (enter_rework is not None)
    with transaction.atomic():
        locks.lock_line(line.pk)
        orders = assessing.assess(ids)
        lasts = [row for order in orders for row in standing.all_decisions(order)[-1:]]
        fresh = bool(seen) and seen == state_of(orders)
        if not fresh and len(lasts) == len(orders) and all(_repeats(row, kind, reason, quantity) for row in lasts):
            return lasts
        if seen and not fresh:
            raise Conflict(_("A breach or a decision was added since this page was opened. Read it, and decide again."))
        decisions = []
        for order in orders:
            parts = _parts(order, kind, quantity)
            rework = enter_rework(order, parts) if enter_rework else None
            decisions.append(_write(order, kind=kind, quantity=parts, reason=reason, decided_by=actor, rework=rework))
        _noted(line, [_change(row.order, actor, Change.Action.DECIDED, reason, str(row)) for row in decisions])
        return decisions


def _repeats(last: Decision, kind: str, reason: str, quantity: int | None) -> bool:
    """With parts still to decide on, the same words some time later are a new decision."""
    stands = standing.of(last.order)
    same = (last.kind, last.reason) == (kind, reason) and quantity in (None, last.quantity)
    same = same and last.through >= max((breach.pk for breach in stands.breaches), default=0)
    done = not (stands.undecided if kind == Kind.RELEASE else stands.left)
    recent = timezone.now() - last.decided_at < REPEAT_WITHIN
    return same and (done or (recent and (quantity is not None or not stands.undecided)))


def _parts(order: Order, kind: str, quantity: int | None) -> int | None:
    stands, names = standing.of(order), {"order": order}
    if not order.has_started and not stands.breaches:
        raise Conflict(_("%(order)s has not started. To drop it, cancel it.") % names)
    if kind == Kind.REWORK and not order.is_over:
        raise Conflict(_("%(order)s is not out of the line yet. Let it finish, or take it out.") % names)
    if not stands.left:
        raise Conflict(_("All of %(order)s is already scrapped or sent for rework.") % names)
    if kind == Kind.RELEASE and not stands.undecided:
        raise Conflict(_("%(order)s is not held, so there is nothing to release.") % names)
    if not order.quantity:
        if quantity is not None:
            message = _("%(order)s has no quantity. Decide on the whole load, or correct its quantity first.")
            raise Refused(message % names, field="quantity")
        return None
    most = stands.undecided if kind == Kind.RELEASE else stands.left
    if quantity is not None and not 1 <= quantity <= most:
        message = _("The quantity must be from 1 to %(most)s, which is what is left of %(order)s to decide on.")
        raise Refused(message % {**names, "most": most}, field="quantity")
    return quantity or stands.undecided or stands.left


def take_back(*, order: Order, number: int, actor: str, reason: str) -> Decision:
    """Takes back a decision by a further one. For a rework, call `orders.take_back`."""
    _need_a_reason(reason)
    with transaction.atomic():
        line = locks.lock_line(order.line_id)
        (order,) = assessing.assess([order.pk])
        rows = standing.all_decisions(order)
        target = next((row for row in rows if row.number == number and row.kind != Kind.TAKE_BACK), None)
        if target is None:
            raise Refused(_("%(order)s has no such decision.") % {"order": order}, field="number")
        if done := next((row for row in rows if row.takes_back_id == target.pk), None):
            return done
        facts = {"quantity": target.quantity, "reason": reason, "decided_by": actor, "takes_back": target}
        decision = _write(order, kind=Kind.TAKE_BACK, **facts)
        _noted(line, [_change(order, actor, Change.Action.DECIDED, reason, _("Taken back: %s") % target)])
        return decision


def state_of(orders: Sequence[Order]) -> str:
    """A word that changes with every breach of these loads, and every decision on them."""
    newest = max((breach.pk for order in orders for breach in order.breaches), default=0)
    return f"{newest}-{sum(len(standing.all_decisions(order)) for order in orders)}"


def check_quantity_is_free(order: Order) -> None:
    if standing.of(order).decisions:
        message = _("A decision has counted the parts of %(order)s. Take it back before you change the quantity.")
        raise Conflict(message % {"order": order}, field="quantity")


def _need_a_reason(reason: str) -> None:
    if not reason.strip():
        raise Refused(_("Say why."), field="reason")


def _write(order: Order, **fields: Any) -> Decision:
    newest = max((breach.pk for breach in order.breaches), default=0)
    return Decision.objects.create(order=order, number=len(standing.all_decisions(order)) + 1, through=newest, **fields)


def _change(order: Order, actor: str, action: Change.Action, reason: str, after: str = "") -> Change:
    subject = _("Order %(order)s") % {"order": order}
    facts = {"actor": actor, "action": action, "subject": subject, "after": after, "reason": reason}
    return Change(line_id=order.line_id, order=order, before=order.get_quality_display(), **facts)


def _noted(line: Line, changes: Sequence[Change]) -> None:
    """Writes the history, and brings each load's quality and its webhooks up to date."""
    ids = [change.order_id or 0 for change in changes]
    Change.objects.bulk_create(changes)
    Order.objects.filter(pk__in=ids).update(has_quality_rows=True, updated_at=timezone.now())
    assessing.assess(ids)
    webhooks.announce_quality(line.pk, ids)
