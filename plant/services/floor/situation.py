"""Reads a line for a repair or a replan: where its loads will be a moment from now, and which of them are waiting."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from datetime import datetime
from operator import attrgetter

from django.utils.translation import gettext as _

import scheduling
from plant import clock
from plant.models import Order, Plan, Progress, Revision
from plant.models.progress import IN_THE_BACKLOG_OF_A_REPAIR
from plant.services import locks
from plant.services.errors import Conflict, Refused
from plant.services.floor import actuals
from plant.services.state import forecasts, inputs, tracking
from plant.services.state.forecasts import LineForecast
from plant.services.state.tracking import Place
from scheduling import repair
from scheduling.forecast import Transfer, grace_ms

# New plans begin this long after they are asked for, and a little more for each booking in them. That is the time in
# which they are found, written, and fetched by a gateway.
NOTICE_MS = 3000
BOOKINGS_A_MS = 3
# One transaction writes about this many bookings, so that a stop or a scan never waits long for it.
BOOKINGS_A_BATCH = 700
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
    """A load that has not started, and the revision that it is to be planned with."""

    order: Order
    revision: Revision
    load: repair.Queued


def going_ahead(view: LineForecast, until_ms: int) -> list[Transfer]:
    """The transfers that will have begun by a time, in order. New plans cannot change them.

    They leave out a transfer that is long overdue, and what waits for it. They include one that must clear a tank for
    a load that is then in the air.
    """
    result, grace = view.result, grace_ms(view.layout)
    chosen: set[Transfer] = set()
    for transfer in result.transfers:
        leaders = (wait.leader for wait in transfer.after if wait.gap_ms >= 0 or wait.until_done)
        free = all(leader in chosen or leader in result.made[leader.load.key][-1:] for leader in leaders)
        if max(transfer.start_ms, transfer.booked_ms) < until_ms and transfer.overdue_ms <= grace and free:
            chosen.add(transfer)
    while True:
        ahead = {key: [each for each in own if each not in chosen] for key, own in result.ahead.items()}
        arriving = {(load.tank, load.key) for load in view.loads if load.moving}
        arriving |= {(each.enters.tank, each.load.key) for each in chosen if each.enters}
        needed = [
            own[0]
            for key, own in ahead.items()
            if own and any(tank == own[0].from_tank and _arrives_later(view, other, own[0]) for tank, other in arriving)
        ]
        if not needed:
            return [transfer for transfer in result.transfers if transfer in chosen]
        while needed:
            if (transfer := needed.pop()) not in chosen and transfer in result.ahead[transfer.load.key]:
                chosen.add(transfer)
                needed += [wait.leader for wait in transfer.after]


def _arrives_later(view: LineForecast, key: int, leaving: Transfer) -> bool:
    """Whether this load is booked into a tank after the one that is `leaving` it."""
    own = (*view.result.made[key][-1:], *view.result.ahead[key])
    holds = [each.enters for each in own if each.enters and each.enters.tank == leaving.from_tank]
    first = leaving.leaves
    return key != leaving.load.key and bool(first and holds and holds[0].hold_start_ms >= first.hold_end_ms)


class Floor:
    """A line at one moment, read with no lock. It follows its forecast until `halted_ms`, and new plans from `from_ms`.

    `queue` has the loads that have not started, in order. Unless it is read `whole`, it has only the first few and
    those that outrank them, and `has_backlog` says whether more are waiting. `statuses` gives orders the status that
    they are about to get.
    """

    def __init__(
        self, line_id: int, slowness: int = 1, *, whole: bool, statuses: Mapping[int, str] | None = None
    ) -> None:
        with locks.snapshot():
            self.view = view = forecasts.of_line(line_id, within_ms=20 * NOTICE_MS * slowness)
            self.line, self.layout, self.now_ms = view.line, view.layout, view.now_ms
            self.last_plan_id = last_plan_id(line_id)
            self.places = [place for place in view.places.values() if place.step]
            self._read_queue(whole)
            since_ms = min(self.line.stopped_ms or self.now_ms, self.now_ms) - self.layout.wake_ms
            over = Plan.objects.during(self.line, since_ms).filter(
                order__progress__in=(Progress.FINISHED, Progress.TAKEN_OUT)
            )
            self._over = inputs.solver_plans(over.exclude(pk__in=[0, *(p.order.plan_id or 0 for p in view.located)]))
            self._layout_since_ms = self.line.layouts.latest("id").since_ms
        self.as_read = {order.pk: (order.attempt, order.status) for order in (*self.queue, *self.in_line)}
        self.statuses = statuses or {}
        for order in self.in_line:
            order.status = self.statuses.get(order.pk, order.status)
        bookings = sum(len(plan.bookings) for plan in (*self.plans.values(), *(place.plan for place in self.places)))
        self.from_ms = self.now_ms + slowness * (NOTICE_MS + bookings // BOOKINGS_A_MS)
        self.halted_ms = self.line.stopped_ms or self.from_ms
        self.meanwhile = going_ahead(view, self.from_ms)

    def _read_queue(self, whole: bool) -> None:
        line, near = self.line, {pk: place for pk, place in self.view.places.items() if not place.step}
        fields = ("progress", "plan_start_ms", "id", "priority")
        waiting = tracking.at_stage([line], Order.Stage.WAITING).values_list(*fields)
        displaced = line.orders.pending().filter(progress=Progress.DISPLACED).values_list(*fields)
        rows = {*waiting, *displaced, *(attrgetter(*fields)(place.order) for place in near.values())}
        in_turn = sorted(rows, key=lambda row: (row[0] in IN_THE_BACKLOG_OF_A_REPAIR, *row[1:]))
        held = line.orders.pending().filter(progress__in=WITHOUT_A_PLACE).order_by("id").values_list(*fields)
        priorities = {row[2]: row[3] for row in (*in_turn, *held)}
        steps = max((len(load.gamme.steps) for load in self.view.loads), default=BOOKINGS_A_BATCH // 10)
        count = len(in_turn) if whole else max(len(near), BOOKINGS_A_BATCH // steps)
        self.has_backlog, ids = count < len(in_turn), list(priorities)
        if self.has_backlog:
            # A rush order in the backlog goes ahead of these loads, so it is planned with them.
            lowest = min(priorities[pk] for pk in ids[:count])
            rush = sorted((pk for pk in ids[count:] if priorities[pk] > lowest), key=lambda pk: -priorities[pk])
            ids = ids[:count] + rush[:count]
        orders = Order.objects.select_related("plan").prefetch_related("revision__gamme").in_bulk(ids)
        self.queue = [orders[pk] for pk in ids]
        # A displaced order's plan is released, but the new one may still follow its pattern.
        former = Plan.objects.filter(order__in=[0, *(o.pk for o in self.queue if o.progress == Progress.DISPLACED)])
        self.plan_ids = dict(former.order_by("attempt").values_list("order", "id"))
        self.plan_ids |= {order.pk: order.plan_id for order in self.queue if order.plan_id}
        plans = inputs.solver_plans(Plan.objects.filter(pk__in=[0, *self.plan_ids.values()]), released_too=True)
        self.plans = {pk: plans[plan_id] for pk, plan_id in self.plan_ids.items()}
        for order in self.queue:
            order.line = line

    @property
    def in_line(self) -> list[Order]:
        return [place.order for place in self.places]

    def in_process(
        self, positions: Sequence[Position] = (), carried: Collection[int] = ()
    ) -> dict[Order, repair.InProcessLoad]:
        """The loads that will be in the line when it halts, less the cancelled ones that are not to be `carried`."""
        loads = {
            place.order: self._in_process(place, place.step, place.tank, place.since_ms)
            for place in self.places
            if not place.abandoned or place.order.pk in carried
        }
        for transfer in self.meanwhile:
            place = self.view.places[transfer.load.key]
            if to := transfer.enters:
                loads[place.order] = self._in_process(place, to.step, to.tank, transfer.end_ms)
            else:
                loads.pop(place.order, None)
        # On a stopped line, a load that follows its plan has made way for one that was in the air.
        by_plan = [order for order in loads if order.progress == Progress.BY_PLAN and self.line.stopped_ms]
        made_way = dict(zip(by_plan, repair.made_way([loads[order] for order in by_plan]), strict=True))
        loads = {order: load for order, load in (loads | made_way).items() if load}
        return loads | {place.order: load for place, load in map(self._told, positions)}

    def _in_process(self, place: Place, step: int, tank: str, since_ms: int) -> repair.InProcessLoad:
        order, result = place.order, self.view.result
        deadline_ms = clock.to_ms(order.deadline) if order.deadline and order.status == Order.Status.BOOKED else None
        load = repair.InProcessLoad(inputs.cached_gamme(order), place.plan, step, tank, since_ms, deadline_ms)
        if order.pk not in result.ahead or (way := result.plan(order.pk)) == place.plan:
            return load
        recent = scheduling.Plan(
            tuple(booking for booking in way.bookings if booking.step < step)[-2:],
            tuple(move for move in way.moves if move.step < step)[-2:],
        )
        rest = replace(load, plan=way).planned if way.bookings and order.pk not in result.obstacles else None
        # The booked rows of the steps behind it are stored again, so new plans must clear whichever times are later.
        early = any(booking.step == step and since_ms < booking.start_ms for booking in place.plan.bookings)
        return replace(load, recent=None if early else recent, expected=rest)

    def _told(self, position: Position) -> tuple[Place, repair.InProcessLoad]:
        found = tracking.of_all(self.line.orders.filter(pk=position.order), self.now_ms)
        if not found or not found[0].plan.bookings or found[0].stage == Order.Stage.REMOVED:
            raise Refused(_("Order %(id)s has no plan on this line.") % {"id": position.order}, field="positions")
        place, order, since_ms = found[0], found[0].order, clock.to_ms(position.since)
        if place.abandoned:
            raise Conflict(_("%(order)s is cancelled. Take it out, or have it carried out.") % {"order": order})
        if position.step > len(order.revision.steps):
            raise Refused(
                _("%(order)s has no step %(step)s.") % {"order": order, "step": position.step}, field="positions"
            )
        if not clock.to_ms(order.created_at) - actuals.EARLY_MS <= since_ms <= self.now_ms:
            message = _("%(order)s cannot have entered its tank in the future, or long before it was ordered.")
            raise Refused(message % {"order": order}, field="positions")
        actuals.tank_for(order, position.step, position.tank)
        self.as_read.setdefault(order.pk, (order.attempt, order.status))
        load = self._in_process(place, position.step, position.tank, since_ms)
        return place, replace(load, recent=None, expected=None)

    def waiting(self, order: Order, revision: Revision | None = None, *, not_before_ms: int = 0) -> Waiting:
        revision = revision or order.revision
        earliest_ms = max(self.now_ms + self.line.lead_ms, self.from_ms, clock.to_ms(order.not_before or clock.EPOCH))
        deadline_ms = clock.to_ms(order.deadline) if order.deadline else None
        gamme = inputs.cached_gamme(order) if revision is order.revision else inputs.solver_gamme(revision)
        wishes = order.wanted_ms, order.priority, str(order.lot_id or "")
        request = scheduling.Request(gamme, max(earliest_ms, not_before_ms), deadline_ms, self.now_ms, *wishes)
        kept = self.plans.get(order.pk) if revision.pk == order.revision_id else None
        return Waiting(order, revision, repair.Queued(request, kept, self.from_ms))

    def not_started(self, in_process: Collection[Order] = ()) -> list[Order]:
        """The orders of the queue that will still be waiting when the floor halts."""
        started = {*(order.pk for order in in_process), *(transfer.load.key for transfer in self.meanwhile)}
        return [order for order in self.queue if order.pk not in started]

    def situation(self, moving: Collection[Order]) -> repair.Situation:
        """The loads that are not `moving` keep their plans, and those that are stuck keep their tanks too."""
        view, ids = self.view, {order.pk for order in moving}
        plans = {order.pk: self.plans[order.pk] for order in self.queue if order.plan_id}
        plans |= {place.order.pk: place.plan for place in view.located}
        fixed = [
            # Moves from before this layout may not even fit it.
            replace(plan, moves=tuple(move for move in plan.moves if move.end_ms > self._layout_since_ms))
            for plan in (*self._over.values(), *(plan for pk, plan in plans.items() if pk not in ids))
        ]
        staying = {place.tank for place in self.places if place.order.pk not in ids}
        outages = [*view.outages, *(outage for outage in view.blocked_tanks if outage.tank in staying)]
        return repair.Situation(self.layout, self.halted_ms, self.from_ms, fixed, outages, live=True)


def last_plan_id(line_id: int) -> int:
    return Plan.objects.filter(line=line_id).order_by("-id").values_list("id", flat=True).first() or 0
