"""Starts, follows and ends background jobs, a bounded number at a time across all workers."""

import logging
import threading
import time
from collections.abc import Callable
from contextlib import suppress
from datetime import timedelta
from typing import Any

from django.db import IntegrityError, OperationalError, connection, transaction
from django.db.models import Q
from django.utils import timezone
from django.utils.translation import gettext as _

from plant.models import Job, JobFile
from plant.services.background import sender
from plant.services.errors import Conflict, Refused

logger = logging.getLogger(__name__)
Status = Job.Status

# Each kind has slots of its own, so that no upload and no order waits for a long study.
SLOTS = {
    Job.Kind.STUDY.value: (1, 2),
    Job.Kind.ORDERS.value: (3, 4),
    Job.Kind.LINE.value: (3, 4),
    Job.Kind.PACE.value: (5,),
    Job.Kind.BATCH.value: (6, 7),
    Job.Kind.BETTER.value: (8, 9),
}
MOST_QUEUED = 20
SILENT_FOR = timedelta(minutes=2)
OTHERS_KEPT = timedelta(days=7)
STUDIES_KEPT = timedelta(days=90)


class Stopped(Exception):
    """The job was cancelled, or marked as failed, while it ran."""


class Progress:
    """Stores a job's progress about once a second, which also shows that the job is alive."""

    def __init__(self, job: Job) -> None:
        self._job, self._due = job, time.monotonic() + 0.5

    def __call__(self, done: int, total: int) -> None:
        if time.monotonic() < self._due:
            return
        self._due = time.monotonic() + 0.9
        # A busy database must not fail the job.
        with suppress(OperationalError):
            if not _update(self._job, [Status.RUNNING], done=done, total=total):
                raise Stopped


# Returns the job's new status and its result.
Runner = Callable[[Job, Progress], tuple[str, dict[str, Any]]]


def check_room(kind: str) -> None:
    if Job.objects.filter(status=Status.QUEUED, kind=kind).count() >= MOST_QUEUED:
        raise Conflict(_("%(count)s jobs are already waiting. Try again later.") % {"count": MOST_QUEUED})


def wake() -> None:
    sender.send("tankline.start_jobs")


def claim() -> Job | None:
    """Marks the oldest waiting job that has a free slot as running, and returns it."""
    if not (queued := list(Job.objects.filter(status=Status.QUEUED).order_by("id"))):
        return None
    taken = set(Job.objects.filter(slot__isnull=False).values_list("slot", flat=True))
    for job in queued:
        for slot in set(SLOTS[job.kind]) - taken:
            with suppress(IntegrityError), transaction.atomic():
                if _update(job, [Status.QUEUED], status=Status.RUNNING, slot=slot, done=0):
                    return Job.objects.select_related("line").get(pk=job.pk)
    return None


def run(job: Job, runner: Runner) -> None:
    """Carries out a job that is marked as running, and stores how it ended."""
    try:
        status, result = runner(job, Progress(job))
    except Stopped:
        return
    except Refused as error:
        _update(job, [Status.RUNNING], status=Status.REFUSED, error=str(error), slot=None)
    except Exception:
        logger.exception("Job %s failed", job.pk)
        message = _("This failed on the server; the log has the details. It is safe to try again.")
        _update(job, [Status.RUNNING], status=Status.FAILED, error=message, slot=None)
    else:
        # An import that was marked as failed for its silence, and then finished, must show as done.
        if _update(job, [Status.RUNNING, Status.FAILED], status=status, result=result, error="", slot=None):
            JobFile.objects.filter(job=job, job__status=Status.DONE).delete()
    finally:
        _update(job, [Status.CANCELLED], slot=None)


def run_in_thread(job: Job, runner: Runner) -> None:
    def work() -> None:
        try:
            run(job, runner)
        finally:
            connection.close()

    threading.Thread(target=work, name=f"job-{job.pk}", daemon=True).start()


def cancel(*, job: Job) -> Job:
    """Stops a study, or discards an upload. An import that has been confirmed runs to its end."""
    stoppable = [Status.QUEUED, Status.RUNNING, Status.PREVIEWED]
    with transaction.atomic():
        job = Job.objects.select_for_update().get(pk=job.pk)
        if job.status not in (*stoppable, Status.CANCELLED) or (job.busy and job.request.get("apply")):
            raise Conflict(_("This job can no longer be cancelled."))
        # A running job keeps its slot until it has stopped. Else starting and cancelling would pile up threads, each
        # with a database connection.
        _update(job, stoppable, status=Status.CANCELLED)
        job.files.all().delete()
    job.refresh_from_db()
    return job


def fail_abandoned() -> None:
    """Fails the jobs whose worker has died, and frees their slots."""
    running = Job.objects.filter(Q(status=Status.RUNNING) | Q(slot__isnull=False))
    for job in running.filter(updated_at__lt=timezone.now() - SILENT_FOR).exclude(status=Status.QUEUED).only("id"):
        message = _("The worker stopped before this was finished. It is safe to try again.")
        _update(job, [Status.RUNNING], status=Status.FAILED, error=message, slot=None)
        _update(job, [Status.CANCELLED], slot=None)


def forget_old() -> None:
    now = timezone.now()
    Job.objects.filter(updated_at__lt=now - OTHERS_KEPT).exclude(kind__in=[Job.Kind.STUDY, Job.Kind.PACE]).only(
        "id"
    ).delete()
    Job.objects.filter(updated_at__lt=now - STUDIES_KEPT).only("id").delete()


def _update(job: Job, while_in: list[Status], **fields: Any) -> bool:
    return bool(Job.objects.filter(pk=job.pk, status__in=while_in).update(updated_at=timezone.now(), **fields))
