"""Parses and formats durations."""

import re
from datetime import time, timedelta
from decimal import ROUND_HALF_UP, Decimal

from plant import limits
from plant.values.codes import shown
from plant.values.numbers import parse_number, tidy
from scheduling import DAY_MS, InvalidInput

_SECOND, _MINUTE, _HOUR = 1000, 60_000, 3_600_000
DURATION_UNITS = {
    name: size
    for size, names in (
        (1, "ms"),
        (_SECOND, "s sec secs second seconds seconde secondes sek sekunde sekunden \" ''"),
        (_MINUTE, "m mn min mins minute minutes minuten '"),
        (_HOUR, "h hr hrs hour hours heure heures std stunde stunden"),
        (DAY_MS, "d day days j jour jours tag tage"),
    )
    for name in names.split()
}
_NEXT_SMALLER = {_HOUR: _MINUTE, _MINUTE: _SECOND}
_TERM = re.compile(r"(\d{1,3}(?: \d{3})+|\d+(?:[.,]\d+)*|[.,]\d+) ?(?:([a-z]+|''|['\"])\.?)? ?", re.ASCII)
_CLOCK = re.compile(r"(?:(\d+):(?=[0-5]?\d:))?(\d+):([0-5]\d(?:[.,]\d+)?) ?([a-z]*)", re.ASCII)
_ISO = re.compile(r"p(\d+d)?t?((?:[\d.,]+[hms])*)", re.ASCII)


def parse_duration(value: object, *, unit: str = "s", decimal: str = ".") -> int:
    """Parses 90, 1:30 (minutes and seconds), 1:30:00, 5 min, 1,5 h, 1 h 30 or a spreadsheet cell to milliseconds.

    A bare number is in `unit`. For `decimal`, see `parse_number`.
    """
    if unit not in DURATION_UNITS:
        raise InvalidInput(f"The unit {shown(unit)} does not fit a duration; use s, min or h.")
    if isinstance(value, time):
        value = timedelta(hours=value.hour, minutes=value.minute, seconds=value.second, microseconds=value.microsecond)
    if isinstance(value, timedelta):
        exact = Decimal(value // timedelta(microseconds=1)) / 1000
    elif isinstance(value, str):
        exact = _from_text(value, DURATION_UNITS[unit], decimal)
    elif isinstance(value, int | float | Decimal) and not isinstance(value, bool):
        exact = parse_number(value) * DURATION_UNITS[unit]
    else:
        raise _unreadable(value)
    if exact < 0:
        raise InvalidInput(f"{shown(value)} is negative; a duration is zero or more.")
    if exact > limits.DURATION_MS:
        raise InvalidInput(f"{shown(value)} is too large; a duration is at most {limits.DURATION_MS // DAY_MS} days.")
    return int(exact.to_integral_value(ROUND_HALF_UP))


def parse_lateness(value: object) -> int:
    """Parses a tolerance or a simulated lateness, which has a lower maximum than other durations."""
    ms = parse_duration(value)
    if ms > limits.TOLERANCE_MS:
        raise InvalidInput(f"{shown(value)} is too large; the most allowed is {format_duration(limits.TOLERANCE_MS)}.")
    return ms


def _unreadable(value: object) -> InvalidInput:
    return InvalidInput(f"{shown(value)} is not a duration. Write it like 90, 1:30, 5 min or 1 h 30.")


def _from_text(typed: str, bare: int, decimal: str) -> Decimal:
    text = tidy(typed).lower()
    sign, text = (-1, text[1:].lstrip()) if text.startswith("-") else (1, text.removeprefix("+"))
    if re.fullmatch(r"nan|inf|infinity|[\d.,]+e[+-]?\d+|\d{1,3}([ ']\d{3})+([.,]\d+)?", text):
        return sign * parse_number(text, decimal) * bare
    if clock := _CLOCK.fullmatch(text):
        hours, minutes, seconds, suffix = clock.groups()
        size = DURATION_UNITS.get(suffix) if suffix else bare
        if size not in (_SECOND, _MINUTE, _HOUR):
            raise _unreadable(typed)
        total = (int(hours or 0) * 60 + int(minutes)) * 60 + Decimal(seconds.replace(",", "."))
        return sign * total * (_MINUTE if hours is None and size == _HOUR else _SECOND)
    # An ISO 8601 duration, as some ERPs write. Without its T, an M would be months.
    if (iso := _ISO.fullmatch(text)) and ("t" in text or not iso[2]):
        text = (iso[1] or "") + iso[2]
    return sign * _sum_of_terms(text, typed, bare, decimal)


def _sum_of_terms(text: str, typed: str, bare: int, decimal: str) -> Decimal:
    total, at, previous = Decimal(0), 0, None
    while at < len(text) or previous is None:
        term = _TERM.match(text, at)
        if not term:
            raise _unreadable(typed)
        at = term.end()
        number = parse_number(term[1], decimal)
        if term[2]:
            size = DURATION_UNITS.get(term[2])
        elif at < len(text):
            size = None
        else:
            size = bare if previous is None else _NEXT_SMALLER.get(previous) if number < 60 else None
        if size is None or (previous is not None and size >= previous):
            raise _unreadable(typed)
        total, previous = total + number * size, size
    return total


def format_duration(ms: int) -> str:
    """Formats as "45 s", "2 min 30.6 s" or "1 h 30 min". `parse_duration` reads it back exactly."""
    if ms < 0:
        return "-" + format_duration(-ms)
    parts = []
    for name, size in (("d", DAY_MS), ("h", _HOUR), ("min", _MINUTE)):
        count, ms = divmod(ms, size)
        if count:
            parts.append(f"{count} {name}")
    if ms or not parts:
        parts.append(f"{ms // 1000}.{ms % 1000:03}".rstrip("0").rstrip(".") + " s")
    return " ".join(parts)
