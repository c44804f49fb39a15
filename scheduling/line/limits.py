"""The bounds on every input, and the checks that the input types share."""

from collections import Counter
from collections.abc import Iterable
from math import isfinite

from scheduling.line.wording import duration

DAY_MS = 86_400_000
FOREVER_MS = 2**62
# 9000-01-01, which leaves room to add any horizon before `datetime` overflows.
LATEST_MS = 221_845_392_000_000
MAX_DURATION_MS = 366 * DAY_MS
MAX_HORIZON_MS = 3660 * DAY_MS
MAX_BUDGET_MS = 600_000
MAX_METRES = 100_000
MAX_HOISTS = 50
MAX_CARRIERS = 10_000
MAX_TOLERANCE_MS = 3_600_000


class InvalidInput(ValueError):
    """An input that breaks a rule. Its text is written for a supervisor."""


def check_whole(value: object, what: str) -> None:
    if not isinstance(value, int) or isinstance(value, bool):
        raise InvalidInput(f"{what} must be a whole number, not {value!r}.")


def check_duration(value: int, what: str, *, positive: bool = False, most: int = MAX_DURATION_MS) -> None:
    check_whole(value, f"{what}, in milliseconds,")
    if value < 0:
        raise InvalidInput(f"{what} cannot be negative.")
    if positive and value == 0:
        raise InvalidInput(f"{what} must be above zero.")
    if value > most:
        limit = f"{most // DAY_MS} days" if most > DAY_MS else duration(most)
        raise InvalidInput(f"{what} cannot be longer than {limit}.")


def check_time(value: int, what: str) -> None:
    check_whole(value, f"{what}, in milliseconds since 1970,")
    if not 0 <= value < LATEST_MS:
        raise InvalidInput(f"{what} must lie between the years 1970 and 8999.")


def check_number(value: float, what: str, least: float, most: float, unit: str) -> None:
    if (
        isinstance(value, bool)
        or not isinstance(value, int | float)
        or (isinstance(value, float) and not isfinite(value))
    ):
        raise InvalidInput(f"{what} must be a number, not {value!r}.")
    if not least <= value <= most:
        raise InvalidInput(f"{what} must lie between {least:g} and {most:g} {unit}.")


def check_position(value: float | None, what: str) -> None:
    if value is not None:
        check_number(value, what, -MAX_METRES, MAX_METRES, "m")


def check_code(value: str, what: str) -> None:
    if not isinstance(value, str) or not value.strip():
        raise InvalidInput(f"{what} needs a code.")


def check_text(value: str, what: str) -> None:
    if not isinstance(value, str):
        raise InvalidInput(f"{what} must be text, not {value!r}.")


def check_unique(codes: Iterable[str], plural: str) -> None:
    for code, count in Counter(codes).items():
        if count > 1:
            raise InvalidInput(f"{count} {plural} have the code {code}.")


def freeze(instance: object, *names: str) -> None:
    """Convert these fields to tuples, so that a caller may pass lists and the object can still be a cache key."""
    for name in names:
        object.__setattr__(instance, name, tuple(getattr(instance, name)))
