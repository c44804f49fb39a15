"""Measure the line: the proposed move times and tolerance, with a plot, what to doubt, and the effect on the pace."""

import math
from collections import Counter, defaultdict
from collections.abc import Iterator, Sequence
from typing import Any

from django import forms
from django.contrib import messages
from django.http import HttpRequest, HttpResponse
from django.shortcuts import redirect, render
from django.utils.safestring import SafeString
from django.utils.translation import gettext as _
from django.utils.translation import ngettext
from django.views.decorators.http import require_POST

from plant.drawing.gauges import columns
from plant.drawing.scatter import Point, Slope, scatter
from plant.roles import Role, requires
from plant.services import link
from plant.services.errors import Refused
from plant.services.link import fitting, measuring
from plant.services.link.spans import PACE, RAMP, Term
from plant.views.forms import IdField
from plant.views.lookups import actor, address, line_named
from plant.views.studies.comparison import seconds_per_load

COUNTS = (200, 2000, link.MOVES_KEPT)
ODD_ROUTES_LISTED = 5
COLUMNS = 12


class MovesForm(forms.Form):
    moves = forms.TypedChoiceField(choices=[(count, count) for count in COUNTS], coerce=int, required=False)
    last = IdField()
    digest = forms.CharField(required=False)

    @property
    def most(self) -> int:
        return (self.is_valid() and self.cleaned_data["moves"]) or COUNTS[1]


@requires(Role.VIEWER)
def page(request: HttpRequest, code: str) -> HttpResponse:
    line, most = line_named(code), MovesForm(request.GET).most
    context: dict[str, Any] = {"line": line, "most": most, "counts": COUNTS, "fewest": fitting.FEWEST}
    if found := link.measure(line=line, most=most):
        fit, retimed = found.fit, found.with_times != found.layout
        context |= {
            "found": found,
            "rows": [_row(each, found) for each in fit.estimates],
            "measured": any(each.measured is not None for each in fit.estimates),
            "notes": list(_notes(found)),
            "plot": _plot(found),
            "lateness": _lateness(fit.lateness_s),
            "retimed": retimed,
            "new_tolerance": found.with_tolerance != found.with_times,
            "paces": _paces(found) if found.with_tolerance != found.layout else {},
            "inside": measuring.in_the_line(line) if retimed else [],
            "waiting": measuring.booked_to_start(line).count() if retimed else 0,
        }
    return render(request, "link/measure.html", context)


@requires(Role.SUPERVISOR)
@require_POST
def apply(request: HttpRequest, code: str) -> HttpResponse:
    """It measures the same moves again, so that what is set is what was shown."""
    line, form = line_named(code), MovesForm(request.POST)
    last_id = form.cleaned_data["last"] if form.is_valid() else None
    found = link.measure(line=line, most=form.most, last_id=last_id) if last_id else None
    try:
        if found is None or found.digest != form.cleaned_data["digest"]:
            raise Refused(_("The line or its moves have changed since these figures were shown. Check them again."))
        count = link.apply(measurement=found, tolerance="tolerance" in request.POST, actor=actor(request))
    except Refused as error:
        messages.error(request, str(error))
    else:
        again = ngettext("%(count)s order is being booked again.", "%(count)s orders are being booked again.", count)
        messages.success(request, _("The line is set as measured.") + (" " + again % {"count": count} if count else ""))
    return redirect(address("link-measure", code, moves=form.most))


def _paces(found: link.Measurement) -> dict[str, list[tuple[str, str, str]]]:
    return {
        code: [(seconds_per_load(earliest / 1000), seconds_per_load(bound / 1000), why) for earliest, bound, why in own]
        for code, own in found.paces().items()
    }


def _has_a_table(found: link.Measurement) -> bool:
    return found.layout.transport is not None and found.layout.transport.travel_ms is not None


def _name(term: Term, found: link.Measurement) -> str:
    if term.tank:
        return (_("Lift out of %(tank)s") if term.kind == "lift" else _("Lower into %(tank)s")) % {"tank": term.tank}
    pace = _("Travel table") if _has_a_table(found) else _("Speed")
    return {"lift": _("Lift"), "lower": _("Lower"), "ramp": _("Ramp"), "pace": pace}[term.kind]


def _row(estimate: fitting.Estimate, found: link.Measurement) -> dict[str, Any]:
    term, present, measured, margin, spans = estimate
    pattern = "{:.2f} s" if term != PACE else "× {:.3f}" if _has_a_table(found) else "{:.3f} m/s"
    if term == PACE and not _has_a_table(found):
        present, measured, margin = 1 / present, measured and 1 / measured, margin / (measured or 1) ** 2
    row = {"name": _name(term, found), "present": pattern.format(present), "spans": spans}
    if measured is not None:
        tied = any(term in terms for terms in found.fit.confounded)
        row["measured"], row["margin"] = pattern.format(measured), "" if tied else pattern.format(margin).lstrip("× ")
        row["change"] = f"{measured / present - 1:+.1%}".replace("-", "−") if present else ""
    return row


def _notes(found: link.Measurement) -> Iterator[str]:
    """What a supervisor must know before trusting the figures."""
    fit = found.fit
    for terms in fit.confounded:
        text = _("These moves cannot tell apart: %(names)s. They are scaled together, which fits moves like these.")
        remedy = (
            _("To separate them, record trips of several lengths.")
            if {*terms} == {RAMP, PACE}
            else _("To separate them, the PLC must also time the top of the lift and the arrival over the tank.")
        )
        yield text % {"names": ", ".join(_name(term, found) for term in terms)} + " " + remedy
    works = {"lift": _("lifting"), "lower": _("lowering"), "trip": _("loaded travel"), "mixed": _("whole moves")}
    gains = defaultdict(list)
    for hoist, loaded, kind, share in fit.faster:
        gains[hoist].append(f"{works[kind] if loaded else _('empty travel')} {share:.0%}")
    for hoist, own in sorted(gains.items()):
        text = _("Hoist %(hoist)s is faster than measured here: %(gains)s. Plans have one time for all, the slowest.")
        yield text % {"hoist": hoist, "gains": ", ".join(own)}
    routes = {
        "lift": _("Lifts out of %(from)s differ from the fit by %(time)s. Give that tank its own lift time."),
        "lower": _("Lowerings into %(to)s differ from the fit by %(time)s. Give that tank its own lower time."),
    }
    other = _("Moves from %(from)s to %(to)s differ from the fit by %(time)s.") + " "
    other += _("Check that entry of the travel table.") if _has_a_table(found) else _("Check the two tanks' positions.")
    for (kind, from_tank, to_tank), off_s in list(fit.odd_routes.items())[:ODD_ROUTES_LISTED]:
        yield routes.get(kind, other) % {"from": from_tank, "to": to_tank, "time": f"{off_s:+.1f} s".replace("-", "−")}
    if fit.tolerance_s is not None and all(span.move.commanded_ms is None for span in fit.spans):
        yield _(
            "Tankline commanded none of these moves, so the tolerance lacks the PLC's delay before a lift. Keep more."
        )
    if count := fit.left_out:
        text = _("Moves that cannot be used: %(count)s. They have no length, an unknown drip, or a tank that is gone.")
        yield text % {"count": count}


def _plot(found: link.Measurement) -> SafeString:
    """A move is drawn as far from its line as it was from its fit, which takes out drips and tanks' own times."""
    fit, slopes = found.fit, {}
    for kind, values in (("present", {each.term: each.present for each in fit.estimates}), ("fitted", fit.values)):
        for loaded in (False, True):
            handling_s = values[Term("lift")] + values[Term("lower")] if loaded else 0
            slopes[kind, loaded] = Slope(kind, handling_s + values[RAMP], values[PACE])
    by_move, values, points = defaultdict(list), fit.values, []
    for span in fit.spans:
        by_move[span.move.pk].append(span)
    for spans in by_move.values():
        loaded, length = spans[0].loaded, sum(span.length for span in spans)
        _kind, at_0, rise = slopes["fitted", loaded]
        seconds = at_0 + rise * length + sum(span.seconds - span.time_by(values) for span in spans)
        kind = "snag" if any(span.snag for span in spans) else "loaded" if loaded else "unloaded"
        points.append(Point(kind, length, seconds))
    across = _("Time in the travel table, s") if _has_a_table(found) else _("Distance, m")
    return scatter(points, slopes.values(), across=across, up=_("Time, s"), title=_("Move times against distance"))


def _lateness(lateness_s: Sequence[float]) -> SafeString | None:
    if not lateness_s:
        return None
    width_s = next((step for step in (0.1, 0.2, 0.5, 1, 2, 5) if max(lateness_s) < COLUMNS * step), None)
    width_s = width_s or math.ceil(max(lateness_s) / (COLUMNS - 1))
    counts = Counter(math.ceil(late_s / width_s) for late_s in lateness_s)
    bars = [(f"{number * width_s:g}", counts[number], str(counts[number])) for number in range(COLUMNS + 1)]
    return columns(bars, title=_("Moves by how late they would end"))
