"""Writes a proposal, in short transactions, if the line is still as the proposal assumed.

The first transaction has the loads in the line and the head of the queue, so the line can move at once. It marks the
rest of the backlog as outdated. Each transaction leaves valid plans: an outdated plan in its way is released.
"""

import time
from collections.abc import Iterator, Sequence

from django.db import transaction
from django.db.models import F, Max, Min, OuterRef, Subquery

import scheduling
from plant import clock
from plant.models import Change, Line, Order, Plan, Progress
from plant.models.progress import NOTHING_RECORDED
from plant.services import locks, planning, webhooks
from plant.services.floor import new_rows
from plant.services.floor.proposals import NewPlan, Proposal
from plant.services.floor.situation import BOOKINGS_A_BATCH, going_ahead, last_plan_id
from plant.services.state import forecasts, inputs, tracking
from scheduling.checker import Ledger
from scheduling.forecast import ANSWER_LIFE_MS, memory_ms

# How often a gateway is told to ask.
POLL_MS = 1000
# A worker takes over the backlog of a writer that has been silent for this long.
LEASE_MS = 10_000
PAUSE_S = 0.03


class Outdated(Exception):
    """The proposal no longer fits the line, and must be made again. The message says why, for the log."""


class Writer:
    """`written` has the changes that are stored so far."""

    def __init__(self, proposal: Proposal, actor: str, reason: str) -> None:
        self._proposal, self._floor, self._actor, self._reason = proposal, proposal.floor, actor, reason
        self._action = Change.Action.REPLANNED if proposal.action == Change.Action.REPLANNED else Change.Action.REPAIRED
        self._stamp, self._last_plan_id = self._floor.line.stamp, self._floor.last_plan_id
        self._as_read = dict(self._floor.as_read)
        self._left_to_a_worker, self._first_move_ms = False, scheduling.FOREVER_MS
        self.written: list[NewPlan] = []

    def write(self) -> None:
        proposal = self._proposal
        if not (proposal.changes or proposal.with_it or proposal.completes_backlog or proposal.backlog_is_flagged):
            return
        batches = list(_batches(proposal.changes))
        for number, batch in enumerate(batches, 1):
            # A lock that is taken again at once is seldom won by the threads that are waiting for it.
            time.sleep(PAUSE_S if self.written else 0)
            with transaction.atomic():
                line = locks.lock_line(self._floor.line.pk)
                if line.stamp != self._stamp or (line.stopped_ms and line.stopped_ms != self._floor.line.stopped_ms):
                    raise Outdated("the line was changed meanwhile")
                if number == 1:
                    self._begin(line, batch)
                elif last_plan_id(line.pk) != self._last_plan_id:
                    raise Outdated("another plan was written meanwhile")
                self._write(line, batch)
                self._finish(line, last=number == len(batches))
            self.written += batch

    def _begin(self, line: Line, batch: Sequence[NewPlan]) -> None:
        proposal = self._proposal
        # A load in the backlog of a repair cannot start, so the floor cannot have overtaken its new plan.
        if not proposal.completes_backlog or any(c.order.progress in NOTHING_RECORDED for c in proposal.changes):
            self._check_floor(line)
        # Marked first: once a stopped line runs, a load that follows its plan would seem to have started.
        self._mark_backlog(line, {change.order.pk for change in proposal.changes[len(batch) :]})
        if proposal.with_it:
            self._check_orders(batch)
            proposal.with_it(line)
            self._as_read |= {change.order.pk: (change.order.attempt, change.order.status) for change in batch}

    def _mark_backlog(self, line: Line, later: set[int]) -> None:
        """Marks the orders of `later` batches, and those that the proposal has not seen and may be in the way of."""
        proposal = self._proposal
        waiting = tracking.at_stage([line], Order.Stage.WAITING).filter(progress__in=NOTHING_RECORDED)
        ids = set(waiting.values_list("id", flat=True))
        unseen = ids - self._as_read.keys() if proposal.changes or proposal.backlog_is_flagged else set()
        self._left_to_a_worker = bool(unseen or (proposal.backlog_follows and line.catch_up_ms))
        if not (marked := sorted(unseen | (ids & later))):
            return
        # What an earlier repair has not reached stays behind these.
        earlier = Order.objects.filter(pk__in=tracking.backlog_of_a_repair(line))
        if not proposal.completes_backlog and (first_ms := earlier.aggregate(ms=Min("plan_start_ms"))["ms"]):
            last_ms = waiting.aggregate(ms=Max("plan_start_ms"))["ms"]
            earlier.update(plan_start_ms=F("plan_start_ms") + max(0, last_ms + 1 - first_ms))
        for at in range(0, len(marked), 1000):
            Order.objects.filter(pk__in=marked[at : at + 1000]).set_progress(Progress.OUTDATED, held_ms=None)

    def _check_floor(self, line: Line) -> None:
        """Each load that gets a new plan must be no further on than that plan assumes, nor be about to be."""
        floor, told = self._floor, set(self._proposal.told)
        view = forecasts.of_line(line.pk, within_ms=floor.from_ms - floor.now_ms)
        now = {pk: (place.step, place.tank) for pk, place in view.places.items()}
        then = {pk: (place.step, place.tank) for pk, place in floor.view.places.items()}
        if any(now.get(pk) != then.get(pk) for pk in told):
            raise Outdated("a load whose position was given has moved")
        passed = {(pk, *where) for pk, where in then.items()}
        passed |= {(t.load.key, t.enters.step, t.enters.tank) for t in floor.meanwhile if t.enters}
        soon = going_ahead(view, max(floor.from_ms, view.now_ms + ANSWER_LIFE_MS))
        reached = {(pk, *where) for pk, where in now.items() if where[0]}
        reached |= {(t.load.key, t.enters.step, t.enters.tank) for t in soon if t.enters}
        finishing = {t.load.key for t in floor.meanwhile if not t.enters}
        gone = {pk for pk, where in then.items() if where[0] and pk not in now} - finishing
        moved = gone | {pk for pk, _step, _tank in reached - passed}
        changed = {change.order.pk for change in self._proposal.changes}
        in_process = any(change.in_process for change in self._proposal.changes)
        if (moved if in_process else moved & changed) - told:
            raise Outdated("a load has moved on")

    def _check_orders(self, batch: Sequence[NewPlan]) -> dict[int, str]:
        """Returns each order's progress."""
        rows = Order.objects.filter(pk__in=[change.order.pk for change in batch])
        queued, found = {change.order.pk for change in batch if not change.in_process}, {}
        for pk, attempt, status, progress, last in rows.values_list(
            "id", "attempt", "status", "progress", "last_actual"
        ):
            if (attempt, status) != self._as_read[pk] or (last and pk in queued):
                raise Outdated("an order was changed meanwhile")
            found[pk] = progress
        return found

    def _write(self, line: Line, batch: Sequence[NewPlan]) -> None:
        floor, progress = self._floor, self._check_orders(batch)
        self._displace(line, batch)
        # A displaced order is already on its next attempt, and its history already says why.
        anew = [change for change in batch if progress[change.order.pk] != Progress.DISPLACED]
        attempts = {change.order.pk: self._as_read[change.order.pk][0] for change in batch}
        attempts |= {change.order.pk: attempts[change.order.pk] + 1 for change in anew}
        log = [planning.change_of(c.order, self._actor, self._action, self._reason, new_rows.describe(c)) for c in anew]
        planning.supersede(line, log, new_rows.outcomes(floor, batch, attempts), at=clock.from_ms(floor.now_ms))
        for change in batch:
            row = Order.objects.filter(pk=change.order.pk)
            if change.revision.pk != change.order.revision_id:
                row.update(revision=change.revision)
            if change.in_process:
                row.update(held_ms=floor.now_ms if change.problem else None)
                if change.order.pk in self._proposal.told:
                    new_rows.put_records_right(change.order, change.in_process, self._actor)
                planning.update_progress(change.order.pk, replanned=True)
        planning.flag_missed_deadlines(
            line, [c.order for c in batch if c.misses_deadline and not c.problem], self._actor
        )
        webhooks.announce_changes(line.pk, [change.order.pk for change in batch])
        self._first_move_ms = min((change.first_move_ms for change in batch), default=scheduling.FOREVER_MS)

    def _displace(self, line: Line, batch: Sequence[NewPlan]) -> None:
        """Releases the outdated plans that the batch runs into."""
        plans = [change.result for change in batch if isinstance(change.result, scheduling.Plan)]
        if not plans:
            return
        layout, own = self._floor.layout, [change.order.pk for change in batch]
        start_ms, end_ms = min(plan.start_ms for plan in plans), max(plan.end_ms for plan in plans)
        outdated = line.orders.filter(progress=Progress.OUTDATED).exclude(pk__in=own)
        near = outdated.filter(
            plan__start_ms__lt=end_ms + memory_ms(layout), plan__end_ms__gt=start_ms - memory_ms(layout)
        )
        orders = {order.plan_id or 0: order for order in near}
        ledger = Ledger(layout)
        for plan in plans if orders else ():
            ledger.book(plan)
        old = inputs.solver_plans(Plan.objects.filter(pk__in=orders)) if orders else {}
        if in_the_way := [orders[plan_id] for plan_id, plan in old.items() if ledger.check(plan)]:
            log = [planning.change_of(order, self._actor, self._action, self._reason) for order in in_the_way]
            planning.supersede(line, log, then=Progress.DISPLACED)
            self._as_read |= {order.pk: (order.attempt + 1, Order.Status.PENDING) for order in in_the_way}

    def _finish(self, line: Line, *, last: bool) -> None:
        now_ms, left_to_a_worker = clock.now_ms(), self._left_to_a_worker
        if last and not left_to_a_worker:
            kept = line.orders.filter(progress=Progress.OUTDATED)
            start_ms = Subquery(Plan.objects.filter(pk=OuterRef("plan")).values("start_ms"))
            kept.set_progress(planning.progress_when_booked(line), plan_start_ms=start_ms)
        line.catch_up_ms = now_ms + LEASE_MS if not last else now_ms if left_to_a_worker else None
        Line.objects.filter(pk=line.pk).update(catch_up_ms=line.catch_up_ms)
        if last:
            planning.reflag(line, self._floor.layout, self._floor.now_ms, self._actor)
            planning.revive(line_id=line.pk)
            planning.wake_on_commit(line_id=line.pk)
        if last or not self.written:
            locks.restamp(line)
        if clock.now_ms() + POLL_MS > self._first_move_ms:
            raise Outdated("they would begin before a gateway has seen them")
        self._stamp, self._last_plan_id = line.stamp, last_plan_id(line.pk)


def _batches(changes: Sequence[NewPlan]) -> Iterator[list[NewPlan]]:
    """The loads in the line come first in a proposal, and all go into the first batch. There is always a batch."""
    batch: list[NewPlan] = []
    bookings = 0
    for change in changes:
        if bookings >= BOOKINGS_A_BATCH and not change.in_process:
            yield batch
            batch, bookings = [], 0
        batch.append(change)
        bookings += 0 if change.in_process else len(change.request.gamme.steps)
    yield batch
