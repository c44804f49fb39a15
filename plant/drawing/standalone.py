"""A calendar as one HTML file that needs no server."""

from collections.abc import Iterable, Mapping
from pathlib import Path

from django.utils.safestring import SafeString

import scheduling
from plant.drawing.calendar import draw_calendar
from plant.drawing.chart_data import ChartData, Load
from plant.drawing.svg import tag
from plant.drawing.window import Window
from plant.values import labels

ASSETS = Path(__file__).resolve().parents[1] / "static" / "tankline"
# A longer run is drawn whole and then in parts, since the file cannot zoom.
PART_MS = 8 * labels.HOUR
MOST_PARTS = 30


def calendar_html(
    *,
    title: str,
    line: scheduling.Line,
    loads: Mapping[str, scheduling.Plan],
    outages: Iterable[scheduling.Outage] = (),
    bath_names: Mapping[str, str] | None = None,
    summary: Iterable[tuple[str, str]] = (),
) -> str:
    """Returns the HTML file. `loads` maps references to plans; `summary` holds (name, figure) pairs for the top."""
    drawn = [Load(key, reference, plan) for key, (reference, plan) in enumerate(loads.items())]
    periods = [(outage, "") for outage in outages]
    sections = []
    for index, window in enumerate(_windows(drawn, line.time_zone)):
        within = [load for load in drawn if window.shows(load.plan.start_ms, load.plan.end_ms)]
        chart = draw_calendar(ChartData(line, window, within, periods, bath_names or {}))
        edges = (labels.typed(labels.local(ms, window.zone)) for ms in (window.start_ms, window.end_ms))
        heading = tag("summary", " – ".join(edges), class_="card-foot")
        sections.append(tag("details", heading, chart, class_="card", open=None if index else ""))
    figures = [tag("div", tag("dt", name), tag("dd", figure)) for name, figure in summary]
    body = tag(
        "main",
        tag("h1", title),
        tag("dl", figures, class_="stats") if figures else "",
        sections or tag("p", "No order was booked.", class_="card empty"),
        class_="stack",
    )
    head = (
        SafeString('<meta charset="utf-8"><meta name="viewport" content="width=device-width, initial-scale=1">'),
        tag("title", title),
        tag("style", _asset("css/shell.css"), _asset("css/app.css"), _asset("css/chart.css")),
        tag("script", _asset("js/chart.js"), type="module"),
    )
    return "<!DOCTYPE html>\n" + tag("html", tag("head", head), tag("body", body), lang="en")


def _windows(loads: list[Load], zone: str) -> list[Window]:
    if not loads:
        return []
    first, last = min(load.plan.start_ms for load in loads), max(load.plan.end_ms for load in loads)
    unit = labels.HOUR if last - first > PART_MS else labels.MINUTE
    whole = Window(first // unit * unit, (last // unit + 1) * unit, zone)
    if whole.length_ms <= PART_MS:
        return [whole]
    starts = range(whole.start_ms, whole.end_ms, PART_MS)[:MOST_PARTS]
    parts = [Window(start, start + PART_MS, zone) for start in starts]
    return [whole, *(part for part in parts if any(part.shows(x.plan.start_ms, x.plan.end_ms) for x in loads))]


def _asset(name: str) -> SafeString:
    return SafeString((ASSETS / name).read_text(encoding="utf-8"))
