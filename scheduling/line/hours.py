"""Weekly shifts and dated closures turned into open periods (rule 4)."""

from bisect import bisect_left, bisect_right
from collections.abc import Iterable, Iterator
from datetime import date, datetime, time, timedelta
from operator import itemgetter
from zoneinfo import ZoneInfo

from scheduling.line.limits import DAY_MS, LATEST_MS
from scheduling.line.model import Line, Period

Span = tuple[int, int]

_WEEK_MS = 7 * DAY_MS
_WEEKS_CACHED = 64


def open_periods(line: Line, start_ms: int, end_ms: int) -> list[Period]:
    """The unbroken periods for which the line is open, in order and clipped to the range."""
    return [Period(*span) for span in _open_spans(line, start_ms, end_ms)]


def merged(spans: Iterable[Span]) -> list[Span]:
    """Sort half-open spans, and join those that overlap or touch."""
    result: list[Span] = []
    for start, end in sorted(spans):
        if not result or start > result[-1][1]:
            result.append((start, end))
        elif end > result[-1][1]:
            result[-1] = (result[-1][0], end)
    return result


class Hours:
    """A line's open periods, cached by week so that each order need not compute them."""

    def __init__(self, line: Line) -> None:
        self._line = line
        self._weeks: dict[int, list[Span]] = {}

    def spans(self, start_ms: int, end_ms: int, past_ms: int = 0) -> Iterator[Span]:
        """Open spans clipped to a range of at most one horizon, leaving out those that end before `past_ms`."""
        if not self._line.shifts and not self._line.closures:
            if start_ms < end_ms and past_ms <= end_ms:
                yield start_ms, end_ms
            return
        week = start_ms // _WEEK_MS
        spans = self._weeks.get(week)
        if spans is None:
            if len(self._weeks) >= _WEEKS_CACHED:
                self._weeks.clear()
            spans = _open_spans(self._line, week * _WEEK_MS, (week + 1) * _WEEK_MS + self._line.horizon_ms)
            self._weeks[week] = spans
        for index in range(bisect_left(spans, max(start_ms + 1, past_ms), key=itemgetter(1)), len(spans)):
            start, end = spans[index]
            if start >= end_ms:
                return
            yield max(start, start_ms), min(end, end_ms)


def _open_spans(line: Line, start_ms: int, end_ms: int) -> list[Span]:
    start_ms, end_ms = max(start_ms, 0), min(end_ms, LATEST_MS - 1)
    if start_ms >= end_ms:
        return []
    spans = merged(_shift_spans(line, start_ms, end_ms)) if line.shifts else [(start_ms, end_ms)]
    closed = merged((c.start_ms, c.end_ms) for c in line.closures if c.start_ms < end_ms and c.end_ms > start_ms)
    result = []
    for start, end in spans:
        start, end = max(start, start_ms), min(end, end_ms)
        index = bisect_right(closed, start, key=itemgetter(1))
        while index < len(closed) and closed[index][0] < end:
            result.append((start, closed[index][0]))
            start = closed[index][1]
            index += 1
        result.append((start, end))
    return [(start, end) for start, end in result if start < end]


def _shift_spans(line: Line, start_ms: int, end_ms: int) -> Iterator[Span]:
    zone = ZoneInfo(line.time_zone)
    # Two days either side cover any offset from UTC plus a shift that began the day before.
    for days in range(start_ms // DAY_MS - 2, end_ms // DAY_MS + 2):
        day = date(1970, 1, 1) + timedelta(days)
        for shift in line.shifts:
            if shift.weekday == day.weekday():
                to_minute = shift.to_minute + (1440 if shift.to_minute <= shift.from_minute else 0)
                yield _instant(day, shift.from_minute, zone), _instant(day, to_minute, zone)


def _instant(day: date, minute: int, zone: ZoneInfo) -> int:
    """The first instant at which the wall clock shows this time or later. Shifts that touch thus always touch."""
    wall = datetime.combine(day, time(), zone) + timedelta(minutes=minute)
    first, second = int(wall.timestamp()), int(wall.replace(fold=1).timestamp())
    if first <= second:
        return first * 1000
    # The clocks skip this time. They jump somewhere between its two readings.
    jump = bisect_left(
        range(second, first), True, key=lambda s: datetime.fromtimestamp(s, zone).utcoffset() != wall.utcoffset()
    )
    return (second + jump) * 1000
