"""Parses dates and times as people and spreadsheets write them."""

import re
from contextlib import suppress
from datetime import UTC, date, datetime, time, timedelta, timezone, tzinfo
from functools import cache
from zoneinfo import ZoneInfo, available_timezones

from plant import limits
from plant.clock import to_ms
from plant.values import weekdays
from plant.values.codes import Codes, plain, shown
from plant.values.numbers import tidy
from scheduling import InvalidInput

DATE_ORDERS = ("day-first", "month-first")

_MONTH_NAMES = (
    "january janvier januar janner jan janv",
    "february fevrier februar feb fev fevr",
    "march mars marz maerz mar mrz",
    "april avril apr avr",
    "may mai",
    "june juin juni jun",
    "july juillet juli jul juil",
    "august aout aug",
    "september septembre sep sept",
    "october octobre oktober oct okt",
    "november novembre nov",
    "december decembre dezember dec dez",
)
_MONTHS = {name: number for number, names in enumerate(_MONTH_NAMES, 1) for name in names.split()}

_CLOCK = (
    r"(?P<hour>\d{1,2})"
    r"(?:(?::| ?h ?|\.)(?P<minute>\d\d)(?:[:.](?P<second>\d\d)(?:[.,](?P<fraction>\d+))?)?| ?h|(?= ?[ap]\.?m))"
    r"(?: ?(?P<half>[ap])\.?m\.?| uhr)?"
)
_OFFSET = r"(?P<offset>z|utc|[a-z]{2,3}[tz]|(?:utc|gmt)?[+-]\d{1,2}(?::?\d\d)?)"
_TAIL = rf"(?:(?:t|,? (?:at |a |um |- )?){_CLOCK} ?{_OFFSET}?)?"
_YEAR = r"(?P<year>\d{4}|\d\d)"
_NUMERIC = re.compile(rf"(?P<first>\d{{1,2}})(?P<mark>[-/.]) ?(?P<other>\d{{1,2}})(?P=mark) ?{_YEAR}{_TAIL}", re.ASCII)
_FORMS = (
    re.compile(rf"(?P<year>\d{{4}})([-/.])(?P<month>\d{{1,2}})\2(?P<day>\d{{1,2}}){_TAIL}", re.ASCII),
    _NUMERIC,
    re.compile(rf"(?P<day>\d{{1,2}})(?:\.|er|st|nd|rd|th)?[- /]?(?P<month>[a-z]+)\.?,?[- /]?{_YEAR}{_TAIL}", re.ASCII),
    re.compile(rf"(?P<month>[a-z]+)\.? (?P<day>\d{{1,2}})(?:st|nd|rd|th)?,? (?P<year>\d{{4}}){_TAIL}", re.ASCII),
    re.compile(
        r"(?P<year>\d{4})(?P<month>\d\d)(?P<day>\d\d)"
        rf"(?:[t ]?(?P<hour>\d\d)(?P<minute>\d\d)(?P<second>\d\d)?{_OFFSET}?)?",
        re.ASCII,
    ),
)
_WEEKDAY = re.compile(r"(?P<name>[a-z]+)(?:\.?, ?|\.? )(?:(?:den|le) )?(?P<rest>.*)", re.ASCII)
# The UTC offset in hours of each unambiguous zone abbreviation.
_ZONES = {
    "utc": 0,
    "z": 0,
    "gmt": 0,
    "wet": 0,
    "west": 1,
    "cet": 1,
    "mez": 1,
    "cest": 2,
    "mesz": 2,
    "eet": 2,
    "eest": 3,
}
_ZONES |= {"edt": -4, "est": -5, "cdt": -5, "mdt": -6, "mst": -7, "pdt": -7, "pst": -8, "jst": 9}
# What ERPs write where there is no date: zeros, or the first or last day that their database knows.
_NO_DATE = re.compile(
    r"null|n/?a|none|nil|false|faux|falsch|#|tb[cd]|[0 ./:-]+|(?:0001|1753|1900|1970)\W?0?1\W?0?1(?:[ t].*)?"
    r"|0?1\W0?1\W(?:0001|1753|1900|1970)(?: .*)?"
    r"|(?:1899|[29]999|4712)\W?12\W?3[01](?:[ t].*)?|(?:3[01]\W12|12\W3[01])\W(?:1899|[29]999|4712)(?: .*)?"
)

_DATE_FORMAT = re.compile(
    r"\b(?P<first>dd?|jj?|tt?|m{1,3})\W?(dd?|jj?|tt?|m{1,3})\W?(y{1,4}|a{2,4}|j{2,4})\b|(?P<order>(day|month)-first)"
    r"|\b(yyyy|aaaa|jjjj)\W?mm\W?(dd|jj|tt)t?|\biso\W?(8601)?\b"
)
_TIME_FORMAT = re.compile(r"\b(hh?|ss)\W?mm(\W?ss)?\b|\b24 ?h\b|\bam/pm\b")
_ZONE = re.compile(
    r"(?:(?:utc|gmt) ?|(?<!\w)(?=[+-]\d\d:?\d\d))(?P<sign>[+-]) ?(?P<hours>1[0-4]|0?\d)(?:[:h]?(?P<minutes>[0-5]\d))?"
    r"(?![.,:]?\d)|[a-z]+/[a-z_/-]+|[a-z]+(?![a-z]| ?[+-] ?\d)",
    re.ASCII,
)


class NeedsOption(InvalidInput):
    """An ambiguous value. `option` names the reading option that decides it."""

    option = ""


class AmbiguousDate(NeedsOption):
    option = "date_order"


@cache
def _zones() -> Codes:
    return Codes("time zone", zone_names())


@cache
def zone_names() -> list[str]:
    return sorted(available_timezones() - {"localtime", "Factory"})


def zone_choices() -> list[tuple[str, list[tuple[str, str]]]]:
    """The time zones for a select box: grouped by continent and labelled by city, so that typing a city finds it."""
    groups: dict[str, list[tuple[str, str]]] = {}
    for name in zone_names():
        area, _slash, place = name.partition("/")
        groups.setdefault(area if place else "Other", []).append((name, (place or name).replace("_", " ")))
    return list(groups.items())


def zone_name(text: str) -> str:
    return _zones().find(text)


def clock_in(heading: str) -> tuple[str, str]:
    """The order of day and month and the time zone that a heading gives, and the rest of the heading.

    The first is such as "day-first", "UTC+05:30" or "month-first America/New_York".
    """
    order, zone, text = "", "", plain(heading).replace("\u2212", "-").replace("\u2013", "-")
    if found := _DATE_FORMAT.search(text):
        order = found["order"] or (found["first"] and DATE_ORDERS[found["first"][0] == "m"]) or ""
    text = _TIME_FORMAT.sub(" ", _DATE_FORMAT.sub(" ", text))
    for found in _ZONE.finditer(text):
        if found["hours"]:
            zone = f"UTC{found['sign']}{int(found['hours']):02}:{found['minutes'] or '00'}"
        elif (name := found[0].replace("mez", "cet")) in ("cet", "eet", "wet") or "/" in name:
            zone = _zones().get(name) or ""
        elif name in _ZONES and (name != "z" or text.strip() == name or "(z)" in text):
            zone = f"UTC{_ZONES[name]:+03}:00" if _ZONES[name] else "UTC"
        if zone:
            text = f"{text[: found.start()]} {text[found.end() :]}"
            break
    return f"{order} {zone}".strip(), text


def parse_time(value: object, zone: str, *, date_order: str | None = None, as_end: bool = False) -> datetime:
    """Parses a date and time to UTC, in whole milliseconds. A time with no offset is local time in `zone`.

    `date_order` is one of DATE_ORDERS. Without it, 07/01/2030 is refused; with dots, the day comes first. A date alone
    is the start of that day, or its end with `as_end`.
    """
    moment = parse_as_written(value, zone, date_order)
    if not isinstance(moment, datetime):
        # This also works on a day whose midnight is skipped by the clock change.
        moment = datetime.combine(moment + timedelta(days=as_end), time(), ZoneInfo(zone))
    if moment.tzinfo is None:
        moment = _on_wall_clock(moment, zone, value)
    moment = moment.astimezone(UTC)
    if spare := moment.microsecond % 1000:
        moment += timedelta(microseconds=1000 * (spare >= 500) - spare)
    _check_year(moment.year, value)
    return moment


def parse_as_written(value: object, zone: str, date_order: str | None = None) -> date:
    """Parses only what is written: a date if there is no time of day, a naive datetime if there is no offset."""
    if isinstance(value, int | float) and 10**7 <= value < 10**14 and value == int(value):
        value = str(int(value))
    moment = _from_text(value, zone, date_order) if isinstance(value, str) else value
    if not isinstance(moment, date):
        raise _unreadable(value)
    _check_year(moment.year, value)
    return moment


def is_no_date(value: object) -> bool:
    """True for a placeholder that means "no date", such as 00.00.0000 or 31.12.9999."""
    return bool(_NO_DATE.fullmatch(str(value).lower()))


def looks_like_a_date(value: object) -> bool:
    """True if the value is clearly a date. False for a number such as 20300107, which could be an order number."""
    if not isinstance(value, str) or value.isdigit():
        return isinstance(value, date)
    try:
        return bool(parse_as_written(value, "UTC"))
    except InvalidInput as error:
        return isinstance(error, AmbiguousDate)


def proven_order(value: object) -> str | None:
    """The date order that this value shows, as 25/01/2030 shows day first. None if it shows neither."""
    if not isinstance(value, str):
        return None
    if not (found := _NUMERIC.match(value.partition(" ")[2] if value[:1].isalpha() else value)) or found["mark"] == ".":
        return None
    first, other = int(found["first"]), int(found["other"])
    return "day-first" if other <= 12 < first <= 31 else "month-first" if first <= 12 < other <= 31 else None


def _unreadable(value: object) -> InvalidInput:
    if re.fullmatch(r'"\d{5}([.,]\d+)?"', shown(value)):
        return InvalidInput(f"{shown(value)} is a number, not a date. In a spreadsheet, format the cell as a date.")
    return InvalidInput(f"{shown(value)} is not a date and time. Write it like 2030-01-07 08:00.")


def _check_year(year: int, value: object) -> None:
    if year not in limits.YEARS:
        raise InvalidInput(
            f"{shown(value)} is in the year {year}; only {limits.YEARS[0]} to {limits.YEARS[-1]} are accepted."
        )


def _from_text(typed: str, zone: str, date_order: str | None) -> date:
    text = plain(tidy(typed))
    if parts := _parts(text):
        return _from_parts(parts, typed, zone, date_order)
    named = _WEEKDAY.fullmatch(text)
    if not (named and named["name"] in weekdays.NUMBERS and (parts := _parts(named["rest"]))):
        raise _unreadable(typed)
    try:
        readings = [_from_parts(parts, typed, zone, date_order)]
    except AmbiguousDate:
        readings = [_from_parts(parts, typed, zone, order) for order in DATE_ORDERS]
    fitting = [moment for moment in readings if moment.weekday() == weekdays.NUMBERS[named["name"]]]
    if not fitting:
        raise InvalidInput(f"{shown(typed)} has a weekday that does not match its date.")
    return fitting[0] if len(fitting) == 1 else _from_parts(parts, typed, zone, date_order)


def _parts(text: str) -> dict[str, str] | None:
    return next((found.groupdict() for form in _FORMS if (found := form.fullmatch(text))), None)


def _from_parts(parts: dict[str, str], typed: str, zone: str, date_order: str | None) -> date:
    year = int(parts["year"]) + (2000 if len(parts["year"]) == 2 else 0)
    _check_year(year, typed)
    if "first" in parts:
        day, month = _day_and_month(int(parts["first"]), int(parts["other"]), parts["mark"], date_order, typed)
    elif parts["month"].isdigit() or parts["month"] in _MONTHS:
        day, month = int(parts["day"]), _MONTHS.get(parts["month"]) or int(parts["month"])
    else:
        raise _unreadable(typed)
    try:
        if parts["hour"] is None:
            return date(year, month, day)
        moment = datetime.combine(date(year, month, day), time()) + _since_midnight(parts)
        return moment.replace(tzinfo=_offset(parts["offset"], moment, zone, typed))
    except InvalidInput:
        raise
    except ValueError:
        told = f", read {date_order.replace('-', ' ')}" if date_order and "first" in parts else ""
        raise InvalidInput(f"{shown(typed)} is not a date and time that exists{told}.") from None


def _day_and_month(first: int, other: int, mark: str, date_order: str | None, typed: str) -> tuple[int, int]:
    if mark == "." or date_order == "day-first":
        return first, other
    if date_order == "month-first" or other > 12:
        return other, first
    if first > 12 or first == other or 0 in (first, other):
        return first, other
    one, two = (f"{d} {_MONTH_NAMES[m - 1].split()[0].title()}" for d, m in ((first, other), (other, first)))
    raise AmbiguousDate(f"{shown(typed)} is ambiguous: it could be {one} (day first) or {two} (month first).")


def _since_midnight(parts: dict[str, str]) -> timedelta:
    hour, minute, second = (int(parts[name] or 0) for name in ("hour", "minute", "second"))
    if half := parts.get("half"):
        if hour > 12:
            raise ValueError(hour)
        hour = hour % 12 + (12 if half == "p" else 0)
    micro = int((parts.get("fraction") or "")[:6].ljust(6, "0"))
    since = timedelta(hours=hour, minutes=minute, seconds=second, microseconds=micro)
    if minute > 59 or second > 59 or since > timedelta(days=1):
        raise ValueError(since)
    return since


def _offset(text: str | None, moment: datetime, zone: str, typed: str) -> tzinfo | None:
    if text is None:
        return None
    if text.isalpha():
        return _named_offset(text, moment.replace(tzinfo=ZoneInfo(zone)), typed)
    found = re.search(r"([+-])(\d{1,2}?):?([0-5]\d)?$", text)
    if found is None:
        raise ValueError(text)
    return timezone(int(found[1] + "1") * timedelta(hours=int(found[2]), minutes=int(found[3] or 0)))


def _named_offset(name: str, local: datetime, typed: str) -> tzinfo:
    for reading in (local, local.replace(fold=1)):
        if str(reading.tzname()).lower() == name:
            return timezone(reading.utcoffset() or timedelta())
    # People write CET all the year round, and mean their own clock.
    if _ZONES.get(name) != 0 and str((local + timedelta(days=183)).tzname()).lower() == name:
        raise InvalidInput(f"{shown(typed)}: the line's clock is on {local.tzname()} then. Write that, or no zone.")
    if name not in _ZONES:
        raise InvalidInput(f"{shown(typed)} ends in a zone that is unknown or has several meanings. Write its offset.")
    return timezone(timedelta(hours=_ZONES[name]))


def _on_wall_clock(naive: datetime, zone: str, typed: object) -> datetime:
    local = ZoneInfo(zone)
    early, late = naive.replace(tzinfo=local, fold=0), naive.replace(tzinfo=local, fold=1)
    if early.utcoffset() == late.utcoffset():
        return early
    if to_ms(early) > to_ms(late):
        raise InvalidInput(f"{shown(typed)} does not exist in {zone}: the clock change skips it.")
    raise InvalidInput(
        f"{shown(typed)} happens twice in {zone}: the clock change repeats it. "
        f"Write {early.isoformat()} for the first or {late.isoformat()} for the second."
    )


def parse_time_of_day(value: object) -> timedelta:
    """Parses a time of day, up to 24:00, to the time since midnight."""
    # A spreadsheet holds 24:00 as one whole day, which is read back as a duration or as its calendar's first date.
    if isinstance(value, datetime) and value.date() == date(1900, 1, 1) and value.time() == time():
        return timedelta(days=1)
    since = None
    if isinstance(value, time):
        since = datetime.combine(date.min, value.replace(tzinfo=None)) - datetime.combine(date.min, time())
    elif isinstance(value, timedelta):
        since = value
    elif isinstance(value, str) and (found := re.fullmatch(_CLOCK, plain(tidy(value)), re.ASCII)):
        with suppress(ValueError):
            since = _since_midnight(found.groupdict())
    if since is None or not timedelta() <= since <= timedelta(days=1):
        raise InvalidInput(f"{shown(value)} is not a time of day. Write it like 06:00.")
    return since


def parse_minute_of_day(value: object) -> int:
    """Parses a time of day to minutes since midnight, up to 24:00. A time such as 16:59:59 is rounded up."""
    minutes, rest = divmod(parse_time_of_day(value), timedelta(minutes=1))
    if rest and rest.seconds != 59:
        raise InvalidInput(f"{shown(value)} is not a time of day in whole minutes. Write it like 06:00.")
    return minutes + bool(rest)
