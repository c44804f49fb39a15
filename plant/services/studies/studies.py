"""What-if studies: the same loads on the line as it is and on changed copies of it. Nothing is booked."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict, replace
from itertools import pairwise
from typing import Any

from django.db.models import Q, QuerySet
from django.db.models.functions import Coalesce, Greatest
from django.utils.translation import gettext as _

import scheduling
from plant import clock
from plant.models import Job, Line, Order, Plan
from plant.services.background import jobs
from plant.services.errors import Refused
from plant.services.state import inputs, recipes
from plant.services.studies import paces
from plant.simulation.process import Study, run_in_child
from plant.simulation.scenarios import Scenario, interleaved, varied

MOST_SCENARIOS = 3
MOST_LOADS = 5_000
MOST_GAMMES = MOST_LOADS
MOST_SEARCH_MS = 2 * 3_600_000
PERCENTS = (25, 400)
OTHER_POLICY_LOADS = 200
# Orders that arrive within this many seconds are taken to be in the queue together.
TOGETHER_S = 2


def all_studies() -> QuerySet[Job]:
    return Job.objects.filter(kind=Job.Kind.STUDY).select_related("line")


def start(
    *,
    line: Line,
    scenarios: Sequence[Scenario],
    actor: str,
    period: tuple[int, int] | None = None,
    mix: Mapping[str, int] | None = None,
    first: int | None = None,
    lateness_ms: int | None = None,
) -> Job:
    """Queues a study, or returns an equal one that is already under way.

    It replays the orders of a `period` (at most `first` of them), or else a `mix` of loads by gamme. With
    `lateness_ms`, the plans are also run with late moves, and no scenario is needed.
    """
    if (period is None) == (mix is None):
        raise Refused(_("Give either a period or a mix."), field="mix")
    if not (1 if lateness_ms is None else 0) <= len(scenarios) <= MOST_SCENARIOS:
        raise Refused(_("Try 1 to %(most)s changes.") % {"most": MOST_SCENARIOS}, field="scenarios")
    request = {
        "period": period and list(period),
        # Stored as pairs, since PostgreSQL does not keep the order of an object's keys.
        "mix": None if mix is None else [[code, loads] for code, loads in mix.items() if loads],
        "first": first,
        "lateness_ms": lateness_ms,
        "scenarios": [asdict(scenario) for scenario in scenarios],
    }
    study = _study(line, request)
    under_way = all_studies().filter(line=line, status__in=[Job.Status.QUEUED, Job.Status.RUNNING])
    if same := next((job for job in under_way if job.request == request), None):
        return same
    jobs.check_room(Job.Kind.STUDY)
    job = Job.objects.create(kind=Job.Kind.STUDY, line=line, request=request, total=study.placements, created_by=actor)
    jobs.wake()
    return job


def other_policy(*, line: Line, start_ms: int, end_ms: int, actor: str) -> Job:
    """Starts the replay of a period under both policies."""
    scenario = Scenario(policy=_other(line))
    return start(line=line, scenarios=[scenario], period=(start_ms, end_ms), first=OTHER_POLICY_LOADS, actor=actor)


def last_other_policy(*, line: Line, start_ms: int, end_ms: int) -> Job | None:
    return (
        all_studies()
        .filter(line=line, request__first=OTHER_POLICY_LOADS, request__scenarios__0__policy=_other(line))
        .filter(request__period__0=start_ms, request__period__1=end_ms)
        .order_by("id")
        .last()
    )


def _other(line: Line) -> str:
    return next(policy for policy in scheduling.POLICIES if policy != line.policy)


def run(job: Job, progress: jobs.Progress) -> tuple[str, dict[str, Any]]:
    assert job.line is not None
    study = replace(_study(job.line, job.request), rhythms=paces.stored_rhythms(job.line))
    runs = run_in_child(study, lambda done: progress(done, study.placements))
    return Job.Status.DONE, {"loads": len(study.requests), "one_at_a_time": study.one_at_a_time, "runs": runs}


def _study(line: Line, request: Mapping[str, Any]) -> Study:
    today = inputs.solver_line(line)
    lines, sequencing = [today], [line.sequencing]
    for index, fields in enumerate(request["scenarios"]):
        try:
            lines.append(varied(today, Scenario(**fields)))
        except scheduling.InvalidInput as error:
            raise Refused(str(error), field=f"scenarios[{index}]") from None
        sequencing.append(fields.get("sequencing") or line.sequencing)
        if lines[-1] == today and sequencing[-1] == line.sequencing:
            raise Refused(_("This changes nothing on the line."), field=f"scenarios[{index}]")
    if request["period"]:
        study = _replay(line, lines, request["period"], request["first"])
    else:
        study = Study(lines, _mix(line, dict(request["mix"])), outages=[])
    search_ms = sum(one.budget_ms for one in lines if one.policy != Line.Policy.EARLIEST)
    if search_ms * len(study.requests) > MOST_SEARCH_MS:
        message = _("With the throughput policy this could take over two hours. Try at most %(most)s loads.")
        raise Refused(message % {"most": MOST_SEARCH_MS // search_ms})
    # Orders that came singly were never pending together, so the line's own setting did nothing for them.
    best = [at for at, each in enumerate(sequencing) if each == Line.Sequencing.BEST]
    best = [] if study.one_at_a_time and line.sequencing == Line.Sequencing.BEST else best
    return replace(study, lateness_ms=request.get("lateness_ms"), in_best_order=best)


def _mix(line: Line, mix: Mapping[str, int]) -> list[scheduling.Request]:
    if not 1 <= sum(mix.values()) <= MOST_LOADS:
        raise Refused(_("A mix holds 1 to %(most)s loads.") % {"most": MOST_LOADS}, field="mix")
    revisions = recipes.current_revisions(line)
    for code in mix:
        if problem := recipes.check_target(line, code, revisions):
            raise Refused(problems=[replace(problem, field="mix")])
    gammes = inputs.solver_gammes({revisions[code].pk for code in mix})
    next_hour_ms = (clock.now_ms() // 3_600_000 + 1) * 3_600_000
    return [scheduling.Request(gammes[revisions[code].pk], next_hour_ms) for code in interleaved(mix)]


def _replay(line: Line, lines: list[scheduling.Line], period: Sequence[int], first: int | None) -> Study:
    """A study of the loads that were in the line during the period, and of the orders that were rejected in it."""
    start_ms, end_ms = period
    if end_ms <= start_ms:
        raise Refused(_("The end must be after the start."), field="end")
    during = Plan.objects.during(line, start_ms, end_ms).values("id")
    rejected = (
        Order.objects.filter(status=Order.Status.REJECTED, line=line)
        .alias(released=Greatest(Coalesce("not_before", "queued_at"), "queued_at"))
        .filter(released__gte=clock.from_ms(start_ms), released__lt=clock.from_ms(end_ms))
    )
    chosen = Order.objects.filter(Q(plan__in=during) | Q(pk__in=rejected.values("id")))
    chosen = chosen.exclude(status=Order.Status.CANCELLED).select_related("plan").order_by("queued_at", "id")
    rows = list(chosen[: first or MOST_LOADS + 1])
    if not rows:
        raise Refused(_("No load was in the line during this period."), field="start")
    if len(rows) > MOST_LOADS:
        raise Refused(_("This period holds more than %(most)s loads.") % {"most": MOST_LOADS}, field="end")
    # The replay begins with the period or its first load. Waiting before that is left out.
    floor_ms = min([start_ms, *(row.plan.start_ms for row in rows if row.plan)])
    gammes = inputs.solver_gammes({row.revision_id for row in rows})
    requests = [
        scheduling.Request(
            gammes[row.revision_id],
            max(floor_ms, _released_ms(row, line)),
            clock.to_ms(row.deadline) if row.deadline else None,
            wanted_by_ms=row.wanted_ms,
            priority=row.priority,
            lot=str(row.lot_id or ""),
        )
        for row in rows
    ]
    alone = sum((b.queued_at - a.queued_at).total_seconds() > TOGETHER_S for a, b in pairwise(rows))
    return Study(lines, requests, inputs.solver_outages(line, floor_ms), one_at_a_time=2 * alone >= len(rows))


def _released_ms(order: Order, line: Line) -> int:
    if order.plan:
        return order.plan.not_before_ms
    return max(clock.to_ms(order.queued_at) + line.lead_ms, clock.to_ms(order.not_before or order.queued_at))
