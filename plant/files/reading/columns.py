"""The fields of one kind of table, and the headings that name them."""

import re
from collections.abc import Iterable, Mapping, Sequence
from functools import lru_cache
from typing import NamedTuple

from plant import limits
from plant.values.codes import nearest, plain
from plant.values.durations import DURATION_UNITS
from plant.values.numbers import LENGTH_UNITS, SPEED_UNITS

_CLOCK_UNITS = {"h:mm": "h", "hh:mm": "h", "m:ss": "s", "mm:ss": "s", "min:s": "s", "h:mm:ss": "s", "hh:mm:ss": "s"}
_LETTER = re.compile(r"[^\W\d]")
_DURATIONS = {
    name: {1: "ms", 1000: "s", 60_000: "min", 3_600_000: "h"}.get(size, "d") for name, size in DURATION_UNITS.items()
}


class Match(NamedTuple):
    """The field that a heading names.

    A lower `tier` is a stronger match. `rank` is the heading's place in the field's list. `bracket` is the unit or
    other text that follows the heading.
    """

    key: str
    tier: int
    rank: int
    bracket: str = ""


@lru_cache(maxsize=4096)
def normalise_heading(text: str) -> str:
    """A heading without case, accents, spaces or punctuation."""
    return re.sub(r"[^a-z0-9]", "", plain(text.replace("º", "")))


def units_of(key: str) -> Mapping[str, str]:
    """Maps each spelling of a unit to its standard one. The ending of the key, such as `_s`, picks the units."""
    for ending, units in (("_m_s", SPEED_UNITS), ("_s", _DURATIONS | _CLOCK_UNITS), ("_m", LENGTH_UNITS)):
        if key.endswith(ending):
            return units
    return {}


class Columns:
    """The fields of one kind of table.

    `headings` gives each field's headings, separated by commas. Those before a semicolon win over those after it.
    `dates` are the date fields; each may have its time of day in a field that ends in `_time`. `display_only` fields
    affect no plan. `ask_about` is a pattern for unknown headings that may affect a plan.
    """

    def __init__(
        self,
        headings: Mapping[str, str],
        required: Iterable[str] = (),
        *,
        dates: Iterable[str] = (),
        display_only: Iterable[str] = (),
        ask_about: str = "",
    ) -> None:
        self.required, self.dates, self.display_only = tuple(required), tuple(dates), set(display_only)
        self.ask_about = re.compile(ask_about or "(?!)")
        self.titles = {key: re.split("[,;]", names)[0] for key, names in headings.items()}
        self._known: dict[str, Match] = {}
        for key, names in headings.items():
            listed = [(tier, name) for tier, group in enumerate(names.split(";")) for name in group.split(",")]
            for rank, (tier, name) in enumerate(listed):
                self._known.setdefault(normalise_heading(name), Match(key, tier, rank))

    def match(self, heading: object) -> Match | None:
        if not isinstance(heading, str) or len(heading) > limits.NAME or not _LETTER.search(heading):
            return None
        text = plain(heading).strip(" *:")
        if bracket := re.fullmatch(r"(.*?)[(\[](?:in |en )?(.*)[)\]]", text, re.DOTALL):
            found = self._known.get(normalise_heading(bracket[1]))
            return found and found._replace(bracket=bracket[2].strip(" ."))
        if found := self._known.get(normalise_heading(text)):
            return found
        if suffix := re.fullmatch(r"(.*?)(?: in| en)?[ _/,]+((?:(?:m+|ft|in)[/_])?[a-z]+)\.?", text):
            found, unit = self._known.get(normalise_heading(suffix[1])), suffix[2].replace("_", "/")
            if found and (unit in units_of(found.key) or (found.key in self.dates and unit in ("utc", "gmt"))):
                return found._replace(bracket=unit)
        return None

    def field_named(self, name: str) -> str | None:
        return name if name in self.titles else (found := self._known.get(normalise_heading(name))) and found.key

    def keys_in(self, cells: Sequence[object]) -> set[str]:
        return {found.key for cell in cells if (found := self.match(cell))}

    def misspelt(self, heading: str, cutoff: float) -> str | None:
        """The field of which this heading is probably a misspelling, or None.

        Only headings of about the same length count, so Time is not taken for Min time.
        """
        own = normalise_heading(heading)
        close = nearest(own, [name for name in self._known if abs(len(name) - len(own)) <= 2], cutoff)
        return self._known[close].key if close else None
