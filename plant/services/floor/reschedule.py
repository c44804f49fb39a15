"""Resume, repair and replan: each is proposed from the floor as it is, and previewed or applied whole."""

import logging
from collections.abc import Callable, Mapping, Sequence
from dataclasses import replace

from django.db import transaction
from django.utils.translation import gettext as _

import scheduling
from plant import clock
from plant.models import Change, Line, Order
from plant.services import locks
from plant.services.errors import Conflict, name_orders
from plant.services.floor import stops, superseding
from plant.services.floor.proposals import NewPlan, Proposal
from plant.services.floor.situation import WITHOUT_A_PLACE, Floor, Position, Waiting
from scheduling import repair as solver

logger = logging.getLogger(__name__)
Action = Change.Action
# Each try allows this many times the usual notice.
SLOWNESS = (1, 3, 9)
# How often a gateway is told to ask.
POLL_MS = 1000


class TooSlow(Exception):
    """The new plans would begin before a gateway has seen them."""


def resume(
    *,
    line: Line,
    actor: str,
    positions: Sequence[Position] = (),
    reason: str = "",
    preview: bool = False,
    token: str = "",
) -> Proposal:
    """Repairs a stopped line and lets it run. One that is running is left as it is."""

    def propose(floor: Floor) -> Proposal:
        return Proposal(floor, Action.RESUMED, _repairs(floor, positions, {}) if floor.line.stopped_ms else [])

    solver.warm_up()
    return _act(line, propose, actor, reason, preview, token, positions)


def repair(
    *,
    line: Line,
    actor: str,
    positions: Sequence[Position] = (),
    carry_out: Mapping[int, Sequence[int]] | None = None,
    reason: str = "",
    preview: bool = False,
    token: str = "",
    acceptable: Callable[[Proposal], bool] | None = None,
) -> Proposal:
    """New plans from where the loads are. `carry_out` has the steps that cancelled loads are still to take, by id."""

    def propose(floor: Floor) -> Proposal:
        _must_run(floor.line)
        proposal = Proposal(floor, Action.REPAIRED, _repairs(floor, positions, carry_out or {}))
        return proposal if acceptable is None or acceptable(proposal) else Proposal(floor, Action.REPAIRED)

    solver.warm_up()
    return _act(line, propose, actor, reason, preview, token, positions)


def replan(
    *,
    line: Line,
    actor: str,
    first: Sequence[int] = (),
    orders: Sequence[int] | None = None,
    newest_revision: bool = False,
    reason: str = "",
    preview: bool = False,
    token: str = "",
) -> Proposal:
    """Places the loads not started again, in their old order behind `first`. `orders` limits it to some."""

    def propose(floor: Floor) -> Proposal:
        _must_run(floor.line)
        return Proposal(floor, Action.REPLANNED, _replans(floor, first, orders, newest_revision))

    return _act(line, propose, actor, reason, preview, token)


def _must_run(line: Line) -> None:
    if line.stopped_ms:
        raise Conflict(_("The line is stopped. Resuming it repairs its plans."))


def _act(
    line: Line,
    propose: Callable[[Floor], Proposal],
    actor: str,
    reason: str,
    preview: bool,
    token: str,
    positions: Sequence[Position] = (),
) -> Proposal:
    if preview:
        return propose(Floor(Line.objects.get(pk=line.pk)))
    for slowness in SLOWNESS:
        try:
            with transaction.atomic():
                proposal = propose(floor := Floor(locks.lock_line(line.pk), slowness))
                if token:
                    proposal.hold_to(token)
                resuming = proposal.action == Action.RESUMED and floor.line.stopped_ms is not None
                if resuming:
                    stops.start_again(floor.line, actor, reason)
                if resuming or proposal.changes:
                    superseding.apply(proposal, positions, actor, reason)
                if proposal.changes and clock.now_ms() + POLL_MS > floor.from_ms:
                    raise TooSlow
                return proposal
        except TooSlow:
            logger.warning("The new plans of line %s took too long; trying again with more notice", line.code)
    raise Conflict(_("The server is too busy to make new plans in time. Nothing was changed; try again."))


def _repairs(floor: Floor, positions: Sequence[Position], carry_out: Mapping[int, Sequence[int]]) -> list[NewPlan]:
    caught = floor.caught(positions, carry_out)
    for order, load in caught.items():
        if order.pk in carry_out:
            caught[order] = replace(load, through=tuple(sorted({*carry_out[order.pk], len(load.gamme.steps)})))
    _one_to_a_tank(floor, caught)
    queue = [floor.waiting(place.order, place.plan) for place in floor.not_started(caught)]
    queue += [floor.waiting(order, None) for order in floor.on_hold]
    situation = floor.situation({*caught, *(waiting.order for waiting in queue)})
    try:
        mended = solver.repair(situation, list(caught.values()), [waiting.load for waiting in queue])
    except scheduling.InvalidInput as error:
        raise Conflict(str(error)) from None
    places, changes = {place.order: place for place in floor.places}, []
    for (order, load), rest in zip(caught.items(), mended.in_process, strict=True):
        if order.pk in carry_out and rest is None:
            raise Conflict(_("No hoist can carry %(order)s out through these steps.") % {"order": order})
        place, last = places.get(order), load.plan.bookings[-1]
        as_before = place is not None and (place.step, place.tank) == (load.step, load.tank)
        if rest is None and as_before and (last.step, last.tank) == (load.step, load.tank):
            continue
        # Its old rows must be out of the way of the new ones, also those of steps that it took early.
        behind = all(b.end_ms <= max(floor.halted_ms, load.since_ms) for b in load.plan.bookings if b.step < load.step)
        told = any(position.order == order.pk for position in positions) and not (
            place and as_before and place.since_ms == load.since_ms
        )
        if rest is None or rest != load.planned or told or not behind or place is None or place.off_plan:
            request = scheduling.Request(load.gamme, floor.from_ms, load.deadline_ms, floor.now_ms)
            changes.append(NewPlan(order, order.revision, request, rest or solver.waiting(load, floor.from_ms), load))
    return changes + _queue_changes(queue, mended)


def _one_to_a_tank(floor: Floor, caught: Mapping[Order, solver.InProcessLoad]) -> None:
    inside = {place.tank: place.order for place in floor.places if place.abandoned and place.order not in caught}
    for order, load in caught.items():
        if (other := inside.setdefault(load.tank, order)) != order:
            message = _("%(first)s and %(second)s cannot both be in %(tank)s. Say where each of them is.")
            raise Conflict(message % {"first": other, "second": order, "tank": load.tank}, field="positions")


def _replans(floor: Floor, first: Sequence[int], only: Sequence[int] | None, newest: bool) -> list[NewPlan]:
    lost = [p.order.reference for p in floor.places if p.off_plan and p.step and p.order.held_ms is None]
    if lost:
        raise Conflict(
            _("Repair the line first. These loads are off their plans: %(orders)s.") % {"orders": name_orders(lost)}
        )
    plans: dict[Order, scheduling.Plan | None] = {place.order: place.plan for place in floor.not_started()}
    unplanned = floor.line.orders.filter(pk__in=[*first, *(only or ())], status__in=("pending", "rejected"))
    plans |= dict.fromkeys([*floor.on_hold, *unplanned.order_by("id")])
    by_id = {order.pk: order for order in plans}
    for name, ids in (("first", first), ("orders", only or ())):
        if unknown := [str(pk) for pk in ids if pk not in by_id]:
            message = _("Only an order of this line that has not started can be replanned, and so not order %(ids)s.")
            raise Conflict(message % {"ids": name_orders(unknown)}, field=name)
    chosen = [by_id[pk] for pk in dict.fromkeys([*first, *(pk for pk in by_id if only is None or pk in only)])]
    revisions = {gamme.pk: gamme.revision for gamme in floor.line.gammes.select_related("revision")} if newest else {}
    queue = [floor.waiting(order, plans[order], revisions.get(order.revision.gamme_id)) for order in chosen]
    return _queue_changes(queue, solver.replan(floor.situation(set(chosen)), [waiting.load for waiting in queue]))


def _queue_changes(queue: Sequence[Waiting], mended: solver.RepairResult) -> list[NewPlan]:
    return [
        NewPlan(waiting.order, waiting.revision, waiting.load.request, result)
        for waiting, result in zip(queue, mended.queued, strict=True)
        if result is not waiting.load.plan
        and not (isinstance(result, scheduling.NoPlan) and waiting.order.progress in WITHOUT_A_PLACE)
    ]
