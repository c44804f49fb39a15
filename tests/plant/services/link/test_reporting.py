"""At 06:05 on the acid line, WO-1 is in B2 until 06:13:30 at most, and WO-2 in A1 until 06:07:30."""

import pytest
from django.core.management import CommandError, call_command
from django.db import connection
from django.test.utils import CaptureQueriesContext

import scheduling
from plant.models import Actual, Alarm, Line, Link, ObservedMove, Outage
from plant.services import alarms, floor, link, setup
from plant.services.errors import Refused
from plant.services.link import observed_moves
from tests.support.alarms import acid_line, fail_hoist, standing
from tests.support.link import ROUTE, event
from tests.support.plant import at, book, make_line, minute_steps, reload


def transfers(api):
    return api("gateway").get("/api/v1/lines/small/next-transfers/").json()["results"]


def ways(api):
    return [(each["reference"], each["to_tank"]) for each in transfers(api)]


def state(api):
    return api("viewer").get(ROUTE).json()["state"]


def test_a_gateway_reads_and_reports_and_does_nothing_else(api, clock):
    order, gateway = book(make_line(hoists=[(0, 20)])), api("gateway")
    assert gateway.get("/api/v1/exports/line/?line=small&format=json").status_code == 200
    assert [api(role).post(ROUTE, {}).status_code for role in ("operator", "gateway", "supervisor")] == [403, 400, 400]
    for route in ("orders/", f"orders/{order.pk}/cancel/", "lines/small/resume/", "outages/"):
        assert gateway.post(f"/api/v1/{route}", {}).status_code == 403


def test_a_token_for_a_gateway_takes_no_right_from_an_operators_account(db):
    call_command("create_token", "erp", "--role", "operator")
    with pytest.raises(CommandError, match="has the operator role, and would lose it"):
        call_command("create_token", "erp", "--role", "gateway")


def test_a_transfer_has_its_drip_its_stay_and_its_start_without_the_wait_for_a_report(api, clock):
    line = make_line(hoists=[(0, 20)], tracking="recorded")
    with setup.editing(line=line, actor="test") as edit:
        dip = scheduling.Step("B", 1000, 60_000, drip_ms=4000, hoist_stays=True)
        edit.set_steps(line.gammes.get(), [scheduling.Step("A", 60_000), dip, scheduling.Step("A", 60_000)])
    floor.record(order=(order := book(line)), step=1, kind="entry", actor="plc")
    assert [(each["drip_s"], each["hoist_stays"]) for each in transfers(api)] == [(0, True), (4, False), (0, False)]
    clock.shift(60)
    floor.record(order=order, step=1, kind="exit", actor="plc")
    # The load was due in the dip at 06:01:30, and nothing is reported. It soaks there for 1 s.
    clock.shift(35)
    move = transfers(api)[0]
    assert (move["earliest"][11:], move["start"][11:]) == ("06:01:36.000Z", "06:01:37.001Z")


def test_reports_with_no_news_take_no_lock_and_seldom_write(report, clock):
    _line, first, second = acid_line(clock)
    report(B2=first, A1=second)
    for step_m, most in ((0, 2), (0.2, 6)):
        with CaptureQueriesContext(connection) as queries:
            for number in range(30):
                clock.shift(0.2)
                report(B2=first, A1=second, position_m=number * step_m)
        others = [query["sql"] for query in queries if not query["sql"].lstrip().startswith("SELECT")]
        assert 0 < len(others) <= most and all(sql.startswith('UPDATE "plant_link"') for sql in others)
        assert not [query for query in queries if query["sql"].startswith("SELECT * FROM plant_line")]


def test_an_event_sent_again_with_a_slightly_other_time_is_recorded_once(report, clock):
    order = book(make_line(hoists=[(0, 20)], tracking="recorded"))
    for time, step in (("06:00:00", 1), ("06:00:00.007", 1), ("06:00:00.012", None)):
        assert report(event(order, "entry", step, "A1", time), A1=order)["refused"] == []
    assert list(Actual.objects.values_list("at", "recorded_by")) == [(at("06:00"), "gateway")]


def test_a_move_by_the_pendant_and_a_rack_taken_get_their_steps(report, clock):
    order = book(make_line(hoists=[(0, 20)], tracking="recorded"))
    clock.shift(3600)
    way = (("entry", "A1", "06:00"), ("exit", "A1", "06:10"), ("entry", "B2", "06:11"), ("exit", "B2", "06:31"))
    answer = report(*(event(order, kind, None, tank, time) for kind, tank, time in way), A1=0)
    assert (answer["refused"], answer["hold"], reload(order).stage) == ([], False, "finished")
    assert list(Actual.objects.order_by("id").values_list("step", flat=True)) == [1, 1, 2, 2]


def test_an_event_that_cannot_be_recorded_is_noted_once_and_holds_up_no_other(report, clock):
    line, first, second = acid_line(clock)
    events = [event(999, "entry", 1, "A1"), event(first, "entry", 2, "B1"), event(second, "exit", 1, "A1")]
    for _again in range(2):
        assert [each["event"] for each in report(*events)["refused"]] == [0, 1]
    notes = line.changes.filter(subject="PLC event that was not recorded").order_by("id")
    assert [(note.order, note.after.split(",")[0]) for note in notes] == [
        (None, "Load number 999 entered A1"),
        (first, "WO-1 entered B1"),
    ]
    assert reload(second).last_actual.kind == "exit"


def test_leaving_automatic_stops_the_line_until_a_supervisor_resumes_it(report, api, clock):
    line, *_ = acid_line(clock)
    assert report(automatic=False)["stopped"] and state(api) == "manual"
    with pytest.raises(Refused, match="Switch it to automatic"):
        floor.resume(line=line, actor="ann")
    assert report()["stopped"]
    assert (state(api), Line.objects.get().stop_reason) == ("running", "The PLC is not in automatic.")
    floor.resume(line=line, actor="ann")
    assert not report()["stopped"]


def test_a_fault_is_one_outage_and_one_alarm_and_the_line_goes_on_when_it_clears(report, api, clock):
    acid_line(clock)
    before = ways(api)
    for _again in range(3):
        # It has overrun its range, which ends at 30 m.
        report(fault=12, position_m=30.04)
        clock.shift(2)
    assert list(Outage.objects.values_list("parked_m", "reason")) == [(30, "PLC fault 12")]
    assert (standing(), ways(api)) == ([("hoist_out", "fault", ["WO-2", "WO-1"])], [])
    report()
    assert (standing(), ways(api)) == ([], before)


def test_a_fault_alarms_on_an_empty_line_and_outlasts_the_end_of_its_outage(report, clock):
    line = make_line(hoists=[(0, 20)])
    own = fail_hoist(line)
    report(fault=3)
    assert standing() == [("hoist_out", "fault", [])]
    clock.shift(1)
    setup.end_outage(outage=Outage.objects.latest("id"), actor="ann")
    report(fault=3)
    assert Outage.objects.filter(end=None).count() == 2
    clock.shift(1)
    report()
    assert list(Outage.objects.filter(end=None)) == [own]


@pytest.mark.parametrize(
    ("sent", "code", "case"),
    [
        (None, "gateway_silent", "link"),
        ({"plc_reachable": False, "problem": "No answer at 100%."}, "plc_unreachable", ""),
        ({"U1": -1}, "plc_differs", ""),
    ],
)
def test_a_link_in_trouble_is_one_alarm_which_lists_the_loads_in_danger(report, clock, sent, code, case):
    _line, first, second = acid_line(clock)
    loads = {"B2": first, "A1": second}
    report(**loads)
    for _look in range(20):
        clock.shift(30)
        if sent:
            report(**loads, **sent)
        found = standing()
    assert (found, Alarm.objects.count()) == ([(code, case, ["WO-2", "WO-1"])], 1)
    assert alarms.as_data(Alarm.objects.get())["message"].endswith((sent or {}).get("problem", "No move starts."))
    report(**loads)
    assert [each[0] for each in standing()] == ["soak_limit"]


def test_a_load_that_is_moved_by_hand_while_the_link_is_down_has_its_own_alarm(report, clock):
    order = book(make_line(hoists=[(0, 20)], tracking="recorded"))
    report()
    clock.shift(15)
    floor.record(order=order, step=1, kind="entry", actor="ann")
    clock.shift(13 * 60)
    assert sorted(standing()) == [("gateway_silent", "link", []), ("soak_limit", "hoist", ["WO-1"])]


def test_a_plc_may_be_off_while_the_line_has_nothing_to_do(report, api, clock):
    make_line(hoists=[(0, 20)])
    assert state(api) == "none"
    report(plc_reachable=False)
    clock.shift(5)
    assert (state(api), standing()) == ("plc_unreachable", [])
    clock.shift(6)
    assert (state(api), standing()) == ("silent", [])


def test_a_rack_that_the_plc_sees_is_not_called_missing(report, clock):
    book(make_line(hoists=[(0, 20)], tracking="recorded"))
    clock.shift(130)
    assert (report(A1=-1)["hold"], standing()) == (False, [])
    report(A1=0)
    assert standing() == [("no_rack", "overdue", [])]


def test_no_rack_is_passed_over_while_the_link_is_down(report, clock):
    steps = [("A", 4, None), ("B", 9, None)]
    line = make_line(tanks={bath: bath for bath in "ABCD"}, steps=steps, hoists=[(0, 30)], tracking="recorded")
    with setup.editing(line=line, actor="test") as edit:
        edit.set_steps(line.gammes.create(code="ACID"), minute_steps([("C", 5, 6), ("D", 1, None)]))
    # The hoist is to lift RACK first, and ACID cannot wait for that any longer.
    book(line, "RACK")
    report(event(book(line, "ACID", "ACID"), "entry", 1, "C"))
    clock.shift(80)
    floor.watch(line.pk)
    passed_over = line.changes.filter(action="passed_over")
    assert not passed_over.exists()
    report()
    floor.watch(line.pk)
    assert passed_over.exists()


def test_a_gateway_that_only_watches_changes_nothing_and_hides_no_other(report, api, clock):
    _line, _first, second = acid_line(clock)
    watching = {"watch_only": True, "automatic": False, "fault": 4, "U1": 77}
    report(event(second, "exit", 1, "A1"), **watching)
    assert (state(api), Outage.objects.count(), Line.objects.get().stopped_ms) == ("watching", 0, None)
    assert reload(second).last_actual.kind == "entry"
    clock.shift(20)
    assert standing() == []
    report(), report(**watching)
    assert state(api) == "running"


def test_a_silent_gateway_can_be_given_up_and_a_live_one_cannot(report, clock):
    line, *_ = acid_line(clock)
    report()
    with pytest.raises(Refused, match="still reporting"):
        link.forget(line=line, actor="ann")
    clock.shift(11)
    assert standing() == [("gateway_silent", "link", [])]
    link.forget(line=line, actor="ann")
    assert (standing(), Link.objects.count()) == ([], 0)


@pytest.mark.parametrize(
    ("body", "field"),
    [
        ({"automatic": None}, "automatic"),
        ({"hoists": [{"hoist": "H9"}]}, "hoists[0].hoist"),
        ({"loads": [{"tank": "A1", "load": 1}, {"tank": "A7", "load": 2}]}, "loads[1].tank"),
        ({"loads": [{"load": 1}]}, "loads[0]"),
    ],
)
def test_a_wrong_report_names_its_field_and_stores_nothing(api, clock, body, field):
    make_line(hoists=[(0, 20)])
    answer = api("gateway").post(ROUTE, {"plc_reachable": True, "automatic": False} | body)
    assert (answer.status_code, answer.json()["errors"][0]["field"]) == (400, field)
    assert (Link.objects.count(), Line.objects.get().stopped_ms) == (0, None)


def test_observed_moves_are_stored_once_and_only_the_latest_are_kept(api, clock, monkeypatch):
    make_line(hoists=[(0, 20)])
    monkeypatch.setattr(observed_moves, "MOVES_KEPT", 3)
    gateway, way = api("gateway"), {"hoist": "H1", "from_tank": "A1", "to_tank": "B1"}

    def send(*times, **marks):
        moves = [way | {"set_off": f"2030-01-07T05:{t}Z", "arrived": "2030-01-07T05:59:00Z"} | marks for t in times]
        return gateway.post("/api/v1/lines/small/observed-moves/", {"moves": moves}).json()

    assert [send("01:00", "02:00", "02:00.004"), send("01:00.010", "03:00", "04:00")] == [{"stored": 2}] * 2
    assert list(ObservedMove.objects.order_by("start_ms").values_list("arrived_ms", flat=True)) == [
        minutes * 60_000 for minutes in (57, 56, 55)
    ]
    assert send("59:01")["errors"][0]["field"] == "moves[0].arrived"
    assert send("05:00", lowered="2030-01-07T05:59:10Z")["errors"][0]["field"] == "moves[0]"
    assert send("05:00", to_tank="B9")["errors"][0]["field"] == "moves[0].to_tank"
