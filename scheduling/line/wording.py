"""Formats durations, times and lists for messages."""

from collections.abc import Iterable
from datetime import datetime
from zoneinfo import ZoneInfo


def duration(ms: int) -> str:
    """Format a duration, for example "1 h 30 min" or "2 min 0.5 s"."""
    hours, rest = divmod(abs(ms), 3_600_000)
    minutes, rest = divmod(rest, 60_000)
    parts = [f"{amount:g} {unit}" for amount, unit in ((hours, "h"), (minutes, "min"), (rest / 1000, "s")) if amount]
    return ("-" if ms < 0 else "") + (" ".join(parts) or "0 s")


def moment(ms: int, time_zone: str = "UTC") -> str:
    try:
        return datetime.fromtimestamp(ms // 1000, ZoneInfo(time_zone)).strftime("%Y-%m-%d %H:%M:%S %Z")
    except (OverflowError, OSError, ValueError):
        # The checker also describes absurd plans, and must not crash on them.
        return f"{ms} ms after 1970"


def listing(codes: Iterable[str], word: str = "or") -> str:
    *others, last = codes
    return f"{', '.join(others)} {word} {last}" if others else last


def rail_name(rail: str) -> str:
    return f"rail {rail}" if rail else "the unnamed rail"
