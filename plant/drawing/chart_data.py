"""The input data of a chart."""

from collections.abc import Callable, Collection, Mapping, Sequence
from dataclasses import dataclass, field
from datetime import date

import scheduling
from plant.drawing.window import Window


@dataclass(frozen=True, slots=True)
class Soak:
    tank: str
    start_ms: int
    end_ms: int


@dataclass(frozen=True, slots=True)
class Load:
    """A load to draw. `key` is unique and picks the colour. `actual` holds the recorded soaks."""

    key: int
    reference: str
    plan: scheduling.Plan
    detail: str = ""
    flagged: bool = False
    late: bool = False
    actual: Sequence[Soak] = ()


@dataclass(frozen=True)
class Words:
    """A chart's labels, in English by default. The caller translates them, as that needs Django's settings."""

    hoists: str = "Hoists"
    rail: str = "Rail"
    after_staying: str = "after staying"
    step: str = "Step"
    out_of_service: str = "Out of service"
    closed: str = "Closed"
    busy: str = "Zoom in to see single loads"
    loaded: str = "Loaded"
    empty: str = "Empty travel"
    making_way: str = "Making way"
    idle: str = "Idle"
    actual: str = "Recorded time in the tank"
    day: Callable[[date], str] = lambda day: f"{day:%a} {day.day} {day:%b}"


@dataclass(frozen=True)
class ChartData:
    """All that a chart shows. `marked` holds the keys of highlighted loads; `selected` has its route traced."""

    line: scheduling.Line
    window: Window
    loads: Sequence[Load] = ()
    outages: Sequence[tuple[scheduling.Outage, str]] = ()
    bath_names: Mapping[str, str] = field(default_factory=dict)
    now_ms: int | None = None
    selected: int | None = None
    marked: Collection[int] = ()
    tank_urls: Mapping[str, str] = field(default_factory=dict)
    hoist_urls: Mapping[str, str] = field(default_factory=dict)
    load_url: Callable[[int], str] | None = None
    words: Words = field(default_factory=Words)

    def bath_name(self, code: str) -> str:
        return self.bath_names.get(code) or code

    def closed(self) -> list[tuple[int, int]]:
        start_ms, end_ms = self.window.start_ms, self.window.end_ms
        periods = scheduling.open_periods(self.line, start_ms, end_ms)
        edges = [start_ms, *(ms for period in periods for ms in (period.start_ms, period.end_ms)), end_ms]
        return [(a, b) for a, b in zip(edges[::2], edges[1::2], strict=True) if a < b]
