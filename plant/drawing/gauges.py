"""Small charts, shown beside their numbers: a soak gauge, a share bar and a column chart."""

import math
from collections.abc import Sequence
from dataclasses import dataclass

from django.utils.safestring import SafeString

from plant.drawing.svg import tag

MOST_COLUMN_LABELS = 12


@dataclass(frozen=True)
class SoakScale:
    """A gauge's scale in percent, from entry to just past the greatest soak. With no limit, the band has no end."""

    min_ms: int
    max_ms: int | None
    soak_ms: int = 0

    @property
    def full_ms(self) -> int:
        longest = 1.5 * self.min_ms if self.max_ms is None else self.max_ms
        return max(1, round(1.12 * max(longest, self.soak_ms)))

    def x(self, ms: int) -> float:
        return min(100.0, max(0.0, 100 * ms / self.full_ms))

    @property
    def band(self) -> tuple[float, float]:
        return self.x(self.min_ms), 100.0 if self.max_ms is None else self.x(self.max_ms)


def soak_gauge(min_ms: int, max_ms: int | None, soak_ms: int, *, since_ms: int | None = None) -> SafeString:
    """Draws a soak against its limits. With `since_ms`, the bar grows in the browser as time passes."""
    scale = SoakScale(min_ms, max_ms, soak_ms)
    left, right = scale.band
    fills = None if since_ms is None else f"{since_ms} {since_ms + scale.full_ms}"
    return tag(
        "svg",
        tag("rect", class_="track", y=20.0, width=100.0, height=60.0),
        tag("rect", class_="allowed", x=left, width=right - left, height=100.0),
        tag("rect", class_="filled", y=30.0, width=scale.x(soak_ms), height=40.0, data_fills=fills),
        (tag("line", x1=x, x2=x, y2=100.0) for x in ([left] if max_ms is None else [left, right])),
        class_="gauge",
        aria_hidden="true",
    )


def share_bar(share: float) -> SafeString:
    parts = tag("rect", class_="track", width=100.0, height=100.0), tag("rect", width=100.0 * share, height=100.0)
    return tag("svg", parts, class_="share", aria_hidden="true")


def round_steps(most: float) -> list[int]:
    """Whole, round values from 0 to at least `most`, in at most five steps."""
    power = 10 ** max(0, math.floor(math.log10(max(most, 1) / 5)))
    step = next(size * power for size in (1, 2, 5, 10) if 5 * size * power >= most)
    return list(range(0, max(1, math.ceil(most / step)) * step + 1, step))


def columns(values: Sequence[tuple[str, float, str]], *, title: str, pale: Sequence[float] = ()) -> SafeString:
    """Draws a column for each (label, value, tip). `pale` holds the planned part of each, drawn at the top."""
    steps = round_steps(max((value for _label, value, _tip in values), default=0))
    left, top, floor = 6.0, 5.0, 88.0
    pitch, scale = (100 - left) / max(1, len(values)), (floor - top) / steps[-1]
    shapes = []
    for step in steps:
        y = floor - step * scale
        shapes += [
            tag("line", x1=left, x2=100.0, y1=y, y2=y),
            tag("text", str(step), class_="scale", x=left, dx=-6, y=y),
        ]
    every = math.ceil(len(values) / MOST_COLUMN_LABELS)
    for index, (label, value, tip) in enumerate(values):
        x, height = left + index * pitch, float(value * scale)
        soft = float(pale[index] * scale) if pale else 0.0
        for kind, y, size in ((None, floor - height + soft, height - soft), ("pale", floor - height, soft)):
            if size:
                shapes.append(
                    tag("rect", class_=kind, x=x + 0.15 * pitch, y=y, width=0.7 * pitch, height=size, data_tip=tip)
                )
        if index % every == 0:
            shapes.append(tag("text", label, x=x + pitch / 2, y=96.0))
    return tag("svg", shapes, class_="column-chart", role="img", aria_label=title)
