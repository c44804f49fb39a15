"""Parts shared by the calendar and the time-way diagram: time axis, closed hours, now line and load groups."""

import math
from collections.abc import Iterable, Iterator

from django.utils.safestring import SafeString

import scheduling
from plant.drawing.chart_data import ChartData, Load
from plant.drawing.svg import box, join, tag
from plant.values import labels

COLOURS = 10
MOST_DAY_LABELS = 10
# The least width of a bar, in percent of the plot. About 3 px on a laptop, so a short soak can be clicked.
LEAST_WIDTH = 0.25


def frame(
    data: ChartData, *, kind: str, height_em: float, side: SafeString, back: str, front: str, title: str = ""
) -> SafeString:
    """Draws a chart's frame, with `back` under the grid and the closed hours, and `front` over them."""
    window, height = data.window, f"{height_em:.1f}em"
    moving = tag("g", _grid(data), _closed(data), front, _now_line(data), class_="moving")
    return tag(
        "div",
        tag(
            "div",
            tag("div", tag("b", title) if title else "", window.zone, class_="corner"),
            tag("svg", tag("g", _axis(data), class_="moving"), class_="axis", aria_hidden="true"),
            class_="chart-top",
        ),
        tag(
            "div",
            side,
            tag("div", tag("svg", _hatch(), back, moving, height=height), class_="plot"),
            class_="chart-body",
        ),
        class_=f"chart {kind}" + (" has-marks" if data.marked else ""),
        data_start=window.start_ms,
        data_end=window.end_ms,
        data_selected=data.selected,
    )


def load_group(data: ChartData, load: Load, shapes: Iterable[str], part: str = "") -> SafeString:
    """Groups one load's shapes. `part` keeps its groups distinct on a page with several charts."""
    marks = (" flagged" if load.flagged or load.late else "") + (" marked" if load.key in data.marked else "")
    url = data.load_url(load.key) if data.load_url else None
    return tag(
        "a" if url else "g",
        shapes,
        id=f"load-{load.key}{part}",
        class_=f"load colour-{load.key % COLOURS}{marks}",
        href=url,
        aria_label=load.reference if url else None,
        data_key=load.key,
        data_name=load.reference,
        data_detail=load.detail,
    )


def period_tip(data: ChartData, what: str, start_ms: int, end_ms: int) -> str:
    first_day, first = labels.day_and_time(start_ms, data.window.zone)
    if end_ms >= scheduling.FOREVER_MS:
        return f"{what}\n{data.words.day(first_day)} {first} →"
    last_day, last = labels.day_and_time(end_ms, data.window.zone)
    if first_day != last_day:
        first, last = f"{data.words.day(first_day)} {first}", f"{data.words.day(last_day)} {last}"
    return f"{what}\n{first} – {last} · {labels.duration(end_ms - start_ms)}"


def soak_tip(data: ChartData, soak: scheduling.Booking) -> str:
    what = f"{data.words.step} {soak.step} · {soak.tank} · {data.bath_name(soak.bath)}"
    return period_tip(data, what, soak.start_ms, soak.end_ms)


def move_tip(data: ChartData, move: scheduling.Move) -> str:
    stay = f" · {data.words.after_staying} {labels.duration(move.stay_ms)}" if move.stay_ms else ""
    return period_tip(data, f"{move.hoist} · {move.from_tank} → {move.to_tank}{stay}", move.start_ms, move.end_ms)


def outage_bars(
    data: ChartData, tops: dict[str, float], height: float, *, hoists: bool = False
) -> Iterator[SafeString]:
    for outage, reason in data.outages:
        if (code := outage.hoist if hoists else outage.tank) in tops and data.window.shows(
            outage.start_ms, outage.end_ms
        ):
            x, width = data.window.extent(outage.start_ms, outage.end_ms, LEAST_WIDTH)
            what = " · ".join(filter(None, (code, data.words.out_of_service, reason)))
            tip = period_tip(data, what, outage.start_ms, outage.end_ms)
            yield box("outage", x, tops[code], width, height, tip)


def _upright(x: float, kind: str) -> SafeString:
    return tag("line", class_=kind, x1=x, x2=x, y1=0, y2=100.0)


def _day_marks(data: ChartData) -> list[tuple[str, float, float]]:
    days, window = data.window.days(), data.window
    every = math.ceil(len(days) / MOST_DAY_LABELS)
    return [
        (data.words.day(day), window.x(start_ms), every * (window.x(end_ms) - window.x(start_ms)))
        for day, start_ms, end_ms in days[::every]
    ]


def _grid(data: ChartData) -> SafeString:
    hours = (_upright(data.window.x(ms), "grid") for ms, _label in data.window.ticks())
    return join(hours, (_upright(x, "midnight") for _label, x, _width in _day_marks(data)[1:]))


def _axis(data: ChartData) -> Iterator[SafeString]:
    for label, x, width in _day_marks(data):
        if x:
            yield _upright(x, "midnight")
        if width > 8:
            yield tag("text", label, class_="day", x=x, dx=5, y=38.0)
    for ms, label in data.window.ticks():
        x = data.window.x(ms)
        yield tag("line", class_="grid", x1=x, x2=x, y1=55.0, y2=100.0)
        if x < 96:
            yield tag("text", label, class_="hour", x=x, dx=5, y=86.0)
    if (now := _now_x(data)) is not None:
        yield tag("circle", class_="now", cx=now, cy=100.0, r=5)


def _closed(data: ChartData) -> Iterator[SafeString]:
    for start_ms, end_ms in data.closed():
        x, width = data.window.extent(start_ms, end_ms)
        yield tag("rect", class_="closed", x=x, y=0, width=width, height=100.0, data_tip=data.words.closed)
        if width > 8:
            yield tag("text", data.words.closed, class_="note", x=x, dx=6, y=16)


def _now_x(data: ChartData) -> float | None:
    if data.now_ms is None or not data.window.shows(data.now_ms, data.now_ms):
        return None
    return data.window.x(data.now_ms)


def _now_line(data: ChartData) -> str:
    x = _now_x(data)
    return "" if x is None else _upright(x, "now")


def _hatch() -> SafeString:
    stripes = tag("rect", class_="hatch-ground", width=6, height=6), tag("rect", class_="hatch", width=2, height=6)
    shape = {"patternUnits": "userSpaceOnUse", "patternTransform": "rotate(45)"}
    return tag("defs", tag("pattern", stripes, id="hatch", width=6, height=6, **shape))
