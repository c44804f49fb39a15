"""A scatter plot with straight lines through it, for measured moves against the times that plans allow."""

from collections.abc import Iterable, Sequence
from typing import NamedTuple

from django.utils.safestring import SafeString

from plant.drawing.gauges import round_steps
from plant.drawing.svg import tag

LEFT, TOP, WIDTH, HEIGHT = 7.0, 8.0, 90.0, 76.0


class Point(NamedTuple):
    kind: str
    x: float
    y: float


class Slope(NamedTuple):
    kind: str
    at_0: float
    rise: float


def scatter(points: Sequence[Point], slopes: Iterable[Slope], *, across: str, up: str, title: str) -> SafeString:
    """Each `kind` is a class. The lines set the height, and a point far above them is drawn at the top edge."""
    xs, slopes = round_steps(max((point.x for point in points), default=0)), list(slopes)
    ys = round_steps(1.1 * max(slope.at_0 + slope.rise * xs[-1] for slope in slopes))

    def x_of(x: float) -> float:
        return LEFT + WIDTH * x / xs[-1]

    def y_of(y: float) -> float:
        return TOP + HEIGHT * (1 - min(1, max(0, y / ys[-1])))

    # Thousands of points fall on a few hundred places.
    dots = dict.fromkeys((point.kind, round(x_of(point.x), 1), round(2 * y_of(point.y)) / 2) for point in points)
    return tag(
        "svg",
        (tag("line", x1=LEFT, x2=LEFT + WIDTH, y1=y_of(y), y2=y_of(y)) for y in ys),
        (tag("text", str(y), class_="scale", x=LEFT, dx=-6, y=y_of(y)) for y in ys),
        (tag("text", str(x), x=x_of(x), y=89.0) for x in xs),
        tag("text", across, x=LEFT + WIDTH / 2, y=96.0),
        tag("text", up, class_="unit", x=0.0, y=2.5),
        (
            tag("line", class_=kind, x1=LEFT, x2=LEFT + WIDTH, y1=y_of(at_0), y2=y_of(at_0 + rise * xs[-1]))
            for kind, at_0, rise in slopes
        ),
        (tag("circle", class_=kind, cx=x, cy=y, r=3) for kind, x, y in dots),
        class_="column-chart scatter",
        role="img",
        aria_label=title,
    )
