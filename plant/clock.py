"""Converts between datetimes and the solver's whole milliseconds, exactly."""

import time
from datetime import UTC, datetime, timedelta

EPOCH = datetime(1970, 1, 1, tzinfo=UTC)
MILLISECOND = timedelta(milliseconds=1)


def now_ms() -> int:
    return time.time_ns() // 1_000_000


def to_ms(moment: datetime) -> int:
    return (moment - EPOCH) // MILLISECOND


def from_ms(ms: int) -> datetime:
    return EPOCH + ms * MILLISECOND


def iso(ms: int) -> str:
    """The API's form: 2030-01-07T10:00:00.000Z."""
    return from_ms(ms).isoformat(timespec="milliseconds").replace("+00:00", "Z")
