"""A load that is late, or never went in."""

import pytest

from plant.services import planning, setup
from tests.support.floor import message, record, state, stuck_in_b1
from tests.support.plant import book, make_line, reload, route, work

pytestmark = pytest.mark.usefixtures("audited")


def test_a_load_past_its_booking_keeps_its_tank_and_can_be_cancelled_and_removed(ask, then):
    line, stuck = stuck_in_b1(then)
    then("06:41")
    assert state(ask, stuck) == ("in_line", 660)
    new = book(line, "NEW")
    assert route(new)[1][0] == "B2"
    record(new, 1, "entry")
    assert "STUCK is still in B1" in message(ask(f"orders/{new.pk}/actuals/", 409, step=2, kind="entry", tank="B1"))
    assert ask(f"orders/{stuck.pk}/cancel/", confirm=True)["stage"] == "in_line"
    for _repeat in range(2):
        assert ask(f"orders/{stuck.pk}/remove/")["stage"] == "removed"
    assert route(book(line, "NEXT"))[1][0] == "B1"


def test_an_order_behind_a_late_load_is_on_hold_until_that_leaves(ask, then):
    line = make_line()
    record(late := book(line, "LATE"), 1, "entry")
    then("06:20")
    new = book(line, "NEW")
    assert (new.status, new.conflict, planning.waiting_lines()) == (
        "pending",
        "A load that is off its plan is still in A1.",
        [],
    )
    record(late, 1, "exit")
    work(line)
    assert route(new) == [("A1", "06:20:00", "06:30:00"), ("B2", "06:30:00", "06:50:00")]


def test_a_rack_that_never_went_in_is_queued_again(ask, then):
    order = book(line := make_line())
    then("07:00")
    assert state(ask, order) == ("finished", 0)
    for _repeat in range(2):
        ask(f"orders/{order.pk}/not-started/", 202)
        work(line)
    assert (route(order)[0][1], reload(order).attempt) == ("07:00:00", 2)
    record(order, 1, "entry")
    assert "void them first" in message(ask(f"orders/{order.pk}/not-started/", 409))


def test_where_all_is_recorded_a_rack_waits_until_it_is(ask, then):
    order = book(line := make_line(tracking="recorded"))
    then("07:00")
    assert state(ask, order) == ("waiting", 3600)
    assert [load["reference"] for load in ask("?lines/small/board/")["off_plan"]] == ["WO-1"]
    assert ask("lines/small/repair/")["changes"][0]["new_end"] == "2030-01-07T07:30:03.000Z"
    with setup.editing(line=line, actor="chief") as edit:
        edit.line.tracking = "planned"
        edit.line.save()
    then("08:00")
    assert state(ask, order) == ("finished", 0)
