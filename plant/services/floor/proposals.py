"""What a repair or a replan would change, and the token that ties it to its preview."""

from collections.abc import Callable, Collection
from dataclasses import dataclass, field
from functools import cached_property

from django.core import signing
from django.utils.translation import gettext as _

import scheduling
from plant.models import Change, Line, Order, Revision
from plant.models.flags import OBSTACLES
from plant.services.errors import Conflict, Refused
from plant.services.floor.situation import Floor
from plant.services.state import inputs
from scheduling import repair

SALT = "tankline.preview"
# Finishes may slip by the time that has passed since the preview, and by this much more.
SLIP_MS = 60_000
NOTICEABLE_MS = 2000


class Worse(Conflict):
    code = "worse_than_previewed"


@dataclass(frozen=True)
class NewPlan:
    """One load's new plan. For a load `in_process` it is the rest of its way, and stops short if it cannot go on."""

    order: Order
    revision: Revision
    request: scheduling.Request
    result: scheduling.Plan | scheduling.NoPlan
    in_process: repair.InProcessLoad | None = None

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
    def first_move_ms(self) -> int:
        """When a gateway must first act on the new plan."""
        if isinstance(self.result, scheduling.NoPlan) or self.problem:
            return scheduling.FOREVER_MS
        return self.result.bookings[0].end_ms if self.in_process else self.result.start_ms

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


@dataclass(frozen=True)
class FailedTank:
    """A load whose tank is out of service under it, and the free tanks of that bath to which it could be moved."""

    order: Order
    step: int
    tank: str
    other_tanks: list[str]


@dataclass
class Proposal:
    """`changes` leaves out the loads that keep their plans. `told` has the ids of the loads whose positions were given.

    `with_it` is done under the lock, just before the plans are written. If `backlog_follows`, more loads are waiting
    than it covers, and a worker places those afterwards, in a proposal that `completes_backlog`.
    """

    floor: Floor
    action: str
    changes: list[NewPlan] = field(default_factory=list)
    told: Collection[int] = frozenset()
    with_it: Callable[[Line], object] | None = None
    backlog_follows: bool = False
    completes_backlog: bool = False
    # By order, the rest of each plan that the solver found it could keep for a load in the line.
    kept: dict[Order, scheduling.Plan] = field(default_factory=dict)

    @cached_property
    def backlog_is_flagged(self) -> bool:
        flagged = self.floor.line.orders.flagged().filter(flags__has_any_keys=OBSTACLES).values_list("id", flat=True)
        return self.backlog_follows and not self.floor.as_read.keys() >= set(flagged)

    @cached_property
    def in_failed_tanks(self) -> list[FailedTank]:
        floor, now_ms = self.floor, self.floor.now_ms
        out = {outage.tank for outage in floor.view.outages if outage.start_ms <= now_ms < outage.end_ms}
        where = {place.order: (place.step, place.tank) for place in floor.places if not place.abandoned}
        where |= {c.order: (c.in_process.step, c.in_process.tank) for c in self.changes if c.in_process}
        taken, found = {*out, *(place.tank for place in floor.places), *(tank for _step, tank in where.values())}, []
        for order, (number, tank) in where.items():
            if tank in out and self.action != Change.Action.REPLANNED:
                step = order.revision.solver_steps[number - 1]
                twins = step.tanks or [each.code for each in floor.layout.tanks if each.bath == step.bath]
                found.append(FailedTank(order, number, tank, [code for code in twins if code not in taken]))
        return found

    @cached_property
    def harm_going_on_ms(self) -> dict[Order, int]:
        """For each load in the line, its time past critical limits if no plan changes, less what nothing can change."""
        view, fixed = self.floor.view, set(self.floor.meanwhile)
        return {
            place.order: sum(t.over_ms for t in view.result.ahead[pk] if t.ends_critical_soak and t not in fixed)
            for pk, place in view.places.items()
            if place.order.status == Order.Status.BOOKED
        }

    @cached_property
    def harm_ms(self) -> dict[Order, int]:
        """The same under this proposal."""
        found = {order: repair.breaches(inputs.cached_gamme(order), rest) for order, rest in self.kept.items()}
        found = (found if self.changes else {}) | {change.order: change.breaches for change in self.changes}
        new = {order: sum(breach.over_ms for breach in own if breach.critical) for order, own in found.items()}
        return self.harm_going_on_ms | new

    @property
    def spoilt(self) -> list[Order]:
        """The loads that get a plan past a critical limit, and those in a tank that has failed."""
        past = (change.order for change in self.changes if self.harm_ms[change.order])
        return list(dict.fromkeys([*past, *(each.order for each in self.in_failed_tanks)]))

    @property
    def is_worse_than_going_on(self) -> bool:
        """Whether the forecast gets every load through with less harm. It may use up the tolerance; plans do not."""
        worse_ms = sum(self.harm_ms.values()) - sum(self.harm_going_on_ms.values())
        return worse_ms > NOTICEABLE_MS and not (self.told or self.floor.view.result.obstacles)

    def harms_none_but(self, orders: Collection[Order]) -> bool:
        """Whether every load goes on, and no other load is spoilt that would not be spoilt anyway."""
        anew = (order for order, ms in self.harm_ms.items() if ms and not self.harm_going_on_ms.get(order))
        return not self.stranded and all(order in orders for order in anew)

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
