"""The pace page: the best known pace of each gamme or mix, and the pace that the line achieves."""

from typing import Any

from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.urls import path
from django.utils.translation import gettext as _

from plant.models import Line
from plant.roles import Role, has_role, requires
from plant.services.errors import Refused
from plant.services.studies import paces
from plant.views.lookups import actor, line_named
from plant.views.studies.comparison import resource_name, seconds_per_load


@requires(Role.VIEWER)
def pace(request: HttpRequest, code: str) -> HttpResponse:
    line, may_search = line_named(code), has_role(request.user, Role.SUPERVISOR)
    found = paces.of_line(line)
    baths = {code: name or code for code, name in line.baths.values_list("code", "name")}
    context = {
        "line": line,
        "rows": [_row(each, baths) for each in found],
        "busy": any(each.job and each.job.busy for each in found),
        "gammes": line.gammes.filter(archived=False).values_list("code", flat=True)[: paces.LISTED],
        "recent": (recent := paces.recent_pace(line)) and (recent[0], seconds_per_load(recent[1] / 1000)),
        "may_search": may_search,
        "unused": line.policy == Line.Policy.EARLIEST,
    }
    return render(request, "studies/pace.html", context)


@requires(Role.SUPERVISOR)
def search(request: HttpRequest, code: str) -> HttpResponse:
    if request.method == "POST":
        try:
            paces.start(line=line_named(code), mix=_mix(request), actor=actor(request))
        except Refused as error:
            messages.error(request, str(error))
    return redirect("pace", code)


def _mix(request: HttpRequest) -> dict[str, int]:
    typed = dict(zip(request.POST.getlist("gamme"), request.POST.getlist("loads"), strict=False))
    if not all(text.isascii() and text.isdigit() and len(text) < 4 for text in typed.values() if text):
        raise Refused(_("Give each gamme a whole number of loads, under 1,000."))
    return {code: int(text) for code, text in typed.items() if text and int(text)}


def _row(pace: paces.Pace, baths: dict[str, str]) -> dict[str, Any]:
    row = {
        "job": pace.job,
        "loads": pace.loads,
        "achieved": pace.achieved_ms and seconds_per_load(pace.achieved_ms / 1000),
    }
    if pace.job and (found := pace.job.result.get("pace")):
        row |= {name: seconds_per_load(found[f"{name}_s"]) for name in ("best", "earliest", "bound")}
        row |= {"limit": resource_name(baths, **found["limit"]), "proved": found["proved"]}
    return row


urlpatterns = [
    path("lines/<slug:code>/pace/", pace, name="pace"),
    path("lines/<slug:code>/pace/search/", search, name="pace-search"),
]
