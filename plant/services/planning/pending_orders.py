"""Reads a line's pending orders, in the order in which they are booked, and makes the solver's requests of them."""

from collections.abc import Sequence
from datetime import UTC, datetime
from typing import NamedTuple

from django.db import connection

import scheduling
from plant import clock
from plant.models import Change, Progress
from plant.services.planning.calendars import Calendars

# A rack that was passed over gets this long to arrive before its next start.
RACK_MAY_COME_MS = 300_000


class Pending(NamedTuple):
    id: int
    attempt: int
    reference: str
    revision_id: int
    progress: str
    wanted_ms: int | None
    priority: int
    lot_id: int | None
    not_before: datetime | None
    deadline: datetime | None


# Every turn runs this, and the ORM takes longer to build a query than the database to answer it.
PENDING = f"""
SELECT {", ".join(Pending._fields)} FROM plant_order
WHERE status = 'pending' AND line_id = %s AND flags IS NULL {{}} ORDER BY priority DESC, id LIMIT %s
"""


def pending(line_id: int, most: int, among: Sequence[int] = ()) -> list[Pending]:
    """The first pending orders, by priority and then by arrival. If `among` has ids, only those count."""
    only = f"AND id IN ({', '.join(['%s'] * len(among))})" if among else ""
    with connection.cursor() as cursor:
        cursor.execute(PENDING.format(only), [line_id, *among, most])
        # SQLite stores times in UTC without saying so.
        return [
            Pending._make([*row[:-2], *(time and time.replace(tzinfo=time.tzinfo or UTC) for time in row[-2:])])
            for row in cursor.fetchall()
        ]


def request_of(calendars: Calendars, order: Pending, now_ms: int) -> scheduling.Request:
    # An order that has had a plan is flagged if it is late, and never rejected.
    deadline = None if order.progress == Progress.RETRYING else order.deadline
    request = calendars.request(order.revision_id, order.not_before, deadline, now_ms)
    rack_ms = passed_over_ms(order)
    return scheduling.Request(
        request.gamme,
        request.not_before_ms if rack_ms is None else max(request.not_before_ms, rack_ms + RACK_MAY_COME_MS),
        request.deadline_ms,
        now_ms,
        order.wanted_ms,
        order.priority,
        str(order.lot_id or ""),
    )


def passed_over_ms(order: Pending) -> int | None:
    """When the order was passed over for a missing rack, if that is why it is pending."""
    if order.progress != Progress.RETRYING:
        return None
    last = Change.objects.filter(order=order.id).order_by("-id").values_list("action", "at").first()
    return clock.to_ms(last[1]) if last and last[0] == Change.Action.PASSED_OVER else None
