"""The tank calendar: a row for each hoist and tank, and a bar for each move and soak."""

import math
import re
import unicodedata
from collections import defaultdict
from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from itertools import pairwise

from django.utils.safestring import SafeString

import scheduling
from plant.drawing import frame
from plant.drawing.chart_data import ChartData, Load
from plant.drawing.frame import LEAST_WIDTH
from plant.drawing.svg import box, join, tag

# Above this count, bars are thinner than a pixel, so they are merged. Selected and marked loads are not.
MOST_BARS = 16_000
# The limit for moves is lower: they are not widened, and they share a few rows.
MOST_MOVES = 3_000
# The plot widths, in rem, from which chart.css shows the classes fits-0, fits-1 and so on.
PLOT_WIDTHS_REM = (0, 36, 50, 70, 100)
LETTER_REM = 0.45


@dataclass(frozen=True, slots=True)
class Row:
    """One row of the calendar: a tank, or a hoist if `bath` is None."""

    code: str
    bath: str | None


@dataclass(slots=True)
class Bar:
    load: Load
    item: scheduling.Booking | scheduling.Move
    row: int
    x: float
    width: float


def rows_of(data: ChartData) -> list[Row]:
    """The rows: hoists, then tanks by bath in rail order. Removed equipment keeps a row for its past bookings."""
    transport, tanks = data.line.transport, data.line.tanks
    hoists = dict.fromkeys(hoist.code for hoist in (transport.hoists if transport else ()))
    if all(tank.position_m is not None for tank in tanks):
        tanks = tuple(sorted(tanks, key=lambda tank: (tank.rail, tank.position_m or 0.0)))
    baths = {tank.code: tank.bath for tank in tanks}
    for load in data.loads:
        hoists |= dict.fromkeys(move.hoist for move in load.plan.moves)
        for booking in load.plan.bookings:
            baths.setdefault(booking.tank, booking.bath)
    places = {bath: place for place, bath in enumerate(dict.fromkeys(baths.values()))}
    grouped = sorted(baths, key=lambda tank: places[baths[tank]])
    return [Row(code, None) for code in hoists] + [Row(tank, baths[tank]) for tank in grouped]


def bars_of(data: ChartData, rows: Sequence[Row]) -> list[Bar]:
    """The bars, load by load: first the soaks in route order, then the moves."""
    window = data.window
    tanks = {row.code: index for index, row in enumerate(rows) if row.bath is not None}
    hoists = {row.code: index for index, row in enumerate(rows) if row.bath is None}
    bars = []
    for load in data.loads:
        for soak in load.plan.bookings:
            if soak.tank in tanks and window.shows(soak.start_ms, soak.end_ms):
                bars.append(Bar(load, soak, tanks[soak.tank], *window.extent(soak.start_ms, soak.end_ms, LEAST_WIDTH)))
        for move in load.plan.moves:
            if move.hoist in hoists and window.shows(taken_ms := move.start_ms - move.stay_ms, move.end_ms):
                bars.append(Bar(load, move, hoists[move.hoist], *window.extent(taken_ms, move.end_ms)))
    # A widened bar would be hidden by the next bar, so shorten the next bar if it is wide enough.
    for bar, following in pairwise(_along_rows(bars)):
        overlap = bar.x + bar.width - following.x
        if bar.row == following.row and 0 < overlap <= following.width - LEAST_WIDTH:
            following.x, following.width = following.x + overlap, following.width - overlap
    return bars


def busy_blocks(bars: Sequence[Bar]) -> list[tuple[int, float, float]]:
    """The row, left and right edge of each run of bars with no visible gap."""
    blocks: list[tuple[int, float, float]] = []
    for bar in _along_rows(bars):
        row, left, right = blocks[-1] if blocks else (-1, 0.0, 0.0)
        if bar.row == row and bar.x <= right + LEAST_WIDTH / 2:
            blocks[-1] = (row, left, max(right, bar.x + bar.width))
        else:
            blocks.append((bar.row, bar.x, bar.x + bar.width))
    return blocks


def captions(reference: str, width: float) -> list[tuple[str, str]]:
    """A bar's captions, each with the CSS classes that show it only when it fits."""
    whole = _fits_from(reference, width)
    found = [] if whole is None else [(reference, f"fits-{whole}")]
    if number := re.search(r"(?<=\D)\d+$", reference):
        short = _fits_from(number[0], width)
        if short is not None and short != whole:
            found.append((number[0], f"fits-{short}" + ("" if whole is None else f" until-{whole}")))
    return found


def draw_calendar(data: ChartData, *, tank: str | None = None) -> SafeString:
    """Draws the calendar of the whole line, or of one tank."""
    rows = rows_of(data)
    if tank is not None:
        rows = [row for row in rows if row.bath is not None and row.code == tank]
    bars, pitch = bars_of(data, rows), 100 / max(1, len(rows))
    tops = {row.code: (index + 0.05) * pitch for index, row in enumerate(rows) if row.bath is not None}
    front = list(frame.outage_bars(data, tops, 0.9 * pitch))
    hoist_tops = {row.code: (index + 0.05) * pitch for index, row in enumerate(rows) if row.bath is None}
    front += frame.outage_bars(data, hoist_tops, 0.9 * pitch, hoists=True)
    merged = _merged_rows(rows, bars)
    for row, left, right in busy_blocks([bar for bar in bars if bar.row in merged]):
        front.append(_rect(row, left, right - left, pitch, "busy", data.words.busy))
    by_load = defaultdict(list)
    for bar in bars:
        if bar.row not in merged or bar.load.key == data.selected or bar.load.key in data.marked:
            by_load[bar.load.key].append(bar)
    front += [frame.load_group(data, own[0].load, _shapes(data, own, pitch)) for own in by_load.values()]
    front += _actual_soaks(data, tops, pitch) if len(bars) <= MOST_BARS // 2 else ()
    row_em = 4.0 if len(rows) == 1 else min(2.6, max(1.55, 46 / max(1, len(rows))))
    side, back = _side(data, rows), join(_rules(rows, pitch))
    return frame.frame(data, kind="calendar", height_em=len(rows) * row_em, side=side, back=back, front=join(front))


def _actual_soaks(data: ChartData, tops: dict[str, float], pitch: float) -> Iterator[SafeString]:
    """Draws each recorded soak as a thin bar under the planned bar."""
    for load in data.loads:
        for soak in load.actual:
            if soak.tank in tops and data.window.shows(soak.start_ms, soak.end_ms):
                x, width = data.window.extent(soak.start_ms, soak.end_ms, LEAST_WIDTH)
                what = f"{load.reference} · {data.words.actual} · {soak.tank}"
                tip = frame.period_tip(data, what, soak.start_ms, soak.end_ms)
                yield box(
                    "actual late" if load.late else "actual",
                    x,
                    tops[soak.tank] + 0.78 * pitch,
                    width,
                    0.14 * pitch,
                    tip,
                )


def _merged_rows(rows: Sequence[Row], bars: Sequence[Bar]) -> set[int]:
    if len(bars) > MOST_BARS:
        return set(range(len(rows)))
    hoists = {index for index, row in enumerate(rows) if row.bath is None}
    return hoists if sum(bar.row in hoists for bar in bars) > MOST_MOVES else set()


def _along_rows(bars: Sequence[Bar]) -> list[Bar]:
    return sorted(bars, key=lambda bar: (bar.row, bar.item.start_ms))


def _fits_from(text: str, width: float) -> int | None:
    letters = len(text) + sum(letter in "MWmw@%" for letter in text) / 2
    if not text.isascii():
        letters += sum(unicodedata.east_asian_width(letter) in "WF" for letter in text)
    needed_rem = (letters * LETTER_REM + 0.4) * 100 / width if width else math.inf
    return next((size for size, rem in enumerate(PLOT_WIDTHS_REM) if needed_rem <= max(rem, 14)), None)


def _rect(row: int, x: float, width: float, pitch: float, kind: str, tip: str, step: int | None = None) -> SafeString:
    return box(kind, x, (row + 0.14) * pitch, width, 0.72 * pitch, tip, step)


def _shapes(data: ChartData, bars: Sequence[Bar], pitch: float) -> Iterator[SafeString]:
    for bar in bars:
        if isinstance(bar.item, scheduling.Move):
            yield _rect(bar.row, bar.x, bar.width, pitch, "move", frame.move_tip(data, bar.item))
        else:
            yield _rect(bar.row, bar.x, bar.width, pitch, "soak", frame.soak_tip(data, bar.item), bar.item.step)
        if bar.width > 1:
            for text, fits in captions(bar.load.reference, bar.width):
                yield tag("text", text, class_=fits, x=bar.x + bar.width / 2, y=(bar.row + 0.5) * pitch)


def _begins_group(rows: Sequence[Row], index: int) -> bool:
    return index == 0 or rows[index].bath != rows[index - 1].bath


def _rules(rows: Sequence[Row], pitch: float) -> Iterator[SafeString]:
    if hoists := sum(row.bath is None for row in rows):
        yield tag("rect", class_="band", width=100.0, height=hoists * pitch)
    for index in range(1, len(rows)):
        if _begins_group(rows, index):
            yield tag("line", class_="rule", x1=0, x2=100.0, y1=index * pitch, y2=index * pitch)


def _side(data: ChartData, rows: Sequence[Row]) -> SafeString:
    cells = []
    for index, row in enumerate(rows):
        first = _begins_group(rows, index)
        group = data.words.hoists if row.bath is None else data.bath_name(row.bath)
        url = (data.hoist_urls if row.bath is None else data.tank_urls).get(row.code)
        names = tag("span", group if first else ""), tag("b", row.code)
        kind = "row" + (" first" if first and index else "") + (" band" if row.bath is None else "")
        cells.append(tag("a" if url else "div", names, class_=kind, href=url, title=f"{row.code} · {group}"))
    return tag("div", cells, class_="side")
