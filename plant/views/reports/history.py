"""A line's history of changes."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from plant.roles import Role, requires
from plant.views.forms import IdField, LineForm
from plant.views.lookups import line_named

CHANGES_PER_PAGE = 50


class HistoryForm(LineForm):
    before = IdField()


@requires(Role.VIEWER)
def history(request: HttpRequest, code: str) -> HttpResponse:
    line = line_named(code)
    form = HistoryForm(request.GET, line=line)
    changes = line.changes.order_by("-id")
    if form.is_valid() and form.cleaned_data["before"]:
        changes = changes.filter(pk__lt=form.cleaned_data["before"])
    page = list(changes[: CHANGES_PER_PAGE + 1])
    older = page[CHANGES_PER_PAGE - 1].pk if len(page) > CHANGES_PER_PAGE else None
    context = {"line": line, "form": form, "changes": page[:CHANGES_PER_PAGE], "older": older}
    return render(request, "reports/history.html", context)
