"""Parses text values: codes, lists of codes, references, names, notes, and yes or no."""

import math
import re
import unicodedata
from collections.abc import Sequence
from datetime import date, time, timedelta
from decimal import Decimal

from plant import limits
from plant.values.codes import Codes, fold, shown
from scheduling import InvalidInput

_FORBIDDEN = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\x7f-\x9f\ud800-\udfff\ufffe\uffff]")
_INVISIBLE = "\ufeff\u200b\u200e\u200f\u2060"
_SEPARATORS = (", ", "; ", " | ", " / ", " + ")
NO_LIMIT = ("\u221e", "none", "null", "no limit", "unlimited", "illimité", "sans limite", "unbegrenzt")
_YES = ("yes", "y", "true", "1", "x", "oui", "vrai", "ja", "wahr")
_NO = ("no", "n", "false", "0", "non", "faux", "nein", "falsch")
# A spreadsheet keeps 15 digits of a number, and pads the rest with zeros.
_EXACT_BELOW = 10**15


def trim(text: str) -> str:
    return text.strip().strip(_INVISIBLE).strip()


def parse_text(value: object, longest: int, *, lines: bool = False) -> str:
    """Parses text of at most `longest` characters. Line breaks become spaces, unless `lines` is set."""
    text = value if isinstance(value, str) else _spelled(value)
    if bad := _FORBIDDEN.search(text):
        name = "a NUL character" if bad[0] == "\0" else f"the unprintable character U+{ord(bad[0]):04X}"
        raise InvalidInput(f"{shown(text)} holds {name}.")
    text = unicodedata.normalize("NFC", trim(text))
    if not text.isprintable():
        text = re.sub("[\u00a0\u202f]", " ", text)
        text = re.sub(r"\r\n?", "\n", text) if lines else re.sub(r"[\r\n\t\u2028\u2029]+", " ", text)
    if len(text) > longest:
        raise InvalidInput(f"{shown(text)} is too long: {len(text):,} characters, where {longest:,} are allowed.")
    return text


def as_text(cell: object) -> str:
    """A cell as it shows, for comparing or quoting it. Unlike `parse_text`, this refuses nothing."""
    return "" if cell is None else str(cell).removesuffix(".0" if isinstance(cell, float) else " 00:00:00")


def _spelled(value: object) -> str:
    if isinstance(value, bool):
        return str(value).upper()
    if isinstance(value, date | time | timedelta):
        return str(value).removesuffix(" 00:00:00")
    if not isinstance(value, int | float | Decimal):
        raise InvalidInput(f"{shown(value)} is not text.")
    if value != value:
        raise InvalidInput("NaN is not text.")
    if not -_EXACT_BELOW < value < _EXACT_BELOW:
        raise InvalidInput(f"The number {shown(value)} is too large to have kept all its digits. Enter it as text.")
    return str(int(value)) if value == math.floor(value) else f"{float(value):.15g}"


def parse_code(value: object, longest: int = limits.CODE) -> str:
    """Parses an identifier. Refuses one that a spreadsheet has turned into a date or a rounded number."""
    if isinstance(value, bool | date | time | timedelta):
        kind = "true or false" if isinstance(value, bool) else "a date or time"
        raise InvalidInput(f"{shown(value)} is stored as {kind}, not as it was typed. Enter it as text.")
    code = parse_text(value, longest)
    if not code:
        raise InvalidInput("A value is required.")
    if re.fullmatch(r"\d([.,]\d+)?E\+\d\d", code):
        raise InvalidInput(f"{shown(code)} is a long number that a spreadsheet has shortened. Enter it as text.")
    return code


def parse_slug(value: object) -> str:
    code = parse_code(value)
    if not re.fullmatch(r"[-\w]+", code, re.ASCII):
        raise InvalidInput(f"{shown(code)} cannot be a line's code: use letters without accents, digits, - and _.")
    return code


def parse_codes(value: object, known: Codes) -> tuple[str, ...]:
    """Parses a list of known codes, or one text that lists them.

    A code may itself contain a separator, so this uses the first separator that gives only known codes.
    """
    if not isinstance(value, list):
        text = parse_code(value, limits.NOTE)
        readings = [[text], *(text.split(mark.strip()) for mark in _SEPARATORS), text.split()]
        readings = [[part.strip() for part in parts if part.strip()] for parts in readings]
        value = next((parts for parts in readings if parts and all(map(known.get, parts))), None)
        value = value or next((parts for parts in readings if len(parts) > 1), [text])
    if not value:
        raise InvalidInput("The list is empty. Name at least one, or leave the list out.")
    return tuple(dict.fromkeys(known.find(parse_code(item)) for item in value))


def format_codes(codes: Sequence[str]) -> str:
    """Joins codes with a separator that none of them contains, so that `parse_codes` reads them back."""
    return next((mark for mark in _SEPARATORS if mark.strip() not in "".join(codes)), " ").join(codes)


def parse_yes_no(value: object) -> bool:
    word = fold(parse_text(value, limits.NAME))
    if word not in (*_YES, *_NO):
        raise InvalidInput(f"{shown(value)} is neither yes nor no.")
    return word in _YES
