"""The orders that put a job right: the rework of a load's parts, and new loads to make up a lot's shortfall."""

from collections.abc import Iterator, Sequence
from dataclasses import replace
from itertools import count

from django.db import transaction
from django.utils.translation import gettext as _

from plant import limits
from plant.models import Decision, Line, Lot, Order, Reference
from plant.services import locks, quality
from plant.services.errors import Conflict, Refused
from plant.services.orders import accepting, releases
from plant.services.orders.entries import NewOrder
from plant.services.state.quality import jobs, standing
from plant.values.lots import Split


def decide(
    *,
    line: Line,
    ids: Sequence[int],
    kind: str,
    actor: str,
    reason: str,
    quantity: int | None = None,
    gamme: str = "",
    seen: str = "",
) -> list[Decision]:
    """As `quality.decide`. A rework enters an order, by `gamme` or else by the gamme that the customer ordered."""
    if gamme and kind != Decision.Kind.REWORK:
        raise Refused(_("Only a rework has a gamme."), field="gamme")

    def enter_rework(order: Order, parts: int | None) -> Order:
        first = standing.first_load(order)
        new = replace(_like(order), gamme=gamme or first.revision.gamme.code, quantity=parts)
        lot_id = order.lot_id or order.for_lot_id
        return _enter(new, _free_references(line, first.reference, "R"), actor, rework_of=order.pk, for_lot=lot_id)

    rework = enter_rework if kind == Decision.Kind.REWORK else None
    return quality.decide(
        line=line, ids=ids, kind=kind, actor=actor, reason=reason, quantity=quantity, seen=seen, enter_rework=rework
    )


def take_back(*, order: Order, number: int, actor: str, reason: str) -> Decision:
    """Takes back a decision. That cancels its rework order, which must not have started."""
    with transaction.atomic():
        decision = quality.take_back(order=order, number=number, actor=actor, reason=reason)
        if decision.takes_back and (rework := decision.takes_back.rework):
            if rework.has_started:
                raise Conflict(_("The rework %(order)s has started. Decide on that load instead.") % {"order": rework})
            releases.cancel(order=rework, actor=actor, reason=reason)
    return decision


def make_up(*, lot: Lot, actor: str, quantity: int | None = None) -> list[Order]:
    """Enters loads of new parts for all that the lot lacks, or for `quantity` of them."""
    with transaction.atomic():
        line, job = locks.lock_line(lot.line_id), jobs.of(lot)
        if not (missing := job.parts.missing):
            raise Conflict(_("Lot %(lot)s lacks no part, so nothing was entered.") % {"lot": lot})
        if quantity is not None and not 1 <= quantity <= missing:
            raise Refused(_("The quantity must be from 1 to %(most)s.") % {"most": missing}, field="quantity")
        ordered = [order for order in job.loads if order not in job.added]
        shares: list[int | None] = [None] * (quantity or missing)
        if job.parts.counted:
            shares = Split(per_load=max(order.quantity or 0 for order in ordered)).quantities(quantity or missing)
        references = _free_references(line, lot.reference, "M")
        return [_enter(replace(_like(ordered[0]), quantity=n), references, actor, for_lot=lot.pk) for n in shares]


def _like(order: Order) -> NewOrder:
    """It has no deadline, which may have passed and would reject it."""
    facts = {name: getattr(order, name) for name in ("customer", "part", "wanted_by", "priority", "note")}
    return NewOrder(line=order.line, gamme=order.revision.gamme.code, reference="", **facts)


def _free_references(line: Line, stem: str, letter: str) -> Iterator[str]:
    for number in count(1):
        ending = f"-{letter}{number}"
        reference = stem[: limits.REFERENCE - len(ending)] + ending
        if not Reference.objects.filter(line=line, reference=reference).exists():
            yield reference


def _enter(new: NewOrder, references: Iterator[str], actor: str, **links: int | None) -> Order:
    order = accepting.accept(order=replace(new, reference=next(references)), actor=actor).order
    Order.objects.filter(pk=order.pk).update(**links)
    return Order.objects.with_plan().get(pk=order.pk)
