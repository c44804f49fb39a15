"""A line's loads as a repair or a replan takes them."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, replace
from datetime import datetime

from django.utils.translation import gettext as _

import scheduling
from plant import clock
from plant.models import Line, Order, Plan, Progress, Revision
from plant.services import planning
from plant.services.errors import Conflict, Refused
from plant.services.floor import actuals
from plant.services.state import dispatch, inputs, tracking
from plant.services.state.tracking import Place
from scheduling import repair

# New plans begin this long after they are asked for, and a little more for each booking ahead. That is the time in
# which they are found, written, and fetched by a gateway.
NOTICE_MS = 3000
BOOKINGS_A_MS = 3
WITHOUT_A_PLACE = (Progress.HELD_NO_PLACE, Progress.RETRYING)


@dataclass(frozen=True)
class Position:
    """Where a supervisor says that a load is."""

    order: int
    step: int
    tank: str
    since: datetime


@dataclass(frozen=True)
class Waiting:
    order: Order
    revision: Revision
    load: repair.Queued


class Floor:
    """Read at one moment. The floor follows its plans until `halted_ms`, and new ones from `from_ms`."""

    def __init__(self, line: Line, slowness: int = 1) -> None:
        self.line, self.now_ms, self.ids = line, clock.now_ms(), planning.Ids(line)
        self.layout = inputs.layout_line(self.ids.layout.data)
        self.places = tracking.survey([line], self.now_ms, ahead_ms=None)
        bookings = sum(len(place.plan.bookings) for place in self.places)
        self.from_ms = self.now_ms + slowness * (NOTICE_MS + bookings // BOOKINGS_A_MS)
        self.halted_ms = line.stopped_ms or self.from_ms
        self._meanwhile = dispatch.clear(line, self.places, self.now_ms, self.halted_ms).cleared
        self.on_hold = list(line.orders.pending().filter(progress__in=WITHOUT_A_PLACE).order_by("id"))
        self._gammes: dict[int, scheduling.Gamme] = {}

    def gamme(self, revision: Revision) -> scheduling.Gamme:
        if revision.pk not in self._gammes:
            self._gammes[revision.pk] = inputs.solver_gamme(revision)
        return self._gammes[revision.pk]

    def caught(
        self, positions: Sequence[Position] = (), carried: Collection[int] = ()
    ) -> dict[Order, repair.InProcessLoad]:
        """The loads that will be in the line when it halts, less the cancelled ones that are not to be `carried`."""
        loads = {
            place.order: self._caught(place, place.step, place.tank, place.since_ms)
            for place in self.places
            if place.step and (not place.abandoned or place.order.pk in carried)
        }
        for transfer in self._meanwhile:
            if to := transfer.enters:
                loads[transfer.place.order] = self._caught(transfer.place, to.step, to.tank, to.start_ms)
            else:
                loads.pop(transfer.place.order, None)
        off_plan = {place.order for place in self.places if place.off_plan}
        going = {order: load for order, load in loads.items() if order not in off_plan}
        loads = {order: load for order, load in loads.items() if order in off_plan}
        loads |= {order: load for order, load in zip(going, repair.made_way([*going.values()]), strict=True) if load}
        return loads | {place.order: load for place, load in map(self._told, positions)}

    def _caught(self, place: Place, step: int, tank: str, since_ms: int) -> repair.InProcessLoad:
        order = place.order
        deadline_ms = clock.to_ms(order.deadline) if order.deadline and order.status == Order.Status.BOOKED else None
        return repair.InProcessLoad(self.gamme(order.revision), place.plan, step, tank, since_ms, deadline_ms)

    def _told(self, position: Position) -> tuple[Place, repair.InProcessLoad]:
        found = tracking.of_all(self.line.orders.filter(pk=position.order), self.now_ms)
        if not found or not found[0].plan.bookings or found[0].stage == Order.Stage.REMOVED:
            raise Refused(_("Order %(id)s has no plan on this line.") % {"id": position.order}, field="positions")
        order, since_ms = found[0].order, clock.to_ms(position.since)
        if found[0].abandoned:
            raise Conflict(_("%(order)s is cancelled. Take it out, or have it carried out.") % {"order": order})
        if position.step > len(order.revision.steps):
            raise Refused(
                _("%(order)s has no step %(step)s.") % {"order": order, "step": position.step}, field="positions"
            )
        if not clock.to_ms(order.created_at) - actuals.EARLY_MS <= since_ms <= self.now_ms:
            message = _("%(order)s cannot have entered its tank in the future, or long before it was ordered.")
            raise Refused(message % {"order": order}, field="positions")
        actuals.tank_for(order, position.step, position.tank)
        return found[0], self._caught(found[0], position.step, position.tank, since_ms)

    def waiting(self, order: Order, plan: scheduling.Plan | None, revision: Revision | None = None) -> Waiting:
        revision = revision or order.revision
        earliest_ms = max(self.now_ms + self.line.lead_ms, self.from_ms, clock.to_ms(order.not_before or clock.EPOCH))
        deadline_ms = clock.to_ms(order.deadline) if order.deadline else None
        request = scheduling.Request(self.gamme(revision), earliest_ms, deadline_ms, self.now_ms)
        kept = plan if revision.pk == order.revision_id else None
        return Waiting(order, revision, repair.Queued(request, kept, self.from_ms))

    def not_started(self, caught: Collection[Order] = ()) -> list[Place]:
        """By the time that the floor halts."""
        started = {*caught, *(transfer.place.order for transfer in self._meanwhile)}
        return [place for place in self.places if not place.step and place.order not in started]

    def situation(self, moving: Collection[Order]) -> repair.Situation:
        """Every other plan stays as it is, and every other load that is off its plan keeps its tank."""
        since_ms = min(self.halted_ms, self.now_ms) - self.layout.wake_ms
        others = Plan.objects.during(self.line, since_ms).exclude(pk__in=[0, *(order.plan_id or 0 for order in moving)])
        # Moves from before this layout may not even fit it.
        over_ms = self.ids.layout.since_ms
        fixed = [
            replace(plan, moves=tuple(move for move in plan.moves if move.end_ms > over_ms))
            for plan in inputs.solver_plans(others).values()
        ]
        taken = tracking.taken_tanks(place for place in self.places if place.order not in moving)
        outages = [*inputs.solver_outages(self.line, self.now_ms), *taken]
        return repair.Situation(self.layout, self.halted_ms, self.from_ms, fixed, outages, live=True)
