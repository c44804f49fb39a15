"""The period that a chart shows, read from the URL, and the links to scroll and zoom it."""

from collections.abc import Mapping
from dataclasses import dataclass
from functools import cached_property
from typing import Any
from urllib.parse import urlencode

from django import forms
from django.http import HttpRequest
from django.utils.formats import date_format
from django.utils.translation import gettext_lazy as _

from plant import clock
from plant.drawing.window import Window, day_start, shifted
from plant.models import Line
from plant.values import labels
from plant.values.labels import HOUR, MINUTE
from plant.views.forms import DayField, IdField, LineForm, MomentField, TextField
from scheduling import DAY_MS

SPANS = {
    "5m": (5 * MINUTE, _("5 min")),
    "15m": (15 * MINUTE, _("15 min")),
    "1h": (HOUR, _("1 h")),
    "4h": (4 * HOUR, _("4 h")),
    "8h": (8 * HOUR, _("8 h")),
    "1d": (DAY_MS, _("Day")),
    "3d": (3 * DAY_MS, _("3 days")),
    "1w": (7 * DAY_MS, _("Week")),
}


class ViewForm(LineForm):
    """A chart's query string. `order` highlights an order; `show` also scrolls to it."""

    start = MomentField(required=False)
    date = DayField()
    span = forms.ChoiceField(required=False)
    order = IdField()
    show = IdField()
    q = TextField(required=False)


@dataclass(frozen=True)
class Zoom:
    name: str
    ms: int
    label: object
    url: str
    current: bool


class Viewport:
    """A chart's visible period. With no start or date it follows the clock. Invalid values go to `errors`."""

    def __init__(self, request: HttpRequest, line: Line, *, default: str, longest: str = "1w") -> None:
        self.spans = {name: ms for name, (ms, _label) in SPANS.items() if ms <= SPANS[longest][0]}
        form = ViewForm(request.GET, line=line)
        form.fields["span"] = forms.ChoiceField(choices=[(name, name) for name in self.spans], required=False)
        self.errors = form.error_texts()
        given = form.cleaned_data
        self.path, self.zone, self.now_ms = request.path, line.time_zone, clock.now_ms()
        self.order, self.show, self.text = given.get("order"), given.get("show"), given.get("q", "")
        self.wall = "wall" in request.GET
        day, start = given.get("date"), given.get("start")
        self.span = given.get("span") or (("1d" if "1d" in self.spans else longest) if day else default)
        self.start_ms = clock.to_ms(start) if start else day_start(day, self.zone) if day else None

    @cached_property
    def window(self) -> Window:
        start_ms = self._around(self.now_ms, self.span, 0.25) if self.start_ms is None else self.start_ms
        return Window(start_ms, shifted(start_ms, self.spans[self.span], self.zone), self.zone)

    @property
    def follows_now(self) -> bool:
        return self.start_ms is None

    @property
    def day(self) -> str:
        inside_ms = self.window.length_ms // 2 if self.spans[self.span] < DAY_MS else 0
        return labels.local(self.window.start_ms + inside_ms, self.zone).date().isoformat()

    @property
    def refresh_s(self) -> int:
        return 5 if self.window.length_ms <= 8 * HOUR else 15 if self.span == "1d" else 30

    @property
    def title(self) -> str:
        start, last, end = (
            labels.local(ms, self.zone) for ms in (self.window.start_ms, self.window.end_ms - 1, self.window.end_ms)
        )
        if self.spans[self.span] < DAY_MS:
            times = " – ".join(labels.time_of_day(moment, seconds=False) for moment in (start, end))
            return f"{date_format(start, 'D j M Y')}, {times}"
        first = "" if start.date() == last.date() else f"{date_format(start, 'D j M')} – "
        return first + date_format(last, "D j M Y")

    def url(self, **changes: Any) -> str:
        values: Mapping[str, Any] = {
            "start": self.start_ms,
            "span": self.span,
            "order": self.order,
            "q": self.text,
            "wall": int(self.wall),
        } | changes
        query = {name: value for name, value in values.items() if value}
        if "start" in query:
            query["start"] = labels.typed(labels.local(query["start"], self.zone)).replace(" ", "T")
        return f"{self.path}?{urlencode(query, safe=':')}"

    def url_fitting(self, start_ms: int, end_ms: int, order: int) -> str:
        """The URL of the closest zoom that shows the whole period."""
        for name, length in self.spans.items():
            left = self._around((start_ms + end_ms) // 2, name, 0.5)
            if left <= start_ms and end_ms <= shifted(left, length, self.zone):
                return self.url(start=left, span=name, order=order)
        return self.url(start=self._around(start_ms, name, 0.05), span=name, order=order)

    @property
    def moves(self) -> dict[str, str]:
        length = self.spans[self.span]
        by = length if length >= DAY_MS else length // 2
        return {
            "earlier": self.url(start=shifted(self.window.start_ms, -by, self.zone)),
            "later": self.url(start=shifted(self.window.start_ms, by, self.zone)),
            "now": self.url(start=None),
            "unselected": self.url(order=None),
            "unsearched": self.url(q=None, order=None),
            "wall": self.url(wall=int(not self.wall)),
        }

    @cached_property
    def zooms(self) -> list[Zoom]:
        middle = self.window.start_ms + self.window.length_ms // 2
        return [
            Zoom(
                name,
                length,
                SPANS[name][1],
                self.url(span=name, start=None if self.follows_now else self._around(middle, name, 0.5)),
                name == self.span,
            )
            for name, length in self.spans.items()
        ]

    @property
    def closer(self) -> Zoom | None:
        return next((zoom for zoom in reversed(self.zooms) if zoom.ms < self.spans[self.span]), None)

    @property
    def wider(self) -> Zoom | None:
        return next((zoom for zoom in self.zooms if zoom.ms > self.spans[self.span]), None)

    def _around(self, ms: int, span: str, share: float) -> int:
        """A rounded start time that puts `ms` at about `share` of the chart's width."""
        length = self.spans[span]
        if length >= DAY_MS:
            midnight = day_start(labels.local(ms, self.zone).date(), self.zone)
            return shifted(midnight, -int(length // DAY_MS * share) * DAY_MS, self.zone)
        grain = 15 * MINUTE if length > HOUR else 5 * MINUTE if length == HOUR else MINUTE
        return (ms - int(length * share)) // grain * grain
