"""Reads the dates of a table, with their day and month order, time zone and time of day."""

import re
from collections.abc import Iterable
from datetime import date, datetime, time, timedelta
from functools import lru_cache, partial

from plant import limits
from plant.files.problems import Findings
from plant.files.reading.records import Record
from plant.values.codes import shown
from plant.values.times import (
    DATE_ORDERS,
    is_no_date,
    looks_like_a_date,
    parse_as_written,
    parse_time,
    parse_time_of_day,
    proven_order,
)
from scheduling import InvalidInput

_TWO_WAYS = re.compile(r"\D*(0?[1-9]|1[0-2])[/-](0?[1-9]|1[0-2])[/-]")


def infer_date_order(records: Iterable[Record], keys: tuple[str, ...], findings: Findings) -> str | None:
    """Whether the day or the month comes first, if a date such as 25/01/2030 in the file shows it. Otherwise None."""
    proofs: dict[str, tuple[Record, str]] = {}
    open_to_both = False
    for record in records:
        for key in (key for key in keys if isinstance(record.values.get(key), str)):
            if not (order := proven_order(record.values[key])):
                open_to_both = open_to_both or bool(_TWO_WAYS.match(str(record.values[key])))
            elif not is_no_date(record.values[key]):
                proofs.setdefault(order, (record, key))
    if len(proofs) == 2 and not open_to_both:
        findings.notice("Some dates have the day first and some the month. Each can be read in one way only.")
        return None
    if len(proofs) == 2:
        (order, (first, first_key)), (_, (second, key)) = proofs.items()
        other = first.problem(first_key, f"{shown(first.values[first_key])} is {order.replace('-', ' ')}")
        second.fault(key, f"{shown(second.values[key])} has day and month the other way round from {other}.")
        findings.check()
    return next(iter(proofs), None)


class DateReader:
    def __init__(self, zone: str, date_order: str | None, findings: Findings) -> None:
        self._zone, self._order, self._findings = zone, date_order, findings
        # Most rows share their dates with others.
        self._read = lru_cache(maxsize=4096, typed=True)(self._parse)

    def get(self, record: Record, key: str, *, as_end: bool = False, required: bool = False) -> datetime | None:
        """The record's date and time in this field, or None. With `as_end`, a date alone means the end of that day."""
        record.blank_out((key, f"{key}_time"))
        if not (required or key in record.values):
            return None
        if record.origin.headings is None:
            return record.get(
                key, partial(parse_time, zone=self._zone, date_order=self._order, as_end=as_end), required=required
            )
        clock, hour = record.origin.units.get(key, ""), record.values.get(f"{key}_time")
        return record.get(key, lambda value: self._read(value, hour, clock, as_end, required), required=required)

    def _parse(self, value: object, hour: object, clock: str, as_end: bool, required: bool) -> datetime | None:
        if is_no_date(value) and not required:
            self._findings.notice(f"Dates such as {shown(value)} stand for none, and were left blank.", kind="no date")
            return None
        order = next((word for word in clock.split() if word in DATE_ORDERS), None)
        zone = clock.removeprefix(order or "").strip() or self._zone
        offset, zone = (zone[3:], "UTC") if zone.startswith(("UTC+", "UTC-")) else ("", zone)
        if order == "month-first" and isinstance(value, str):
            # With dots the day comes first, unless the heading says otherwise.
            value = re.sub(r"^(\d\d?)\.(\d\d?)\.", r"\1/\2/", value)
        written = parse_as_written(value, zone, order := order or self._order)
        if hour is not None and not is_no_date(hour):
            written = _at(written, hour, zone, order)
        elif as_end and isinstance(written, datetime) and written.time() == time() and written.tzinfo is None:
            self._findings.notice("An end or a deadline at 00:00 is the start of that day. A date alone includes it.")
        moment = parse_time(written, zone, as_end=as_end)
        if offset and getattr(written, "tzinfo", None) is None:
            return moment - (datetime.strptime(offset, "%z").utcoffset() or timedelta())
        return moment


def _at(day: date, hour: object, zone: str, order: str | None) -> datetime:
    """Joins a date and its time of day. The time may be 140000, as SAP writes it, or may repeat the date."""
    if isinstance(hour, int | float | str) and re.fullmatch(r"\d{5,6}", text := str(hour).removesuffix(".0")):
        hour = f"{text[:-4]}:{text[-4:-2]}:{text[-2:]}"
    if isinstance(hour, datetime) and hour.year < limits.YEARS[0]:
        hour = hour.time()
    if looks_like_a_date(hour):
        moment = parse_as_written(hour, zone, order)
    else:
        moment = datetime.combine(day, time(), getattr(day, "tzinfo", None)) + parse_time_of_day(hour)
        day = day if isinstance(day, datetime) and day.time() != time() else moment
    if not isinstance(moment, datetime) or day not in (moment, moment.date(), datetime.combine(moment, time())):
        raise InvalidInput(f"This date does not agree with its time column, {shown(hour)}.")
    return moment
