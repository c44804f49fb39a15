"""What the mimic shows. Unless a test says otherwise, WO-1 enters A1 at 06:00, and is lifted at 06:10 for B1."""

from dataclasses import replace
from pathlib import Path

import pytest

from plant import clock as clocks
from plant.files import read_line_file
from plant.models import Line
from plant.services import floor, imports, setup
from plant.services.state import board, mimic
from tests.support.plant import at, book, make_line, minute_steps, ms

pytestmark = pytest.mark.usefixtures("db", "clock")


def started(**more):
    line = make_line(hoists=[(0, 20)], tracking="recorded", tolerance_ms=0, **more)
    order = book(line)
    floor.record(order=order, step=1, kind="entry", actor="plc")
    return line, order


def look(line):
    return mimic.of_board(board.line_board(line=line))


def only_load(line):
    (load,) = look(line).loads.values()
    return load.condition, load.tone, load.timer.kind, load.timer.shown_ms // 1000


def test_a_load_left_in_a_critical_bath_goes_from_normal_to_too_long(clock):
    line, _order = started(steps=[("A", 10, 15), ("B", 20, 25)])
    seen = []
    for time in ("06:09", "06:11", "06:14:54", "06:15:02"):
        clock.move_to(at(time), tick=False)
        seen.append(only_load(line))
    assert seen == [
        ("normal", "quiet", "left", 60),
        ("late", "caution", "to_limit", 240),
        ("near_limit", "warning", "to_limit", 6),
        ("too_long", "danger", "over_limit", 2),
    ]


def test_a_load_that_will_leave_in_time_is_quiet_however_near_its_limit_until_the_line_stops(clock):
    line, _order = started(steps=[("A", 10, 10), ("B", 20, 25)])
    clock.move_to(at("06:09:54"), tick=False)
    assert only_load(line) == ("normal", "quiet", "left", 6)
    floor.stop(line=line, actor="test")
    assert only_load(line) == ("near_limit", "warning", "to_limit", 6)


def test_a_load_that_the_forecast_leaves_too_long_is_at_risk(clock):
    line, first = started(tanks={"A1": "A", "B1": "B"})
    second = book(line, "WO-2")
    clock.move_to(at("06:21"), tick=False)
    floor.record(order=first, step=2, kind="entry", at=at("06:20:30"), actor="plc")
    floor.record(order=second, step=1, kind="entry", actor="plc")
    load = look(line).loads[second.pk]
    assert (load.condition, load.tone, load.timer.kind) == ("at_risk", "caution", "to_limit")


@pytest.mark.parametrize(("change", "timer"), [({"max_ms": None}, "in_tank"), ({"critical": False}, "over_limit")])
def test_a_load_that_waits_where_that_does_no_harm_stays_quiet(clock, change, timer):
    line = make_line(tracking="recorded")
    with setup.editing(line=line, actor="test") as edit:
        edit.set_steps(line.gammes.get(), [replace(step, **change) for step in minute_steps([("A", 10, 12)])])
    floor.record(order=book(line), step=1, kind="entry", actor="plc")
    clock.move_to(at("07:00"), tick=False)
    assert only_load(line)[:3] == ("late", "quiet", timer)
    floor.stop(line=line, actor="test")
    assert only_load(line)[:3] == ("held", "quiet", timer)


def test_a_move_is_drawn_only_once_its_lift_is_reported(clock):
    line, order = started()
    clock.move_to(at("06:10:15"), tick=False)
    picture = look(line)
    (hoist,) = picture.hoists
    assert (hoist.load, hoist.overdue, hoist.motion.along) == (None, True, [(ms("06:10:15"), 0)])
    assert picture.rails[0].bays[0].load.recorded

    floor.record(order=order, step=1, kind="exit", actor="plc")
    clock.shift(10)
    picture = look(line)
    (hoist,) = picture.hoists
    assert (hoist.load.recorded, hoist.overdue, picture.rails[0].bays[0].load) == (True, False, None)
    assert hoist.motion.along == [(ms("06:10:25"), 0), (ms("06:10:33"), 0.8)]
    assert picture.detail(f"load-{order.pk}").hoist is hoist

    clock.shift(60)
    (hoist,) = look(line).hoists
    assert (hoist.load.condition, hoist.overdue, hoist.motion.along) == ("late", True, [(ms("06:11:25"), 1)])
    assert hoist.motion.down == [(ms("06:11:25"), 0)]


def test_a_load_with_no_record_is_carried_by_its_plan(clock):
    book(line := make_line(hoists=[(0, 20)]))
    clock.move_to(at("06:10:15"), tick=False)
    (hoist,) = look(line).hoists
    assert (hoist.load.recorded, hoist.motion.along[0][1]) == (False, 0.5)


@pytest.mark.parametrize("upset", ["stop", "parked", "off the rail"])
def test_a_hoist_halted_with_its_load_keeps_it_and_stands_still(clock, upset):
    line, order = started()
    clock.move_to(at("06:10"), tick=False)
    floor.record(order=order, step=1, kind="exit", actor="plc")
    clock.shift(13)
    if upset == "stop":
        floor.stop(line=line, actor="test")
    else:
        setup.add_outage(hoist=line.hoists.get(), parked_m=3 if upset == "parked" else None, actor="test", confirm=True)
    for _look in range(2):
        clock.shift(30)
        picture = look(line)
        (hoist,) = picture.hoists
        assert (hoist.load.place.order, [place for _ms, place in hoist.motion.along]) == (order, [0.3])
        assert picture.rails[0].off_rail == [hoist] * (upset == "off the rail")


def test_a_load_between_two_tanks_of_a_line_with_no_hoist_is_shown_at_the_next(clock):
    order = book(line := make_line(tracking="recorded"))
    floor.record(order=order, step=1, kind="entry", actor="test")
    clock.move_to(at("06:10"), tick=False)
    floor.record(order=order, step=1, kind="exit", actor="test")
    assert [(bay.load, len(bay.waiting)) for bay in look(line).rails[0].bays] == [(None, 0), (None, 1), (None, 0)]


def test_a_shuttle_crosses_with_its_load_and_goes_back_empty(clock):
    imports.import_line(source=read_line_file(Path(__file__).parents[4] / "examples/two-rails.json"), actor="test")
    line = Line.objects.get()
    stay = next(row for row in book(line, gamme="steel").live_bookings if row.tank.code == "X1")
    seen = []
    for at_ms in (stay.start_ms - 1000, stay.start_ms + 1000, stay.end_ms + 1000, stay.end_ms + 10_000):
        clock.move_to(clocks.from_ms(at_ms), tick=False)
        ((rail, bay),) = [
            (row.rail.name, bay)
            for row in look(line).rails
            for bay in row.bays
            if bay.bay.tank == "X1" and not bay.vacant
        ]
        seen.append((rail, bool(bay.load), bool(bay.crossing)))
    assert seen == [("A", False, False), ("B", True, True), ("B", False, False), ("A", False, True)]
