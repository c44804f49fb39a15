"""Parses days of the week and ranges of them, in English, French or German."""

import re

from plant.values.codes import plain, shown
from plant.values.numbers import tidy
from scheduling import InvalidInput

DAYS = ("mon", "tue", "wed", "thu", "fri", "sat", "sun")
_NAMES = (
    "mon monday lun lundi mo montag",
    "tue tues tuesday mar mardi di dienstag",
    "wed wednesday mer mercredi mi mittwoch",
    "thu thur thurs thursday jeu jeudi do donnerstag",
    "fri friday ven vendredi fr freitag",
    "sat saturday sam samedi sa samstag sonnabend",
    "sun sunday dim dimanche so sonntag",
)
NUMBERS = {name: number for number, names in enumerate(_NAMES) for name in names.split()}


def parse_weekdays(value: object) -> list[int]:
    """Parses a list of names, or text such as "Mon-Fri" or "lun, mer, ven", to day numbers. Monday is 0."""
    days: set[int] = set()
    for item in value if isinstance(value, list) else [value]:
        if not isinstance(item, str):
            raise _unreadable(item)
        text = re.sub(r" ?[-\u2013] ?| (?:to|a|au|bis) ", "-", plain(tidy(item)).replace(".", "").removeprefix("du "))
        for span in re.findall(r"[^ ,;/+&]+", text):
            ends = [NUMBERS.get(name, -1) for name in span.split("-")]
            if -1 in ends or len(ends) > 2:
                raise _unreadable(span)
            days.update((ends[0] + n) % 7 for n in range((ends[-1] - ends[0]) % 7 + 1))
    if not days:
        raise InvalidInput("No day is named.")
    return sorted(days)


def _unreadable(value: object) -> InvalidInput:
    return InvalidInput(f"{shown(value)} is not a day of the week. Use {', '.join(DAYS)}, or a range like mon-fri.")
