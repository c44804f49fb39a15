"""What is in the way of an order: stored as codes with their data, and made into sentences when shown.

`Order.flags` maps each code to a list with the data of each case, so that the database can search by code.
"""

from collections.abc import Callable, Iterable
from typing import Any, NamedTuple
from zoneinfo import ZoneInfo

from django.db import models
from django.utils.translation import gettext_lazy as _

from plant.clock import from_ms
from plant.values.labels import wall_time, whole_seconds
from scheduling.insertion import refusal

Stored = dict[str, list[dict[str, Any]]]
# Writes a moment for a page. Without one, a sentence has the full times that the API and the history give.
Time = Callable[[int], str] | None


class FlagCode(models.TextChoices):
    """Each label is the sentence, filled in from the flag's data. Flags are shown in this order."""

    TANK_OUTAGE = "tank_outage", _("Tank %(tank)s is out of service %(period)s.")
    HOIST_OUTAGE = "hoist_outage", _("Hoist %(hoist)s is out of service %(period)s.")
    CLOSED = "closed", _("The line is closed during part of this load.")
    NO_CARRIER = "no_carrier", _("No carrier is free for this load.")
    NO_WAY_ON = "no_way_on", _("It cannot go on from %(tank)s. Put back what it needs and repair, or take it out.")
    MISSES_DEADLINE = "misses_deadline", _("It will miss its deadline.")
    NO_PLACE = "no_place", "%(reason)s"
    BEHIND_A_LOAD = "behind_a_load", _("A load that is off its plan is still in %(tanks)s.")
    NO_RACK = "no_rack", _("Its rack was not there for its start, twice. Say when it is there.")
    # A sentence from before flags had codes, which the upgrade could not trace to its cause.
    OTHER = "other", "%(reason)s"


# What a repair may be able to remove: every flag except a missed deadline.
OBSTACLES = [code.value for code in FlagCode if code != FlagCode.MISSES_DEADLINE]


class Flag(NamedTuple):
    code: FlagCode
    data: dict[str, Any]

    def sentence(self, zone: ZoneInfo, time: Time = None) -> str:
        words = dict(self.data)
        if "start_ms" in words:
            words["period"] = describe_period(words["start_ms"], words["end_ms"], words["reason"], zone, time)
        if time and words.get("facts"):
            words["reason"] = refusal.sentence(words["facts"], time, whole_seconds)
        if "tanks" in words:
            words["tanks"] = ", ".join(words["tanks"])
        return str(self.code.label) % words


def flag(code: FlagCode, **data: Any) -> Flag:
    return Flag(code, data)


def pack(flags: Iterable[Flag]) -> Stored | None:
    """The stored form, without repeats. None if there is no flag."""
    stored: Stored = {}
    for code, data in flags:
        if data not in (cases := stored.setdefault(code.value, [])):
            cases.append(data)
    return stored or None


def unpack(stored: Stored | None) -> list[Flag]:
    return [Flag(code, data) for code in FlagCode for data in stored.get(code, ())] if stored else []


def sentences(flags: Iterable[Flag], zone: ZoneInfo, time: Time = None) -> str:
    """One line for each flag."""
    return "\n".join(dict.fromkeys(each.sentence(zone, time) for each in flags))


def describe_period(start_ms: int, end_ms: int | None, reason: str, zone: ZoneInfo, time: Time = None) -> str:
    time = time or (lambda ms: wall_time(from_ms(ms), zone))
    times = {"start": time(start_ms), "end": time(end_ms or 0)}
    text = (_("%(start)s to %(end)s") if end_ms else _("from %(start)s until further notice")) % times
    return f"{text} ({reason})" if reason else text
