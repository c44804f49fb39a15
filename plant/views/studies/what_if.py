"""The what-if pages: start a study, follow its progress, and compare its runs."""

from typing import Any

from django import forms
from django.contrib import messages
from django.core.exceptions import PermissionDenied
from django.http import HttpRequest, HttpResponse, HttpResponseBadRequest
from django.shortcuts import get_object_or_404, redirect, render
from django.urls import path
from django_htmx.http import HttpResponseClientRefresh

from plant.models import Job
from plant.roles import Role, has_role, requires
from plant.services.background import jobs
from plant.services.errors import Refused
from plant.services.studies import studies
from plant.views.forms import MillisecondsField
from plant.views.lookups import actor, line_named, posted
from plant.views.studies.comparison import Comparison, scenario_names
from plant.views.studies.form import StudyForm

LISTED = 15


class PeriodForm(forms.Form):
    start = MillisecondsField()
    end = MillisecondsField()


@requires(Role.SUPERVISOR)
def study_list(request: HttpRequest, code: str) -> HttpResponse:
    line = line_named(code)
    earlier = studies.all_studies().filter(line=line).defer("result", "line__travel_ms").order_by("-id")
    like = request.GET.get("like", "")
    model = earlier.filter(pk=like).first() if like.isascii() and like.isdigit() and len(like) < 19 else None
    form = StudyForm(posted(request), line=line, like=model)
    if form.is_valid() and (job := form.start(actor(request))):
        return redirect("study", code, job.pk)
    listed = [(job, scenario_names(job)) for job in earlier[:LISTED]]
    return render(request, "studies/list.html", {"line": line, "form": form, "earlier": listed})


@requires(Role.VIEWER)
def study(request: HttpRequest, code: str, pk: int) -> HttpResponse:
    job = get_object_or_404(studies.all_studies(), pk=pk, line__code=code)
    may_change = has_role(request.user, Role.SUPERVISOR)
    if request.method == "POST":
        if not may_change:
            raise PermissionDenied
        try:
            jobs.cancel(job=job)
        except Refused as error:
            messages.error(request, str(error))
        return redirect("study", code, pk)
    context = _context(job) | {"line": job.line, "may_change": may_change}
    if getattr(request, "htmx", False):
        return render(request, "studies/progress.html", context) if job.busy else HttpResponseClientRefresh()
    return render(request, "studies/study.html", context)


@requires(Role.VIEWER)
def other_policy(request: HttpRequest, code: str) -> HttpResponse:
    """The report's card that compares the two policies. Anyone may read it; a supervisor may start the study."""
    line, form, error = line_named(code), PeriodForm(request.GET), ""
    if not form.is_valid():
        return HttpResponseBadRequest()
    start_ms, end_ms = form.cleaned_data["start"], form.cleaned_data["end"]
    if request.method == "POST":
        if not has_role(request.user, Role.SUPERVISOR):
            raise PermissionDenied
        try:
            studies.other_policy(line=line, start_ms=start_ms, end_ms=end_ms, actor=actor(request))
        except Refused as refusal:
            error = str(refusal)
    job = studies.last_other_policy(line=line, start_ms=start_ms, end_ms=end_ms)
    context = {"line": line, "error": error, "most": studies.OTHER_POLICY_LOADS}
    return render(request, "studies/other_policy.html", context | (_context(job) if job else {}))


def _context(job: Job) -> dict[str, Any]:
    comparison = Comparison(job) if job.status == Job.Status.DONE else None
    return {"job": job, "names": scenario_names(job), "comparison": comparison}


urlpatterns = [
    path("lines/<slug:code>/what-if/", study_list, name="studies"),
    path("lines/<slug:code>/what-if/<row:pk>/", study, name="study"),
    path("lines/<slug:code>/report/other-policy/", other_policy, name="other-policy"),
]
