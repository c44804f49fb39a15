"""A chart's time window. Converts times to percent of its width, and chooses the axis ticks."""

from dataclasses import dataclass
from datetime import date, datetime, time, timedelta
from zoneinfo import ZoneInfo

from plant.clock import to_ms
from plant.values.labels import HOUR, MINUTE, QUARTER, is_repeated, local, time_of_day
from scheduling import DAY_MS

MOST_TICKS = 12
_TICK_STEPS = [n * MINUTE for n in (1, 2, 5, 10, 15, 30)] + [n * HOUR for n in (1, 2, 3, 6, 12)]


def day_start(day: date, zone: str) -> int:
    """The day's first instant, also where the clock change skips midnight."""
    return to_ms(datetime.combine(day, time(), ZoneInfo(zone)))


def shifted(ms: int, by_ms: int, zone: str) -> int:
    """Shifts a time. Whole days follow the local clock, so a day may last 23 or 25 hours."""
    if by_ms % DAY_MS:
        return ms + by_ms
    moment, days = local(ms, zone), timedelta(milliseconds=by_ms)
    return day_start(moment.date() + days, zone) if ms == day_start(moment.date(), zone) else to_ms(moment + days)


@dataclass(frozen=True)
class Window:
    start_ms: int
    end_ms: int
    zone: str

    @property
    def length_ms(self) -> int:
        return self.end_ms - self.start_ms

    def x(self, ms: int) -> float:
        return 100 * (ms - self.start_ms) / (self.end_ms - self.start_ms)

    def shows(self, start_ms: int, end_ms: int) -> bool:
        """True if the period is visible in the window, even if its length is zero."""
        return start_ms < self.end_ms and (end_ms > self.start_ms or start_ms == self.start_ms)

    def extent(self, start_ms: int, end_ms: int, least: float = 0.0) -> tuple[float, float]:
        """The left edge and width of a period, cut to the window and widened to `least` within it."""
        left, right = self.x(max(start_ms, self.start_ms)), self.x(min(end_ms, self.end_ms))
        return min(left, 100.0 - least), max(right - left, least)

    def days(self) -> list[tuple[date, int, int]]:
        """Each local day on show, with its start and end cut to the window."""
        first, last = (local(ms, self.zone).date() for ms in (self.start_ms, self.end_ms - 1))
        days = [first + timedelta(days=n) for n in range((last - first).days + 1)]
        edges = [self.start_ms, *(day_start(day, self.zone) for day in days[1:]), self.end_ms]
        return list(zip(days, edges, edges[1:], strict=False))

    def ticks(self) -> list[tuple[int, str]]:
        """Axis ticks at round local times. At a clock change, a tick may be missing or appear twice."""
        step = next((step for step in _TICK_STEPS if self.length_ms <= (MOST_TICKS + 0.5) * step), None)
        if step is None:
            return []
        stride = MINUTE if step < QUARTER else QUARTER
        ticks = []
        for ms in range(-(-self.start_ms // stride) * stride, self.end_ms, stride):
            moment = local(ms, self.zone)
            if (moment.hour * HOUR + moment.minute * MINUTE) % step == 0:
                crowded = is_repeated(moment) and moment.fold and step > HOUR
                ticks.append((ms, "" if crowded else time_of_day(moment, seconds=False)))
        return ticks
