"""With `sequencing: best`, books the orders that are pending together in the best order.

A job searches in a child process, so a worker's threads and the line stay free, and an order that comes alone meanwhile
is booked at once. The job's plans are only proposals: each is checked again under the lock.
"""

import logging
from collections.abc import Callable, Sequence
from dataclasses import dataclass, field
from datetime import timedelta
from typing import Any

from django.db import transaction
from django.db.models import Count, Min, QuerySet
from django.utils import timezone

import scheduling
from plant import clock
from plant.models import Job, Line, Order, Progress
from plant.services.background import jobs
from plant.services.planning.calendars import Calendars, plans_ahead
from plant.services.planning.pending_orders import Pending, pending, request_of
from plant.services.state import inputs
from plant.services.studies import paces
from plant.simulation.process import run_in_child
from plant.simulation.sequencing import Sequencing, plans_in
from scheduling.line.plan import shifted
from scheduling.repair import Queued, common_shift

logger = logging.getLogger(__name__)

# The most orders of one search, by policy. Judging the order of arrival takes the `throughput` policy far longer.
MOST_ORDERS = {Line.Policy.EARLIEST.value: 1000, Line.Policy.THROUGHPUT.value: 100}
# A search that has not begun after this long, or has been silent for this long, is given up.
MOST_WAIT, MOST_SILENCE = timedelta(seconds=60), timedelta(seconds=20)
# If the line has moved on so far that a result is of no use, the search is made again this often.
RETRIES = 1
# The time to write the first plans, and that by which a second search may outlast the first.
WRITING_MS, OVERRUN_MS = 500, 3000


@dataclass(frozen=True)
class Turn:
    """The orders to book next, with the plans proposed for them. With no orders, all are waiting for the search."""

    orders: list[Pending]
    plans: dict[Pending, scheduling.Plan] = field(default_factory=dict)


def _jobs(line_id: int) -> QuerySet[Job]:
    return Job.objects.filter(kind=Job.Kind.BATCH, line=line_id)


def is_searching(line_id: int) -> bool:
    return _jobs(line_id).filter(status__in=(Job.Status.QUEUED, Job.Status.RUNNING)).exists()


def next_turn(calendars: Calendars, most: int, now: Callable[[], int]) -> Turn | None:
    """What to book now, or None for the first pending orders as usual. Call it with the line claimed, and unlocked."""
    line = calendars.line
    job = _jobs(line.pk).defer("result").order_by("id").first()
    if job is None:
        batch = pending(line.pk, MOST_ORDERS[line.policy])
        # An order that has lost its place in an upset waits for no search.
        if first := [order for order in batch if order.progress == Progress.RETRYING]:
            return Turn(first)
        if len(batch) < 2:
            return None
        _start(line, batch)
        return Turn([])
    attempts = dict(job.request["orders"])
    left = [order for order in pending(line.pk, len(attempts), list(attempts)) if order.attempt == attempts[order.id]]
    if not left:
        job.delete()
        return next_turn(calendars, most, now)
    if job.busy and not _is_overdue(job):
        return Turn(_came_alone(line, list(attempts), most))
    if job.busy:
        logger.warning("The search for the best order on line %s is not running, and is given up", line.code)
        jobs.cancel(job=job)
    if job.status != Job.Status.DONE:
        return Turn(left)
    return _by_result(calendars, job, left, most, calendars.advance(now()))


def _start(line: Line, batch: Sequence[Pending], retry: int = 0, notice_ms: int = 0) -> None:
    request = {"orders": [[order.id, order.attempt] for order in batch], "retry": retry, "notice_ms": notice_ms}
    Job.objects.create(kind=Job.Kind.BATCH, line=line, request=request, created_by="worker")
    transaction.on_commit(jobs.wake)


def _is_overdue(job: Job) -> bool:
    return timezone.now() - job.updated_at > (MOST_WAIT if job.status == Job.Status.QUEUED else MOST_SILENCE)


def _came_alone(line: Line, searched: Sequence[int], most: int) -> list[Pending]:
    """The pending orders that wait for no search. Those of one file, batch or lot were queued at the same instant."""
    others = Order.objects.pending().filter(line=line, flags__isnull=True).exclude(pk__in=searched)
    alone = others.values("queued_at").annotate(count=Count("id"), first=Min("id")).filter(count=1).order_by("first")
    ids = [*alone.values_list("first", flat=True)[:most]]
    ids += others.filter(progress=Progress.RETRYING).values_list("id", flat=True)[:most]
    return pending(line.pk, most, ids) if ids else []


def _by_result(calendars: Calendars, job: Job, left: list[Pending], most: int, now_ms: int) -> Turn:
    if calendars.batch_plans[0] != (key := (calendars.stamp, job.pk)):
        found = zip(job.result["orders"], plans_in(job.result), strict=True)
        calendars.batch_plans = key, {pk: plan for pk, plan in found if plan}
    plans = {order: plan for order in left if (plan := calendars.batch_plans[1].get(order.id))}
    if plans and "shift_ms" not in job.request:
        shift_ms = _shift_that_keeps_the_gain(calendars, job, left, plans, now_ms + WRITING_MS)
        if shift_ms is None and job.request["retry"] < RETRIES:
            notice_ms = now_ms - job.result["now_ms"] + OVERRUN_MS
            with transaction.atomic():
                _start(calendars.line, left, job.request["retry"] + 1, notice_ms)
                job.delete()
            return Turn([])
        # Stored, so that whichever worker takes the next turn books the rest alike.
        job.request["shift_ms"] = shift_ms
        job.save(update_fields=["request"])
    if not plans or (shift_ms := job.request["shift_ms"]) is None:
        return Turn(left)
    # Those that the search found no place for come last, and get the reason from the usual search.
    in_turn = sorted(left, key=lambda order: plans[order].start_ms if order in plans else scheduling.FOREVER_MS)[:most]
    return Turn(in_turn, {order: shifted(plans[order], shift_ms) for order in in_turn if order in plans})


def _shift_that_keeps_the_gain(
    calendars: Calendars, job: Job, left: list[Pending], plans: dict[Pending, scheduling.Plan], now_ms: int
) -> int | None:
    """The least delay of all the plans with which they fit the line as it is now.

    None if they would then be no better than the order of arrival was, allowing for the time that has passed.
    """
    loads = [Queued(request_of(calendars, order, now_ms), plans.get(order)) for order in left]
    before = scheduling.Tally(*job.result["before"])
    shift_ms = common_shift(calendars.schedule, [load for load in loads if load.plan], scheduling.DAY_MS)
    if shift_ms is None:
        return None

    def end_ms(load: Queued) -> int | None:
        ends_ms = load.plan.end_ms + shift_ms if load.plan else None
        return None if ends_ms is None or ends_ms > (load.request.deadline_ms or ends_ms) else ends_ms

    after, passed_ms = (
        scheduling.Tally.of((load.request, end_ms(load)) for load in loads),
        now_ms - job.result["now_ms"],
    )
    allowed = before._replace(late_ms=before.late_ms + before.late * passed_ms, finish_ms=before.finish_ms + passed_ms)
    return shift_ms if after <= allowed else None


def search_batch(job: Job, progress: jobs.Progress) -> tuple[str, dict[str, Any]]:
    """The job's work. Its result has no plans unless they are better than those of the order of arrival."""
    assert job.line is not None
    calendars, ids = Calendars(), [pk for pk, _attempt in job.request["orders"]]
    calendars.sync(job.line, now_ms := clock.now_ms())
    now_ms, layout = calendars.advance(now_ms) + job.request["notice_ms"], calendars.schedule.line
    orders = pending(job.line.pk, len(ids), ids)
    work = Sequencing(
        layout,
        [request_of(calendars, order, now_ms) for order in orders],
        list(plans_ahead(job.line, calendars.ids.layout, calendars.clock_ms)[0].values()),
        [*inputs.solver_outages(job.line, calendars.clock_ms), *calendars.taken],
        rhythms=paces.stored_rhythms(job.line),
    )
    (found,) = run_in_child(work, lambda _done: progress(0, 0))
    logger.info("Sought the best order of %s orders on line %s: %s", len(orders), job.line.code, _gain(found))
    if found["after"] < found["before"]:
        return Job.Status.DONE, found | {"orders": [order.id for order in orders], "now_ms": now_ms}
    return Job.Status.DONE, {"orders": [], "plans": []}


def _gain(found: dict[str, Any]) -> str:
    before, after = scheduling.Tally(*found["before"]), scheduling.Tally(*found["after"])
    sooner_s = (before.finish_ms - after.finish_ms) // 1000
    return (
        f"{before.unplaced - after.unplaced} more fit, {before.late - after.late} fewer are late, {sooner_s} s sooner"
    )
