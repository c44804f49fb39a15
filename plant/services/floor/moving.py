"""Moves a load on by one scan or press: its exit and its next entry, recorded together. And takes that back."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass

from django.db import transaction
from django.utils.translation import gettext as _

import scheduling
from plant import clock
from plant.models import Actual, Order, Progress
from plant.services import locks
from plant.services.errors import Conflict
from plant.services.floor import actuals
from plant.services.state import forecasts, records, station, timeline, tracking
from plant.services.state.station import Task
from plant.values import labels

# A scanner that reads twice must not end a soak that has no least time.
SHORTEST_MS = 3000
EARLY_START_MS = 2 * labels.MINUTE
FINISH = 0


@dataclass(frozen=True)
class OperatorChoice:
    """What an operator may choose: into `step`, or FINISH, in the booked tank or in `tank`."""

    step: int
    label: str
    tank: str = ""


class Doubt(Conflict):
    """Nothing is recorded until one of `ways` is sent back, with these `doubts` as answered."""

    def __init__(self, doubts: dict[str, str], ways: Sequence[OperatorChoice]) -> None:
        super().__init__(" ".join(doubts.values()))
        self.doubts, self.ways = doubts, ways


class RackOnHold(Conflict):
    """The scanned order has no plan until someone says that its rack is there."""


@dataclass(frozen=True)
class Moved:
    task: Task
    tank: str
    rows: list[Actual]


def move_on(
    *, order: Order, actor: str, step: int | None = None, tank: str = "", answered: Collection[str] = ()
) -> Moved:
    """The load is lifted now, and enters its next tank after the booked transfer.

    `step` is the one that the operator means it to enter, so that a second tap does not move it twice. A scan has none.
    """
    # Read before the lock is waited for, so that the time is that of the scan.
    now_ms = clock.now_ms()
    with transaction.atomic():
        locks.lock_line(order.line_id)
        order = Order.objects.with_plan().get(pk=order.pk)
        task = _task(order, step, now_ms)
        tank = tank or (task.enters.tank if task.enters else "")
        _ask(task, tank, answered, now_ms)
        rows, transfer_ms = [], 0
        if task.from_step:
            at = clock.from_ms(now_ms)
            rows.append(actuals.record(order=order, step=task.from_step, kind="exit", actor=actor, at=at)[0])
            transfer_ms = sum(
                move.end_ms - move.start_ms for move in task.place.plan.moves if move.step == task.from_step
            )
        if task.enters:
            entry = actuals.record(
                order=order,
                step=task.enters.step,
                kind="entry",
                actor=actor,
                at=clock.from_ms(now_ms + transfer_ms),
                tank=tank,
                estimated_ms=transfer_ms,
            )
            rows.append(entry[0])
        return Moved(task, tank, rows)


def _task(order: Order, step: int | None, now_ms: int) -> Task:
    view, names = forecasts.of_line(order.line_id, now_ms), {"order": order}
    place = view.places.get(order.pk) or tracking.of(order, now_ms)
    if order.status == Order.Status.CANCELLED and (place is None or not place.step or place.abandoned):
        raise Conflict(_("%(order)s is cancelled. Do not run it; ask a supervisor.") % names)
    if order.progress == Progress.HELD_NO_RACK:
        raise RackOnHold(_("%(order)s is on hold, because its rack was not there. Say that it is there now.") % names)
    if place is None:
        raise Conflict(_("%(order)s has no plan, so it must not start. Ask a supervisor.") % names)
    task = station.next_task(place, view) if place.stage != Order.Stage.FINISHED else None
    unrecorded = order.last_actual is None and not (order.plan and order.plan.from_step and place.step)
    if unrecorded and (task is None or task.from_step):
        # Only the clock says that it has gone so far, and it may never have started.
        start = station.start_of(place, view)
        if step is None:
            where = _("in %(tank)s") % {"tank": place.tank} if place.step else _("finished")
            text = _("By its plan %(order)s is %(where)s, but no time is recorded.") % {**names, "where": where}
            raise Doubt({"unrecorded": text}, [_way(each) for each in (start, task) if each])
        task = start if step == 1 else task
    if task is None:
        over = place.stage == Order.Stage.FINISHED
        raise Conflict(
            (_("%(order)s has finished.") if over else _("%(order)s has no way on. Ask a supervisor.")) % names
        )
    if step not in (None, _way(task).step):
        raise Conflict(_("%(order)s has already been moved, so nothing more is recorded.") % names)
    return task


def _way(task: Task, tank: str = "") -> OperatorChoice:
    if task.enters is None:
        return OperatorChoice(FINISH, _("Take it out of %(tank)s") % {"tank": task.from_tank})
    text = _("Move it from %(here)s to %(there)s") if task.from_step else _("Put it into %(there)s")
    return OperatorChoice(task.enters.step, text % {"here": task.from_tank, "there": tank or task.enters.tank}, tank)


def _ask(task: Task, tank: str, answered: Collection[str], now_ms: int) -> None:
    order, doubts = task.order, {}
    names = {"order": order, "tank": tank}
    if task.since_ms is not None and (soaked_ms := max(0, now_ms - task.since_ms)) < max(task.least_ms, SHORTEST_MS):
        text = _("%(order)s has been in %(here)s for only %(soaked)s, and its least soak is %(least)s.")
        times = {"soaked": labels.stopwatch(soaked_ms), "least": labels.stopwatch(task.least_ms)}
        doubts["short"] = text % {**names, **times, "here": task.from_tank}
    if task.enters and task.enters.step == 1 and task.due_ms - now_ms > EARLY_START_MS:
        text = _("%(order)s is not due to start for another %(time)s. Is it the right rack?")
        doubts["early"] = text % {**names, "time": labels.duration(task.due_ms - now_ms)}
    if order.line.stopped_ms:
        doubts["stopped"] = _("The line is stopped.")
    outages = timeline.outages_during(order.line, now_ms, now_ms + 1)
    out = {outage.tank.code for outage in outages if outage.tank}
    places = tracking.survey([order.line], now_ms)
    full = {p.tank: p.order for p in places if (p.recorded or p.abandoned) and p.order.pk != order.pk}
    ways = [] if tank in full else [_way(task, tank)]
    if tank in out:
        doubts[f"out {tank}"] = _("%(tank)s is out of service.") % names
    if tank in full:
        doubts["full"] = _("%(other)s is still in %(tank)s. Move that on first.") % {**names, "other": full[tank]}
    if task.enters and (tank in out or tank in full):
        allowed = order.revision.solver_steps[task.enters.step - 1].tanks
        twins = order.line.tanks.filter(bath__code=task.enters.bath, archived=False).values_list("code", flat=True)
        taken = {tank, *out, *(place.tank for place in places)}
        ways[:0] = [_way(task, code) for code in twins if code not in taken and (not allowed or code in allowed)]
    if tank in full or doubts.keys() - set(answered):
        raise Doubt(doubts, ways)


def undo(*, order: Order, ids: Collection[int], actor: str) -> bool:
    """Voids the times of one `move_on`, while they are the load's last. False if they are void already."""
    with transaction.atomic():
        locks.lock_line(order.line_id)
        order = Order.objects.with_plan().prefetch_related("actuals__tank").get(pk=order.pk)
        latest = [row for _event, row in sorted(records.latest_actuals(order).items())]
        if not (rows := [row for row in latest if row.pk in ids]):
            return False
        if rows != latest[-len(rows) :] or order.status == Order.Status.CANCELLED:
            raise Conflict(_("%(order)s has moved on since. Correct its times on its own page.") % {"order": order})
        if (back := next(reversed(latest[: -len(rows)]), None)) and back.tank:
            actuals.check_empty(order, back.tank, scheduling.FOREVER_MS)
        for row in reversed(rows):
            why = _("Undone at the station")
            actuals.record(order=order, step=row.step, kind=row.kind, actor=actor, correction=why, void=True)
        return True
