"""Accepting orders and lots. An accepted order is a committed pending row; a worker books it."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from typing import Any, TypeVar

from django.db import IntegrityError, OperationalError, transaction
from django.utils.translation import gettext as _

from plant import limits
from plant.models import Line, Lot, Order, Revision
from plant.services import planning
from plant.services.errors import Conflict, Refused
from plant.services.orders.entries import NewOrder
from plant.services.orders.resplitting import describes_lot
from plant.services.orders.storing import packed, write_orders, write_packed
from plant.services.state import lots, recipes
from plant.values.codes import fold
from plant.values.lots import Split, load_reference
from scheduling import InvalidInput

T = TypeVar("T")
LOOKUP_CHUNK = 500
BULK_CHUNK = 2_000
RACE_TRIES = 5
DEADLOCK = "40P01"
# Every order runs these, and the ORM takes longer to build a query than the database to answer it.
STORED = "SELECT * FROM plant_order WHERE line_id = %s AND reference IN ({})"
STORED_LOTS = "SELECT id, reference FROM plant_lot WHERE line_id = %s AND reference IN ({})"

Key = tuple[int, str]


@dataclass(frozen=True, slots=True)
class Accepted:
    """The result of accepting one entry. For a lot, `order` is its first load. `rows` are the new orders."""

    order: Order
    rows: Sequence[Order] = ()

    @property
    def created(self) -> bool:
        return bool(self.rows)


def accept(*, order: NewOrder, actor: str) -> Accepted:
    try:
        return accept_many(orders=[order], actor=actor)[0]
    except Refused as error:
        raise type(error)(problems=[replace(problem, index=None) for problem in error.problems]) from None


def accept_many(*, orders: Sequence[NewOrder], actor: str) -> list[Accepted]:
    """Accepts all of these orders or none, in the order given. A repeat returns the stored order."""

    def attempt() -> list[Accepted]:
        accepted = preview(orders=orders, actor=actor)
        if rows := [row for item in accepted for row in item.rows]:
            write_orders(rows)
            _wake(row.line_id for row in rows)
        return accepted

    return _despite_races(attempt)


def accept_in_bulk(*, orders: Sequence[NewOrder], actor: str, write: bool, along: Callable[[], None]) -> list[str]:
    """As `accept_many` for references that all differ, in far less memory: it keeps no `Order`.

    Gives the status of each order that was already there, and a blank for each that is new. `along` writes what
    belongs in the same transaction.
    """

    def attempt() -> list[str]:
        statuses: list[str] = []
        rows: list[tuple[Any, ...]] = []
        for item in _entered(orders, actor, at_once=BULK_CHUNK):
            statuses.append("" if item.created else item.order.status)
            rows += map(packed, item.rows if write else ())
        if write:
            with transaction.atomic():
                if rows:
                    write_packed(rows)
                along()
            _wake(row[0] for row in rows)
        return statuses

    return _despite_races(attempt)


def _wake(line_ids: Iterable[int]) -> None:
    for line_id in set(line_ids):
        planning.wake_on_commit(line_id=line_id)


def _despite_races(attempt: Callable[[], T]) -> T:
    for _try in range(RACE_TRIES - 1):
        try:
            return attempt()
        except (IntegrityError, OperationalError) as error:
            # Another client stored one of these references since we looked, or is storing them in another order.
            if not (isinstance(error, IntegrityError) or getattr(error.__cause__, "sqlstate", None) == DEADLOCK):
                raise
    return attempt()


def preview(*, orders: Sequence[NewOrder], actor: str) -> list[Accepted]:
    """What `accept_many` would do, with the new orders unsaved. Raises with every problem, each with its index."""
    return list(_entered(orders, actor, at_once=len(orders) + 1))


def _entered(orders: Sequence[NewOrder], actor: str, at_once: int) -> Iterator[Accepted]:
    problems = [replace(problem, index=index) for index, order in enumerate(orders) for problem in order.problems()]
    faulty, register = {problem.index for problem in problems}, _Register(actor)
    for start in range(0, len(orders), at_once):
        sound = [(at, order) for at, order in enumerate(orders[start : start + at_once], start) if at not in faulty]
        register.look_up([order for _index, order in sound])
        for index, order in sound:
            try:
                yield register.enter(order)
            except Refused as error:
                problems += [replace(problem, index=index) for problem in error.problems]
        if len(problems) >= limits.PROBLEMS:
            break
    if problems:
        kind = Conflict if all(problem.code == "conflict" for problem in problems) else Refused
        raise kind(problems=sorted(problems, key=lambda problem: problem.index or 0))


def quantities(line: Line, gamme: str, part: str, total: int | None, split: Split) -> list[int | None]:
    """The quantity of each load. Given only a total, a load takes as many as in the last lot of this part and gamme."""
    if split == Split() and total:
        split = Split(per_load=lots.usual_per_load(line, gamme, part))
    try:
        return split.quantities(total)
    except InvalidInput as error:
        raise Refused(str(error), field="loads" if split.loads else "per_load") from None


class _Register:
    """The references that are in use, by stored orders or by earlier entries of this batch."""

    def __init__(self, actor: str) -> None:
        self._actor, self._loads = actor, 0
        self._orders: dict[Key, Order] = {}
        self._lots: dict[Key, Lot] = {}
        self._earlier: set[Key] = set()

    def look_up(self, orders: Sequence[NewOrder]) -> None:
        """Moves on to the next orders of the batch. It keeps only the references of the earlier ones."""
        self._earlier |= {key for key, row in (self._orders | self._lots).items() if row.pk is None}
        self._revisions = {line: recipes.current_revisions(line) for line in {order.line for order in orders}}
        keys = [(order.line.pk, order.reference) for order in orders]
        firsts = [(order.line.pk, load_reference(order.reference, 1)) for order in orders if order.split]
        # Lots first, so that one stored between the two reads is seen by its first load, as a repeat.
        self._lots = _stored(Lot, STORED_LOTS, keys)
        self._orders = _stored(Order, STORED, keys + firsts)

    def enter(self, new: NewOrder) -> Accepted:
        key = (new.line.pk, new.reference)
        known = self._orders.get(key)
        if new.split and known:
            raise _taken(new.reference, known)
        if new.split:
            # Each load carries the fingerprint of its whole lot.
            known = self._orders.get((new.line.pk, load_reference(new.reference, 1)))
        if known and (new.repeats(known) or new.describes(known)):
            return Accepted(known)
        if known and new.split and known.lot_id and describes_lot(new, known.lot_id):
            return Accepted(known)
        if known or key in self._lots or key in self._earlier:
            raise _taken(known.reference if known and key not in self._lots else new.reference, known)
        revisions = self._revisions[new.line]
        if problem := recipes.check_target(new.line, new.gamme, revisions):
            raise Refused(problems=[problem])
        if new.split:
            return self._lot(new, new.split, revisions[new.gamme])
        row = self._orders[key] = new.row(revisions[new.gamme], self._actor)
        return Accepted(row, [row])

    def _lot(self, new: NewOrder, split: Split, revision: Revision) -> Accepted:
        shares = quantities(new.line, new.gamme, new.part, new.quantity, split)
        self._loads += len(shares)
        if self._loads > limits.ROWS:
            raise Refused(_("These lots make over %(most)s loads. Enter fewer at once.") % {"most": limits.ROWS})
        keys = [(new.line.pk, load_reference(new.reference, n)) for n in range(1, len(shares) + 1)]
        if len(keys[-1][1]) > limits.REFERENCE:
            raise Refused(_("This reference leaves no room for the numbers of its loads."), field="reference")
        stored = _stored(Order, STORED, keys) | _stored(Lot, STORED_LOTS, keys)
        if (first := stored.get(keys[0])) and isinstance(first, Order) and new.repeats(first):
            return Accepted(first)
        taken = (stored, self._orders, self._lots, self._earlier)
        if used := next((key for key in keys if any(key in held for held in taken)), None):
            raise _taken(used[1], None)
        lot = self._lots[new.line.pk, new.reference] = Lot(
            line=new.line,
            reference=new.reference,
            gamme_id=revision.gamme_id,
            part_key=fold(new.part),
            per_load=split.per_load or (shares[0] if split.loads and len(shares) > 1 else None),
        )
        rows = [new.row(revision, self._actor) for _share in shares]
        for row, key, share in zip(rows, keys, shares, strict=True):
            row.lot, row.reference, row.quantity = lot, key[1], share
            self._orders[key] = row
        return Accepted(rows[0], rows)


def _taken(reference: str, by: Order | None) -> Conflict:
    message = _("The reference “%(reference)s” is already used on this line, with other content.")
    if by and by.status == Order.Status.CANCELLED:
        message += " " + _("That order is cancelled: a supervisor can correct it and bring it back.")
    return Conflict(message % {"reference": reference}, field="reference")


def _stored(model: Any, query: str, keys: Iterable[Key]) -> dict[Key, Any]:
    references: dict[int, list[str]] = {}
    for line_id, reference in keys:
        references.setdefault(line_id, []).append(reference)
    stored = {}
    for line_id, wanted in references.items():
        for start in range(0, len(wanted), LOOKUP_CHUNK):
            chunk = wanted[start : start + LOOKUP_CHUNK]
            for row in model.objects.raw(query.format(", ".join(["%s"] * len(chunk))), [line_id, *chunk]):
                stored[line_id, row.reference] = row
    return stored
