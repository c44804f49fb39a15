"""Which load a scan means. A load is taken only if the scan can mean no other; a likely one is offered."""

import re
from collections.abc import Collection, Iterable, Sequence
from dataclasses import dataclass

from django.utils.translation import gettext as _

from plant import clock
from plant.models import Line, Lot, Order
from plant.services.errors import Refused
from plant.services.state import tracking
from plant.values.codes import fold, shown
from plant.values.keyboards import retyped

# The barcode's type, which a scanner may be set to send first: ]C0 is Code 128 (ISO/IEC 15424).
TYPE_PREFIX = re.compile(r"\][A-Z][0-9A-Z]", re.ASCII | re.IGNORECASE)
# Only as `scan_code` writes it. With a further zero, it is a shorter code and a stray digit.
TRAVELLER = re.compile(r"(TL)(\d{6}|[1-9]\d{6,17})(?!\d)", re.ASCII | re.IGNORECASE)
PART_OF_A_TRAVELLER = re.compile(r"TL(\d{4,18})", re.ASCII | re.IGNORECASE)
LEADING_ZEROS = re.compile(r"(?<!\d)0+(?=\d)")
PLAIN = re.compile(r"[\w ./-]*", re.ASCII)
SHORTEST_PART = 3
MOST_OFFERED = 4


@dataclass(frozen=True)
class Scanned:
    order: Order
    wrong_layout: bool = False


class Unsure(Refused):
    """Nothing is recorded unless the operator chooses one of `orders`."""

    def __init__(self, message: str, orders: Collection[Order]) -> None:
        super().__init__(message)
        self.orders = sorted(orders, key=lambda order: order.pk) if len(orders) <= MOST_OFFERED else []


def find_load(line: Line, text: str, *, burst: str = "", keys: str = "") -> Scanned:
    """`text` is all that was typed. A browser may add the `burst` within it that came at a scanner's speed, and the
    `keys` that were pressed, as a US keyboard has them. Each can show that `text` is another order's by accident.
    """
    typed = list(dict.fromkeys(filter(None, (text, burst))))
    pressed = [keys] if keys else []
    others = [*pressed, *(meant for each in typed for meant in retyped(each))]
    if found := _named(line, typed):
        return Scanned(_only(line, text, found | _named(line, pressed)))
    _refuse_what_is_no_load_here(line, typed)
    if found := _travellers(typed):
        return Scanned(_only(line, text, found | _travellers(pressed)))
    if found := _travellers(others):
        return Scanned(_only(line, text, found), wrong_layout=True)
    garbled = not typed[-1].isascii()
    if found := _named(line, others):
        if garbled:
            return Scanned(_only(line, text, found), wrong_layout=True)
        # WO-Z1 may be WO-Y1 on a German keyboard, but just as well an order that has not been entered.
        if own := {order for order in found if order.line_id == line.pk}:
            raise Unsure(f"{_no_order(text)} {_layouts_may_differ()} {_check_first(own)}", own)
    if not PLAIN.fullmatch(text):
        _refuse_what_is_no_load_here(line, others)
    raise _nearest(line, text, [*typed, *(filter(str.isascii, others) if garbled else pressed)], garbled=garbled)


def _spellings(text: str) -> list[set[str]]:
    """As it is, and then less and less exactly."""
    bare = dict.fromkeys((text, TYPE_PREFIX.sub("", text)))
    return [step for each in bare for step in ({each}, {each.swapcase(), each.upper(), each.lower()})]


def _named(line: Line, texts: Sequence[str]) -> set[Order]:
    """The line's orders that have one of these references, and any order whose traveller has just that code."""
    names = _all_spellings(texts)
    known = {order.reference: order for order in line.orders.filter(reference__in=names)}
    for lot in line.lots.filter(reference__in=names):
        # An ERP's paper names the lot, which is as good as its load if it has only one.
        if len(loads := lot.orders.exclude(status=Order.Status.CANCELLED)[:2]) == 1:
            known.setdefault(lot.reference, loads[0])
    found = _coded(code[2] for text in texts if (code := TRAVELLER.fullmatch(TYPE_PREFIX.sub("", text))))
    for steps in map(_spellings, texts):
        found |= {known[name] for name in next((step & known.keys() for step in steps if step & known.keys()), ())}
    return found


def _all_spellings(texts: Iterable[str]) -> set[str]:
    return {name for text in texts for step in _spellings(text) for name in step}


def _coded(numbers: Iterable[str]) -> set[Order]:
    return set(Order.objects.filter(pk__in={int(number) for number in numbers}))


def _travellers(texts: Sequence[str]) -> set[Order]:
    """The travellers whose codes these hold, once or more, with nothing else but punctuation or one stray key."""
    numbers = []
    for text in texts:
        codes = TRAVELLER.findall(text)
        rest = "".join(filter(str.isalnum, TRAVELLER.sub("", TYPE_PREFIX.sub("", text))))
        # With a letter of its own case, as in HTL000123, it looks like an ERP's reference.
        if codes and (not rest or (len(rest) == 1 and _is_stray(rest, text, codes[0][0]))):
            numbers += [number for _letters, number in codes]
    return _coded(numbers)


def _is_stray(key: str, text: str, letters: str) -> bool:
    return text.startswith(key) if key.isdigit() else key.isupper() != letters.isupper()


def _only(line: Line, text: str, found: set[Order]) -> Order:
    if len(found) > 1:
        message = _("%(text)s stands for more than one order. Choose the load, or press its button in the list.")
        raise Unsure(message % {"text": shown(text)}, {order for order in found if order.line_id == line.pk})
    (order,) = found
    if order.line_id != line.pk:
        raise Refused(_("%(order)s is for another line: %(line)s.") % {"order": order, "line": order.line})
    return order


def _refuse_what_is_no_load_here(line: Line, texts: Sequence[str]) -> None:
    names = _all_spellings(texts)
    if lot := Lot.objects.filter(line=line, reference__in=names).first():
        raise Refused(_("%(text)s is a whole lot. Scan one load's traveller.") % {"text": shown(lot)})
    elsewhere = Order.objects.filter(line__in=Line.objects.exclude(pk=line.pk), reference__in=names)
    if order := elsewhere.order_by("-id").first():
        _only(line, order.reference, {order})


def _nearest(line: Line, text: str, readings: Sequence[str], *, garbled: bool) -> Refused:
    """Offers the unfinished loads that the scan nearly names, and says how it differs."""
    rows = tracking.unfinished([line], clock.now_ms()).not_over().exclude(status=Order.Status.CANCELLED)
    references = {pk: fold(reference) for pk, reference in rows.values_list("id", "reference")}
    wanted = {fold(TYPE_PREFIX.sub("", reading)) for reading in readings}
    unpadded = {LEADING_ZEROS.sub("", each) for each in wanted}
    numbers = [number for each in wanted for number in PART_OF_A_TRAVELLER.findall(each)]

    def holds(reference: str) -> bool:
        return any(reference in each and len(reference) >= min(SHORTEST_PART, len(each) - 1) for each in wanted)

    same = [pk for pk, reference in references.items() if reference in wanted]
    padded = [pk for pk, reference in references.items() if LEADING_ZEROS.sub("", reference) in unpadded]
    coded = [pk for number in numbers if len(number) >= 6 for pk in (int(number), int(number[:6])) if pk in references]
    within = [pk for pk, reference in references.items() if holds(reference)]
    # WO-9000 with a stray key holds WO-900 as well.
    within = [pk for pk in within if len(references[pk]) == max(len(references[other]) for other in within)]
    causes = (
        (same, _("The capitals or spaces differ.")),
        (padded, _("The leading zeros differ.")),
        ([*coded, *within], _("The scan has extra characters: a stray key, a prefix, or a second reading.")),
    )
    ids, cause = next((each for each in causes if each[0]), ([], ""))
    if not ids and any(len(number) < 6 for number in numbers):
        cause = _("A traveller's code has at least six digits. Scan it again.")
    orders = list(Order.objects.filter(pk__in=ids[: 10 * MOST_OFFERED]))
    sentences = (_no_order(text), cause, _layouts_may_differ() if garbled else "", _check_first(orders))
    return Unsure(" ".join(filter(None, sentences)), orders)


def _no_order(text: str) -> str:
    return _("This line has no order %(text)s.") % {"text": shown(text)}


def _check_first(orders: Collection[Order]) -> str:
    return _("Check the paper before you choose.") if 0 < len(orders) <= MOST_OFFERED else ""


def _layouts_may_differ() -> str:
    return _("The scanner may be set to another keyboard layout than this computer.")
