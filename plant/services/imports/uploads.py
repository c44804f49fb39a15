"""A file uploaded on a page: previewed first, and imported once that preview is confirmed."""

import hashlib
import json
from collections.abc import Mapping, Sequence
from dataclasses import asdict
from typing import Any

from django.db import transaction
from django.db.models import Q, Sum
from django.db.models.functions import Length
from django.utils import timezone
from django.utils.translation import gettext as _

from plant import clock, limits
from plant.files import FileRefused, LineFile, Options, Source
from plant.files.orders import OrderRow
from plant.files.problems import Assumption, Reading
from plant.models import Job, JobFile, Line
from plant.services.background import jobs
from plant.services.errors import Busy, Conflict
from plant.services.imports import order_files, profiles, slots, whole_files
from plant.services.imports.comparing import Changed
from plant.services.imports.profiles import COLUMNS_SHOWN, VALUES_SHOWN
from plant.values.codes import printable
from plant.values.text import as_text

Status = Job.Status
# The answers on the page that are no reading options.
_CHOICES = ("profile", "respelt")
# Up to about a thousand orders are quicker to read than to wait for.
READ_AT_ONCE_BYTES = 64_000
ROWS_SHOWN, CHANGES_SHOWN, TABLES_SHOWN = 100, 300, 100


def start_upload(*, line: Line | None, files: Sequence[Source], actor: str) -> Job:
    """Begins the preview of a line's orders, or with no `line` of a line file."""
    kind = Job.Kind.ORDERS if line else Job.Kind.LINE
    jobs.check_room(kind)
    names = [printable(file.name)[:255] for file in files]
    size = sum(len(file.data) for file in files)
    _make_room(size)
    request = {"names": names, "bytes": size, "options": {}, "apply": False, "attended": True}
    with transaction.atomic():
        job = Job.objects.create(kind=kind, line=line, request=request, created_by=actor, status=_first_status(request))
        JobFile.objects.bulk_create(JobFile(job=job, name=n, data=f.data) for n, f in zip(names, files, strict=True))
    return _set_going(job)


def _make_room(size: int) -> None:
    """The oldest uploads that nobody has confirmed give way."""
    kept = JobFile.objects.values_list("job", "job__status").annotate(bytes=Sum(Length("data"))).order_by("job")
    excess, old = size + sum(held for _job, _status, held in kept) - limits.STORED_BYTES, []
    for job_id, status, held in kept:
        if excess > 0 and status not in (Status.QUEUED, Status.RUNNING):
            excess -= held
            old.append(job_id)
    if excess > 0:
        raise Conflict(_("Too many uploads are waiting to be read. Try again later."))
    with transaction.atomic():
        idle = Job.objects.filter(pk__in=old).exclude(status__in=[Status.QUEUED, Status.RUNNING])
        idle.update(status=Status.CANCELLED, updated_at=timezone.now())
        JobFile.objects.filter(job__in=old, job__status=Status.CANCELLED).delete()


def retry_upload(*, job: Job, options: Mapping[str, Any], actor: str = "") -> Job:
    """Previews the same files again, with further reading options. Answers by name add up."""
    before = job.request["options"]
    added = {name: before.get(name, {}) | options[name] for name in options if isinstance(options[name], dict)}
    request = job.request | {"options": before | dict(options) | added, "apply": False, "answered_by": actor}
    return _again(job, Q(status__in=[Status.REFUSED, Status.FAILED, Status.PREVIEWED]), request)


def confirm_upload(*, job: Job, actor: str, seen: str | None = None, choices: Mapping[str, Any] | None = None) -> Job:
    """Imports the preview whose digest was `seen`. Confirming twice imports once.

    Without `seen`, only who gave the last answer can confirm. `choices` are fields of `Choices`, or for a
    line its `reason`.
    """
    own = job.request.get("answered_by", "") in ("", actor)
    if not (own if seen is None else seen == job.result.get("digest", "")):
        raise Conflict(_("This upload was changed after you previewed it. Your confirmation imported nothing."))
    if job.request["apply"] and (job.busy or job.status == Status.DONE):
        return job
    unchanged = Q(status=Status.PREVIEWED, updated_at=job.updated_at)
    return _again(job, unchanged, job.request | {"apply": True, "actor": actor, "choices": dict(choices or {})})


def _first_status(request: Mapping[str, Any]) -> Status:
    return Status.RUNNING if request["bytes"] <= READ_AT_ONCE_BYTES else Status.QUEUED


def _again(job: Job, allowed: Q, request: dict[str, Any]) -> Job:
    moved = Job.objects.filter(allowed, pk=job.pk).update(
        status=_first_status(request), request=request, error="", done=0, updated_at=timezone.now()
    )
    job.refresh_from_db()
    if not moved and job.request != request:
        raise Conflict(_("This upload is no longer waiting as it was. Look at it again, or upload the file anew."))
    return _set_going(job) if moved else job


def _set_going(job: Job) -> Job:
    if job.status == Status.RUNNING:
        try:
            with slots.reading(wait_s=0):
                jobs.run(job, run_upload)
        except Busy:
            Job.objects.filter(pk=job.pk, status=Status.RUNNING).update(status=Status.QUEUED)
        job.refresh_from_db()
    if job.status == Status.QUEUED:
        jobs.wake()
    return job


def run_upload(job: Job, progress: jobs.Progress) -> tuple[str, dict[str, Any]]:
    files = [Source(file.name, bytes(file.data)) for file in job.files.order_by("id")]
    said = {name: value for name, value in job.request["options"].items() if name not in _CHOICES}
    options = Options(**said, progress=progress)
    actor = job.request.get("actor", job.created_by)
    try:
        if job.line is None:
            return _run_line(job, files, options, actor)
        return _run_orders(job, job.line, files[0], options, actor)
    except FileRefused as error:
        problems = [asdict(problem) for problem in error.problems]
        profile = {"profile": {"name": error.profile}} if isinstance(error, order_files.ListRefused) else {}
        return Status.REFUSED, {"problems": problems, "readings": describe_readings(error.readings)} | profile


def _run_orders(job: Job, line: Line, file: Source, options: Options, actor: str) -> tuple[str, dict[str, Any]]:
    apply = job.request["apply"]
    expected = job.result.get("digest", "") if apply else ""
    said = {name: value for name, value in job.request["options"].items() if name in _CHOICES}
    said |= job.request.get("choices", {}) if apply else {}
    # A preview that an earlier version made is confirmed as that version showed it.
    choices = order_files.Choices(**said, attended=job.request.get("attended", False))
    done = order_files.import_orders(
        line=line, file=file, actor=actor, options=options, choices=choices, preview=not apply, expected=expected
    )
    together = [change for change in done.changed if not (change.obstacle or change.alters_started)]
    return Status.DONE if apply and not done.stale else Status.PREVIEWED, {
        "created": len(done.created),
        "skipped": len(done.skipped),
        "changed": len(done.changed),
        "taken": 0 if done.stale else len(done.taken),
        "takeable": {"supervisor": len(together), "operator": sum(not each.needs_supervisor for each in together)},
        "missing": len(done.missing),
        "created_rows": [_shown(row) for row in done.created[:ROWS_SHOWN]],
        "skipped_rows": [_shown(row) for row in done.skipped[:ROWS_SHOWN]],
        "changed_rows": [_shown_change(line, each, done.taken) for each in done.changed[:CHANGES_SHOWN]],
        "missing_rows": done.missing[:ROWS_SHOWN],
        "profile": {"name": done.profile.name, "id": done.profile.pk},
        "notices": done.notices,
        "assumed": _assumed(done.notices),
        "readings": describe_readings(done.readings),
        "digest": done.digest,
        "stale": done.stale,
    }


def _shown_change(line: Line, change: Changed, taken: set[str]) -> dict[str, Any]:
    flags = ("token", "started", "alters_started", "needs_supervisor", "obstacle", "foreign")
    return {name: getattr(change, name) for name in flags} | {
        "row": change.row.row,
        "reference": change.row.reference,
        "differences": order_files.in_words(line, change),
        "taken": change.row.reference in taken,
    }


def _assumed(notices: Sequence[str]) -> list[str]:
    """The reading options that would overrule what these notes assume."""
    return [note.option for note in notices if isinstance(note, Assumption)]


def describe_readings(readings: Sequence[Reading]) -> list[dict[str, Any]]:
    """Columns with neither a heading nor a value are left out."""
    return [
        {
            "table": reading.name,
            "kind": reading.kind,
            "question": reading.question,
            "columns": [
                {
                    "name": column.name,
                    "samples": [printable(as_text(value)[:40]) for value in column.samples[:3]],
                    "field": column.field,
                    "unit": column.unit or column.said_unit,
                    "question": column.question,
                    "proposal": column.proposal,
                    "told": column.told,
                    "values": [asdict(value) for value in column.values[:VALUES_SHOWN]],
                }
                for column in reading.columns[:COLUMNS_SHOWN]
                if profiles.is_shown(column)
            ],
        }
        for reading in readings[:TABLES_SHOWN]
    ]


def _shown(row: OrderRow) -> dict[str, Any]:
    times = {"not_before": row.not_before, "deadline": row.deadline, "wanted_by": row.wanted_by}
    return asdict(row) | {name: moment and clock.to_ms(moment) for name, moment in times.items()}


def _run_line(job: Job, files: list[Source], options: Options, actor: str) -> tuple[str, dict[str, Any]]:
    source = whole_files.read_line(*files, options=options)
    with transaction.atomic():
        reason = job.request.get("choices", {}).get("reason", "")
        result = describe_line_import(whole_files.import_line(source=source, actor=actor, reason=reason), source)
        result["assumed"] = _assumed(source.notices)
        result["digest"] = hashlib.sha256(json.dumps([result["changes"], result["orders_hit"]]).encode()).hexdigest()
        # Only what was seen is confirmed. If the line or its bookings have moved on since, it is shown again.
        stale = job.request["apply"] and not _was_shown(result, job.result)
        keep = job.request["apply"] and not stale
        transaction.set_rollback(not keep)
    return Status.DONE if keep else Status.PREVIEWED, result | {"stale": stale}


def _was_shown(result: Mapping[str, Any], preview: Mapping[str, Any]) -> bool:
    hit, shown = ({order["id"] for order in one["orders_hit"]} for one in (result, preview))
    return result["changes"] == preview["changes"] and hit <= shown


def describe_line_import(done: whole_files.LineImport, source: LineFile | None = None) -> dict[str, Any]:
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
    } | ({"readings": describe_readings(source.readings)} if source else {})
