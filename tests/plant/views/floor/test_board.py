import pytest

from plant.services import floor, orders, setup
from plant.services.background import heartbeats
from plant.services.errors import Conflict
from plant.services.state.board import line_board
from plant.views.floor import board as board_views
from tests.support.pages import words
from tests.support.plant import at, book, enter, make_line, minute_steps, ms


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
    said = words(supervisor.get("/lines/small/", {"show": f"tank-{line.tanks.get(code='A1').pk}"}))
    assert "A1 A WO-1 5:55 left" in said
    assert "WO-1 Soaking Gamme G, step 1 of 2 Soak 4:05 of 10:00–12:00 Limit 7:55 left Then → B1 06:10:00" in said
    said = words(supervisor.get("/lines/small/", {"show": f"tank-{line.tanks.get(code='B2').pk}"}))
    assert "Out of service Leak, until further notice" in said
    assert "RUSH The earliest finish is" in said


def test_starting_next_is_in_order_of_the_forecast_times(db, clock):
    line = make_line(tanks={"A1": "A", "B1": "B", "C1": "C"}, tracking="recorded")
    with setup.editing(line=line, actor="test") as edit:
        edit.set_steps(edit.line.gammes.create(code="C"), minute_steps([("C", 5, None)]))
    first, _second = book(line, "WO-1"), book(line, "WO-2")
    book(line, "OTHER", "C", not_before=at("06:25"))
    clock.move_to(at("06:08"))
    record(first, 1, "entry")
    # WO-1 now leaves B1 at 06:38, and WO-2, booked for 06:20, may wait 12 minutes in A1.
    starts = [(start.order.reference, start.at_ms) for start in line_board(line=line).starting]
    assert starts == [("OTHER", ms("06:25")), ("WO-2", ms("06:26"))]
    book(line, "FAR", not_before=at("12:00"))
    floor.stop(line=line, actor="test")
    assert [start.held for start in line_board(line=line).starting] == ["The line is stopped."] * 3


@pytest.mark.parametrize(("parked_m", "where"), [(None, "Off the rail."), (12.5, "Parked at 12.50 m.")])
def test_a_failed_hoist_does_not_read_like_an_idle_one(db, clock, supervisor, api, parked_m, where):
    hoist = make_line(hoists=[(0, 20)]).hoists.get()
    url = f"/lines/small/?show=hoist-{hoist.pk}"
    assert "No move booked" in words(supervisor.get(url))
    outage, _hit = setup.add_outage(hoist=hoist, parked_m=parked_m, reason="Motor", actor="test")
    said = words(supervisor.get(url))
    assert f"Hoist H1 Out of service Motor, until further notice. {where}" in said
    assert "No move booked" not in said
    assert api().get("/api/v1/lines/small/board/").json()["hoists"][0]["outage"] == outage.pk


def test_a_panel_offers_each_role_its_own_actions(db, clock, signed_in):
    order = book(make_line(hoists=[(0, 20)]))
    actions = ["Its bookings", "In A1", "Type a time", "Take it out", "Take out of service"]
    for role, wall, count in (("viewer", "", 1), ("operator", "", 3), ("supervisor", "", 5), ("supervisor", "wall", 1)):
        said = words(signed_in(role).get(f"/lines/small/?show=load-{order.pk}&{wall}"))
        assert [action for action in actions if action in said] == actions[:count]
    assert "Not in the line" in words(signed_in().get("/lines/small/?show=load-0"))


def test_refreshing_screens_share_one_look_but_not_their_buttons(line, signed_in, django_assert_max_num_queries):
    book(line)
    refresh, operator, viewer = {"HX-Request": "true"}, signed_in("operator"), signed_in("viewer")
    with pytest.MonkeyPatch.context() as patch:
        patch.setattr(board_views, "SHARED_S", 3600)
        assert "In A1" in words(operator.get("/lines/small/"))
        book(line, "WO-2")
        with django_assert_max_num_queries(8):
            said = words(viewer.get("/lines/small/", headers=refresh))
        assert ("WO-1" in said, "WO-2" in said, "In A1" in said) == (True, False, False)
        assert "WO-2" in words(viewer.get("/lines/small/"))
        floor.stop(line=line, actor="test")
        assert "Held" in words(viewer.get("/lines/small/", headers=refresh))
        enter(line, "WO-3")
        patch.setattr(board_views, "SHARED_S", 0)
        assert "WO-3" in words(viewer.get("/lines/small/", headers=refresh))


def test_a_worker_that_is_down_or_behind_is_a_plain_warning(line, clock, supervisor):
    enter(line)
    assert "The worker is down" in words(supervisor.get("/lines/small/"))
    heartbeats.beat(worker="test")
    assert "The worker is" not in words(supervisor.get("/lines/small/"))
    clock.shift(60)
    heartbeats.beat(worker="test")
    assert "not keeping up. 1 order has waited 1 min" in words(supervisor.get("/lines/small/"))
