"""Accepting orders. An accepted order is a committed pending row; a worker books it."""

import hashlib
import json
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from django.db import IntegrityError, OperationalError
from django.utils.translation import gettext as _

from plant import limits
from plant.clock import to_ms
from plant.models import Line, Order, Revision
from plant.services import planning
from plant.services.errors import Conflict, Problem, Refused
from plant.services.orders.storing import write_orders
from plant.services.state import recipes

TEXT_LIMITS = {"reference": limits.REFERENCE, "part": limits.PART, "note": limits.NOTE}
LOOKUP_CHUNK = 500
RACE_TRIES = 5
DEADLOCK = "40P01"
# Every order runs this, and the ORM takes longer to build a query than the database to answer it.
STORED = "SELECT * FROM plant_order WHERE line_id = %s AND reference IN ({})"


@dataclass(frozen=True, slots=True, kw_only=True)
class NewOrder:
    line: Line
    gamme: str
    reference: str
    not_before: datetime | None = None
    deadline: datetime | None = None
    part: str = ""
    quantity: int | None = None
    note: str = ""

    def fingerprint(self) -> str:
        times = [moment and to_ms(moment) for moment in (self.not_before, self.deadline)]
        content = json.dumps([self.gamme, *times, self.part, self.quantity, self.note])
        return hashlib.blake2b(content.encode(), digest_size=16).hexdigest()


@dataclass(frozen=True, slots=True)
class Accepted:
    order: Order
    created: bool


def accept(*, order: NewOrder, actor: str) -> Accepted:
    try:
        return accept_many(orders=[order], actor=actor)[0]
    except Refused as error:
        raise type(error)(problems=[replace(problem, index=None) for problem in error.problems]) from None


def accept_many(*, orders: Sequence[NewOrder], actor: str) -> list[Accepted]:
    """All or nothing, in the order given. A repeat of a stored order is returned, not entered again."""
    tries = 0
    while True:
        accepted = preview(orders=orders, actor=actor)
        rows = [item.order for item in accepted if item.created]
        if not rows:
            return accepted
        try:
            write_orders(rows)
        except (IntegrityError, OperationalError) as error:
            # Another client stored one of these references since we looked, or is storing them in another order.
            raced = isinstance(error, IntegrityError) or getattr(error.__cause__, "sqlstate", None) == DEADLOCK
            tries += 1
            if not raced or tries == RACE_TRIES:
                raise
        else:
            for line_id in {row.line_id for row in rows}:
                planning.wake_on_commit(line_id=line_id)
            return accepted


def preview(*, orders: Sequence[NewOrder], actor: str) -> list[Accepted]:
    """What `accept_many` would do, with the new orders unsaved. Raises with every problem, each with its index."""
    problems = [replace(problem, index=index) for index, order in enumerate(orders) for problem in _check(order)]
    faulty = {problem.index for problem in problems}
    sound = [(index, order) for index, order in enumerate(orders) if index not in faulty]
    known = _stored(order for _index, order in sound)
    revisions = {line: recipes.current_revisions(line) for line in {order.line for order in orders}}
    accepted = []
    for index, order in sound:
        key, fingerprint = (order.line.pk, order.reference), order.fingerprint()
        if key in known:
            accepted.append(Accepted(known[key], created=False))
            if known[key].fingerprint != fingerprint:
                message = _("The reference “%(reference)s” is already used on this line, with other content.")
                problems.append(Problem(message % {"reference": order.reference}, "reference", "conflict", index))
        elif problem := recipes.check_target(order.line, order.gamme, revisions[order.line]):
            problems.append(replace(problem, index=index))
        else:
            known[key] = _row(order, revisions[order.line][order.gamme], fingerprint, actor)
            accepted.append(Accepted(known[key], created=True))
    if problems:
        kind = Conflict if all(problem.code == "conflict" for problem in problems) else Refused
        raise kind(problems=sorted(problems, key=lambda problem: problem.index or 0))
    return accepted


def check_dates(not_before: datetime | None, deadline: datetime | None) -> list[Problem]:
    if not_before and deadline and to_ms(deadline) <= to_ms(not_before):
        return [Problem(_("The deadline must be after the earliest start."), "deadline")]
    return []


def _check(order: NewOrder) -> list[Problem]:
    problems = check_dates(order.not_before, order.deadline)
    if not order.reference.strip():
        problems.append(Problem(_("A reference is needed."), "reference", "required"))
    for field, most in TEXT_LIMITS.items():
        text = getattr(order, field)
        if len(text) > most:
            problems.append(Problem(_("This is longer than %(most)s characters.") % {"most": most}, field))
        elif "\0" in text:
            problems.append(Problem(_("This holds a NUL character."), field))
    if order.quantity is not None and not 1 <= order.quantity <= limits.QUANTITY:
        problems.append(Problem(_("The quantity must be from 1 to %(most)s.") % {"most": limits.QUANTITY}, "quantity"))
    return problems


def _stored(orders: Iterable[NewOrder]) -> dict[tuple[int, str], Order]:
    references: dict[int, list[str]] = {}
    for order in orders:
        references.setdefault(order.line.pk, []).append(order.reference)
    stored = {}
    for line_id, wanted in references.items():
        for start in range(0, len(wanted), LOOKUP_CHUNK):
            chunk = wanted[start : start + LOOKUP_CHUNK]
            for row in Order.objects.raw(STORED.format(", ".join(["%s"] * len(chunk))), [line_id, *chunk]):
                stored[line_id, row.reference] = row
    return stored


def _row(order: NewOrder, revision: Revision, fingerprint: str, actor: str) -> Order:
    return Order(
        line=order.line,
        reference=order.reference,
        revision=revision,
        not_before=order.not_before,
        deadline=order.deadline,
        part=order.part,
        quantity=order.quantity,
        note=order.note,
        fingerprint=fingerprint,
        created_by=actor,
    )
