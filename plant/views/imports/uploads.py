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
from plant.roles import Role, has_role, requires
from plant.services import imports
from plant.services.background import jobs
from plant.services.errors import Refused
from plant.views.imports.answers import OptionsForm, mapping_from, respelt, tables
from plant.views.imports.profiles import profile
from plant.views.lookups import actor, line_named


@requires(Role.OPERATOR)
def import_orders(request: HttpRequest, code: str) -> HttpResponse:
    line = line_named(code)
    return _upload(request, line, "imports/import_orders.html", {"profiles": line.profiles.order_by("name")})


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
    result, problems = job.result, job.result.get("problems", ())
    form = OptionsForm(initial={"profile": result.get("profile", {}).get("name")} | job.request["options"])
    asked = {problem["option"] for problem in problems} | job.request["options"].keys()
    asked |= set(result.get("assumed", ()))
    if job.line:
        asked |= {"profile", *(["first_row"] if any(p["row"] and not p["option"] for p in problems) else [])}
    shown, supervisor = tables(result), has_role(request.user, Role.SUPERVISOR)
    answered_below = ("accept", "respelt")
    context = {
        "line": job.line,
        "job": job,
        "result": result,
        "questions": [field for field in form if field.name in asked],
        "tables": shown,
        "has_news": any(column["new"] for table in shown for column in table["columns"]),
        "has_priorities": any(column["field"] == "priority" for table in shown for column in table["columns"]),
        "is_settled": bool(job.line) and not any(each.get("in_reading") or not each["option"] for each in problems),
        "profiles": job.line.profiles.order_by("name") if job.line else (),
        "supervisor": supervisor,
        "previewed": job.status == Job.Status.PREVIEWED,
        "takeable": result.get("takeable", {}).get("supervisor" if supervisor else "operator"),
        "doubts": [problem for problem in problems if problem["option"] == "accept"],
        "respelt": respelt(result),
        "faults": [each for each in problems if not (each["option"] in answered_below or _in_mapping(each, result))],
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
    if answer == "discard":
        jobs.cancel(job=job)
        return
    if not form.is_valid():
        raise Refused(" ".join(str(text) for texts in form.errors.values() for text in texts))
    options = {name: value for name, value in form.cleaned_data.items() if value}
    reason = {"reason": options.pop("reason", "")}
    options |= mapping_from(request.POST, job.result)
    doubts = {problem.get("doubt") for problem in job.result.get("problems", ())}
    if accepted := [doubt for doubt in request.POST.getlist("accept") if doubt and doubt in doubts]:
        options["accept"] = [*job.request["options"].get("accept", ()), *accepted]
    if answer in ("confirm", "confirm-all"):
        edited = any(job.request["options"].get(name) != value for name, value in options.items() if name != "profile")
        seen = request.POST.get("seen")
        if not edited or job.status != Job.Status.PREVIEWED or seen not in (None, job.result.get("digest")):
            choices = _choices(request, job, options | reason, every=answer == "confirm-all")
            imports.confirm_upload(job=job, actor=actor(request), seen=seen, choices=choices)
            return
        messages.warning(request, gettext("You changed how the file is read, so nothing was imported. Check it again."))
    imports.retry_upload(job=job, options=options, actor=actor(request))


def _choices(request: HttpRequest, job: Job, options: dict[str, Any], *, every: bool) -> dict[str, Any]:
    """Changes are named by their tokens, so that none is taken that differs from what the page showed."""
    if job.line is None:
        return {"reason": options["reason"]}
    supervisor, take = has_role(request.user, Role.SUPERVISOR), request.POST.getlist("take")
    for change in job.result.get("changed_rows", ()) if every else ():
        if not (change["obstacle"] or change["alters_started"] or (change["needs_supervisor"] and not supervisor)):
            take.append(change["token"])
    choices = {
        "supervisor": supervisor,
        "take": [token for token in take if token.isalnum()],
        "changes": "take" * every,
    }
    return choices | ({"profile": options["profile"]} if "profile" in options else {})


import_orders.takes_files = import_line.takes_files = True  # type: ignore[attr-defined]

urlpatterns = [
    path("lines/<slug:code>/import/", import_orders, name="import-orders"),
    path("lines/<slug:code>/import/<row:pk>/", orders_job, name="import-orders-job"),
    path("lines/<slug:code>/import/profiles/<row:pk>/", profile, name="import-orders-profile"),
    path("import/", import_line, name="import-line"),
    path("import/<row:pk>/", line_job, name="import-line-job"),
]
