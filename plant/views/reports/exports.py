"""Downloads: a line's filtered tables, its line file, and the import templates."""

from dataclasses import replace

from django import forms
from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import render
from django.urls import path

from plant import limits
from plant.edge import downloads
from plant.roles import Role, requires
from plant.services import reports
from plant.views.forms import MillisecondsField, TextField
from plant.views.lookups import line_named
from plant.views.orders.listing import FilterForm


class ExportForm(FilterForm):
    """Filters of an export: those of the order list, plus a chart's period and its tank or hoist."""

    start_ms = MillisecondsField(required=False)
    end_ms = MillisecondsField(required=False)
    tank = TextField(limits.CODE, required=False)
    hoist = TextField(limits.CODE, required=False)
    delimiter = forms.ChoiceField(choices=[(name, name) for name in downloads.DELIMITERS], required=False)


@requires(Role.VIEWER)
def table(request: HttpRequest, code: str, name: str, format: str) -> HttpResponseBase:
    line = line_named(code)
    if name not in reports.TABLES or format not in downloads.TABLE_FORMATS:
        raise Http404
    form = ExportForm(request.GET, line=line)
    if not form.is_valid():
        # Refuse an invalid filter: unlike a page, a file cannot warn that the filter was ignored.
        return render(request, "reports/bad_filter.html", {"line": line, "errors": form.error_texts()}, status=400)
    given = form.cleaned_data
    window = {edge: given[edge] for edge in ("start_ms", "end_ms") if given[edge] is not None}
    selection = reports.Selection(replace(form.filter(), **window), given["tank"], given["hoist"])
    sheet = reports.table(name=name, selection=selection)
    return downloads.table_download(sheet, f"{line.code}-{name}", format, given["delimiter"] or "comma")


@requires(Role.VIEWER)
def line_file(request: HttpRequest, code: str, format: str) -> HttpResponseBase:
    if format not in downloads.LINE_FORMATS:
        raise Http404
    return downloads.line_download(reports.line_file(line_named(code)), format)


@requires(Role.VIEWER)
def template(request: HttpRequest, name: str) -> HttpResponseBase:
    if name not in downloads.TEMPLATES:
        raise Http404
    return downloads.template_download(name)


urlpatterns = [
    path("lines/<slug:code>/export/line.<slug:format>", line_file, name="export-line"),
    path("lines/<slug:code>/export/<slug:name>.<slug:format>", table, name="export"),
    path("templates/<slug:name>.xlsx", template, name="template"),
]
