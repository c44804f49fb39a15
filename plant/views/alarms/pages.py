"""The alarm banner that every page polls, acknowledging, and a line's alarm history."""

import hashlib
from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse, HttpResponseBadRequest
from django.shortcuts import redirect, render
from django.urls import path
from django.views.decorators.cache import never_cache
from django.views.decorators.http import require_POST

from plant import clock
from plant.models import Line
from plant.roles import Role, requires
from plant.services import alarms
from plant.views.forms import IdField, IdsField, LineForm
from plant.views.lookups import actor, line_named

ALARMS_PER_PAGE = 50


def banner_context(line: Line | None) -> dict[str, Any]:
    """`version` changes whenever the banner would, apart from its running clocks."""
    shown, missed = alarms.for_banner(line)
    state = [
        missed and missed.alarm.pk,
        *((each.alarm.pk, each.alarm.acknowledged_at, each.alarm.priority, each.alarm.data) for each in shown),
    ]
    version = hashlib.sha256(repr(state).encode()).hexdigest()[:16]
    return {"line": line, "alarms": shown, "missed": missed, "version": version, "now": clock.now_ms()}


@requires(Role.VIEWER)
@never_cache
def banner(request: HttpRequest, code: str = "") -> HttpResponse:
    """Answers 204, and renders nothing, if the page already shows this version."""
    context = banner_context(line_named(code) if code else None)
    same = request.GET.get("version") == context["version"]
    response = HttpResponse(status=204) if same else render(request, "alarms/list.html", context)
    response["Tankline-Now"] = context["now"]
    return response


class AcknowledgeForm(forms.Form):
    alarm = IdsField()


@requires(Role.OPERATOR)
@require_POST
def acknowledge(request: HttpRequest, code: str = "") -> HttpResponse:
    line, form = line_named(code) if code else None, AcknowledgeForm(request.POST)
    if not form.is_valid():
        return HttpResponseBadRequest(" ".join(map(str, form.errors["alarm"])), content_type="text/plain")
    alarms.acknowledge(alarms=alarms.of_line(line).filter(pk__in=form.cleaned_data["alarm"]), actor=actor(request))
    if getattr(request, "htmx", False):
        return HttpResponse(status=204)
    return redirect("alarms", code) if code else redirect("alarms")


class HistoryForm(LineForm):
    before = IdField()


@requires(Role.VIEWER)
def history(request: HttpRequest, code: str = "") -> HttpResponse:
    line = line_named(code) if code else None
    form, rows = HistoryForm(request.GET, line=line or Line()), alarms.of_line(line).order_by("-id")
    if form.is_valid() and form.cleaned_data["before"]:
        rows = rows.filter(pk__lt=form.cleaned_data["before"])
    page = list(rows[: ALARMS_PER_PAGE + 1])
    older = page[ALARMS_PER_PAGE - 1].pk if len(page) > ALARMS_PER_PAGE else None
    context = {
        "line": line,
        "form": form,
        "history": [alarms.Shown(alarm) for alarm in page[:ALARMS_PER_PAGE]],
        "missed_ids": [alarm.pk for alarm in page[:ALARMS_PER_PAGE] if not (alarm.is_open or alarm.acknowledged_at)],
        "older": older,
        # Its zone is UTC, for an alarm of the whole plant on the page of all lines.
        "no_line": Line(),
    }
    return render(request, "alarms/history.html", context)


# Each page is there for one line, and for all lines.
urlpatterns = [
    path(prefix + route, view, name=name)
    for prefix in ("", "lines/<slug:code>/")
    for route, view, name in (
        ("alarms/", history, "alarms"),
        ("alarms/banner/", banner, "alarms-banner"),
        ("alarms/acknowledge/", acknowledge, "alarms-acknowledge"),
    )
]
