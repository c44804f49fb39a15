"""Corrects a lot as a whole. A new total is split again among the loads that have not started."""

from collections.abc import Mapping, Sequence
from copy import copy
from dataclasses import dataclass, field, replace
from typing import Any

from django.db import IntegrityError, transaction
from django.utils.translation import gettext as _

from plant import limits
from plant.models import Change, Line, Lot, Order, Reference
from plant.services import locks, planning
from plant.services.errors import Conflict, Refused
from plant.services.orders import corrections, releases
from plant.services.orders.entries import NewOrder
from plant.services.orders.storing import write_orders
from plant.values.codes import fold
from plant.values.lots import Split, load_reference
from scheduling import InvalidInput


class NeedsSupervisor(Refused):
    code = "permission_denied"


@dataclass(frozen=True)
class Loads:
    """The loads of one lot in order of id, cancelled ones included. With no `lot`, it is a single order."""

    lot: Lot | None
    all: Sequence[Order]

    @property
    def reference(self) -> str:
        return (self.lot or self.all[0]).reference

    @property
    def live(self) -> list[Order]:
        """The loads that count. One that was cancelled after its start does: to replace it is a make-up load's job."""
        return [order for order in self.all if order.plan_id or order.status != Order.Status.CANCELLED]

    @property
    def is_cancelled(self) -> bool:
        return all(order.status == Order.Status.CANCELLED for order in self.all)

    @property
    def started(self) -> list[Order]:
        return [order for order in self.live if _has_started(order)]

    @property
    def waiting(self) -> list[Order]:
        return [order for order in self.live if not _has_started(order)]

    @property
    def total(self) -> int | None:
        return sum(order.quantity or 0 for order in self.live) or None

    def shares(self, total: int | None, split: Split) -> list[int | None]:
        """The quantities of the loads that are still to start, if the whole is to be `total`.

        With an empty `split`, a load holds as many as before, or else the number of loads stays.
        """
        if self.is_cancelled:
            raise Conflict(_("%(name)s is cancelled. Bring it back first.") % {"name": self.reference})
        if split == Split():
            per_load = self.lot.per_load if self.lot and total else None
            split = Split(None if per_load else len(self.live), per_load)
        started = [order.quantity or 0 for order in self.started]
        rest = None if total is None else total - sum(started)
        loads = None if split.loads is None or (total and split.per_load) else split.loads - len(started)
        if min(rest or 0, loads or 0) < 0 or (rest and loads == 0):
            message = _("%(loads)s load(s) with %(parts)s parts have started, and that cannot change.")
            raise Conflict(message % {"loads": len(started), "parts": sum(started)}, field="quantity")
        try:
            if split.loads and split.per_load:
                split.quantities(total)
            return [] if 0 in (rest, loads) else Split(loads, split.per_load).quantities(rest)
        except InvalidInput as error:
            raise Refused(str(error), field="quantity") from None


def _has_started(order: Order) -> bool:
    return order.status == Order.Status.CANCELLED or order.has_started


@dataclass(frozen=True)
class Revised:
    """New `values` for the `targets` among some loads. `shares` are new quantities for those not started, if any."""

    loads: Loads
    targets: Sequence[Order]
    values: Mapping[str, Any] = field(default_factory=dict)
    shares: Sequence[int | None] | None = None
    per_load: int | None = None


def correct_lot(
    *, lot: Lot, actor: str, reason: str = "", may_cancel: bool = True, split: Split | None = None, **values: Any
) -> list[Order]:
    """As `correct` for all of a lot's loads, but `quantity` is their total. Returns the loads changed or added."""
    corrections.check(lot.line, values)
    with transaction.atomic():
        line = locks.lock_line(lot.line_id)
        lot = line.lots.get(pk=lot.pk)
        loads = Loads(lot, list(line.orders.filter(lot=lot).select_related("plan", "revision__gamme").order_by("id")))
        split, total, shares = split or Split(), values.pop("quantity", loads.total), None
        if total != loads.total or split != Split():
            shares = loads.shares(total, split)
            if len(shares) < len(loads.waiting) and not may_cancel:
                raise NeedsSupervisor(_("This would cancel a load, which needs the supervisor role."), field="quantity")
        return revise(line, [Revised(loads, loads.all, values, shares, split.per_load)], actor, reason)


def revise(line: Line, revisions: Sequence[Revised], actor: str, reason: str) -> list[Order]:
    """Corrects, adds and cancels loads, under the line lock. Returns those loads."""
    edits: list[tuple[Order, Mapping[str, Any]]] = []
    spare, growing = [], []
    for each in revisions:
        waiting, own = each.loads.waiting, {order: dict(each.values) for order in each.targets}
        if each.shares is not None:
            for order, share in zip(waiting, each.shares, strict=False):
                own.setdefault(order, {})["quantity"] = share
            spare += waiting[len(each.shares) :]
            if further := each.shares[len(waiting) :]:
                growing.append((each, each.loads.lot or _as_lot(line, each, own[waiting[0]]), further))
            if each.loads.lot and each.per_load:
                Lot.objects.filter(pk=each.loads.lot.pk).update(per_load=each.per_load)
        edits += own.items()
    changed = corrections.correct_each(line, edits, actor, reason)
    if spare:
        why = reason or _("Its lot became smaller")
        changed += releases.cancel_many(line=line, ids=[order.pk for order in spare], actor=actor, reason=why)
    if added := [load for each, lot, further in growing for load in _further_loads(each, lot, further, actor)]:
        _store(line, added, actor, reason)
    return list(dict.fromkeys([*changed, *added]))


def _as_lot(line: Line, each: Revised, values: dict[str, Any]) -> Lot:
    """Makes a single order the first load of a lot, which takes over its reference."""
    (order,) = each.loads.all
    values["reference"] = _free(line, load_reference(order.reference, 1))
    Reference.objects.create(line=line, reference=values["reference"])
    part_key = fold(values.get("part", order.part))
    order.lot = line.lots.create(
        reference=order.reference, gamme_id=order.revision.gamme_id, part_key=part_key, per_load=each.per_load
    )
    Order.objects.filter(pk=order.pk).update(lot=order.lot)
    return order.lot


def _free(line: Line, reference: str) -> str:
    if len(reference) > limits.REFERENCE:
        raise Refused(_("This reference leaves no room for the numbers of its loads."), field="reference")
    if Reference.objects.filter(line=line, reference=reference).exists():
        message = _("A further load would be “%(reference)s”, but that reference is already used on this line.")
        raise Conflict(message % {"reference": reference}, field="quantity")
    return reference


def _further_loads(each: Revised, lot: Lot, shares: Sequence[int | None], actor: str) -> list[Order]:
    """Unsaved loads like the lot's last one, numbered on from it."""
    last, count = copy(each.loads.live[-1]), len(each.loads.all)
    if last.line.archived:
        raise Conflict(_("The line “%(line)s” is archived.") % {"line": last.line.code})
    if count + len(shares) > limits.LOADS:
        raise Refused(_("A lot has up to %(most)s loads.") % {"most": limits.LOADS}, field="quantity")
    facts = corrections.facts_of(last) | dict(each.values)
    same = facts["gamme"] == last.revision.gamme.code
    revision = last.revision if same else corrections.revision_for(last.line, facts["gamme"])
    rows = []
    for number, share in enumerate(shares, count + 1):
        own = {"reference": _free(last.line, load_reference(lot.reference, number)), "quantity": share}
        rows.append(NewOrder(line=last.line, **facts | own).row(revision, actor))
        rows[-1].lot, rows[-1].fingerprint = lot, last.fingerprint
    return rows


def _store(line: Line, loads: list[Order], actor: str, reason: str) -> None:
    try:
        write_orders(loads)
    except IntegrityError as error:
        raise Conflict(_("Someone has just used the reference of a further load. Nothing was changed.")) from error
    Change.objects.bulk_create(
        planning.change_of(load, actor, Change.Action.ADDED, reason, _("A further load of its lot"), before="")
        for load in loads
    )
    planning.wake_on_commit(line_id=line.pk)


def describes_lot(new: NewOrder, lot_id: int) -> bool:
    """Whether an entry has the present values of a stored lot, which may have been corrected since it was entered."""
    lot = Lot.objects.get(pk=lot_id)
    live = Loads(lot, list(lot.orders.select_related("revision__gamme").order_by("id"))).live
    try:
        split = new.split if new.split and new.split != Split() else Split(per_load=lot.per_load)
        shares = split.quantities(new.quantity)
    except InvalidInput:
        return False
    return (
        lot.reference == new.reference
        and len(shares) == len(live)
        and all(
            replace(new, split=None, quantity=share).describes(load) for share, load in zip(shares, live, strict=True)
        )
    )
