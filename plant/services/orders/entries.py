"""A new order or lot: the checks on it, and the fingerprint by which a repeat is recognised."""

import hashlib
import json
from dataclasses import dataclass
from datetime import datetime

from django.utils.translation import gettext as _

from plant import limits
from plant.clock import to_ms
from plant.models import Line, Order, Revision
from plant.services.errors import Problem
from plant.values.lots import Split

TEXT_LIMITS = {"reference": limits.REFERENCE, "part": limits.PART, "note": limits.NOTE, "customer": limits.NAME}
# In bytes. The size tells a fingerprint of 0.1.0, which covers fewer fields, from a later one.
FINGERPRINT, FIRST_FINGERPRINT = 15, 16


@dataclass(frozen=True, slots=True, kw_only=True)
class NewOrder:
    """An order as it is entered. With a `split` it is a lot, and `quantity` is the total of its loads."""

    line: Line
    gamme: str
    reference: str
    not_before: datetime | None = None
    deadline: datetime | None = None
    wanted_by: datetime | None = None
    customer: str = ""
    part: str = ""
    quantity: int | None = None
    note: str = ""
    priority: int = 0
    split: Split | None = None

    def problems(self) -> list[Problem]:
        problems = check_dates(self.not_before, self.deadline)
        if not self.reference.strip():
            problems.append(Problem(_("A reference is needed."), "reference", "required"))
        for field, most in TEXT_LIMITS.items():
            text = getattr(self, field)
            if len(text) > most:
                problems.append(Problem(_("This is longer than %(most)s characters.") % {"most": most}, field))
            elif "\0" in text:
                problems.append(Problem(_("This holds a NUL character."), field))
        if self.quantity is not None and not 1 <= self.quantity <= limits.QUANTITY:
            message = _("The quantity must be from 1 to %(most)s.")
            problems.append(Problem(message % {"most": limits.QUANTITY}, "quantity"))
        if abs(self.priority) > limits.PRIORITY:
            message = _("The priority must be from -%(most)s to %(most)s.")
            problems.append(Problem(message % {"most": limits.PRIORITY}, "priority"))
        return problems

    def repeats(self, stored: Order) -> bool:
        if len(stored.fingerprint) == 2 * FINGERPRINT:
            return stored.fingerprint == self._fingerprint()
        return not any(self._further()) and stored.fingerprint == self.first_fingerprint()

    def first_fingerprint(self) -> str:
        return _digest(self._first(), FIRST_FINGERPRINT)

    def describes(self, stored: Order) -> bool:
        """Whether this has a stored order's present values, as a row of an export of it does."""
        fields = ("not_before", "deadline", "customer", "part", "quantity", "note")
        return (
            not self.split
            and all(getattr(self, name) == getattr(stored, name) for name in fields)
            and self.priority in (0, stored.priority)
            and stored.wanted_ms == (self.wanted_by and to_ms(self.wanted_by))
            and stored.revision.gamme.code == self.gamme
        )

    def row(self, revision: Revision, actor: str) -> Order:
        return Order(
            line=self.line,
            reference=self.reference,
            revision=revision,
            not_before=self.not_before,
            deadline=self.deadline,
            wanted_ms=to_ms(self.wanted_by) if self.wanted_by else None,
            customer=self.customer,
            part=self.part,
            quantity=self.quantity,
            note=self.note,
            priority=self.priority,
            fingerprint=self._fingerprint(),
            created_by=actor,
        )

    def _fingerprint(self) -> str:
        return _digest(self._first() + self._further(), FINGERPRINT)

    def _first(self) -> list[object]:
        times = [moment and to_ms(moment) for moment in (self.not_before, self.deadline)]
        return [self.gamme, *times, self.part, self.quantity, self.note]

    def _further(self) -> list[object]:
        split = self.split and [self.split.loads, self.split.per_load]
        # The priority counts only if it is set, so that fingerprints stored without one still match.
        return [self.wanted_by and to_ms(self.wanted_by), self.customer, split, *filter(None, [self.priority])]


def _digest(content: list[object], size: int) -> str:
    return hashlib.blake2b(json.dumps(content).encode(), digest_size=size).hexdigest()


def check_dates(not_before: datetime | None, deadline: datetime | None) -> list[Problem]:
    if not_before and deadline and to_ms(deadline) <= to_ms(not_before):
        return [Problem(_("The deadline must be after the earliest start."), "deadline")]
    return []
