"""Resume, repair and replan. Each is proposed beside the running line, with no lock, and then previewed or written."""

import logging
from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import replace
from functools import partial
from itertools import pairwise

from django.utils.translation import gettext as _

import scheduling
from plant.models import Change, Line, Order, Progress
from plant.models.progress import IN_THE_BACKLOG_OF_A_REPAIR
from plant.services.errors import Conflict, name_orders
from plant.services.floor import priorities, stops
from plant.services.floor.proposals import NewPlan, Proposal
from plant.services.floor.situation import WITHOUT_A_PLACE, Floor, Position, Waiting
from plant.services.floor.superseding import Outdated, Writer
from plant.services.state import tracking
from scheduling import repair as solver
from scheduling.forecast import LiveLoad

logger = logging.getLogger(__name__)
Action = Change.Action
# Each try allows this many times the usual notice.
SLOWNESS = (1, 2, 4, 9)


def resume(
    *,
    line: Line,
    actor: str,
    positions: Sequence[Position] = (),
    reason: str = "",
    preview: bool = False,
    token: str = "",
) -> Proposal:
    """Repairs a stopped line and lets it run. A line that is running is left as it is."""

    def propose(slowness: int) -> Proposal:
        floor = Floor(line.pk, slowness, whole=preview)
        if floor.line.stopped_ms is None:
            return Proposal(floor, Action.RESUMED)
        return _repair(floor, Action.RESUMED, positions, {}, partial(stops.start_again, actor=actor, reason=reason))

    solver.warm_up()
    return preview_or_write(propose, actor, reason, preview, token)


def repair(
    *,
    line: Line,
    actor: str,
    positions: Sequence[Position] = (),
    carry_out: Mapping[int, Sequence[int]] | None = None,
    statuses: Mapping[int, str] | None = None,
    with_it: Callable[[Line], object] | None = None,
    reason: str = "",
    preview: bool = False,
    token: str = "",
    acceptable: Callable[[Proposal], bool] | None = None,
) -> Proposal:
    """Makes new plans from where the loads are. A long backlog follows in the background.

    `carry_out` has, by id, the steps that cancelled loads are still to take. `with_it` is done in the transaction that
    writes the plans, and gives orders these `statuses`. Nothing is written unless the proposal is `acceptable`.
    """

    def propose(slowness: int) -> Proposal:
        floor = running(Floor(line.pk, slowness, whole=preview, statuses=statuses))
        proposal = _repair(floor, Action.REPAIRED, positions, carry_out or {}, with_it)
        return proposal if acceptable is None or acceptable(proposal) else Proposal(floor, Action.REPAIRED)

    solver.warm_up()
    return preview_or_write(propose, actor, reason, preview, token)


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
    """Places the loads that have not started again, by priority and then in their old order.

    Those put `first` get a priority above all the others, which keeps them first. `orders` limits it to some.
    """

    def propose(slowness: int) -> Proposal:
        floor = running(Floor(line.pk, slowness, whole=True))
        chosen = _chosen(floor, first, orders)
        raised = priorities.put_first(floor.line, chosen[: len(set(first))])
        store = partial(priorities.store, raised=raised, actor=actor, reason=reason) if raised else None
        chosen.sort(key=lambda order: -order.priority)
        return Proposal(floor, Action.REPLANNED, _replans(floor, chosen, newest_revision), with_it=store)

    return preview_or_write(propose, actor, reason, preview, token)


def catch_up(*, line: Line, actor: str) -> Proposal:
    """Places the backlog that a repair or a replan has not reached. Each load keeps its plan if that still holds.

    If a load waits behind others that it outranks, all the waiting loads take part, unless that would put a
    load in the line at risk.
    """

    def propose(slowness: int) -> Proposal:
        floor = Floor(line.pk, slowness, whole=True)
        left = (*IN_THE_BACKLOG_OF_A_REPAIR, *WITHOUT_A_PLACE)

        def changes(also: Collection[int]) -> list[NewPlan]:
            queue = [floor.waiting(order) for order in floor.queue if order.progress in left or order.pk in also]
            situation = floor.situation([waiting.order for waiting in queue])
            return queue_changes(queue, solver.repair(situation, [], [waiting.load for waiting in queue]).queued)

        out_of_turn = any(a.priority < b.priority for a, b in pairwise(floor.queue))
        found = changes({order.pk for order in floor.not_started()} if out_of_turn else ())
        if out_of_turn and harms_a_late_line(floor, found):
            found = changes(())
        return Proposal(floor, Action.REPAIRED, found, completes_backlog=True)

    return preview_or_write(propose, actor, _("It takes its turn in the queue."), False, "")


def running(floor: Floor) -> Floor:
    if floor.line.stopped_ms:
        raise Conflict(_("The line is stopped. Resuming it repairs its plans."))
    return floor


def preview_or_write(
    propose: Callable[[int], Proposal], actor: str, reason: str, preview: bool, token: str
) -> Proposal:
    written: list[NewPlan] = []
    for slowness in SLOWNESS:
        proposal = propose(slowness)
        if preview:
            return proposal
        if token and not written:
            proposal.hold_to(token)
        writer = Writer(proposal, actor, reason)
        try:
            writer.write()
        except Outdated as why:
            logger.warning("The new plans of line %s are made again, since %s", proposal.floor.line.code, why)
            written += writer.written
        else:
            again = {change.order for change in proposal.changes}
            proposal.changes[:0] = [change for change in written if change.order not in again]
            return proposal
    if written:
        message = _("The line kept changing, so only %(count)s loads were replanned. The others follow in their order.")
        raise Conflict(message % {"count": len({change.order for change in written})})
    raise Conflict(_("The server is too busy to make new plans in time. Nothing was changed; try again."))


def _repair(
    floor: Floor,
    action: str,
    positions: Sequence[Position],
    carry_out: Mapping[int, Sequence[int]],
    with_it: Callable[[Line], object] | None,
) -> Proposal:
    loads = floor.in_process(positions, carry_out)
    for order, load in loads.items():
        if order.pk in carry_out:
            through = tuple(sorted({*carry_out[order.pk], len(load.gamme.steps)}))
            loads[order] = replace(load, through=through, expected=None)
    _check_one_to_a_tank(floor, loads)
    queue = [floor.waiting(order) for order in floor.not_started(loads)]
    situation = floor.situation([*loads, *(waiting.order for waiting in queue)])
    try:
        result = solver.repair(situation, list(loads.values()), [waiting.load for waiting in queue])
    except scheduling.InvalidInput as error:
        raise Conflict(str(error)) from None
    changes, kept, told = [], {}, {position.order for position in positions}
    for (order, load), rest in zip(loads.items(), result.in_process, strict=True):
        if order.pk in carry_out and rest is None:
            raise Conflict(_("No hoist can carry %(order)s out through these steps.") % {"order": order})
        if order.pk in {*carry_out, *floor.statuses} or not _keeps_its_plan(
            floor, order, load, rest, told=order.pk in told
        ):
            request = scheduling.Request(load.gamme, floor.from_ms, load.deadline_ms, floor.now_ms)
            changes.append(NewPlan(order, order.revision, request, rest or solver.waiting(load, floor.from_ms), load))
        elif rest and order.status == Order.Status.BOOKED:
            kept[order] = rest
    changes += queue_changes(queue, result.queued)
    return Proposal(floor, action, changes, told, with_it, backlog_follows=floor.has_backlog, kept=kept)


def _keeps_its_plan(
    floor: Floor, order: Order, load: solver.InProcessLoad, rest: scheduling.Plan | None, *, told: bool
) -> bool:
    place, last = floor.view.places.get(order.pk), load.plan.bookings[-1]
    if place is None:
        return False
    as_before = (place.step, place.tank) == (load.step, load.tank)
    if rest is None:
        return as_before and (last.step, last.tank) == (load.step, load.tank)
    corrected = told and not (as_before and place.since_ms == load.since_ms and not place.moving)
    # Its old rows must be out of the way of the new ones, also those of steps that it took early.
    behind = all(b.end_ms <= max(floor.halted_ms, load.since_ms) for b in load.plan.bookings if b.step < load.step)
    return rest == load.planned and behind and not (corrected or place.deviates)


def _check_one_to_a_tank(floor: Floor, loads: Mapping[Order, solver.InProcessLoad]) -> None:
    inside = {place.tank: place.order for place in floor.places if place.abandoned and place.order not in loads}
    for order, load in loads.items():
        if (other := inside.setdefault(load.tank, order)) != order:
            message = _("%(first)s and %(second)s cannot both be in %(tank)s. Say where each of them is.")
            raise Conflict(message % {"first": other, "second": order, "tank": load.tank}, field="positions")


def _replans(floor: Floor, chosen: Sequence[Order], newest: bool) -> list[NewPlan]:
    check_on_plan(floor)
    revisions = {gamme.pk: gamme.revision for gamme in floor.line.gammes.select_related("revision")} if newest else {}
    situation, view = floor.situation(chosen), floor.view

    def changes(not_before_ms: int) -> list[NewPlan]:
        queue = [floor.waiting(o, revisions.get(o.revision.gamme_id), not_before_ms=not_before_ms) for o in chosen]
        # On a line that is behind, a load that is still to start may keep a plan whose start is past.
        loads = [replace(waiting.load, keep_from_ms=floor.from_ms - view.behind_ms) for waiting in queue]
        return queue_changes(queue, solver.replan(situation, loads).queued)

    found = changes(0)
    return changes(view.booked_until_ms) if harms_a_late_line(floor, found) else found


def check_on_plan(floor: Floor) -> None:
    if lost := [p.order.reference for p in floor.places if p.off_plan and p.order.held_ms is None]:
        message = _("Repair the line first. These loads are off their plans: %(orders)s.")
        raise Conflict(message % {"orders": name_orders(lost)})


def harms_a_late_line(floor: Floor, changes: Sequence[NewPlan]) -> bool:
    """Whether these plans for waiting loads would add a breach to the forecast."""
    view = floor.view
    near = [
        LiveLoad(change.order.pk, change.request.gamme, change.result)
        for change in changes
        if isinstance(change.result, scheduling.Plan) and change.result.start_ms < view.booked_until_ms
    ]
    if view.keeps_time or not near:
        return False
    return view.with_loads(near, [change.order.pk for change in changes]).is_worse_than(view)


def _chosen(floor: Floor, first: Sequence[int], only: Sequence[int] | None) -> list[Order]:
    """The orders to replan: those put first, and then the others in their old order."""
    by_id = {order.pk: order for order in floor.not_started()}
    unplanned = floor.line.orders.filter(
        pk__in={*first, *(only or ())} - by_id.keys(), status__in=("pending", "rejected")
    )
    for order in unplanned.order_by("id"):
        by_id[order.pk], floor.as_read[order.pk] = order, (order.attempt, order.status)
    for field, ids in (("first", first), ("orders", only or ())):
        if unknown := [pk for pk in ids if pk not in by_id]:
            raise Conflict(_why_not(floor.line, unknown[0]), field=field)
    # The backlog of an earlier repair is placed now too, since it has no valid plans to keep clear of.
    wanted = {
        *(by_id if only is None else only),
        *(o.pk for o in floor.queue if o.progress in IN_THE_BACKLOG_OF_A_REPAIR),
    }
    return [by_id[pk] for pk in dict.fromkeys([*first, *(pk for pk in by_id if pk in wanted)])]


def check_replannable(line: Line, ids: Sequence[int]) -> None:
    """Raises Conflict, naming the cause, unless all these orders are waiting to start."""
    waiting = set(tracking.at_stage([line], Order.Stage.WAITING).values_list("id", flat=True))
    waiting.update(line.orders.filter(pk__in=ids, status__in=("pending", "rejected")).values_list("id", flat=True))
    if unknown := [pk for pk in ids if pk not in waiting]:
        raise Conflict(_why_not(line, unknown[0]), field="orders")


def _why_not(line: Line, pk: int) -> str:
    if (order := line.orders.filter(pk=pk).first()) is None:
        return _("This line has no order %(id)s, so it cannot be replanned.") % {"id": pk}
    if order.status == Order.Status.CANCELLED:
        return _("Order %(order)s is cancelled, so it cannot be replanned.") % {"order": order}
    return _("Order %(order)s has started or is about to, so it cannot be replanned.") % {"order": order}


def queue_changes(queue: Sequence[Waiting], results: Sequence[scheduling.Plan | scheduling.NoPlan]) -> list[NewPlan]:
    """The plans that are new, in the order in which they are to be written."""
    return [
        NewPlan(waiting.order, waiting.revision, waiting.load.request, result)
        for waiting, result in sorted(zip(queue, results, strict=True), key=lambda pair: -pair[0].order.priority)
        if result is not waiting.load.plan or waiting.order.progress == Progress.DISPLACED
        if not (isinstance(result, scheduling.NoPlan) and waiting.order.progress in WITHOUT_A_PLACE)
    ]
