"""What a repair or a replan would change, and the token by which a preview is held to."""

from dataclasses import dataclass, field

from django.core import signing
from django.utils.translation import gettext as _

import scheduling
from plant.models import Order, Revision
from plant.services.errors import Conflict, Refused
from plant.services.floor.situation import Floor
from scheduling import repair

SALT = "tankline.preview"
# Finishes may slip by the time that has passed since the preview, and by this much more.
SLIP_MS = 60_000


class Worse(Conflict):
    code = "worse_than_previewed"


@dataclass(frozen=True)
class NewPlan:
    """For a `caught` load, `result` is the rest of its way, and stops short if it cannot go on."""

    order: Order
    revision: Revision
    request: scheduling.Request
    result: scheduling.Plan | scheduling.NoPlan
    caught: repair.InProcessLoad | None = None

    @property
    def old_end_ms(self) -> int | None:
        return self.order.plan.end_ms if self.order.plan else None

    @property
    def new_end_ms(self) -> int | None:
        return None if isinstance(self.result, scheduling.NoPlan) or self.problem else self.result.end_ms

    @property
    def later_ms(self) -> int | None:
        return self.new_end_ms - self.old_end_ms if self.new_end_ms and self.old_end_ms else None

    @property
    def problem(self) -> str:
        if isinstance(self.result, scheduling.NoPlan):
            return self.result.reason
        if self.result.bookings[-1].step < len(self.request.gamme.steps):
            return _("It cannot go on from %(tank)s.") % {"tank": self.result.bookings[0].tank}
        return ""

    @property
    def misses_deadline(self) -> bool:
        deadline_ms = self.request.deadline_ms
        return deadline_ms is not None and (self.new_end_ms is None or self.new_end_ms > deadline_ms)

    @property
    def breaches(self) -> list[scheduling.Breach]:
        if isinstance(self.result, scheduling.NoPlan) or self.order.status == Order.Status.CANCELLED:
            return []
        return repair.breaches(self.request.gamme, self.result)


@dataclass
class Proposal:
    """`changes` leaves out the loads that keep their plans."""

    floor: Floor
    action: str
    changes: list[NewPlan] = field(default_factory=list)

    @property
    def spoilt(self) -> list[NewPlan]:
        return [change for change in self.changes if change.breaches]

    @property
    def stranded(self) -> list[NewPlan]:
        return [change for change in self.changes if change.problem]

    @property
    def missed(self) -> list[NewPlan]:
        return [change for change in self.changes if change.misses_deadline]

    @property
    def token(self) -> str:
        return signing.dumps([self.floor.line.pk, self.action, self.floor.now_ms, *self._harm()], salt=SALT)

    def hold_to(self, token: str) -> None:
        """Raises Worse unless this is as good as the preview that gave the token."""
        try:
            line_id, action, shown_ms, *shown = signing.loads(token, salt=SALT)
        except signing.BadSignature:
            line_id = action = None
        if (line_id, action) != (self.floor.line.pk, self.action):
            raise Refused(_("This token is not from a preview of this action on this line."), field="token")
        shown[-1] += self.floor.now_ms - shown_ms + SLIP_MS
        what = (
            _("more loads would be spoilt"),
            _("more loads could not go on"),
            _("more deadlines would be missed"),
            _("loads would finish later"),
        )
        if worse := [text for text, now, then in zip(what, self._harm(), shown, strict=True) if now > then]:
            message = _("The line has moved on since the preview: %(what)s. Nothing was changed.")
            raise Worse(message % {"what": ", ".join(worse)}, field="token")

    def _harm(self) -> list[int]:
        latest_ms = max([0, *(change.later_ms or 0 for change in self.changes)])
        return [len(self.spoilt), len(self.stranded), len(self.missed), latest_ms]
