"""The best pace of a gamme or a mix. A background job searches for it, and stores its rhythm for the worker."""

from collections.abc import Mapping
from dataclasses import dataclass
from datetime import timedelta
from typing import Any

from django.db import transaction
from django.db.models import F, QuerySet
from django.utils import timezone
from django.utils.translation import gettext as _

import scheduling
from plant.models import Job, Line, Plan
from plant.services.background import jobs
from plant.services.errors import Refused
from plant.services.state import inputs, recipes
from plant.simulation import rhythms
from plant.simulation.process import Search, run_in_child
from scheduling.replaying import steady_pace_ms
from scheduling.rhythm.pattern import MOST_LOADS, MOST_STEPS, Mix, is_short, mix_of

RETRY_AFTER = timedelta(hours=1)
LISTED = 50
# The achieved pace is measured over the last GAPS gaps between loads, and needs FEWEST_GAPS back to back.
GAPS, FEWEST_GAPS = 48, 4


@dataclass(frozen=True)
class Pace:
    """A mix with its search `job` (None if never searched), and the pace that its booked loads achieved."""

    mix: Mix
    job: Job | None
    achieved_ms: int | None

    @property
    def loads(self) -> dict[str, int]:
        return {gamme.code: self.mix.count(gamme) for gamme in self.mix}


def _searches(line: Line) -> QuerySet[Job]:
    return Job.objects.filter(kind=Job.Kind.PACE, line=line).exclude(status=Job.Status.CANCELLED).order_by("id")


def stored_rhythms(line: Line) -> dict[str, dict[str, Any]]:
    """The results of the line's latest finished searches, by key."""
    done = _searches(line).filter(status=Job.Status.DONE).reverse()[:LISTED]
    return {job.request["key"]: job.result for job in done}


def rhythm_for(
    line: Line, geometry: scheduling.Line, revisions: Mapping[int, scheduling.Gamme], mix: Mix
) -> scheduling.Rhythm | None:
    """The stored rhythm of a mix. If there is none, queues a search and returns None, so the worker never waits."""
    key = rhythms.key_of(geometry, mix)
    job = _searches(line).filter(request__key=key).last()
    if job and job.status == Job.Status.DONE:
        return rhythms.from_json(job.result, mix)
    if not job or (not job.busy and job.updated_at < timezone.now() - RETRY_AFTER):
        ids = {gamme: pk for pk, gamme in revisions.items()}
        _queue(line, key, [ids[gamme] for gamme in mix], "worker")
    return None


def start(*, line: Line, mix: Mapping[str, int], actor: str) -> Job:
    """Queues a search for the best pace of a mix, or returns the same search if it is under way or done."""
    revisions, geometry = recipes.current_revisions(line), inputs.solver_line(line)
    for code in mix:
        if problem := recipes.check_target(line, code, revisions):
            raise Refused(problem.message, field="mix")
    ids = {inputs.solver_gamme(revisions[code]): revisions[code].pk for code in mix}
    chosen = mix_of(gamme for gamme in ids for _load in range(mix[gamme.code]))
    if not chosen or not is_short(chosen):
        message = _("In its lowest terms, a mix has 1 to %(loads)s loads, with %(steps)s steps in all.")
        raise Refused(message % {"loads": MOST_LOADS, "steps": MOST_STEPS}, field="mix")
    key = rhythms.key_of(geometry, chosen)
    job = _searches(line).filter(request__key=key).last()
    if job and (job.busy or job.status == Job.Status.DONE):
        return job
    jobs.check_room(Job.Kind.PACE)
    return _queue(line, key, [ids[gamme] for gamme in chosen], actor)


def _queue(line: Line, key: str, revision_ids: list[int], actor: str) -> Job:
    request = {"key": key, "revisions": revision_ids}
    job = Job.objects.create(kind=Job.Kind.PACE, line=line, request=request, created_by=actor)
    transaction.on_commit(jobs.wake)
    return job


def run(job: Job, progress: jobs.Progress) -> tuple[str, dict[str, Any]]:
    assert job.line is not None
    line, ids = inputs.solver_line(job.line), job.request["revisions"]
    gammes = inputs.solver_gammes(ids)
    mix = mix_of(gammes[pk] for pk in ids)
    if rhythms.key_of(line, mix) != job.request["key"]:
        return Job.Status.CANCELLED, {}
    try:
        for gamme in mix:
            scheduling.check_gamme(line, gamme)
    except scheduling.InvalidInput as error:
        raise Refused(str(error)) from None
    return Job.Status.DONE, run_in_child(Search(line, mix), lambda _done: progress(0, 0))[0]


def of_line(line: Line) -> list[Pace]:
    """The paces to list: the mixes searched for the line as it is now, then each gamme not yet searched."""
    geometry, searches = inputs.solver_line(line), list(_searches(line).reverse()[:LISTED])
    current = [revision.pk for revision in recipes.current_revisions(line).values()][:LISTED]
    latest = _latest(line)
    asked = [pk for job in searches for pk in job.request["revisions"]]
    gammes = inputs.solver_gammes([*current, *asked, *(row[0] for row in latest)])
    jobs_by_mix: dict[Mix, Job | None] = {}
    for job in searches:
        mix = mix_of(gammes[pk] for pk in job.request["revisions"])
        if rhythms.key_of(geometry, mix) == job.request["key"]:
            jobs_by_mix.setdefault(mix, job)
    jobs_by_mix |= {(gammes[pk],): None for pk in current if (gammes[pk],) not in jobs_by_mix}
    loads = [(gammes[pk], start_ms, end_ms) for pk, start_ms, end_ms in latest]
    return [Pace(mix, job, _achieved_ms(mix, loads)) for mix, job in jobs_by_mix.items()]


def _latest(line: Line) -> list[tuple[int, int, int]]:
    booked = Plan.objects.filter(line=line, order__plan=F("pk")).order_by("-id")
    return list(booked.values_list("revision_id", "start_ms", "end_ms")[: GAPS + 1])


def recent_pace(line: Line) -> tuple[int, int] | None:
    """The count and the mean pace of the last loads booked, over all gammes and pauses. None if there are too few."""
    ends = [end_ms for _revision, _start, end_ms in _latest(line)]
    return (len(ends), (max(ends) - min(ends)) // (len(ends) - 1)) if len(ends) > FEWEST_GAPS else None


def _achieved_ms(mix: Mix, loads: list[tuple[scheduling.Gamme, int, int]]) -> int | None:
    """The pace achieved by the latest unbroken run of this mix, or None if the run is too short.

    `loads` has the latest booked first. The run ends where the line stood idle or ran another gamme. It is measured as
    the best known pace is: the gaps between the last finishes are longer, because the line is then running empty.
    """
    run = 0
    while run + 1 < len(loads) and loads[run][0] in mix and loads[run + 1][0] in mix:
        _gamme, start_ms, end_ms = loads[run]
        _other, other_start_ms, other_end_ms = loads[run + 1]
        if max(start_ms - other_end_ms, other_start_ms - end_ms) > end_ms - start_ms:
            break
        run += 1
    # An even number of turns, since gaps often alternate.
    gaps = run - run % (2 * len(mix))
    if gaps < FEWEST_GAPS or mix_of(gamme for gamme, _start, _end in loads[:gaps]) != mix:
        return None
    pace_ms = steady_pace_ms([end_ms for _gamme, _start, end_ms in reversed(loads[:gaps])])
    return pace_ms if pace_ms > 0 else None
