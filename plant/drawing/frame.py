"""What the calendar and the time-way diagram share: the time axis, closed hours, the now line and a load's group."""

import math
from collections.abc import Iterable, Iterator

from django.utils.safestring import SafeString

import scheduling
from plant.drawing.scene import Load, Scene
from plant.drawing.svg import box, join, tag
from plant.values import labels

COLOURS = 10
MOST_DAY_LABELS = 10
# In percent of the plot: 3 px of a laptop's. However short a soak is, it can be seen and hit.
LEAST_WIDTH = 0.25


def frame(
    scene: Scene, *, kind: str, height_em: float, side: SafeString, back: str, front: str, title: str = ""
) -> SafeString:
    """`back` lies under the grid and the closed hours, and `front` over them."""
    window, height = scene.window, f"{height_em:.1f}em"
    moving = tag("g", _grid(scene), _closed(scene), front, _now_line(scene), class_="moving")
    return tag(
        "div",
        tag(
            "div",
            tag("div", tag("b", title) if title else "", window.zone, class_="corner"),
            tag("svg", tag("g", _axis(scene), class_="moving"), class_="axis", aria_hidden="true"),
            class_="chart-top",
        ),
        tag(
            "div",
            side,
            tag("div", tag("svg", _hatch(), back, moving, height=height), class_="plot"),
            class_="chart-body",
        ),
        class_=f"chart {kind}" + (" has-marks" if scene.marked else ""),
        data_start=window.start_ms,
        data_end=window.end_ms,
        data_selected=scene.selected,
    )


def load_group(scene: Scene, load: Load, shapes: Iterable[str], part: str = "") -> SafeString:
    """`part` tells the groups of one load apart, on a page with several charts."""
    marks = (" flagged" if load.flagged or load.late else "") + (" marked" if load.key in scene.marked else "")
    url = scene.load_url(load.key) if scene.load_url else None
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


def period_tip(scene: Scene, what: str, start_ms: int, end_ms: int) -> str:
    first_day, first = labels.day_and_time(start_ms, scene.window.zone)
    if end_ms >= scheduling.FOREVER_MS:
        return f"{what}\n{scene.words.day(first_day)} {first} →"
    last_day, last = labels.day_and_time(end_ms, scene.window.zone)
    if first_day != last_day:
        first, last = f"{scene.words.day(first_day)} {first}", f"{scene.words.day(last_day)} {last}"
    return f"{what}\n{first} – {last} · {labels.duration(end_ms - start_ms)}"


def soak_tip(scene: Scene, soak: scheduling.Booking) -> str:
    what = f"{scene.words.step} {soak.step} · {soak.tank} · {scene.bath_name(soak.bath)}"
    return period_tip(scene, what, soak.start_ms, soak.end_ms)


def move_tip(scene: Scene, move: scheduling.Move) -> str:
    stay = f" · {scene.words.after_staying} {labels.duration(move.stay_ms)}" if move.stay_ms else ""
    return period_tip(scene, f"{move.hoist} · {move.from_tank} → {move.to_tank}{stay}", move.start_ms, move.end_ms)


def outage_bars(scene: Scene, tops: dict[str, float], height: float, *, hoists: bool = False) -> Iterator[SafeString]:
    for outage, reason in scene.outages:
        if (code := outage.hoist if hoists else outage.tank) in tops and scene.window.shows(
            outage.start_ms, outage.end_ms
        ):
            x, width = scene.window.extent(outage.start_ms, outage.end_ms, LEAST_WIDTH)
            what = " · ".join(filter(None, (code, scene.words.out_of_service, reason)))
            tip = period_tip(scene, what, outage.start_ms, outage.end_ms)
            yield box("outage", x, tops[code], width, height, tip)


def _upright(x: float, kind: str) -> SafeString:
    return tag("line", class_=kind, x1=x, x2=x, y1=0, y2=100.0)


def _day_marks(scene: Scene) -> list[tuple[str, float, float]]:
    days, window = scene.window.days(), scene.window
    every = math.ceil(len(days) / MOST_DAY_LABELS)
    return [
        (scene.words.day(day), window.x(start_ms), every * (window.x(end_ms) - window.x(start_ms)))
        for day, start_ms, end_ms in days[::every]
    ]


def _grid(scene: Scene) -> SafeString:
    hours = (_upright(scene.window.x(ms), "grid") for ms, _label in scene.window.ticks())
    return join(hours, (_upright(x, "midnight") for _label, x, _width in _day_marks(scene)[1:]))


def _axis(scene: Scene) -> Iterator[SafeString]:
    for label, x, width in _day_marks(scene):
        if x:
            yield _upright(x, "midnight")
        if width > 8:
            yield tag("text", label, class_="day", x=x, dx=5, y=38.0)
    for ms, label in scene.window.ticks():
        x = scene.window.x(ms)
        yield tag("line", class_="grid", x1=x, x2=x, y1=55.0, y2=100.0)
        if x < 96:
            yield tag("text", label, class_="hour", x=x, dx=5, y=86.0)
    if (now := _now_x(scene)) is not None:
        yield tag("circle", class_="now", cx=now, cy=100.0, r=5)


def _closed(scene: Scene) -> Iterator[SafeString]:
    for start_ms, end_ms in scene.closed():
        x, width = scene.window.extent(start_ms, end_ms)
        yield tag("rect", class_="closed", x=x, y=0, width=width, height=100.0, data_tip=scene.words.closed)
        if width > 8:
            yield tag("text", scene.words.closed, class_="note", x=x, dx=6, y=16)


def _now_x(scene: Scene) -> float | None:
    if scene.now_ms is None or not scene.window.shows(scene.now_ms, scene.now_ms):
        return None
    return scene.window.x(scene.now_ms)


def _now_line(scene: Scene) -> str:
    x = _now_x(scene)
    return "" if x is None else _upright(x, "now")


def _hatch() -> SafeString:
    stripes = tag("rect", class_="hatch-ground", width=6, height=6), tag("rect", class_="hatch", width=2, height=6)
    shape = {"patternUnits": "userSpaceOnUse", "patternTransform": "rotate(45)"}
    return tag("defs", tag("pattern", stripes, id="hatch", width=6, height=6, **shape))
