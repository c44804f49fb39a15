"""The line lock, which every writer of plans takes; a reader's snapshot; and a worker's claim on a line."""

import threading
import uuid
from collections import defaultdict
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext, suppress

from django.conf import settings
from django.db import Error, connection, transaction

from plant.models import Line

# The table's own number, which differs for an installation in another schema.
CLAIM = "'plant_line'::regclass::oid::int, %s"
_claims: defaultdict[int, threading.Lock] = defaultdict(threading.Lock)

EVICT = """
SELECT line.code, pg_terminate_backend(session.pid)
FROM pg_locks claim
JOIN pg_stat_activity session ON session.pid = claim.pid
JOIN plant_line line ON line.id = claim.objid::bigint
WHERE claim.locktype = 'advisory' AND claim.classid = 'plant_line'::regclass AND claim.objsubid = 2
    AND claim.granted
    AND session.datname = current_database() AND session.usename = current_user AND session.wait_event_type = 'Client'
    AND greatest(session.query_start, session.state_change) < clock_timestamp()
        - (%s + CASE line.policy WHEN 'earliest' THEN 0 ELSE line.budget_ms END) * interval '1 millisecond'
"""


def lock_line(line_id: int) -> Line:
    """Holds the line until the transaction ends, and returns it as it is now.

    On SQLite the transaction already holds the whole database. On PostgreSQL the weaker NO KEY lock lets orders
    that refer to the line be accepted meanwhile.
    """
    if not connection.in_atomic_block:
        raise RuntimeError("A line can only be locked inside a transaction.")
    lock = " FOR NO KEY UPDATE" if connection.vendor == "postgresql" else ""
    (line,) = Line.objects.raw(f"SELECT * FROM plant_line WHERE id = %s{lock}", [line_id])
    return line


@contextmanager
def snapshot() -> Iterator[None]:
    """Gives the queries inside it one unchanging view of the database, and blocks no writer. It is for reading only."""
    connection.ensure_connection()
    if connection.in_atomic_block or (connection.vendor == "sqlite" and connection.connection.in_transaction):
        yield
    elif connection.vendor == "postgresql":
        with transaction.atomic(), connection.cursor() as cursor:
            cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            yield
    else:
        # atomic() would take the write lock.
        with connection.cursor() as cursor:
            cursor.execute("BEGIN DEFERRED")
            try:
                yield
            finally:
                cursor.execute("ROLLBACK")


def restamp(line: Line) -> None:
    """Tells every worker that its calendars for this locked line are stale.

    The stamp keeps its `node`, which tells this line from one with the same id in another database.
    """
    line.stamp = uuid.UUID(fields=(*uuid.uuid4().fields[:5], line.stamp.node))
    Line.objects.filter(pk=line.pk).update(stamp=line.stamp)


@contextmanager
def claim_line(line_id: int) -> Iterator[bool]:
    """Tries to claim a line for this worker, and yields whether it did. It never waits, and ends with the process.

    On SQLite, whose one writer has no use for a second worker, it reaches only this process.
    """
    claim = _claims[line_id]
    if not claim.acquire(blocking=False):
        yield False
        return
    try:
        with _advisory_lock(line_id) if connection.vendor == "postgresql" else nullcontext(True) as claimed:
            yield claimed
    finally:
        claim.release()


@contextmanager
def _advisory_lock(line_id: int) -> Iterator[bool]:
    with connection.cursor() as cursor:
        cursor.execute(f"SELECT pg_try_advisory_lock({CLAIM})", [line_id])
        (claimed,) = cursor.fetchone()
    try:
        yield claimed
    finally:
        if claimed:
            # A lost connection has taken its claim with it.
            with suppress(Error), connection.cursor() as cursor:
                cursor.execute(f"SELECT pg_advisory_unlock({CLAIM})", [line_id])


def evict_frozen_workers() -> list[str]:
    """Ends the sessions that hold a claim and have long been silent, which frees their locks. Returns the lines.

    PostgreSQL's own time-outs miss a worker that froze outside a transaction, or in the middle of psycopg's
    `executemany`, where the session counts as active.
    """
    if connection.vendor != "postgresql":
        return []
    with connection.cursor() as cursor:
        cursor.execute(EVICT, [settings.FROZEN_AFTER_S * 1000])
        return [code for code, ended in cursor.fetchall() if ended]
