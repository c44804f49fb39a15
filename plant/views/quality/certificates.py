"""Issuing a certificate, and showing one as it was issued."""

from datetime import datetime
from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect, render
from django.utils.translation import gettext_lazy as _

from plant import limits
from plant.models import Certificate, Line, Lot
from plant.roles import Role, requires
from plant.services import quality
from plant.services.state.quality import jobs
from plant.views.forms import LineForm, TextField
from plant.views.lookups import actor, order_numbered, posted

TIMES = ("entry", "exit", "at")


class IssueForm(LineForm):
    reason = TextField(limits.REASON, label=_("Why is it issued again?"))


@requires(Role.SUPERVISOR)
def issue(request: HttpRequest, pk: int, of: str) -> HttpResponse:
    """Shows the draft, so that nothing is issued unread."""
    subject = get_object_or_404(Lot, pk=pk) if of == "lot" else jobs.subject_of(order_numbered(pk))
    job = jobs.of(subject)
    form, last = IssueForm(posted(request), line=subject.line), job.certificate
    # The second press of a double tap finds the certificate that the first has issued.
    if last is None or (request.method == "POST" and "reason" not in request.POST):
        del form.fields["reason"]
    if form.is_valid():
        with form.showing_refusals():
            issued, new = quality.issue(subject=subject, actor=actor(request), **form.cleaned_data)
            text = _("Certificate %(number)s is issued.") if new else _("Certificate %(number)s already says this.")
            (messages.success if new else messages.info)(request, text % {"number": issued})
            return redirect("certificate", issued.pk)
    obstacles = quality.in_the_way(job)
    context = {"line": subject.line, "job": job, "form": form, "last": last, "obstacles": obstacles}
    return render(
        request, "quality/certificates/issue.html", context | ({} if obstacles else _paper(quality.content(job)))
    )


@requires(Role.VIEWER)
def certificate(request: HttpRequest, pk: int) -> HttpResponse:
    found = get_object_or_404(Certificate.objects.select_related("line", "lot", "order", "supersedes"), pk=pk)
    job = jobs.of(found.subject)
    newest = job.certificate
    context = {
        "line": found.line,
        "job": job,
        "certificate": found,
        "newer": newest if newest != found else None,
        "out_of_date": newest == found and quality.is_out_of_date(found, job),
    }
    return render(request, "quality/certificates/certificate.html", context | _paper(found.content))


def _paper(content: dict[str, Any]) -> dict[str, Any]:
    """The content as the template's filters take it. Times are shown in the zone that the line had at the time."""
    said = _for_filters(content)
    steps = [step for load in said["loads"] for step in load["steps"]]
    for step in (step for step in steps if step["breach"] == "short"):
        # The page rounds up, which must not bring it to its limit.
        step["actual_ms"] -= step["actual_ms"] % 100
    return {
        "said": said,
        "zone": Line(time_zone=content["line"]["time_zone"]),
        "unmeasured": sum(step["actual_ms"] is None for step in steps),
        "has_estimates": any(step["entry_is_estimated"] for step in steps),
        "has_overruns": any(step["breach"] for step in steps),
        "deviating": [load for load in said["loads"] if load["breaches"] or load["decisions"]],
    }


def _for_filters(value: Any) -> Any:
    """Makes datetimes of the times, and adds each length in seconds as milliseconds."""
    if isinstance(value, list):
        return [_for_filters(each) for each in value]
    if not isinstance(value, dict):
        return value
    found = {key: each if key == "baths" else _for_filters(each) for key, each in value.items()}
    found |= {key: datetime.fromisoformat(value[key]) for key in TIMES if value.get(key)}
    lengths = {key: each for key, each in value.items() if key.endswith("_s")}
    return found | {f"{key[:-1]}ms": None if each is None else round(each * 1000) for key, each in lengths.items()}
