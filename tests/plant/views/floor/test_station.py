import pytest

from plant.models import Actual
from plant.services import floor, orders, setup
from plant.services.state import records, station
from tests.support.alarms import acid_line, fail_hoist
from tests.support.pages import words
from tests.support.plant import at, book, enter, make_line, ms, reload

STATION = "/lines/small/station/"


@pytest.fixture
def operator(clock, signed_in):
    return signed_in("operator")


def scan(client, order):
    return client.post(STATION, {"scan": station.scan_code(order)})


def choose(client, response, label):
    doubt = response.context["doubt"]
    (way,) = [way for way in doubt.ways if way.label == label]
    sent = {"order": response.context["order"].pk, "step": way.step, "tank": way.tank}
    return client.post(STATION, sent | {"answered": response.context["answered"]})


def recorded(order):
    return [(*event, f"{row.at:%H:%M:%S}") for event, row in sorted(records.latest_actuals(reload(order)).items())]


@pytest.mark.parametrize("tracking", ["planned", "recorded"])
def test_each_scan_records_an_exit_and_the_entry_after_the_booked_transfer(db, clock, operator, tracking):
    order = book(make_line(hoists=[(0, 20)], tracking=tracking))
    for time in ("06:00:04", "06:10:05", "06:30:40"):
        clock.move_to(at(time))
        assert scan(operator, order).context["moved"]
    # Lift, 10 m and lower take 30 s.
    assert recorded(order) == [
        (1, "entry", "06:00:04"),
        (1, "exit", "06:10:05"),
        (2, "entry", "06:10:35"),
        (2, "exit", "06:30:40"),
    ]
    assert "WO-1 has finished" in words(scan(operator, order))


def test_it_asks_before_a_short_soak_and_a_second_scan_does_not_answer(line, clock, operator):
    order = book(line)
    scan(operator, order)
    clock.move_to(at("06:09:59"))
    asked = [scan(operator, order) for _twice in range(2)][-1]
    assert "only 9:59, and its least soak is 10:00" in words(asked)
    assert Actual.objects.count() == 1
    choose(operator, asked, "Move it from A1 to B1")
    assert "already been moved" in words(choose(operator, asked, "Move it from A1 to B1"))
    assert records.load_record(reload(order))[0].breach == "short"


def test_a_double_scan_does_not_end_a_soak_with_no_least_time(db, operator):
    order = book(make_line(steps=[("A", 0, 5), ("B", 20, 25)], hoists=[(0, 20)]))
    assert ["doubt" in scan(operator, order).context for _twice in range(2)] == [False, True]


def test_undo_takes_back_one_move_and_keeps_it_on_record(line, clock, operator):
    order = book(line)
    start = {"order": order.pk, "undo": [row.pk for row in scan(operator, order).context["moved"].rows]}
    clock.move_to(at("06:10"))
    move = {"order": order.pk, "undo": [row.pk for row in scan(operator, order).context["moved"].rows]}
    assert "has moved on since" in words(operator.post(STATION, start))
    for _twice in range(2):
        assert "is undone" in words(operator.post(STATION, move))
    assert (recorded(order), Actual.objects.filter(void=True).count()) == ([(1, "entry", "06:00:00")], 2)
    assert scan(operator, order).context["moved"].tank == "B1"


def test_undo_does_not_put_two_loads_into_one_tank(line, clock, operator):
    first, second = book(line, "A"), book(line, "B")
    scan(operator, first)
    clock.move_to(at("06:10"))
    rows = scan(operator, first).context["moved"].rows
    scan(operator, second)
    assert "B is still in A1" in words(operator.post(STATION, {"order": first.pk, "undo": [row.pk for row in rows]}))


@pytest.mark.parametrize(
    ("time", "ways"), [("06:15", ["Put it into A1", "Take it out of B1"]), ("07:00", ["Put it into A1"])]
)
def test_a_load_that_only_the_clock_has_moved_is_asked_about(line, clock, operator, time, ways):
    order = book(line)
    clock.move_to(at(time))
    asked = scan(operator, order)
    assert [way.label for way in asked.context["doubt"].ways] == ways
    choose(operator, asked, "Put it into A1")
    assert (recorded(order), reload(order).stage) == ([(1, "entry", f"{time}:00")], "in_line")


def test_the_wrong_rack_a_full_tank_and_a_stop_are_each_named(line, clock, operator):
    first, second = book(line, "A"), book(line, "B")
    assert "not due to start for another 10 min" in words(scan(operator, second))
    scan(operator, first)
    clock.move_to(at("06:10"))
    full = scan(operator, second)
    assert ("A is still in A1" in words(full), full.context["doubt"].ways) == (True, [])
    floor.stop(line=line, actor="test")
    assert list(scan(operator, first).context["doubt"].doubts) == ["stopped"]


def test_a_tank_out_of_service_offers_its_twin(line, clock, operator):
    order = book(line)
    scan(operator, order)
    setup.add_outage(tank=line.tanks.get(code="B1"), actor="test", confirm=True)
    clock.move_to(at("06:10"))
    choose(operator, scan(operator, order), "Move it from A1 to B2")
    assert reload(order).last_actual.tank.code == "B2"


def test_what_must_not_run_is_refused(line, operator):
    cancelled = orders.cancel(order=book(line, "GONE", not_before=at("07:00")), actor="test")
    elsewhere, pending = book(make_line("other")), enter(line, "NEW")
    said = [words(scan(operator, order)) for order in (cancelled, elsewhere, pending)]
    said += [words(operator.post(STATION, {"scan": text})) for text in ("nope", "a\0b", "")]
    for text, expected in zip(
        said, ("is cancelled", "another line", "no plan", "no order", "NUL", "Scan a"), strict=True
    ):
        assert expected in text
    assert not Actual.objects.exists()


def test_a_late_load_is_due_by_its_soak_and_not_by_its_plan(line, clock, operator):
    late, _next = book(line, "LATE"), book(line, "NEXT")
    clock.move_to(at("06:03"))
    operator.post(STATION, {"scan": "late"})
    tasks = operator.get(STATION).context["tasks"]
    assert [(task.order.reference, task.due_ms) for task in tasks] == [("LATE", ms("06:13")), ("NEXT", ms("06:13"))]
    assert ([task.caution for task in tasks], tasks[0].order) == (["", ""], late)


@pytest.mark.parametrize(("time", "label"), [("06:10:20", "Into B1"), ("06:20:00", "Out of B1")])
def test_after_an_exit_alone_the_entry_is_offered_only_for_a_moment(line, clock, operator, time, label):
    order = book(line)
    clock.move_to(at("06:10"))
    floor.record(order=order, step=1, kind="exit", actor="test")
    clock.move_to(at(time))
    assert label in words(operator.get(STATION))


def listed(client):
    return client.get(STATION).context["tasks"]


def test_loads_that_a_repair_has_stranded_are_listed_by_their_limits(db, clock, operator):
    line, *_ = acid_line(clock)
    fail_hoist(line)
    floor.repair(line=line, actor="test")
    assert [(task.order.reference, task.danger, task.movable) for task in listed(operator)] == [
        ("WO-2", True, False),
        ("WO-1", False, False),
    ]
    said = words(operator.get(STATION))
    assert "Danger Held up WO-2 2:30 to its limit" in said
    assert "No load is in the line" not in said


def test_danger_comes_before_what_has_been_due_longer_and_counts_from_the_limit(db, clock, operator):
    line = make_line(tanks={"A1": "A", "B1": "B"}, steps=[("A", 10, 11), ("B", 1, None)], tracking="recorded")
    safe, acid = book(line, "SAFE"), book(line, "ACID")
    scan(operator, safe)
    clock.move_to(at("06:10"))
    scan(operator, safe), scan(operator, acid)
    clock.move_to(at("06:21:02"))
    first, second = listed(operator)
    assert (first.order, first.danger, first.behind, first.may_go) == (acid, True, safe, False)
    assert (second.order, second.danger, second.may_go) == (safe, False, True)
    assert "ACID 0:02 to its limit over its limit" in words(operator.get(STATION))


@pytest.mark.parametrize(("started", "first_due"), [(False, "06:00"), (True, "06:10")])
def test_a_repair_does_not_hide_that_a_load_is_overdue(db, clock, operator, started, first_due):
    order = book(line := make_line(tracking="recorded"))
    if started:
        scan(operator, order)
    for time in ("06:11", "06:11:40"):
        clock.move_to(at(time))
        floor.repair(line=line, actor="test")
    assert reload(order).attempt > 1
    assert f"Late: it was first due at {first_due}:00" in words(operator.get(STATION))
