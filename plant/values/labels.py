"""Formats times and durations for charts, pages and the history."""

from datetime import date, datetime, timedelta
from functools import lru_cache
from zoneinfo import ZoneInfo

from plant.clock import from_ms
from plant.values.durations import format_duration

SECOND, MINUTE, HOUR = 1000, 60_000, 3_600_000
# Every time zone's offset, and every clock change, is a whole number of quarter hours.
QUARTER = 15 * MINUTE


def local(ms: int, zone: str) -> datetime:
    return from_ms(ms).astimezone(ZoneInfo(zone))


def is_repeated(moment: datetime) -> bool:
    """Whether the clock change makes this wall time happen twice."""
    return moment.replace(fold=0).utcoffset() != moment.replace(fold=1).utcoffset()


def time_of_day(moment: datetime, *, seconds: bool = True) -> str:
    text = f"{moment.hour:02}:{moment.minute:02}" + (f":{moment.second:02}" if seconds else "")
    return f"{text} {moment.tzname()}" if is_repeated(moment) else text


def as_end(moment: datetime) -> tuple[datetime, str]:
    """The day and the time to show for an end or a deadline. Midnight is shown as 24:00 of the day before."""
    if (moment.hour, moment.minute, moment.second) == (0, 0, 0):
        return moment - timedelta(days=1), "24:00"
    return moment, time_of_day(moment, seconds=False)


def day_and_time(ms: int, zone: str) -> tuple[date, str]:
    """The local date and time of day. Cached by quarter hour, since a chart needs thousands of them."""
    quarter, since_ms = divmod(ms, QUARTER)
    day, hour, minute, suffix = _quarter(quarter, zone)
    return day, f"{hour:02}:{minute + since_ms // MINUTE:02}:{since_ms // SECOND % 60:02}{suffix}"


@lru_cache(maxsize=1024)
def _quarter(quarter: int, zone: str) -> tuple[date, int, int, str]:
    moment = local(quarter * QUARTER, zone)
    return moment.date(), moment.hour, moment.minute, f" {moment.tzname()}" if is_repeated(moment) else ""


def wall_time(moment: datetime | None, zone: ZoneInfo) -> str:
    """Formats as 2030-01-07 08:00, with seconds only if they are not zero."""
    if moment is None:
        return "–"
    there = moment.astimezone(zone)
    return there.strftime("%Y-%m-%d %H:%M:%S" if there.second else "%Y-%m-%d %H:%M")


def typed(moment: datetime) -> str:
    """Formats a time for a form field, so that `parse_time` reads the same instant back."""
    spec = "milliseconds" if moment.microsecond else "seconds" if moment.second else "minutes"
    return (moment if is_repeated(moment) else moment.replace(tzinfo=None)).isoformat(" ", spec)


@lru_cache(maxsize=1024)
def duration(ms: float) -> str:
    """Formats a duration rounded to the second, or to the minute if it is an hour or more."""
    unit = MINUTE if abs(ms) >= HOUR else SECOND
    return format_duration((round(ms / unit) or (ms > 0) - (ms < 0)) * unit)


def stopwatch(ms: int) -> str:
    """Formats as 4:05 or 1:04:05."""
    minutes, seconds = divmod(max(0, ms) // SECOND, 60)
    hours, minutes = divmod(minutes, 60)
    return f"{hours}:{minutes:02}:{seconds:02}" if hours else f"{minutes}:{seconds:02}"


def whole_seconds(ms: int) -> str:
    """Formats a duration rounded to the second, however long. Anything above zero shows as at least 1 s."""
    return format_duration(max(round(ms / SECOND), bool(ms)) * SECOND)
