"""Finds a better order for the loads that have not started. A job searches, and its result is applied as a replan."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from time import monotonic
from typing import Any, NamedTuple

from django.db import transaction
from django.db.models import QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

import scheduling
from plant.models import Change, Job, Line, Order, Plan
from plant.models.progress import IN_THE_BACKLOG_OF_A_REPAIR
from plant.services import locks
from plant.services.background import jobs
from plant.services.errors import Conflict, Refused
from plant.services.floor import reschedule
from plant.services.floor.proposals import NewPlan, Proposal
from plant.services.floor.situation import Floor, Waiting
from plant.simulation.process import run_in_child
from plant.simulation.sequencing import Sequencing, plans_in
from scheduling import repair as solver

# The search leaves alone the loads that start this soon, and starts no other so soon. By the time its result is
# applied, the loading crew must still have this much notice.
STAY_PUT_MS, LEAST_NOTICE_MS = 600_000, 180_000
MOST_LOADS = 1000
# A load that already ends this long after its first plan did is put back no further.
MOST_PUT_BACK_MS = 8 * 3_600_000
Status = Job.Status


class Stale(Conflict):
    code = "search_outdated"


class Moved(NamedTuple):
    order: int
    reference: str
    old_end_ms: int | None
    new_end_ms: int | None


@dataclass(frozen=True)
class Gain:
    """The figures of all the waiting loads before and after a new order, and the loads that it moves."""

    before: scheduling.Tally
    after: scheduling.Tally
    moved: list[Moved]


@dataclass(frozen=True)
class Preview(Gain):
    """A search's result on the line as it is now."""

    job: Job
    proposal: Proposal

    @property
    def token(self) -> str:
        return f"{self.job.pk}/{self.proposal.token}"


def stay_put_ms(line: Line) -> int:
    return STAY_PUT_MS + max(0, line.lead_ms - LEAST_NOTICE_MS)


def searches() -> QuerySet[Job]:
    return Job.objects.filter(kind=Job.Kind.BETTER).select_related("line")


def start(
    *, line: Line, actor: str, orders: Sequence[int] | None = None, reason: str = "", preview: bool = True
) -> Job:
    """Queues a search, or returns the same one if it is under way. Unless it is a `preview`, it applies its result."""
    floor = _ready(Floor(line.pk, whole=False))
    if orders:
        reschedule.check_replannable(line, orders)
    request = {"orders": None if orders is None else list(orders), "reason": reason, "preview": preview}
    with transaction.atomic():
        locks.lock_line(floor.line.pk)
        if (busy := _under_way(line).first()) and request.items() <= busy.request.items():
            return busy
        check_none_is_running(line)
        jobs.check_room(Job.Kind.BETTER)
        transaction.on_commit(jobs.wake)
        return Job.objects.create(kind=Job.Kind.BETTER, line=line, request=request, created_by=actor)


def _under_way(line: Line) -> QuerySet[Job]:
    return searches().filter(line=line, status__in=(Status.QUEUED, Status.RUNNING))


def check_none_is_running(line: Line) -> None:
    if _under_way(line).exists():
        raise Conflict(_("Another search for a better order is running on this line. Wait for it, or stop it."))


def stop(*, job: Job) -> Job:
    """Ends a search with its best so far. One that has not begun is cancelled, and one that has ended is left alone."""
    if searches().filter(pk=job.pk, status=Status.QUEUED).exists():
        return jobs.cancel(job=job)
    searches().filter(pk=job.pk, status=Status.RUNNING).update(request=job.request | {"stop": True})
    return searches().get(pk=job.pk)


def run(job: Job, progress: jobs.Progress) -> tuple[str, dict[str, Any]]:
    assert job.line is not None
    floor = _ready(Floor(job.line.pk, whole=True))
    queue = _movable(floor, job.request["orders"])
    result: dict[str, Any] = {"loads": len(queue), "orders": [], "plans": []}
    if not queue:
        return Status.DONE, result
    situation = floor.situation([waiting.order for waiting in queue])
    # A flagged load has no valid plan to beat, and a rush order may be waiting behind others.
    current = solver.repair(situation, [], [waiting.load for waiting in queue]).queued
    work = Sequencing(floor.layout, _requests(queue, current), situation.fixed, situation.outages, current)
    began = monotonic()

    def report(_done: int) -> bool:
        progress(min(int(monotonic() - began), round(work.seconds)), round(work.seconds))
        return searches().filter(pk=job.pk, request__stop=True).exists()

    (found,) = run_in_child(work, report)
    for waiting, plan, stored in zip(queue, plans_in(found), found["plans"], strict=True):
        if plan and plan != floor.plans.get(waiting.order.pk):
            result["orders"].append([waiting.order.pk, waiting.order.attempt])
            result["plans"].append(stored)
    job.result = result | {"last_plan_id": floor.last_plan_id}
    if job.request["preview"] or not result["plans"]:
        return Status.PREVIEWED if result["plans"] else Status.DONE, job.result
    # A last look at the job, so that one that was cancelled a moment ago changes nothing.
    if not searches().filter(pk=job.pk, status=Status.RUNNING).update(request=job.request | {"apply": True}):
        raise jobs.Stopped
    return Status.DONE, _summary(job, _apply(job, job.created_by, job.request["reason"], ""))


def preview(*, job: Job) -> Preview:
    """What applying the search's result would do now. Raises Conflict if it no longer fits the line."""
    _check_waiting(job)
    return _gain(job, 1)


def apply(*, job: Job, actor: str, reason: str = "", token: str) -> Preview:
    """Applies a search's result, unless that is now worse than in the preview that gave the token."""
    _check_waiting(job)
    gain = _apply(job, actor, reason, token.rpartition("/")[2] or "none")
    job.status, job.result, job.updated_at = Status.DONE, _summary(job, gain), timezone.now()
    job.save(update_fields=["status", "result", "updated_at"])
    return gain


def search_of(line: Line, token: str) -> Job:
    """The search whose preview gave this token."""
    number = token.partition("/")[0]
    if number.isascii() and number.isdigit() and len(number) < 19 and (job := searches().filter(line=line, pk=number)):
        return job[0]
    raise Refused(_("This token is not from a search for a better order on this line."), field="token")


def applied(job: Job) -> Gain | None:
    """What a search has changed, if anything."""
    if "moved" not in (result := job.result):
        return None
    before, after = (scheduling.Tally(*result[name]) for name in ("before", "after"))
    return Gain(before, after, [Moved(*row) for row in result["moved"]])


def _check_waiting(job: Job) -> None:
    if job.status != Status.PREVIEWED:
        raise Conflict(
            _("This result is already applied.") if applied(job) else _("This search has no result to apply.")
        )


def _ready(floor: Floor) -> Floor:
    reschedule.check_on_plan(reschedule.running(floor))
    if any(order.progress in IN_THE_BACKLOG_OF_A_REPAIR for order in floor.queue):
        raise Conflict(_("A repair is still placing the waiting loads. Try again in a moment."))
    return floor


def _movable(floor: Floor, only: Sequence[int] | None) -> list[Waiting]:
    from_ms, wanted, queue = floor.now_ms + stay_put_ms(floor.line), set(only or ()), []
    for order in floor.not_started():
        if order.plan and order.plan.start_ms >= from_ms and (only is None or order.pk in wanted):
            waiting = floor.waiting(order, not_before_ms=from_ms)
            request = replace(waiting.load.request, deadline_ms=None)
            if waiting.load.plan and scheduling.check_plan(floor.layout, request, waiting.load.plan):
                waiting = replace(waiting, load=solver.Queued(waiting.load.request))
            queue.append(waiting)
    return queue[:MOST_LOADS]


def _requests(queue: Sequence[Waiting], current: Sequence[object]) -> list[scheduling.Request]:
    """The requests. One that has been put back enough gets its present finish as a deadline, which no search breaks."""
    plans = Plan.objects.filter(order__in=[waiting.order.pk for waiting in queue]).order_by("-attempt")
    first_ends, requests = dict(plans.values_list("order", "end_ms")), []
    for waiting, plan in zip(queue, current, strict=True):
        request = waiting.load.request
        if isinstance(plan, scheduling.Plan) and plan.end_ms >= first_ends[waiting.order.pk] + MOST_PUT_BACK_MS:
            request = replace(request, deadline_ms=plan.end_ms)
        requests.append(request)
    return requests


def _apply(job: Job, actor: str, reason: str, token: str) -> Preview:
    tried: list[Preview] = []

    def propose(slowness: int) -> Proposal:
        tried.append(_gain(job, slowness))
        return tried[-1].proposal

    reschedule.preview_or_write(propose, actor, reason or _("A better order was found."), False, token)
    return tried[-1]


def _gain(job: Job, slowness: int) -> Preview:
    assert job.line is not None
    floor = _ready(Floor(job.line.pk, slowness, whole=True))
    waiting = [order for order in floor.not_started() if order.plan]
    changes = _changes(job, floor, waiting)
    if reschedule.harms_a_late_line(floor, changes):
        raise Stale(_("The line is behind its plans, and the new order would put a load in it at risk. Repair first."))
    requests = {order: floor.waiting(order).load.request for order in waiting}
    ends = {order: order.plan.end_ms if order.plan else None for order in waiting}
    before = scheduling.Tally.of((requests[order], end_ms) for order, end_ms in ends.items())
    ends |= {change.order: change.new_end_ms for change in changes}
    after = scheduling.Tally.of((requests[order], end_ms) for order, end_ms in ends.items())
    if after > before and any((change.order.plan_id or 0) > job.result["last_plan_id"] for change in changes):
        raise Stale(_("With the orders that were booked since the search, the new order gains nothing. Search again."))
    moved = [Moved(change.order.pk, change.order.reference, change.old_end_ms, change.new_end_ms) for change in changes]
    return Preview(before, after, moved, job, Proposal(floor, Change.Action.REPLANNED, changes))


def _changes(job: Job, floor: Floor, waiting: Sequence[Order]) -> list[NewPlan]:
    """The search's plans, passed by the checker, and behind them new plans for the orders that were booked since."""
    from_ms, by_id = floor.now_ms + LEAST_NOTICE_MS, {order.pk: order for order in waiting}
    ids = [pk for pk, _attempt in job.result["orders"]]
    cancelled = set(floor.line.orders.filter(pk__in=ids, status=Order.Status.CANCELLED).values_list("id", flat=True))
    plans = {}
    for (pk, attempt), plan in zip(job.result["orders"], plans_in(job.result), strict=True):
        if pk in cancelled or plan is None:
            continue
        if not (order := by_id.get(pk)) or min(plan.start_ms, order.plan_start_ms or 0) < from_ms:
            raise Stale(_("Loads that the new order would move have started, or are about to. Search again."))
        if order.attempt != attempt:
            raise Stale(_("Order %(order)s has got another plan since the search. Search again.") % {"order": order})
        plans[order] = plan
    newer = [
        floor.waiting(order, not_before_ms=from_ms)
        for order in waiting
        if order not in plans and (order.plan_id or 0) > job.result["last_plan_id"]
        if (order.plan_start_ms or 0) >= from_ms
    ]
    situation = floor.situation([*plans, *(each.order for each in newer)])
    queue = [floor.waiting(order) for order in sorted(plans, key=lambda order: plans[order].start_ms)]
    schedule = solver.schedule_of(situation)
    for each in queue:
        if schedule.verify(replace(each.load.request, deadline_ms=None), plans[each.order]):
            raise Stale(_("The line has changed since the search, and the new plans no longer fit. Search again."))
        schedule.book(plans[each.order])
    behind = replace(situation, fixed=[*situation.fixed, *plans.values()])
    followers = reschedule.queue_changes(newer, solver.replan(behind, [each.load for each in newer]).queued)
    lowest = min((order.priority for order in plans), default=0)
    for change in followers:
        if (change.misses_deadline or change.order.priority > lowest) and (
            change.problem or (change.later_ms or 0) > 0
        ):
            message = _("The new order would delay %(order)s, which was booked since the search. Search again.")
            raise Stale(message % {"order": change.order})
    return [*reschedule.queue_changes(queue, [plans[each.order] for each in queue]), *followers]


def _summary(job: Job, gain: Gain) -> dict[str, Any]:
    """What is kept of a result once it is applied."""
    return {"loads": job.result["loads"], "before": gain.before, "after": gain.after, "moved": gain.moved}
