"""At 06:05 on the acid line, Tankline has WO-1 in B2 at step 2, and WO-2 in A1 at step 1. WO-3 has not started."""

import pytest

from plant.models import Link, Outage
from plant.services import orders
from tests.support.alarms import acid_line, standing
from tests.support.link import event
from tests.support.pages import words
from tests.support.plant import at, reload

PAGE = "/lines/small/link/"


@pytest.fixture
def loads(report, clock):
    line, *_ = acid_line(clock)
    return list(line.orders.order_by("id"))


@pytest.fixture
def settle(signed_in):
    client = signed_in()

    def answer(right, *, key=None, **fields):
        key = key or Link.objects.get().differences[0].key
        return words(client.post(f"{PAGE}settle/?key={key}", {"right": right, **fields}, follow=True))

    return answer


def messages(answer):
    assert answer["hold"] == bool(answer["differences"])
    return [each["message"] for each in answer["differences"]]


def test_each_kind_of_difference_is_told_once(report, loads):
    first, second, third, _ = loads
    assert messages(report(B2=first, A1=second, U1=0)) == []
    assert messages(report(B1=first, A1=-1, U1=third, B2=404_000, H1=-1)) == [
        "The PLC has WO-1 in B1. Tankline has it in B2.",
        "Tankline has WO-2 in A1. The PLC has a rack with no number there.",
        "The PLC has a rack with no number on hoist H1. Tankline knows of no such rack.",
        "The PLC has load number 404000 in B2. This line has no order with that number.",
        "The PLC has WO-3 in U1. Tankline has no record that it is there.",
    ]
    assert len(messages(report())) == 5
    assert messages(report(event(second, "exit", 1, "A1"), H1=second)) == [
        "Tankline has WO-1 in B2. The PLC does not have it in the line."
    ]


@pytest.mark.parametrize(("change", "differs"), [("cancel", False), ("remove", True)])
def test_a_cancelled_load_stays_in_its_tank_until_it_is_taken_out(report, loads, change, differs):
    first, second, *_ = loads
    assert not report(B2=first, A1=second)["hold"]
    getattr(orders, change)(order=first, actor="ann", **{"confirm": True} if change == "cancel" else {})
    assert [report(B2=first, A1=second)["hold"], report(B2=0, A1=second)["hold"]] == [differs, not differs]
    assert report(B2=first, A1=second)["hold"] == differs
    assert report(A1=second)["hold"] != differs


def test_a_passing_difference_holds_the_gateway_and_raises_no_alarm(report, loads, clock):
    assert report(B2=loads[0])["hold"] and standing() == []
    clock.shift(3)
    assert [each[0] for each in standing()] == ["plc_differs"]
    assert not report(B2=loads[0], A1=loads[1])["hold"] and standing() == []


def test_a_load_that_was_in_the_air_when_a_difference_arose_is_in_its_alarm(report, loads, clock):
    first, second, *_ = loads
    report(event(second, "exit", 1, "A1"), B2=first, H1=second, U1=-1)
    clock.shift(30)
    report(event(second, "entry", 2, "B1"), B2=first, B1=second, U1=-1)
    clock.shift(12 * 60)
    report()
    assert standing() == [("plc_differs", "", ["WO-1", "WO-2"])]


def test_if_tankline_is_right_the_gateway_is_told_until_the_plc_agrees(report, loads, settle):
    first, second, *_ = loads
    assert report(B1=first, A1=second)["set_loads"] == []
    for _tap in range(2):
        assert "The gateway is correcting the PLC" in settle("tankline")
    assert first.changes.filter(subject="Difference with the PLC", actor="supervisor").count() == 1
    put = {"tank": "B2", "load": first.pk}
    assert report(B1=first, A1=second)["set_loads"] == [{"tank": "B1", "load": 0}, put]
    assert report(A1=second)["set_loads"] == [put]
    answer = report(B2=first, A1=second)
    assert (answer["hold"], answer["set_loads"]) == (False, [])
    # The answer is not used for the same difference on another day.
    assert report(B1=first, A1=second)["set_loads"] == []


def test_if_the_plc_is_right_the_records_follow_at_the_time_given(report, loads, settle):
    first, second, *_ = loads
    report(B2=first, B1=second)
    assert "This field is required" in settle("plc")
    assert "out of order" in settle("plc", at="06:01")
    assert "That difference is settled" in settle("plc", at="06:04:50")
    last = reload(second).last_actual
    assert (last.step, last.tank.code, last.at, last.recorded_by) == (2, "B1", at("06:04:50"), "supervisor")
    assert not report(B2=first, B1=second)["hold"]


def test_a_load_that_never_left_has_its_later_times_voided(report, loads, settle):
    first, second, *_ = loads
    report(event(second, "exit", 1, "A1"), B2=first, A1=second)
    settle("plc", at="06:03")
    assert (reload(second).last_actual.kind, report(B2=first, A1=second)["hold"]) == ("entry", False)


@pytest.mark.parametrize(
    ("table", "fields", "stages", "out"),
    [
        ({"A1": 1}, {}, ["removed", "in_line", "waiting"], []),
        ({"H1": 0, "A1": 1}, {"at": "06:04"}, ["in_line", "in_line", "waiting"], []),
        ({"B2": 0, "A1": 1, "B1": 2}, {"at": "06:04"}, ["in_line", "in_line", "in_line"], []),
        ({"B2": 0, "A1": 1, "B1": None}, {}, ["in_line", "in_line", "waiting"], ["B1"]),
        ({"B2": 0, "A1": 1, "B1": 0}, {}, ["in_line", "in_line", "waiting"], ["B1"]),
    ],
    ids=["taken out", "lifted", "started unseen", "a rack with no number", "one number twice"],
)
def test_every_remedy_ends_its_difference(report, loads, settle, table, fields, stages, out):
    table = {place: -1 if number is None else loads[number] for place, number in table.items()}
    assert len(messages(report(**table))) == 1
    assert "That difference is settled." in settle("plc", **fields)
    assert messages(report(**table)) == []
    assert [reload(order).stage for order in loads[:3]] == stages
    assert [outage.tank.code for outage in Outage.objects.all()] == out


def test_a_rack_taken_from_its_last_tank_has_finished(report, loads, settle):
    first, second, *_ = loads
    report(event(first, "exit", 2, "B2", "06:04"), event(first, "entry", 3, "U1", "06:04:40"), A1=second)
    settle("plc", at="06:05")
    assert reload(first).stage == "finished"


def test_an_answer_to_an_old_picture_changes_nothing(report, loads, settle, clock):
    first, second, *_ = loads
    report(A1=second)
    key = Link.objects.get().differences[0].key
    report(A1=second, B1=first)
    assert "has changed" in settle("plc", key=key)
    clock.shift(11)
    assert "The link is down" in settle("tankline")
    assert (reload(first).stage, Link.objects.get().differences[0].overruled) == ("in_line", False)


def test_only_a_supervisor_is_offered_to_settle(report, loads, signed_in):
    report(A1=loads[1])
    assert "Settle…" in words(signed_in().get(PAGE))
    assert "Ask a supervisor" in words(signed_in("operator").get(PAGE))
