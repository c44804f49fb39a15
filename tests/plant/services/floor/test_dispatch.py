"""What a gateway is told."""

import pytest

from plant.models import Actual, Plan
from plant.services import floor, locks, setup
from tests.support.floor import record, stuck_in_b1, transfers, worker
from tests.support.plant import at, book, enter, make_line, minute_steps, ms, route, work

pytestmark = pytest.mark.usefixtures("audited")


def test_no_move_is_listed_into_a_tank_that_stays_taken_nor_behind_it(ask, then):
    line, stuck = stuck_in_b1(then, tanks={"A1": "A", "B1": "B"}, hoists=[(0, 10)])
    book(line, "NEXT"), book(line, "BEHIND")
    path = f"?hoists/{line.hoists.get().pk}/next-moves/"
    booked = ask(path)["results"]
    assert [(move["reference"], move["start"][11:19]) for move in booked] == [
        ("NEXT", "06:30:10"),
        ("BEHIND", "06:50:20"),
    ]
    record(stuck, 2, "entry", at=at("06:11"), correction="Went in late")
    assert [move["start"][11:19] for move in ask(path)["results"]] == ["06:30:40", "06:50:50"]
    ask(f"orders/{stuck.pk}/cancel/", confirm=True)
    answer = ask(path)
    assert answer["results"] == []
    assert [each["why"] for each in answer["withheld"]] == ["STUCK is still in tank B1."] * 2


@pytest.mark.parametrize(
    ("cause", "why"), [("outages", "Tank B1 is out of service."), ("closures", "The line is closed.")]
)
def test_no_move_is_listed_into_an_outage_or_a_closure(ask, then, cause, why):
    book(line := make_line(hoists=[(0, 20)]))
    then("06:05")
    period = {"start": "2030-01-07T06:05", "end": "2030-01-07T07:00"} | ({"tank": "B1"} if cause == "outages" else {})
    ask(f"{cause}/", 201, line="small", confirm=True, **period)
    answer = ask(f"?hoists/{line.hoists.get().pk}/next-moves/")
    assert (answer["results"], answer["withheld"][0]["why"]) == ([], why)
    assert ask("?lines/small/board/")["hoists"][0]["move"] is None


def test_a_gateway_sees_by_the_version_that_a_move_is_gone(ask):
    line = make_line(hoists=[(0, 20)], lead_ms=5000)
    path = f"?hoists/{line.hoists.get().pk}/next-moves/"
    empty = ask(path)
    order = book(line)
    booked = ask(path)
    assert empty["firm_until"] == "2030-01-07T06:00:05.000Z" <= ask(f"?orders/{order.pk}/")["start"]
    assert ask(path)["version"] == booked["version"] != empty["version"]
    ask(f"orders/{order.pk}/cancel/")
    assert (ask(path)["results"], ask(path)["version"] == booked["version"]) == ([], False)


def test_a_load_with_no_first_soak_starts_before_it_is_lifted(ask):
    book(make_line(steps=[("A", 0, None), ("B", 1, 2)], hoists=[(0, 20)], tracking="recorded"))
    assert [transfer["to_step"] for transfer in ask("?lines/small/next-transfers/")["results"]] == [1, 2, None]


def test_a_late_move_is_still_listed_and_no_booking_changes(ask, then):
    line = make_line(hoists=[(0, 20)], tracking="recorded", repair="auto")
    first, second = book(line, "1"), book(line, "2")
    record(first, 1, "entry")
    then("06:11")
    worker()
    answer = ask("?lines/small/next-transfers/")
    move, start = answer["results"][:2]
    assert (move["start"], move["booked_start"][11:19], move["latest"][11:19]) == (
        answer["now"],
        "06:10:00",
        "06:12:00",
    )
    # The next rack goes in once the first is lifted clear, which takes 10 s.
    assert (start["start"][11:19], start["after"]) == (
        "06:11:10",
        [{"order": first.pk, "from_step": 1, "event": "started", "gap_s": 10}],
    )
    orders_now = [ask(f"?orders/{order.pk}/") for order in (first, second)]
    assert [(o["late_s"], o["end"][11:19], o["expected_end"][11:19]) for o in orders_now] == [
        (60, "06:30:30", "06:31:30"),
        (60, "06:40:50", "06:41:50"),
    ]
    assert Plan.objects.count() == 2


def test_the_backlog_is_as_late_as_the_edge_of_the_forecast_but_tomorrow_is_not(ask, then):
    line = make_line(tracking="recorded")
    first, *_, last = (book(line, str(n), wanted_by=at("08:21")) for n in range(12))
    tomorrow = book(line, "TOMORROW", not_before=at("2030-01-08T08:00"))
    then("06:02")
    record(first, 1, "entry")
    assert [ask(f"?orders/{order.pk}/")["late_s"] for order in (last, tomorrow)] == [120, 0]
    assert [order["reference"] for order in ask("?orders/?late=true")["results"]] == [last.reference]


def test_a_poll_reads_as_much_behind_any_backlog_and_takes_no_lock(ask, then, monkeypatch):
    line, costs = make_line(tracking="recorded"), []
    for count in (10, 30):
        for n in range(count):
            enter(line, f"{count}-{n}")
        work(line)
        then("18:00")
        with monkeypatch.context() as patch:
            patch.setattr(locks, "lock_line", None)
            costs.append(len(transfers(ask, 1800)))
    assert costs[0] == costs[1] and transfers(ask, 60) == [("10-0", "A1", "18:00:00")]


def test_the_promise_allows_for_an_order_that_is_being_booked(ask, then):
    enter(make_line(lead_ms=60_000))
    then("06:00:05")
    assert ask("?lines/small/next-transfers/")["firm_until"][11:19] == "06:01:00"
    worker()
    assert ask("?lines/small/next-transfers/")["firm_until"][11:19] == "06:01:05"


def test_a_new_order_is_not_booked_where_it_would_spoil_a_load_on_a_late_line(ask, then):
    tanks = {bath: bath for bath in "ABCDEF"}
    line = make_line(tanks=tanks, steps=[("A", 10, 10.1), ("B", 1, None)], hoists=[(0, 50)], tracking="recorded")
    with setup.editing(line=line, actor="chief") as edit:
        edit.set_steps(line.gammes.create(code="SLOW"), minute_steps([("C", 7, None), ("D", 1, None)]))
        edit.set_steps(line.gammes.create(code="NEW"), minute_steps([("E", 1, None), ("F", 1, None)]))
    acid, slow = book(line, "ACID"), book(line, "SLOW", "SLOW")
    record(acid, 1, "entry")
    # SLOW is to be moved at 06:07, and now at 06:08:30. That leaves the hoist no time for another move before ACID's.
    then("06:01:30")
    record(slow, 1, "entry")
    new = book(line, "NEW", "NEW", not_before=at("06:07"))
    assert route(new)[0][2] > "06:10" and ("ACID", "B", "06:10:00") in transfers(ask)


@pytest.mark.parametrize("act", ["scan", "record", "stop"])
def test_a_time_is_that_of_the_report_and_not_of_the_lock(clock, monkeypatch, act):
    order, lock_line = book(line := make_line(tracking="recorded")), locks.lock_line
    monkeypatch.setattr(locks, "lock_line", lambda pk: clock.shift(10) or lock_line(pk))
    if act == "stop":
        assert floor.stop(line=line, actor="operator").stopped_ms == ms("06:00")
    else:
        floor.move_on(order=order, actor="operator") if act == "scan" else record(order, 1, "entry")
        assert Actual.objects.get().at == at("06:00")
