"""A file uploaded on a page: previewed first, and imported once that preview is confirmed."""

from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from django.db import transaction
from django.utils import timezone
from django.utils.translation import gettext as _

from plant import clock
from plant.files import FileRefused, Options, Source, read_line_file
from plant.files.orders import OrderRow
from plant.models import Job, JobFile, Line
from plant.services.background import jobs
from plant.services.errors import Conflict
from plant.services.imports import whole_files
from plant.values.codes import printable

Status = Job.Status
# Up to about a thousand orders are quicker to read than to wait for.
READ_AT_ONCE_BYTES = 64_000
ROWS_SHOWN = 100


def start_upload(*, line: Line | None, files: Sequence[Source], actor: str) -> Job:
    """Begins the preview of a line's orders, or with no `line` of a line file."""
    kind = Job.Kind.ORDERS if line else Job.Kind.LINE
    jobs.check_room(kind)
    names = [printable(file.name)[:255] for file in files]
    size = sum(len(file.data) for file in files)
    request = {"names": names, "bytes": size, "options": {}, "apply": False}
    with transaction.atomic():
        job = Job.objects.create(kind=kind, line=line, request=request, created_by=actor, status=_first_status(request))
        JobFile.objects.bulk_create(JobFile(job=job, name=n, data=f.data) for n, f in zip(names, files, strict=True))
    return _set_going(job)


def retry_upload(*, job: Job, options: Mapping[str, str]) -> Job:
    """Previews the same files again, with further reading options."""
    request = job.request | {"options": job.request["options"] | dict(options), "apply": False}
    return _again(job, [Status.REFUSED, Status.FAILED, Status.PREVIEWED], request)


def confirm_upload(*, job: Job, actor: str) -> Job:
    """Imports what was previewed. Confirming twice imports once."""
    if job.request["apply"] and (job.busy or job.status == Status.DONE):
        return job
    return _again(job, [Status.PREVIEWED], job.request | {"apply": True, "actor": actor})


def _first_status(request: Mapping[str, Any]) -> Status:
    return Status.RUNNING if request["bytes"] <= READ_AT_ONCE_BYTES else Status.QUEUED


def _again(job: Job, allowed: list[Status], request: dict[str, Any]) -> Job:
    moved = Job.objects.filter(pk=job.pk, status__in=allowed).update(
        status=_first_status(request), request=request, error="", done=0, updated_at=timezone.now()
    )
    job.refresh_from_db()
    if not moved and job.request != request:
        raise Conflict(_("This upload is no longer waiting. Upload the file again."))
    return _set_going(job) if moved else job


def _set_going(job: Job) -> Job:
    if job.status == Status.QUEUED:
        jobs.wake()
    else:
        jobs.run(job, run_upload)
        job.refresh_from_db()
    return job


def run_upload(job: Job, progress: jobs.Progress) -> tuple[str, dict[str, Any]]:
    files = [Source(file.name, bytes(file.data)) for file in job.files.order_by("id")]
    options = Options(**job.request["options"], progress=progress)
    actor = job.request.get("actor", job.created_by)
    try:
        if job.line is None:
            return _run_line(job, files, options, actor)
        preview = not job.request["apply"]
        done = whole_files.import_orders(line=job.line, file=files[0], actor=actor, options=options, preview=preview)
    except FileRefused as error:
        return Status.REFUSED, {"problems": [asdict(problem) for problem in error.problems]}
    return Status.PREVIEWED if preview else Status.DONE, {
        "created": len(done.created),
        "skipped": len(done.skipped),
        "created_rows": [_shown(row) for row in done.created[:ROWS_SHOWN]],
        "skipped_rows": [_shown(row) for row in done.skipped[:ROWS_SHOWN]],
        "notices": done.notices,
    }


def _shown(row: OrderRow) -> dict[str, Any]:
    times = {"not_before": row.not_before, "deadline": row.deadline, "wanted_by": row.wanted_by}
    return asdict(row) | {name: moment and clock.to_ms(moment) for name, moment in times.items()}


def _run_line(job: Job, files: list[Source], options: Options, actor: str) -> tuple[str, dict[str, Any]]:
    source = read_line_file(*files, options=options)
    with transaction.atomic():
        result = describe_line_import(whole_files.import_line(source=source, actor=actor))
        # Only what was seen is confirmed. If the line or its bookings have moved on since, it is shown again.
        stale = job.request["apply"] and not _was_shown(result, job.result)
        keep = job.request["apply"] and not stale
        transaction.set_rollback(not keep)
    return Status.DONE if keep else Status.PREVIEWED, result | {"stale": stale}


def _was_shown(result: Mapping[str, Any], preview: Mapping[str, Any]) -> bool:
    hit, shown = ({order["id"] for order in one["orders_hit"]} for one in (result, preview))
    return result["changes"] == preview["changes"] and hit <= shown


def describe_line_import(done: whole_files.LineImport) -> dict[str, Any]:
    return {
        "line": done.line.code,
        "name": done.line.name,
        "created": done.created,
        "changes": [
            {"action": str(change.action), "subject": change.subject, "before": change.before, "after": change.after}
            for change in done.changes
        ],
        "unchanged": done.unchanged,
        "orders_hit": [
            {"id": order.pk, "reference": order.reference, "conflict": order.conflict} for order in done.hit
        ],
        "notices": done.notices,
        "warnings": done.warnings,
    }
