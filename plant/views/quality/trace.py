"""The trace page: which loads were in a tank or a bath in a period, and holding them all."""

from typing import Any
from urllib.parse import urlencode

from django import forms
from django.contrib import messages
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import redirect, render
from django.utils.translation import gettext_lazy as _
from django.utils.translation import ngettext

from plant import clock, limits
from plant.edge import downloads
from plant.roles import Role, requires
from plant.services import quality, reports
from plant.services.state.quality import trace as tracing
from plant.values import labels
from plant.values.typed_times import Sense
from plant.views.forms import LineForm, MomentField, TextField
from plant.views.lookups import actor, address, line_named, posted

STAYS_LISTED = 500


class TraceForm(LineForm):
    where = forms.ChoiceField(label=_("Tank or bath"))
    start = MomentField(Sense.PAST, label=_("From"))
    end = MomentField(Sense.DAY_END, after="start", label=_("Until"), required=False)

    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        baths = {code: name or code for code, name in self.line.baths.values_list("code", "name")}
        tanks = self.line.tanks.values_list("code", "bath__code")
        self.fields["where"].choices = [  # type: ignore[attr-defined]
            ("", _("Choose one")),
            (_("Tanks"), [(f"tank {code}", f"{code} · {baths[bath]}") for code, bath in tanks]),
            (_("Baths, in all their tanks"), [(f"bath {code}", name) for code, name in baths.items()]),
        ]
        self.fields["end"].widget.attrs["placeholder"] = _("now")

    def arguments(self) -> dict[str, Any]:
        given = self.cleaned_data
        kind, _space, code = given["where"].partition(" ")
        end_ms = clock.to_ms(given["end"]) if given["end"] else clock.now_ms() // 1000 * 1000 + 1000
        return {"line": self.line, kind: code, "start_ms": clock.to_ms(given["start"]), "end_ms": end_ms}


class HoldForm(LineForm):
    reason = TextField(limits.REASON, label=_("Why are they held?"))


@requires(Role.VIEWER)
def trace(request: HttpRequest, code: str, format: str = "") -> HttpResponseBase:
    if format not in ("", *downloads.TABLE_FORMATS):
        raise Http404
    return _page(request, code, format)


def _page(request: HttpRequest, code: str, format: str = "", hold: HoldForm | None = None) -> HttpResponseBase:
    line = line_named(code)
    form = TraceForm(request.GET if "start" in request.GET else None, line=line, initial=request.GET.dict())
    context: dict[str, Any] = {"line": line, "form": form, "hold": hold or HoldForm(line=line)}
    if form.is_valid():
        with form.showing_refusals():
            found = tracing.trace(**form.arguments())
            if format:
                return downloads.table_download(reports.trace_table(line, found), f"{line.code}-trace", format)
            # In full, so that the download and the hold are about the period that is shown, on any later day.
            start, end = (labels.typed(labels.local(ms, line.time_zone)) for ms in (found.start_ms, found.end_ms))
            query = urlencode({"where": form.cleaned_data["where"], "start": start, "end": end})
            context |= {"found": found, "visits": found.visits[:STAYS_LISTED], "query": query}
    return render(request, "quality/trace.html", context, status=400 if format and form.is_bound else 200)


@requires(Role.SUPERVISOR)
def hold_all(request: HttpRequest, code: str) -> HttpResponseBase:
    line = line_named(code)
    where, form = TraceForm(request.GET, line=line), HoldForm(posted(request), line=line)
    if where.is_valid() and form.is_valid():
        with form.showing_refusals():
            if count := len(quality.hold_traced(actor=actor(request), **form.cleaned_data, **where.arguments())):
                text = ngettext("%(count)s load is held.", "%(count)s loads are held.", count)
                messages.success(request, text % {"count": count})
            else:
                messages.info(request, _("Nothing was changed: no load was there, or all are already held for this."))
            return redirect(address("quality-trace", code, **request.GET.dict()))
    return _page(request, code, hold=form)
