"""A line's Quality tab: the loads that wait for a decision or for their bake, and the latest certificates."""

from collections import Counter

from django import forms
from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from plant import clock
from plant.roles import Role, requires
from plant.services.state.order_search import PAGE
from plant.services.state.quality import lists, standing
from plant.views.forms import IdField
from plant.views.lookups import line_named
from plant.views.quality.trace import TraceForm

CERTIFICATES_LISTED = 10


class PageForm(forms.Form):
    before = IdField()


@requires(Role.VIEWER)
def overview(request: HttpRequest, code: str) -> HttpResponse:
    line, form = line_named(code), PageForm(request.GET)
    before = form.cleaned_data["before"] if form.is_valid() else None
    held = lists.held(line)
    rows = (held.filter(pk__lt=before) if before else held).select_related("line", "plan", "lot", "revision")
    page = list(rows.defer("line__travel_ms").prefetch_related(*standing.ROWS).order_by("-id")[: PAGE + 1])
    # The loads that were held in one step can be decided on in one step.
    holds = [breach for order in page for breach in order.breaches if breach.found_by]
    sizes = Counter((breach.found_at, breach.reason) for breach in holds)
    certificates = line.certificates.select_related("lot", "order", "superseded_by")
    context = {
        "line": line,
        "now": clock.now_ms(),
        "count": held.count(),
        "held": [(order, standing.of(order)) for order in page[:PAGE]],
        "older": page[PAGE - 1].pk if len(page) > PAGE else None,
        "group_holds": [*{(b.found_at, b.reason): b for b in holds if sizes[b.found_at, b.reason] > 1}.values()],
        "bakes": lists.awaiting_bake(line, clock.now_ms()),
        "certificates": certificates.defer("content", "superseded_by__content").order_by("-id")[:CERTIFICATES_LISTED],
        "form": TraceForm(line=line),
    }
    return render(request, "quality/overview.html", context)
