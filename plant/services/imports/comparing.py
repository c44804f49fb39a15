"""Compares the rows of an orders file with what is stored, and with what their source last said."""

import hashlib
import struct
import zlib
from collections.abc import Collection, Iterable, Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from datetime import datetime
from itertools import groupby
from typing import Any, TypeVar

from django.db import connection
from django.db.models import Q
from django.utils.translation import gettext as _

from plant import limits
from plant.files.orders import OrderRow
from plant.models import Line, Listing, Order, Profile, Reference
from plant.services import orders, sql
from plant.services.errors import Refused
from plant.services.orders import corrections
from plant.services.orders.resplitting import Loads, Revised
from plant.values.lots import Split
from plant.values.wording import counts_what, spelling_of

T = TypeVar("T")
# Never reorder these: `Listing.sent` has a checksum of each.
FIELDS = ("gamme", "not_before", "deadline", "wanted_by", "customer", "part", "note", "priority", "quantity", "split")
_SENT = struct.Struct(f"<{len(FIELDS)}I")
CHUNK = 500
# How many of a line's latest references are searched for another spelling.
RECENT = limits.ROWS


@dataclass(frozen=True, slots=True)
class Difference:
    """`field` is one of FIELDS, or `loads`, whose values are texts that sum up the loads."""

    field: str
    old: Any
    new: Any


@dataclass(frozen=True, slots=True)
class Changed:
    """A row that differs from its order or lot.

    `started` counts the loads that have started. With `alters_started`, taking the change corrects them. `obstacle`
    says why it cannot be taken. `foreign` is true if the reference came from another source.
    """

    row: OrderRow
    differences: tuple[Difference, ...]
    started: int = 0
    alters_started: bool = False
    needs_supervisor: bool = False
    obstacle: str = ""
    foreign: bool = False

    @property
    def token(self) -> str:
        """Stands for this change as it was shown."""
        shown = (self.row.reference, self.differences, self.started, self.obstacle)
        return hashlib.blake2b(ascii(shown).encode(), digest_size=8).hexdigest()


@dataclass
class Comparison:
    """`unlisted` are the unchanged rows whose `Listing` is missing or out of date."""

    new: list[OrderRow] = field(default_factory=list)
    unchanged: list[OrderRow] = field(default_factory=list)
    changed: list[Changed] = field(default_factory=list)
    unlisted: list[OrderRow] = field(default_factory=list)


def chunks(items: Sequence[T]) -> Iterator[Sequence[T]]:
    return (items[at : at + CHUNK] for at in range(0, len(items), CHUNK))


def new_order(line: Line, row: OrderRow) -> orders.NewOrder:
    return orders.NewOrder(line=line, reference=row.reference, **{name: getattr(row, name) for name in FIELDS})


def checksums(row: OrderRow) -> bytes:
    values = (getattr(row, name) for name in FIELDS)
    return _SENT.pack(*[zlib.crc32(ascii(_plainly(value)).encode()) if value else 0 for value in values])


def _plainly(value: object) -> object:
    if isinstance(value, Split):
        return value.loads, value.per_load
    return value.timestamp() if isinstance(value, datetime) else value


class Comparer:
    """Compares rows of one file. `headings` has the fields that it has columns for; no other field is compared."""

    def __init__(self, line: Line, profile: Profile, headings: Mapping[str, str]) -> None:
        self._line, self._profile = line, profile
        self._fields = {*headings, *(["split"] if headings.keys() & {"loads", "per_load"} else [])}
        self._counts_open = counts_what(headings.get("quantity", "")) == "open"

    def compare(self, rows: Sequence[OrderRow]) -> Comparison:
        result = Comparison()
        for chunk in chunks(rows):
            names = [row.reference for row in chunk]
            taken = set(
                Reference.objects.filter(line=self._line, reference__in=names).values_list("reference", flat=True)
            )
            listings = self._listings(taken)
            repeated = {r.reference for r in chunk if (sent := listings.get(r.reference)) and sent[1] == checksums(r)}
            stored = stored_loads(self._line, taken - repeated)
            for row in chunk:
                name, listing = row.reference, listings.get(row.reference)
                if name not in repeated and name not in stored:
                    result.new.append(row)
                elif name in stored and (found := self._changed(row, stored[name], listing)):
                    result.changed.append(found[0])
                else:
                    result.unchanged.append(row)
                    if name in stored or listing is None or listing[0] != self._profile.pk:
                        result.unlisted.append(row)
        return result

    def revisions(self, changes: Sequence[Changed]) -> list[Revised] | None:
        """What taking these changes does, or None if they are no longer as they were found. Under the line lock."""
        result = []
        for chunk in chunks(changes):
            names = [change.row.reference for change in chunk]
            listings, stored = self._listings(names), stored_loads(self._line, names)
            for change, name in zip(chunk, names, strict=True):
                found = self._changed(change.row, stored[name], listings.get(name))
                if not found or found[0].token != change.token:
                    return None
                result.append(found[1])
        return result

    def _listings(self, references: Collection[str]) -> dict[str, tuple[int | None, bytes]]:
        rows = Listing.objects.filter(line=self._line, reference__in=references)
        return {name: (pk, bytes(sent)) for name, pk, sent in rows.values_list("reference", "profile", "sent")}

    def _changed(
        self, row: OrderRow, loads: Loads, listing: tuple[int | None, bytes] | None
    ) -> tuple[Changed, Revised] | None:
        moved, entry, first = self._fields, new_order(self._line, row), loads.all[0]
        if listing:
            # Only what the source has changed counts. A correction that was made here stays.
            pairs = zip(FIELDS, _SENT.unpack(listing[1]), _SENT.unpack(checksums(row)), strict=True)
            moved = moved & {name for name, then, now in pairs if then != now}
        elif entry.repeats(first):
            return None
        elif replace(entry, priority=0).repeats(first):
            moved = moved & {"priority"}
        targets = loads.waiting or loads.live or list(loads.all)
        old = [corrections.facts_of(order) for order in targets]
        differences = [
            Difference(name, others[0], getattr(row, name))
            for name in FIELDS[:-2]
            if name in moved and (others := [facts[name] for facts in old if facts[name] != getattr(row, name)])
        ]
        values = {difference.field: difference.new for difference in differences}
        revised, obstacle = Revised(loads, targets if loads.waiting or not loads.lot else [], values), ""
        if moved & {"quantity", "split"}:
            try:
                revised = self._resized(row, revised, moved, differences)
            except Refused as error:
                obstacle = str(error)
        if not differences:
            return None
        if not (loads.waiting or revised.shares):
            revised = replace(revised, targets=targets)
        fewer = revised.shares is not None and len(revised.shares) < len(loads.waiting)
        change = Changed(
            row,
            tuple(differences),
            started=len(loads.started),
            alters_started=any(order.has_started for order in revised.targets),
            needs_supervisor=fewer or not values.keys().isdisjoint(corrections.BOOKED_BY),
            obstacle=self._obstacle(revised, old[0]) or obstacle,
            foreign=moved != {"priority"} and (listing is None or listing[0] not in (None, self._profile.pk)),
        )
        return change, revised

    def _resized(self, row: OrderRow, revised: Revised, moved: set[str], differences: list[Difference]) -> Revised:
        """Adds what a new total or a new split does to the `differences` and to `revised`."""
        loads, shares = revised.loads, [load.quantity for load in row.loads()]
        present = [order.quantity for order in loads.live or loads.all]
        before = sum(filter(None, present)) or None
        total = sum(filter(None, shares)) or None if row.quantity or row.split or "quantity" in moved else before
        if row.split and not any(shares) and "quantity" not in moved:
            total = before
        if total != before:
            differences.append(Difference("quantity", before, total))
        if not (loads.lot or row.split):
            return replace(revised, values={**revised.values, "quantity": total})
        split = row.split or Split(1 if "split" in self._fields else None)
        if total == before and ("split" not in moved or shares == present):
            return revised
        try:
            if loads.started and self._counts_open:
                raise Refused(_("Loads have started, so the open quantity may not be the lot's total."))
            if loads.started and not loads.lot:
                raise Refused(_("It has started as one load. Enter the rest under a new reference."))
            waiting = loads.shares(total, split)
        except Refused:
            if row.split and shares != present:
                differences.append(Difference("loads", _summed(present), _summed(shares)))
            raise
        if (after := [*(order.quantity for order in loads.started), *waiting]) != present:
            differences.append(Difference("loads", _summed(present), _summed(after)))
        return replace(revised, shares=waiting, per_load=split.per_load)

    def _obstacle(self, revised: Revised, old: Mapping[str, Any]) -> str:
        if revised.loads.is_cancelled:
            return _("It is cancelled. A supervisor can bring it back.")
        try:
            corrections.check(
                self._line, {"not_before": old["not_before"], "deadline": old["deadline"], **revised.values}
            )
            for order in revised.targets:
                corrections.check_start(order, revised.values)
            if "gamme" in revised.values:
                corrections.revision_for(self._line, revised.values["gamme"])
        except Refused as error:
            return str(error)
        return ""


def _summed(shares: Iterable[int | None]) -> str:
    """Three loads of 50 and one of 20, written as a sum."""
    runs = [(len(list(run)), "?" if share is None else share) for share, run in groupby(shares)]
    return " + ".join(f"{count} × {share}" if count > 1 or share == "?" else str(share) for count, share in runs)


def stored_loads(line: Line, references: Collection[str]) -> dict[str, Loads]:
    """The orders and lots that have these references."""
    if not references:
        return {}
    rows = line.orders.select_related("plan", "revision__gamme").defer("revision__steps").order_by("id")
    found = {order.reference: Loads(None, [order]) for order in rows.filter(reference__in=references)}
    lots = {lot.pk: lot for lot in line.lots.filter(reference__in=[name for name in references if name not in found])}
    of_lot: dict[int, list[Order]] = {pk: [] for pk in lots}
    for order in rows.filter(lot__in=lots):
        of_lot[order.lot_id or 0].append(order)
    return found | {lot.reference: Loads(lot, of_lot[pk]) for pk, lot in lots.items()}


def other_spellings(line: Line, rows: Sequence[OrderRow]) -> dict[str, str]:
    """For each row whose reference is not stored but for its spelling, the stored reference."""
    stored = Reference.objects.filter(line=line)
    if not rows or not stored.exists():
        return {}
    wanted: dict[str, list[str]] = {}
    for row in rows:
        wanted.setdefault(spelling_of(row.reference), []).append(row.reference)
    found: dict[str, str] = {}
    for name in stored.order_by("-id").values_list("reference", flat=True)[:RECENT].iterator(5000):
        found |= dict.fromkeys(wanted.pop(spelling_of(name), ()), name) if wanted else {}
    return found


def known_spellings(line: Line, twins: Mapping[str, str]) -> set[str]:
    """Those of these references that someone has said to mean their stored twin."""
    rows = Listing.objects.filter(line=line).exclude(spelt="").values_list("spelt", "reference")
    pairs = (pair for chunk in chunks(list(twins.values())) for pair in rows.filter(reference__in=chunk))
    return {spelt for spelt, reference in pairs if twins.get(spelt) == reference}


def _open(line: Line) -> Any:
    booked = Order.objects.filter(line=line, status=Order.Status.BOOKED).not_over()
    return line.orders.filter(Q(status=Order.Status.PENDING) | Q(pk__in=booked.values("pk")))


def open_orders(line: Line) -> Iterator[tuple[int, str, str]]:
    """The id, reference and lot's reference of each order that is still to run or is running."""
    rows = _open(line).order_by("id").values_list("id", "reference", "lot__reference")
    return ((pk, name, lot or "") for pk, name, lot in rows.iterator(5000))


def listed_by(line: Line, profile: Profile, references: Sequence[str]) -> set[str]:
    rows = Listing.objects.filter(line=line, profile=profile.pk).values_list("reference", flat=True)
    return {name for chunk in chunks(references) for name in rows.filter(reference__in=chunk)} if profile.pk else set()


def cancelled_among(line: Line, references: Sequence[str]) -> list[str]:
    """The orders that are cancelled, and the lots whose loads all are."""
    cancelled = line.orders.filter(status=Order.Status.CANCELLED)
    if not (references and cancelled.exists()):
        return []
    lots = line.lots.exclude(orders__status__in=set(Order.Status) - {Order.Status.CANCELLED})
    return [
        name
        for chunk in chunks(references)
        for rows in (cancelled, lots)
        for name in rows.filter(reference__in=chunk).values_list("reference", flat=True)
    ]


def write_listings(line: Line, profile: Profile, rows: Sequence[OrderRow], spelt: Mapping[str, str]) -> None:
    """Records what a source said in these rows. `spelt` gives the stored reference for the source's own spelling."""
    statement = sql.insert("plant_listing", "line_id profile_id reference sent spelt")
    statement += (
        " ON CONFLICT (line_id, reference) DO UPDATE SET profile_id = excluded.profile_id, sent = excluded.sent"
    )
    with connection.cursor() as cursor:
        cursor.executemany(statement, [(line.pk, profile.pk, row.reference, checksums(row), "") for row in rows])
        cursor.executemany(
            "UPDATE plant_listing SET spelt = %s WHERE line_id = %s AND reference = %s",
            [(own, line.pk, stored) for own, stored in spelt.items()],
        )
