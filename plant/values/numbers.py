"""Parses numbers, lengths and speeds, with a decimal point or a decimal comma."""

import re
from collections.abc import Iterable
from decimal import Decimal

from plant import limits
from plant.values.codes import shown
from scheduling import InvalidInput

_PLAIN = re.compile(r"(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d{1,4})?", re.ASCII | re.IGNORECASE)
_GROUPED = re.compile(
    r"(?P<whole>[1-9]\d{0,2}(?P<mark>[., '])\d{3}((?P=mark)\d{3})*)((?!(?P=mark))[.,](?P<part>\d+))?", re.ASCII
)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_SPACES = str.maketrans(
    {
        "\u00a0": " ",
        "\u202f": " ",
        "\u2009": " ",
        "\u2019": "'",
        "\u2212": "-",
        "\u2032": "'",
        "\u2033": '"',
        "\u201d": '"',
    }
)
_ENORMOUS = Decimal(10) ** 18


def tidy(text: str) -> str:
    """Replaces the special spaces, quotes and minus signs of office programs with plain ones."""
    if "\0" in text:
        raise InvalidInput(f"{shown(text)} holds a NUL character.")
    if len(text) > 100:
        raise InvalidInput(f"{shown(text)} is too long.")
    return " ".join(text.translate(_SPACES).split())


def decimal_mark(text: str) -> str | None:
    """The decimal mark in this number, or None if it has none or is ambiguous, as 1,800 is."""
    found = re.fullmatch(r"-?(\d+([.,])\d+) ?[a-z]*", text, re.ASCII)
    return found[2] if found and not _EITHER_WAY.fullmatch(found[1]) else None


def parse_number(value: object, decimal: str = ".") -> Decimal:
    """Parses a number. `decimal` lists the marks known to be decimal, which decides ambiguous ones such as 1,800."""
    if isinstance(value, bool) or not isinstance(value, str | int | float | Decimal):
        raise InvalidInput(f"{shown(value)} is not a number.")
    if isinstance(value, str):
        number = _from_text(tidy(value), decimal)
    else:
        number = Decimal(repr(value)) if isinstance(value, float) else Decimal(value)
    if number.is_nan():
        raise InvalidInput("NaN is not a number.")
    if number.copy_abs() >= _ENORMOUS:
        raise InvalidInput(f"{shown(value)} is too large.")
    return number


def _from_text(text: str, decimal: str) -> Decimal:
    sign, digits = (text[0], text[1:].lstrip()) if text[:1] in ("-", "+") else ("", text)
    if digits.lower() in ("nan", "inf", "infinity"):
        return Decimal(digits)
    either = _EITHER_WAY.fullmatch(digits)
    if either and either[1] not in decimal:
        whole = digits.replace(either[1], "")
        small = Decimal(digits.replace(",", ".")).normalize()
        raise InvalidInput(f"{shown(text)} could be {whole} or {small:f}. Write the one that is meant.")
    if _PLAIN.fullmatch(digits):
        return Decimal(sign + digits.replace(",", "."))
    if grouped := _GROUPED.fullmatch(digits):
        return Decimal(f"{sign}{grouped['whole'].replace(grouped['mark'], '')}.{grouped['part'] or 0}")
    raise InvalidInput(f"{shown(text)} is not a number.")


def column_mark(values: Iterable[object]) -> str:
    """The decimal mark shown by a column of whole numbers such as 1.200,000 or 240.0. "" if it shows none, or both."""
    marks = set()
    for value in values:
        if isinstance(value, str) and not value.isdigit():
            grouped = _GROUPED.fullmatch(value.translate(_SPACES))
            if grouped and grouped["part"]:
                marks.add(value[-len(grouped["part"]) - 1])
            elif grouped and grouped["mark"] in ".," and not _EITHER_WAY.fullmatch(value):
                marks.add(".,".replace(grouped["mark"], ""))
            elif mark := decimal_mark(value):
                marks.add(mark)
    return marks.pop() if len(marks) == 1 else ""


def parse_whole(value: object, least: int, most: int, *, no_decimals: bool = False, decimal: str = "") -> int:
    """Parses a whole number from `least` to `most`.

    If the `decimal` mark is unknown, 1.250 is read as 1250. 1.000 is refused as ambiguous, unless `no_decimals`.
    """
    if isinstance(value, str) and (either := _EITHER_WAY.fullmatch(value)):
        thousands = either[1] != decimal if decimal else no_decimals or not value.endswith("000")
        value = value.replace(either[1], "") if thousands else value
    number = parse_number(value, decimal)
    if number < 0 <= least:
        raise InvalidInput(f"{shown(value)} is negative; the least allowed is {least:,}.")
    if number > most:
        raise InvalidInput(f"{shown(value)} is too large; the most allowed is {most:,}.")
    if number != number.to_integral_value():
        raise InvalidInput(f"{shown(value)} is not a whole number.")
    if number < least:
        raise InvalidInput(f"{shown(value)} is too small; the least allowed is {least:,}.")
    return int(number)


_METRES = {
    "m": Decimal(1),
    "cm": Decimal("0.01"),
    "mm": Decimal("0.001"),
    "ft": Decimal("0.3048"),
    "in": Decimal("0.0254"),
}
_SPEEDS = {
    "m/s": ("m", 1),
    "mm/s": ("mm", 1),
    "m/min": ("m", 60),
    "ft/s": ("ft", 1),
    "ft/min": ("ft", 60),
    "in/s": ("in", 1),
}
_SPELLINGS = {
    "m": "metre metres meter meters",
    "cm": "centimetres centimeters",
    "mm": "millimetre millimetres millimeter millimeters",
    "ft": "foot feet '",
    "in": 'inch inches " zoll',
    "m/s": "m/sec",
    "ft/s": "fps ft/sec",
    "ft/min": "fpm feet/min",
    "in/s": "ips in/sec",
}
# Each spelling of a unit, mapped to its standard one.
LENGTH_UNITS = {name: unit for unit in _METRES for name in (unit, *_SPELLINGS[unit].split())}
SPEED_UNITS = {name: unit for unit in _SPEEDS for name in (unit, *_SPELLINGS.get(unit, "").split())}
_FEET_AND_INCHES = re.compile(
    r"(\d{1,4}) ?(?:'|ft) ?-? ?(\d{1,2}(?:\.\d+)?)(?: (\d{1,2})/([1-9]\d?))? ?(?:\"|''|in)?", re.ASCII
)


def parse_metres(value: object, unit: str = "") -> float:
    """Parses a position on the rail to metres. It may be negative, or in feet and inches such as 12' 6 1/2"."""
    if isinstance(value, str) and (both := _FEET_AND_INCHES.fullmatch(tidy(value).lower())):
        value, unit = 12 * int(both[1]) + Decimal(both[2]) + Decimal(both[3] or 0) / int(both[4] or 1), "in"
    number, unit = _split_unit(value, unit or "m", LENGTH_UNITS)
    # No rail is a kilometre long, so in metres or feet the comma of 1,745 must be decimal.
    metres = parse_number(number, decimal=".," if unit in ("m", "ft") else "") * _METRES[unit]
    if abs(metres) > limits.METRES:
        raise InvalidInput(f"{shown(value)} is too large; the most allowed is {limits.METRES:,} m. Is it in {unit}?")
    return float(metres)


def parse_speed(value: object, unit: str = "") -> float:
    value, unit = _split_unit(value, unit or "m/s", SPEED_UNITS)
    length, seconds = _SPEEDS[unit]
    speed = float(parse_number(value, decimal="" if unit == "mm/s" else ".,") * _METRES[length] / seconds)
    if speed < 0:
        raise InvalidInput(f"{shown(value)} is negative; a speed is above zero.")
    if not 0.001 <= speed <= 100:
        raise InvalidInput(f"{shown(value)} is too {'large' if speed > 1 else 'small'}; a speed is 0.001 to 100 m/s.")
    return speed


def _split_unit(value: object, unit: str, units: dict[str, str]) -> tuple[object, str]:
    if isinstance(value, str) and (found := re.fullmatch(r"(.*\d) ?([a-z/]+|['\"])", tidy(value).lower())):
        value, unit = found[1], found[2]
    if unit not in units:
        raise InvalidInput(f"The unit {shown(unit)} does not fit here; use {', '.join(dict.fromkeys(units.values()))}.")
    return value, units[unit]
