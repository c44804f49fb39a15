"""A time typed on a page, where what is left out is filled in by what the field is for."""

import re
from datetime import datetime, timedelta
from enum import StrEnum
from zoneinfo import ZoneInfo

from plant.values.times import parse_time

BARE_TIME = re.compile(r"\d{1,2}([:.]\d\d(:\d\d)?| ?h ?(\d\d)?)( ?[ap]m)?|\d{1,2} ?[ap]m", re.ASCII | re.IGNORECASE)
DAYS = {"yesterday": -1, "today": 0, "tomorrow": 1}
# A start that is typed this soon after its time means today's, and so does a record that is this far ahead.
JUST_PAST, JUST_AHEAD = timedelta(hours=2), timedelta(hours=2)


class Sense(StrEnum):
    """Which day a time alone is on. For an END or a DAY_END, a date alone also includes that day."""

    START = "start"  # the coming one, unless it has only just gone by
    END = "end"  # the coming one, after the start
    PAST = "past"  # the last one
    DAY = "day"  # today
    DAY_END = "day_end"


def read_typed(text: str, zone: str, sense: Sense, now: datetime, start: datetime | None = None) -> datetime:
    word, _space, rest = text.partition(" ")
    if word.lower() in DAYS:
        text = f"{now.astimezone(ZoneInfo(zone)).date() + timedelta(DAYS[word.lower()])} {rest}".strip()
    if not BARE_TIME.fullmatch(text):
        return parse_time(text, zone, as_end=sense in (Sense.END, Sense.DAY_END))
    edge = {Sense.START: now - JUST_PAST, Sense.END: max(now, start or now), Sense.PAST: now + JUST_AHEAD}.get(
        sense, now
    )
    # Compared on the wall clock, so that only the day that is meant can be one on which the time does not exist.
    wall = edge.astimezone(ZoneInfo(zone))
    typed = parse_time(f"{wall.date()} {text}", "UTC").replace(tzinfo=wall.tzinfo)
    days = -(typed > wall) if sense == Sense.PAST else (typed <= wall) * (sense in (Sense.START, Sense.END))
    return parse_time(f"{wall.date() + timedelta(days)} {text}", zone)
