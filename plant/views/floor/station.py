"""The operator's station: lists the next transfers, and records each from a scan or a button."""

from typing import Any

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.utils.translation import gettext as _

from plant import clock, limits
from plant.models import Line
from plant.roles import Role, requires
from plant.services import floor, quality
from plant.services.errors import Refused
from plant.services.floor import scans
from plant.services.state import station as stations
from plant.services.state import timeline
from plant.services.state.quality import lists, standing
from plant.views.forms import IdField, IdsField, TextField
from plant.views.lookups import actor, line_named, order_numbered


class MoveForm(forms.Form):
    scan = TextField(limits.NAME, required=False)
    burst = TextField(limits.NAME, required=False)
    keys = TextField(limits.NOTE, required=False)
    order = IdField()
    step = forms.IntegerField(required=False, min_value=0, max_value=limits.STEPS)
    tank = TextField(limits.CODE, required=False)
    answered = TextField(limits.NOTE, lines=True, required=False)
    undo = IdsField()
    rack_there = forms.BooleanField(required=False)
    oven = forms.ChoiceField(choices=[("in", ""), ("undo", "")], required=False)


@requires(Role.OPERATOR)
def station(request: HttpRequest, code: str) -> HttpResponse:
    line = line_named(code)
    context: dict[str, Any] = {"line": line}
    if request.method == "POST":
        try:
            context |= _act(request, line, context)
        except floor.Doubt as doubt:
            context |= {"doubt": doubt, "answered": "\n".join(doubt.doubts)}
        except scans.Unsure as unsure:
            context |= {"refusal": str(unsure), "offered": unsure.orders}
        except Refused as refusal:
            context |= {"refusal": str(refusal), "awaits_its_rack": isinstance(refusal, floor.RackOnHold)}
        if "order" in context:
            context["order"] = order = order_numbered(context["order"].pk)
            context |= {"stands": standing.of(order), "awaits_its_bake": quality.awaits_its_bake(order)}
        if getattr(request, "htmx", False):
            return render(request, "floor/station_answer.html", context)
    now_ms = clock.now_ms()
    context |= {"now": now_ms, "tasks": stations.tasks(line, now_ms), "baths": timeline.bath_names(line)}
    context["bakes"] = [(order, lists.bake_is_urgent(order, now_ms)) for order in lists.awaiting_bake(line, now_ms)]
    return render(request, "floor/station.html", context)


def _act(request: HttpRequest, line: Line, context: dict[str, Any]) -> dict[str, Any]:
    form = MoveForm(request.POST)
    if not form.is_valid():
        raise Refused(" ".join(str(text) for texts in form.errors.values() for text in texts))
    given = form.cleaned_data
    order = line.orders.filter(pk=given["order"]).first() if given["order"] else None
    if order is None and not given["scan"]:
        raise Refused(_("Scan a traveller, or type its reference."))
    if order is None:
        scanned = scans.find_load(line, given["scan"], burst=given["burst"], keys=given["keys"])
        order, context["wrong_layout"] = scanned.order, scanned.wrong_layout
    context["order"] = order
    if given["undo"]:
        floor.undo(order=order, ids=given["undo"], actor=actor(request))
        return {"undone": True}
    if given["rack_there"]:
        floor.rack_is_there(order=order, actor=actor(request))
        return {"queued": True}
    if given["oven"] == "undo":
        quality.record_bake(order=order, actor=actor(request), void=True, correction=_("Undone at the station"))
        return {"unbaked": True}
    if given["oven"] or (given["step"] is None and quality.scan_means_the_oven(order)):
        bake, new = quality.record_bake(order=order, actor=actor(request))
        return {"baked": bake, "new": new}
    answered = given["answered"].splitlines()
    return {
        "moved": floor.move_on(
            order=order, actor=actor(request), step=given["step"], tank=given["tank"], answered=answered
        )
    }
