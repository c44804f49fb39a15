import pytest

from plant.services import floor, orders, setup
from plant.services.background import heartbeats
from plant.services.errors import Conflict
from plant.services.state.board import line_board
from tests.support.pages import words
from tests.support.plant import at, book, enter, make_line


def tanks(line):
    """{tank: (state, load, seconds soaked, next load)}"""
    return {
        now.tank.code: (
            now.state,
            now.load and now.load.order.reference,
            now.load and now.soaked_ms // 1000,
            now.next and now.next.order.reference,
        )
        for now in line_board(line=line).tanks
    }


def record(order, step, kind, **more):
    floor.record(order=order, step=step, kind=kind, actor="test", **more)


def test_with_nothing_recorded_the_board_follows_the_plan(line, clock):
    book(line, "WO-1"), book(line, "WO-2")
    clock.move_to(at("06:04"))
    assert tanks(line) == {
        "A1": ("soaking", "WO-1", 240, "WO-2"),
        "B1": ("empty", None, None, "WO-1"),
        "B2": ("empty", None, None, "WO-2"),
    }
    clock.move_to(at("06:10"))
    assert [load for _state, load, _s, _next in tanks(line).values()] == ["WO-2", "WO-1", None]


@pytest.mark.parametrize(("time", "state"), [("06:10:59", "soaking"), ("06:11", "ready"), ("06:13:01", "over")])
def test_a_recorded_load_stays_in_its_tank_until_its_exit_is_recorded(line, clock, time, state):
    order = book(line)
    clock.move_to(at("06:01"))
    record(order, 1, "entry")
    clock.move_to(at(time))
    assert tanks(line)["A1"][:2] == (state, "WO-1")
    assert tanks(line)["B1"] == ("empty", None, None, "WO-1")
    record(order, 1, "exit")
    assert [load for _state, load, _s, _next in tanks(line).values()] == [None, "WO-1", None]


def test_a_load_left_in_a_tank_shows_after_its_plan_has_ended(line, clock):
    record(book(line), 1, "entry")
    clock.move_to(at("08:00"))
    assert tanks(line)["A1"][:3] == ("over", "WO-1", 7200)


def test_the_planned_load_waits_while_another_is_recorded_in_its_tank(line, clock):
    record(book(line, "WO-1"), 1, "entry")
    second = book(line, "WO-2")
    clock.move_to(at("06:11"))
    assert tanks(line)["A1"] == ("ready", "WO-1", 660, "WO-2")
    with pytest.raises(Conflict, match="WO-1 is still in A1"):
        record(second, 1, "entry")
    assert tanks(line)["A1"][1] == "WO-1"


@pytest.mark.parametrize(
    ("out", "rinse", "last"), [("06:10", (None, None), "WO-1"), ("06:11:50", ("WO-1", None), None)]
)
def test_a_load_is_in_one_place_whether_it_came_out_on_time_or_late(db, clock, out, rinse, last):
    line = make_line(tanks={"A": "A", "R": "R", "B": "B"}, steps=[("A", 10, 12), ("R", 0.5, 1), ("B", 20, 25)])
    order = book(line)
    clock.move_to(at("06:12"))
    record(order, 1, "exit", at=at(out))
    assert (tanks(line)["R"][1::2], tanks(line)["B"][1]) == (rinse, last)


def test_a_corrected_entry_counts(line, clock):
    order = book(line)
    clock.move_to(at("06:05"))
    record(order, 1, "entry")
    record(order, 1, "entry", at=at("06:01"), correction="Pressed late")
    assert tanks(line)["A1"][2] == 240


def test_in_is_offered_only_at_a_loads_next_tank(db, clock):
    line = make_line(tanks={"A": "A", "B": "B", "C": "C"}, steps=[(bath, 1, 2) for bath in "ABC"])
    book(line)
    assert [now.due for now in line_board(line=line).tanks] == [False, True, False]


def test_a_load_cancelled_midway_is_still_shown_in_its_tank(line, supervisor):
    orders.cancel(order=book(line), actor="test", confirm=True)
    assert [(load, coming) for _state, load, _s, coming in tanks(line).values()][:2] == [("WO-1", None), (None, None)]
    assert "Cancelled" in words(supervisor.get("/lines/small/"))


def test_the_page_shows_times_outages_and_rejections(line, clock, supervisor):
    book(line, "WO-1"), book(line, "RUSH", deadline=at("06:20"))
    setup.add_outage(tank=line.tanks.get(code="B2"), reason="Leak", actor="test")
    clock.move_to(at("06:04:05"))
    said = words(supervisor.get("/lines/small/"))
    assert "WO-1 4:05 G Soaking 10:00–12:00 → B1 06:10:00" in said
    assert "Out of service Leak until further notice" in said
    assert "RUSH The earliest finish is" in said


def test_a_worker_that_is_down_or_behind_is_a_plain_warning(line, clock, supervisor):
    enter(line)
    assert "The worker is down" in words(supervisor.get("/lines/small/"))
    heartbeats.beat(worker="test")
    assert "The worker is" not in words(supervisor.get("/lines/small/"))
    clock.shift(60)
    heartbeats.beat(worker="test")
    assert "not keeping up. 1 order has waited 1 min" in words(supervisor.get("/lines/small/"))
