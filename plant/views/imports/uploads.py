"""Uploading a line or its orders: the file, its preview, and the confirmation."""

import re
from collections import Counter
from difflib import SequenceMatcher
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path
from django.utils.translation import gettext
from django_htmx.http import HttpResponseClientRefresh

from plant import limits
from plant.drawing.svg import join, tag
from plant.files import FileRefused, Source
from plant.models import Change, Job, Line
from plant.roles import Role, requires
from plant.services import imports
from plant.services.background import jobs
from plant.services.errors import Refused
from plant.views.imports.answers import OptionsForm, mapping_from, tables
from plant.views.lookups import actor, line_named


@requires(Role.OPERATOR)
def import_orders(request: HttpRequest, code: str) -> HttpResponse:
    return _upload(request, line_named(code), "imports/import_orders.html", {})


@requires(Role.SUPERVISOR)
def import_line(request: HttpRequest) -> HttpResponse:
    lines = Line.objects.filter(archived=False).only("code", "name")
    return _upload(request, None, "imports/import_line.html", {"lines": lines})


def _upload(request: HttpRequest, line: Line | None, template: str, context: dict[str, Any]) -> HttpResponse:
    error = ""
    if request.method == "POST":
        try:
            files = [Source(file.name or "", file.read()) for file in request.FILES.getlist("file")]
            if not files or (line and len(files) > 1):
                raise Refused(gettext("Choose one file only.") if files else gettext("Choose a file."))
            return _redirect_to_job(imports.start_upload(line=line, files=files, actor=actor(request)))
        except (FileRefused, Refused) as refusal:
            error = str(refusal)
    recent = Job.objects.filter(kind=Job.Kind.ORDERS if line else Job.Kind.LINE, line=line).defer("result")
    context |= {"line": line, "error": error, "recent": recent.order_by("-id")[:5]}
    return render(request, template, context | {"most_mb": limits.FILE_BYTES // limits.MB})


def _redirect_to_job(job: Job) -> HttpResponse:
    return redirect("import-orders-job", job.line.code, job.pk) if job.line else redirect("import-line-job", job.pk)


@requires(Role.OPERATOR)
def orders_job(request: HttpRequest, code: str, pk: int) -> HttpResponse:
    job = get_object_or_404(Job.objects.select_related("line"), pk=pk, kind=Job.Kind.ORDERS, line__code=code)
    return _job_page(request, job, "imports/orders_job.html")


@requires(Role.SUPERVISOR)
def line_job(request: HttpRequest, pk: int) -> HttpResponse:
    return _job_page(request, get_object_or_404(Job, pk=pk, kind=Job.Kind.LINE), "imports/line_job.html")


def _job_page(request: HttpRequest, job: Job, template: str) -> HttpResponse:
    if request.method == "POST":
        try:
            _act(request, job)
        except Refused as error:
            messages.error(request, str(error))
        return _redirect_to_job(job)
    if getattr(request, "htmx", False):
        return render(request, "imports/progress.html", {"job": job}) if job.busy else HttpResponseClientRefresh()
    form, result = OptionsForm(initial=job.request["options"]), job.result
    problems = result.get("problems", ())
    asked = {problem["option"] for problem in problems} | job.request["options"].keys()
    asked |= set(result.get("assumed", ()))
    context = {
        "line": job.line,
        "job": job,
        "result": result,
        "questions": [field for field in form if field.name in asked],
        "tables": tables(result),
        "doubts": [problem for problem in problems if problem.get("doubt")],
        "faults": [problem for problem in problems if not (problem.get("doubt") or _in_mapping(problem, result))],
        "only_questions": all(problem["option"] for problem in problems),
        "has_tables": any(problem["table"] for problem in problems),
        "changes": [_marked(change) for change in result.get("changes", ())],
        "counts": Counter(change["action"] for change in result.get("changes", ())),
    }
    return render(request, template, context)


def _in_mapping(problem: dict[str, Any], result: dict[str, Any]) -> bool:
    """Whether the form for the tables and columns already shows this problem. It leaves out some of them."""
    tables = [reading for reading in result.get("readings", ()) if reading["table"] == problem["table"]]
    columns = [column for table in tables for column in table["columns"] if column["name"] == problem["column"]]
    return bool(problem.get("in_reading") and (columns if problem["column"] else tables))


def _marked(change: dict[str, str]) -> dict[str, str]:
    """Highlights the differences in a change, so that one changed soak among thirty steps stands out."""
    if change["action"] != Change.Action.CHANGED:
        return change
    old, new = (re.split(r"(; |, |: )", change[side]) for side in ("before", "after"))
    before, after = [], []
    for kind, old_from, old_to, new_from, new_to in SequenceMatcher(None, old, new).get_opcodes():
        was, now = "".join(old[old_from:old_to]), "".join(new[new_from:new_to])
        before.append(was if kind == "equal" or not was else tag("del", was))
        after.append(now if kind == "equal" or not now else tag("ins", now))
    return change | {"before": join(before), "after": join(after)}


def _act(request: HttpRequest, job: Job) -> None:
    answer, form = request.POST.get("answer"), OptionsForm(request.POST)
    if answer == "confirm":
        imports.confirm_upload(job=job, actor=actor(request), seen=request.POST.get("seen"))
    elif answer == "discard":
        jobs.cancel(job=job)
    elif form.is_valid():
        options = {name: value for name, value in form.cleaned_data.items() if value}
        options |= mapping_from(request.POST, job.result)
        doubts = {problem.get("doubt") for problem in job.result.get("problems", ())}
        if accepted := [doubt for doubt in request.POST.getlist("accept") if doubt and doubt in doubts]:
            options["accept"] = [*job.request["options"].get("accept", ()), *accepted]
        imports.retry_upload(job=job, options=options, actor=actor(request))
    else:
        raise Refused(" ".join(str(text) for texts in form.errors.values() for text in texts))


import_orders.takes_files = import_line.takes_files = True  # type: ignore[attr-defined]

urlpatterns = [
    path("lines/<slug:code>/import/", import_orders, name="import-orders"),
    path("lines/<slug:code>/import/<row:pk>/", orders_job, name="import-orders-job"),
    path("import/", import_line, name="import-line"),
    path("import/<row:pk>/", line_job, name="import-line-job"),
]
