"""What the worker does unasked, and what it leaves alone."""

import random

import pytest

from plant import clock as time
from plant.models import Booking, Change, Delivery, Plan, Webhook
from plant.services import floor, setup
from plant.services.state import station
from tests.support.floor import message, record, transfers, worker
from tests.support.plant import at, book, make_line, minute_steps, reload, route

pytestmark = pytest.mark.usefixtures("audited")


def auto(**fields):
    return make_line(**{"tracking": "recorded", "repair": "auto"} | fields)


def rows():
    return [model.objects.count() for model in (Plan, Booking, Change, Delivery)]


@pytest.mark.parametrize("in_the_line", [False, True])
def test_while_nothing_moves_nothing_is_written(ask, then, in_the_line):
    Webhook.objects.create(url="http://127.0.0.1:9/", active=True, busy_until=at("2031-01-01T00:00"))
    line = auto(steps=[("A", 10, None), ("B", 20, None)])
    first, *_ = [book(line, str(n)) for n in range(10)]
    if in_the_line:
        record(first, 1, "entry")
    before = rows()
    for minute in range(0, 60, 3):
        then(f"06:{minute:02}:30")
        worker()
    assert (rows(), transfers(ask, 1)[0]) == (before, ("0", "B1" if in_the_line else "A1", "06:57:30"))


def with_a_load_in_acid(**fields):
    """The hoist is to lift RACK at 06:04, and then ACID, which must be out by 06:06."""
    line = auto(
        tanks={bath: bath for bath in "ABCD"}, steps=[("A", 4, None), ("B", 9, None)], hoists=[(0, 30)], **fields
    )
    with setup.editing(line=line, actor="chief") as edit:
        edit.set_steps(line.gammes.create(code="ACID"), minute_steps([("C", 5, 6), ("D", 1, None)]))
    rack, acid = book(line, "RACK"), book(line, "ACID", "ACID")
    record(acid, 1, "entry")
    return line, rack, acid


@pytest.mark.parametrize("repair", ["auto", "manual"])
def test_a_missing_rack_is_waited_for_then_planned_again_once_then_held(ask, api, then, repair):
    line, rack, acid = with_a_load_in_acid(repair=repair)
    then("06:01")
    worker()
    assert (transfers(ask)[0], rack.plans.count()) == (("RACK", "A", "06:01:00"), 1)
    then("06:01:20")
    assert transfers(ask)[0] == ("ACID", "D", "06:05:00")
    worker()
    assert (route(rack)[0][1], acid.plans.count()) == ("06:06:20", 1)

    for time_, step, kind in (("06:05", 1, "exit"), ("06:05:30", 2, "entry"), ("06:06:30", 2, "exit")):
        then(time_)
        record(acid, step, kind)
    record(book(line, "ACID-2", "ACID"), 1, "entry")
    then("06:09")
    for _repeat in range(2):
        worker()
    held = ask(f"?orders/{rack.pk}/")
    assert (held["status"], held["flags"], rack.plans.count()) == ("pending", [{"code": "no_rack"}], 2)
    ask("lines/small/repair/")
    for _repeat in range(2):
        assert api("operator").post(f"/api/v1/orders/{rack.pk}/rack-there/", {}).status_code == 202
    worker()
    assert (reload(rack).status, rack.plans.count()) == ("booked", 3)
    assert "not on hold for its rack" in message(ask(f"orders/{acid.pk}/rack-there/", 409))


def test_the_worker_repairs_once_when_the_order_cannot_be_kept_though_a_load_is_spoilt(ask, then):
    line = auto(tanks={"A1": "A", "A2": "A", "B1": "B", "B2": "B"}, steps=[("A", 10, 10.5), ("B", 20, 20.5)])
    first, second = book(line, "1"), book(line, "2")
    record(first, 1, "entry"), record(second, 1, "entry")
    ask("outages/", 201, line="small", tank="B1", end="2030-01-07T09:00", confirm=True)
    worker()
    assert [tank for _reference, tank, _start in transfers(ask) if tank] == ["B2", "B2"]
    written = rows()
    for now in ("06:00:20", "06:00:40", "06:09"):
        then(now)
        worker()
    assert rows() == written


def test_the_worker_changes_the_order_when_that_saves_a_load(ask, then):
    _line, rack, acid = with_a_load_in_acid()
    # Nobody passed the rack over, and it goes in so late that the hoist would reach ACID 70 s past its limit.
    then("06:02:30")
    record(rack, 1, "entry")
    worker()
    assert [each[0] for each in transfers(ask)][:1] == ["ACID"] and route(acid)[0][2] <= "06:06:00"


def test_an_operator_who_is_early_or_late_causes_no_repair(then):
    line = auto(steps=[("A", 10, 14), ("B", 20, 25)], tolerance_ms=20_000)
    loads, chance = [book(line, str(n)) for n in range(5)], random.Random(1)
    while tasks := station.tasks(line, time.now_ms()):
        then(f"{time.from_ms(max(time.now_ms(), tasks[0].due_ms + chance.randint(-10_000, 90_000))):%H:%M:%S}")
        worker()
        floor.move_on(order=tasks[0].order, actor="operator", answered=["short"])
    assert ({reload(order).stage for order in loads}, Plan.objects.count()) == ({"finished"}, 5)


def test_the_line_follows_an_operator_who_starts_the_second_rack_first(ask, then):
    line = auto()
    first, second, _third = (book(line, str(n)) for n in (1, 2, 3))
    floor.move_on(order=second, actor="operator", answered=["early"])
    assert ask("?lines/small/board/")["off_plan"][0]["why"] == "2 went into tank A1 ahead of it."
    worker()
    assert [each[0] for each in transfers(ask) if each[1] == "A1"] == ["1", "3"]
    assert route(second)[0][2] <= "06:12:00" and route(first)[0][1] == route(second)[0][2]


@pytest.mark.parametrize(("repair", "plans"), [("auto", 2), ("manual", 1)])
def test_promises_that_have_drifted_ten_minutes_are_renewed_in_their_rhythm(ask, then, repair, plans):
    line = auto(repair=repair)
    first, *later = (book(line, str(n)) for n in range(4))
    then("06:11")
    record(first, 1, "entry")
    worker()
    assert [each[2] for each in transfers(ask) if each[1] == "A1"] == ["06:21:00", "06:31:00", "06:41:00"]
    assert {order.plans.count() for order in (first, *later)} == {plans}
    assert ask("?lines/small/board/")["behind_s"] == (660 if repair == "manual" else 0)


@pytest.mark.parametrize("repair", ["auto", "manual"])
def test_a_load_that_would_run_into_closing_time_does_not_start(ask, then, repair):
    line = auto(repair=repair)
    ask("closures/", 201, line="small", start="2030-01-07T06:41", end="2030-01-07T09:00")
    first, second = book(line, "1"), book(line, "2")
    then("06:02")
    record(first, 1, "entry")
    worker()
    assert [each[0] for each in transfers(ask)] == ["1", "1"]
    assert route(second)[0][1] == ("09:00:00" if repair == "auto" else "06:10:00")


def test_the_flag_of_an_outage_that_is_over_is_no_reason_for_a_repair(ask, then):
    record(order := book(auto()), 1, "entry")
    then("06:02")
    ask("outages/", 201, line="small", tank="A1", end="2030-01-07T06:03", confirm=True)
    then("06:11")
    record(order, 2, "entry")
    worker()
    assert (bool(reload(order).flags), order.plans.count()) == (True, 1)
