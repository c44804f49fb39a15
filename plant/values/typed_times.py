"""Parses a time typed on a page, and fills in a missing date according to the field's purpose."""

import re
from datetime import datetime, timedelta
from enum import StrEnum
from zoneinfo import ZoneInfo

from plant.values.times import parse_time

BARE_TIME = re.compile(r"\d{1,2}([:.]\d\d(:\d\d)?| ?h ?(\d\d)?)( ?[ap]m)?|\d{1,2} ?[ap]m", re.ASCII | re.IGNORECASE)
DAYS = {"yesterday": -1, "today": 0, "tomorrow": 1}
# A start time up to JUST_PAST ago still means today. So does a recorded time up to JUST_AHEAD from now.
JUST_PAST, JUST_AHEAD = timedelta(hours=2), timedelta(hours=2)


class Sense(StrEnum):
    """Which day is meant when only a time is typed. For END and DAY_END, a date alone means the end of that day."""

    START = "start"  # the next such time, unless it has only just passed
    END = "end"  # the next such time after the start
    PAST = "past"  # the most recent such time
    DAY = "day"  # today
    DAY_END = "day_end"  # the first such time after the start, or else today


def read_typed(text: str, zone: str, sense: Sense, now: datetime, start: datetime | None = None) -> datetime:
    word, _space, rest = text.partition(" ")
    if word.lower() in DAYS:
        text = f"{now.astimezone(ZoneInfo(zone)).date() + timedelta(DAYS[word.lower()])} {rest}".strip()
    if not BARE_TIME.fullmatch(text):
        return parse_time(text, zone, as_end=sense in (Sense.END, Sense.DAY_END))
    edges = {Sense.START: now - JUST_PAST, Sense.END: max(now, start or now), Sense.PAST: now + JUST_AHEAD}
    if start:
        edges[Sense.DAY_END] = start
    edge = edges.get(sense, now)
    # Compare wall-clock times, so that a clock change on another day cannot make the typed time invalid.
    wall = edge.astimezone(ZoneInfo(zone))
    typed = parse_time(f"{wall.date()} {text}", "UTC").replace(tzinfo=wall.tzinfo)
    days = -(typed > wall) if sense == Sense.PAST else (typed <= wall) * (sense in edges)
    return parse_time(f"{wall.date() + timedelta(days)} {text}", zone)
