"""A line's report for a period."""

from datetime import timedelta
from typing import Any
from urllib.parse import urlencode

from django.http import Http404, HttpRequest, HttpResponseBase
from django.shortcuts import render
from django.utils.formats import date_format
from django.utils.translation import gettext_lazy as _

from plant import clock
from plant.drawing import gauges
from plant.drawing.window import day_start
from plant.edge import downloads
from plant.models import Line
from plant.roles import Role, requires
from plant.services.reports import REPORT_TABLES, Report, line_report, report_table
from plant.values import labels
from plant.values.labels import HOUR, MINUTE
from plant.values.typed_times import Sense
from plant.views.forms import LineForm, MomentField
from plant.views.lookups import address, line_named

SPOILT_LISTED = 50
# The label, and the first and last day counted from today.
PERIODS = (
    (_("Yesterday"), -1, -1),
    (_("Today"), 0, 0),
    (_("Tomorrow"), 1, 1),
    (_("Last 7 days"), -6, 0),
    (_("Next 7 days"), 0, 6),
)


class PeriodForm(LineForm):
    start = MomentField(label=_("From"))
    end = MomentField(Sense.DAY_END, after="start", label=_("Until"))


@requires(Role.VIEWER)
def report(request: HttpRequest, code: str, name: str = "", format: str = "") -> HttpResponseBase:
    """Shows the report, or downloads its table `name`."""
    if name and (name not in REPORT_TABLES or format not in downloads.TABLE_FORMATS):
        raise Http404
    line = line_named(code)
    asked = {edge: request.GET[edge] for edge in ("start", "end") if edge in request.GET} or _period(line, 0, 0)
    form = PeriodForm(asked, line=line)
    periods = [(label, _period(line, first, last)) for label, first, last in PERIODS]
    context: dict[str, Any] = {
        "line": line,
        "form": form,
        "now": clock.now_ms(),
        "periods": [(label, address("report", code, **period), period == asked) for label, period in periods],
    }
    if form.is_valid():
        with form.showing_refusals():
            start_ms, end_ms = (clock.to_ms(form.cleaned_data[edge]) for edge in ("start", "end"))
            figures = line_report(line=line, start_ms=start_ms, end_ms=end_ms, use_so_far=True)
            if name:
                sheet = report_table(name=name, line=line, report=figures)
                return downloads.table_download(sheet, f"{line.code}-report-{name}", format)
            context |= {"report": figures, "query": urlencode(asked), **_charts(figures, line)}
            spoilt = [result for result in figures.results if result.breaches]
            context |= {"spoilt": spoilt[:SPOILT_LISTED], "more_spoilt": len(spoilt) > SPOILT_LISTED}
    return render(request, "reports/report.html", context, status=400 if name else 200)


def _period(line: Line, first: int, last: int) -> dict[str, str]:
    zone = line.time_zone
    today = labels.local(clock.now_ms(), zone).date()
    start_ms, end_ms = (day_start(today + timedelta(days), zone) for days in (first, last + 1))
    # Use each day's first instant, because a clock change can skip midnight.
    return {"start": labels.typed(labels.local(start_ms, zone)), "end": labels.typed(labels.local(end_ms, zone))}


def _charts(report: Report, line: Line) -> dict[str, Any]:
    longest_ms = max((bucket.mean_wait_ms or 0 for bucket in report.buckets), default=0)
    unit_ms, title = (HOUR, _("Mean wait, in hours")) if longest_ms > 3 * HOUR else (MINUTE, _("Mean wait, in minutes"))
    rows, output, waits = [], [], []
    for bucket in report.buckets:
        start = labels.local(bucket.start_ms, line.time_zone)
        short = labels.time_of_day(start, seconds=False) if report.hourly else date_format(start, "j M")
        name = f"{date_format(start, 'D')} {short}"
        rows.append((name, bucket))
        counts = _("%(happened)s finished, %(planned)s planned") % vars(bucket)
        output.append((short, bucket.loads, f"{name}\n{counts}"))
        wait_ms = bucket.mean_wait_ms or 0
        waits.append((short, wait_ms / unit_ms, f"{name}\n{labels.duration(wait_ms)}"))
    return {
        "rows": rows,
        "output_chart": gauges.columns(
            output, title=str(_("Loads")), pale=[bucket.planned for bucket in report.buckets]
        ),
        "wait_chart": gauges.columns(
            waits,
            title=str(title),
            pale=[0 if b.happened else w[1] for b, w in zip(report.buckets, waits, strict=True)],
        ),
        "wait_title": title,
    }
