"""Times out queries to a frozen PostgreSQL. Its machine still answers, so no TCP or server time-out fires."""

import time
from collections.abc import Generator
from typing import Any

from django.conf import settings
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.backends.signals import connection_created


def limit_waits() -> None:
    """Sets the time-out on new connections. Not for a migration or a backup, whose queries may be long."""
    connection_created.connect(_limit)


def _limit(connection: BaseDatabaseWrapper, **kwargs: Any) -> None:
    if connection.vendor != "postgresql":
        return
    raw, wait = connection.connection, connection.connection.wait

    def until_silent(steps: Generator[Any, Any, Any]) -> Generator[Any, Any, Any]:
        """Fails after a long silence. psycopg sends in what the socket is ready for, or nothing every 0.1 s."""
        heard = time.monotonic()
        try:
            wanted = next(steps)
            while True:
                if ready := (yield wanted):
                    heard = time.monotonic()
                elif time.monotonic() - heard > settings.FROZEN_AFTER_S:
                    raw.pgconn.finish()
                    raise connection.Database.OperationalError(f"no answer for {settings.FROZEN_AFTER_S} s")  # type: ignore[attr-defined]
                wanted = steps.send(ready)
        except StopIteration as end:
            return end.value

    raw.wait = lambda steps, *args, **options: wait(until_silent(steps), *args, **options)
