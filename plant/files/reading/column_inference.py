"""Infers a column's meaning and unit from the rows around the header, and from its values."""

import re
from collections import Counter
from collections.abc import Callable, Container
from datetime import time, timedelta

from plant import limits
from plant.files.problems import Column
from plant.files.reading.cells import UNITS, Measured
from plant.files.reading.columns import Columns, Match, units_of
from plant.files.reading.tables import Table, filled
from plant.values.codes import plain, printable, shown
from plant.values.times import is_no_date, looks_like_a_date

SOAKS = ("min_s", "max_s", "target_s", "range_s")
# The field of a column that is just headed Time, until it is matched with a column of dates.
ANY_TIME = "time"
# Headings of past or administrative dates and figures, which are safe to ignore.
IGNORABLE = re.compile(
    r"creat|\bcree|saisi|enter(ed)?\b|entry date|erstell|erfass|angelegt|anlage ?datum|modif|chang|updat|geandert"
    r"|aenderung|anderung|mise a jour|\bmaj\b|print|imprim|druck|export|extract|\bactual|\breel|\bist\b|\bist-"
    r"|posting|document|beleg|invoice|factur|rechnung|order ?date|ordered|date (de )?(la )?commande"
    r"|(bestell|auftrags)datum|po date|transaction|revis|\brev\b|version|valid|approv|issued|timestamp|\blast\b"
    r"|dernier|letzte|analys|calibr|install|wartung|mainten"
)
_CODES = {"code", "bath", "reference", "gamme"}
_CLOCK = re.compile(r"\d{1,2}[:h]\d\d(:\d\d)?( ?[ap]m)?")
_SAYS_UNIT = re.compile(r"[(\[](?:in |en )?([^()\[\]]+)[)\]]|\b(?:in|en|units?|unites?|einheit)\b[:= ]+([a-z/]{2,})\b")


class HeaderRows:
    """The header of a table, with the rows above it and a row of units below it."""

    def __init__(self, table: Table, number: int, columns: Columns) -> None:
        at = next(at for at, row in enumerate(table.head) if row[0] == number)
        self._header, self._above = table.head[at][1], [row[1] for row in table.head[:at]]
        below = table.head[at + 1] if at + 1 < len(table.head) else None
        if below and not all(as_unit(cell) in UNITS for cell in filled(below)):
            below = None
        # A hoist called H or a bath called M is a row of data, though it looks like a unit.
        under = (heading for heading, cell in zip(self._header, below[1] if below else (), strict=False) if cell)
        if columns.keys_in(list(under)) & _CODES:
            below = None
        self._below, self.last_row = (below[1], below[0]) if below else ((), number)
        self._width = len(self._header) if table.delimiter else max(len(row[1]) for row in table.head[at:])

    def heading(self, at: int) -> str:
        cell = self._header[at] if at < len(self._header) else None
        return "" if cell is None else " ".join(printable(str(cell)[: limits.NAME]).split())

    def names(self) -> list[str]:
        """The name of each column, made unique so that an answer can refer to it."""
        seen: Counter[str] = Counter()
        names = []
        for at in range(self._width):
            name = self.heading(at) or f"#{at + 1}"
            seen[name.casefold()] += 1
            names.append(name if seen[name.casefold()] == 1 else f"{name} #{seen[name.casefold()]}")
        return names

    def over(self, at: int) -> str:
        """The group heading above this column, which spans right up to the next one. A title at the left is not one."""
        cells = list(enumerate(self._above[-1][: at + 1])) if self._above else []
        corner = next(place for place, cell in enumerate(self._header) if cell is not None)
        found = next(((place, cell) for place, cell in reversed(cells) if cell is not None), None)
        return plain(str(found[1]))[: limits.NAME] if found and found[0] > corner else ""

    def match(self, columns: Columns, at: int) -> Match | None:
        heading, over = self.heading(at), self.over(at)
        found = (over and heading and columns.match(f"{over} {heading}")) or columns.match(heading)
        # "Ist" is German for actual, but IST is a time zone.
        if (
            found
            and found.key in columns.dates
            and "IST" not in heading
            and IGNORABLE.search(f"{over} {found.bracket}")
        ):
            return None
        return found or None

    def named(self, columns: Columns) -> list[int]:
        return [at for at in range(self._width) if columns.match(self.heading(at))]

    def unit(self, at: int, key: str) -> tuple[str, bool]:
        """The unit that the sheet gives for a column, and whether it surely applies to that column."""
        units = units_of(key)
        for row in (self._below, *self._above[-1:]):
            if at < len(row) and row[at] is not None and (unit := _unit_in(str(row[at]), key)):
                return unit, True
        # A group heading over the soak columns may not be meant for the drip column.
        certain = key in SOAKS or not key.endswith("_s")
        if unit := _unit_in(self.over(at), key):
            return unit, certain
        titles = (str(cell) for row in self._above for cell in row if cell is not None)
        said = {units[word] for title in titles for word in _words(title) if word in units}
        return max(said, key=lambda unit: unit not in ("s", "m", "m/s"), default=""), certain and len(said) == 1


def _words(text: str) -> list[str]:
    return [(found[1] or found[2]).strip(" .") for found in _SAYS_UNIT.finditer(plain(text[: limits.NAME]))]


def _unit_in(text: str, key: str) -> str:
    units, last = units_of(key), re.split(r"[ ,]+", as_unit(text))[-1]
    words = [*_words(text), as_unit(text), *([last] if len(last) > 3 else [])]
    return next((units[word] for word in words if word in units), "")


def as_unit(cell: object) -> str:
    return plain(str(cell)[: limits.NAME]).strip(" .()[]")


def bracket_of(heading: str) -> str:
    return found[1].strip(" .") if (found := re.search(r"[(\[](?:in |en )?([^()]*)[)\]]", plain(heading))) else ""


def is_bare(value: object) -> bool:
    """True for a number with no unit of its own."""
    if isinstance(value, str):
        return bool(re.fullmatch(r"[\d .,'-]*\d", value))
    return isinstance(value, int | float) and not isinstance(value, Measured)


def reason_to_ask(column: Column, known: Columns, read: Container[str]) -> str:
    """The reason to ask the user before an unrecognised column is ignored, or "" if it is safe to ignore."""
    heading, values = plain(column.name).replace("_", " "), [v for v in column.samples if not is_no_date(v)]
    if (meant := known.misspelt(column.name, cutoff=0.85)) and meant not in read and meant not in known.display_only:
        return f"Did you mean {shown(known.titles[meant])}?"
    if not values or IGNORABLE.search(heading):
        return ""
    vacant = [key for key in known.dates if key not in read]
    # An order with a start, and either a deadline or a wanted date, lacks no date.
    vacant = [] if "not_before" in read and len(vacant) == 1 else vacant

    def mostly(test: Callable[[object], object]) -> bool:
        return 2 * sum(bool(test(value)) for value in values) > len(values)

    dated = re.search(r"dat|termin|start|begin|debut|due|finish|fin\b|end|deliver|ship", heading)
    if vacant and (mostly(looks_like_a_date) or (dated and mostly(lambda v: re.fullmatch(r"20\d{6}(\.0)?", str(v))))):
        return "This column holds dates."
    timeless = any(key in read and f"{key}_time" not in read for key in known.dates) or "from" in known.titles
    if timeless and mostly(lambda value: isinstance(value, time | timedelta) or _CLOCK.fullmatch(str(value).lower())):
        return "This column holds times of day."
    if (
        any(map(units_of, known.titles))
        and "unit" not in read
        and mostly(lambda value: as_unit(value) in UNITS and len(str(value)) > 1)
    ):
        return "This column holds units."
    return "Its heading suggests that it affects the plan." if known.ask_about.search(heading) else ""
