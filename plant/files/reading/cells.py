"""Interprets a spreadsheet's number by its cell format: as a date, a duration, a measure or a padded code."""

import re
from collections.abc import Callable
from dataclasses import dataclass
from datetime import datetime, time, timedelta
from functools import lru_cache, partial

from plant.values.codes import plain, printable
from plant.values.durations import DURATION_UNITS
from plant.values.numbers import LENGTH_UNITS, SPEED_UNITS

UNITS = {*DURATION_UNITS, *LENGTH_UNITS, *SPEED_UNITS}
_LITERAL = re.compile(r'"([^"]*)"|\\(.)|[_*].|\[(?![hms]+\])[^\]]*\]', re.IGNORECASE)


@dataclass(frozen=True, slots=True)
class Unreadable:
    """A cell with no usable value. It is a fault only if its column is read."""

    why: str

    def __str__(self) -> str:
        return "?"


NOT_COMPUTED = Unreadable("The cell holds a formula that was never computed. Open the workbook and save it again.")


class HoursAndMinutes(timedelta):
    """A duration in the format h:mm. Its 1:30 is an hour and a half, though the user may have meant 90 seconds."""


class Measured(float):
    """A number whose cell format shows a unit, such as "12 min"."""

    __slots__ = ("unit",)
    unit: str


def error_cell(text: object) -> Unreadable:
    return Unreadable(f"The cell shows the error {printable(str(text)[:20])}.")


def _measured(unit: str, number: float) -> float:
    value = Measured(number)
    value.unit = unit
    return value


@lru_cache(maxsize=1024)
def by_unit(sample: str) -> Callable[[float], object] | None:
    """The converter for a number that is shown as in `sample`, such as "ca. 0 min", if that names a unit."""
    parts = re.split(r"[0#?](?:[\s.,]*[0#?])*", plain(sample))
    # What follows the number comes first, since the "min." of "min. 0 s" is no unit.
    words = [
        [part.strip(" .-"), *re.findall(r"[^\W\d]+(?:/[a-z]+)?|''|['\"]", part)] for part in (*parts[1:], parts[0])
    ]
    units = [next((word for word in part if word in UNITS), "") for part in words]
    if sum(map(bool, units[:-1])) > 1:
        return lambda _number: Unreadable("The cell's format shows one number in two units. Type it as text.")
    return next((partial(_measured, unit) for unit in units if unit), None)


@lru_cache(maxsize=1024)
def converter(format: str, from_1904: bool = False) -> Callable[[float], object] | None:
    """A function that converts a number in this cell format to its value, or None for a plain number."""
    if len(format) > 1 and not format.strip("0"):
        return partial(_padded, len(format))
    format = re.sub("(?i)general", "0", format)
    codes = _LITERAL.sub("", format).split(";")[0].lower()
    if re.search("[0#?]", re.sub(r"s\]?[.,]0+", "", codes)):
        sample = _LITERAL.sub(lambda found: re.sub(r"[\d#?;]", " ", found[1] or found[2] or ""), format)
        return by_unit(sample.split(";")[0])
    if not re.search("[dmyhs]", codes):
        return None
    no_seconds = "s" not in codes and bool(re.search("h.*m", codes))
    return partial(_timed, "[" in codes, not re.search("[hs]", codes), no_seconds, from_1904)


def _padded(width: int, number: float) -> object:
    """The number with the leading zeros that its format shows: 42 in the format 00000 is "00042"."""
    return str(int(number)).zfill(width) if 0 <= number < 10**15 and number == int(number) else number


def _timed(elapsed: bool, as_day: bool, no_seconds: bool, from_1904: bool, days: float) -> object:
    if not -1e6 < days < 2_958_466:
        # Too large for a date serial. It may be 20300107, typed into a column that is formatted as dates.
        return days
    since = timedelta(milliseconds=round(days * 86_400_000))
    if elapsed or 0 <= days < 1:
        if no_seconds:
            return HoursAndMinutes(seconds=since.total_seconds())
        return since if elapsed or since.days else (datetime.min + since).time()  # noqa: DTZ901
    # Excel wrongly counts a 29 February 1900.
    origin = datetime.fromisoformat("1904-01-01" if from_1904 else "1899-12-31" if days < 60 else "1899-12-30")
    moment = origin + since
    return moment.date() if as_day and moment.time() == time() else moment
