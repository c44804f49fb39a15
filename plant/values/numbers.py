"""Numbers, with a decimal point or a decimal comma."""

import re
from decimal import Decimal

from plant import limits
from plant.values.codes import shown
from scheduling import InvalidInput

_PLAIN = re.compile(r"(\d+([.,]\d*)?|[.,]\d+)(e[+-]?\d{1,4})?", re.ASCII | re.IGNORECASE)
_GROUPED = re.compile(
    r"(?P<whole>[1-9]\d{0,2}(?P<mark>[., '])\d{3}((?P=mark)\d{3})*)((?!(?P=mark))[.,](?P<part>\d+))?", re.ASCII
)
_EITHER_WAY = re.compile(r"[1-9]\d{0,2}([.,])\d{3}", re.ASCII)
_SPACES = str.maketrans({"\u00a0": " ", "\u202f": " ", "\u2009": " ", "\u2019": "'", "\u2212": "-"})
_ENORMOUS = Decimal(10) ** 18


def tidy(text: str) -> str:
    """Typed text with the spaces and signs that office programs substitute put back."""
    if "\0" in text:
        raise InvalidInput(f"{shown(text)} holds a NUL character.")
    if len(text) > 100:
        raise InvalidInput(f"{shown(text)} is too long.")
    return " ".join(text.translate(_SPACES).split())


def decimal_mark(text: str) -> str | None:
    """The decimal mark that this text proves its file to use, if it proves one."""
    found = re.fullmatch(r"-?(\d+([.,])\d+) ?[a-z]*", text, re.ASCII)
    return found[2] if found and not _EITHER_WAY.fullmatch(found[1]) else None


def parse_number(value: object, decimal: str = ".") -> Decimal:
    """`decimal` holds the marks known to be decimal. It only matters for the likes of 1,800, which read two ways."""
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


def parse_whole(value: object, least: int, most: int, *, no_decimals: bool = False) -> int:
    """1.250 can only have its thousands marked. 1.000 is also how some ERPs write one, unless `no_decimals`."""
    if isinstance(value, str) and _EITHER_WAY.fullmatch(value) and (no_decimals or not value.endswith("000")):
        value = re.sub("[.,]", "", value)
    number = parse_number(value, decimal="")
    if number < 0 <= least:
        raise InvalidInput(f"{shown(value)} is negative; the least allowed is {least:,}.")
    if number > most:
        raise InvalidInput(f"{shown(value)} is too large; the most allowed is {most:,}.")
    if number != number.to_integral_value():
        raise InvalidInput(f"{shown(value)} is not a whole number.")
    if number < least:
        raise InvalidInput(f"{shown(value)} is too small; the least allowed is {least:,}.")
    return int(number)


_PER_METRE = {"m": 1, "cm": 100, "mm": 1000}
_PER_METRE_A_SECOND = {"m/s": 1, "mm/s": 1000, "m/min": 60}
LENGTH_UNITS = (*_PER_METRE, *_PER_METRE_A_SECOND)


def parse_metres(value: object, unit: str = "") -> float:
    """A place on the rail, which may lie left of zero."""
    value, unit = _split_unit(value, unit or "m", _PER_METRE)
    # No rail is a kilometre long, so in metres 1,745 has one reading.
    metres = parse_number(value, decimal=".," if unit == "m" else "") / _PER_METRE[unit]
    if abs(metres) > limits.METRES:
        raise InvalidInput(f"{shown(value)} is too large; the most allowed is {limits.METRES:,} m.")
    return float(metres)


def parse_speed(value: object, unit: str = "") -> float:
    value, unit = _split_unit(value, unit or "m/s", _PER_METRE_A_SECOND)
    number = parse_number(value, decimal="" if unit == "mm/s" else ".,")
    speed = float(number / _PER_METRE_A_SECOND[unit])
    if speed < 0:
        raise InvalidInput(f"{shown(value)} is negative; a speed is above zero.")
    if not 0.001 <= speed <= 100:
        raise InvalidInput(f"{shown(value)} is too {'large' if speed > 1 else 'small'}; a speed is 0.001 to 100 m/s.")
    return speed


def _split_unit(value: object, unit: str, units: dict[str, int]) -> tuple[object, str]:
    if isinstance(value, str) and (found := re.fullmatch(r"(.*\d) ?([a-z/]+)", tidy(value).lower())):
        value, unit = found[1], found[2]
    if unit not in units:
        raise InvalidInput(f"The unit {shown(unit)} does not fit here; use {' or '.join(units)}.")
    return value, unit
