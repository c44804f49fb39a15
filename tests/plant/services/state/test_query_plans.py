"""PostgreSQL's choices on tables that it has not analysed yet, as in a new plant's first minutes."""

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from plant.services import orders
from plant.services.planning import booking
from plant.services.state import board, overview
from tests.support.plant import book, make_line

pytestmark = [
    pytest.mark.django_db,
    pytest.mark.usefixtures("clock"),
    pytest.mark.skipif(connection.vendor != "postgresql", reason="reads PostgreSQL's query plans"),
]


def test_no_query_by_plan_can_take_an_index_of_all_live_rows(signed_in):
    line = make_line(hoists=[(0, 30)])
    order, supervisor = book(line), signed_in("supervisor")
    with CaptureQueriesContext(connection) as queries:
        booking.schedule_cache.clear()
        orders.cancel(order=book(line, "WO-2"), actor="test")
        for name in ("orders", "bookings", "moves"):
            assert order.reference.encode() in b"".join(supervisor.get(f"/lines/small/export/{name}.csv"))
    by_plan = [query["sql"] for query in queries if "released_at" in query["sql"]]
    assert len(by_plan) >= 7

    with connection.cursor() as cursor:
        # With every better way closed, the planner takes such an index wherever it can.
        cursor.execute("SET CONSTRAINTS ALL IMMEDIATE; SET LOCAL enable_seqscan = off")
        for kind in ("booking", "move"):
            cursor.execute(f"ALTER TABLE plant_{kind} DROP CONSTRAINT {kind}_step_unique_in_plan")
        cursor.execute("SELECT indexrelid::regclass::text FROM pg_index WHERE indpred::text LIKE '%NULLTEST%'")
        partial = [name for (name,) in cursor.fetchall()]
        assert {"booking_live", "move_live"} <= set(partial)
        for sql in by_plan:
            cursor.execute(f"EXPLAIN {sql}")
            assert not set(partial) & {word for (row,) in cursor.fetchall() for word in row.split()}, sql


def test_the_board_and_the_overview_reach_orders_through_their_plans():
    line = make_line()
    book(line)
    with CaptureQueriesContext(connection) as queries:
        assert board.line_board(line=line).in_line == overview.plant_overview()[0].in_line == 1
    with connection.cursor() as cursor:
        cursor.execute("SET LOCAL enable_seqscan = off")
        for sql in [query["sql"] for query in queries]:
            cursor.execute(f"EXPLAIN {sql}")
            assert not [row for (row,) in cursor.fetchall() if "Index Cond" in row and "'booked'" in row], sql
