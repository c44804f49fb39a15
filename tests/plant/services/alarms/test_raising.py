"""What raises an alarm and what does not. Gamme G soaks 10 to 12 minutes in A1, then 20 to 25 in B1 or B2."""

import json
from dataclasses import replace

import pytest
from django.core.management import call_command
from django.db import IntegrityError, connection, transaction
from django.test.utils import CaptureQueriesContext

from plant.models import Alarm, Delivery, Gateway, Progress, Webhook
from plant.models.flags import FlagCode, flag
from plant.runtime.lookout import Lookout
from plant.services import alarms, floor, planning, setup, webhooks
from plant.services.background import heartbeats
from tests.support.alarms import acid_line, fail_hoist, standing
from tests.support.plant import at, book, make_line, minute_steps, reload, work

pytestmark = pytest.mark.usefixtures("db", "clock")


@pytest.fixture
def then(clock):
    return lambda time: clock.move_to(at(time), tick=False)


def record(order, step, kind, **more):
    floor.record(order=order, step=step, kind=kind, actor="plc", **more)


def acknowledge(actor="ann"):
    alarms.acknowledge(alarms=Alarm.objects.all(), actor=actor)


def writes(action):
    with CaptureQueriesContext(connection) as queries:
        action()
    return [query["sql"] for query in queries if query["sql"].startswith(("INSERT", "UPDATE", "DELETE", "SAVEPOINT"))]


def test_loads_that_follow_their_plans_raise_nothing_even_with_no_spare_time(clock):
    line = make_line(steps=[("A", 2, 2), ("B", 3, 3)], hoists=[(0, 20)])
    record(book(line, "FOLLOWS"), 1, "entry")
    followed = line.orders.get()
    for number in range(3):
        book(line, str(number))
    clock.shift(120)
    record(followed, 1, "exit")
    for _look in range(40):
        clock.shift(17)
        assert standing() == []


def test_an_overdue_load_is_one_alarm_from_near_its_limit_until_it_is_out(then):
    record(order := book(make_line()), 1, "entry")
    for time, cases in (("06:10:50", []), ("06:11:01", ["overdue"]), ("06:12:01", ["passed"])):
        then(time)
        assert standing() == [("soak_limit", case, ["WO-1"]) for case in cases]
    then("07:00")
    assert writes(alarms.check) == []
    record(order, 1, "exit"), record(order, 2, "entry")
    assert standing() == []
    alarm = Alarm.objects.get()
    assert (alarm.raised_at, alarm.cleared_at, alarm.priority) == (at("06:11:01"), at("07:00"), "high")


@pytest.mark.parametrize("change", [{"critical": False}, {"max_ms": None}])
def test_a_step_that_cannot_spoil_its_load_raises_nothing(then, change):
    line = make_line()
    with setup.editing(line=line, actor="test") as edit:
        edit.set_steps(line.gammes.get(), [replace(step, **change) for step in minute_steps([("A", 10, 12)])])
    record(book(line), 1, "entry")
    then("08:00")
    assert standing() == []
    floor.stop(line=line, actor="test")
    assert standing() == []


@pytest.mark.parametrize(("late_s", "expected"), [(2, []), (30, [("soak_limit", "ahead", ["NEXT"])])])
def test_a_forecast_overrun_alarms_unless_it_is_a_second_or_two(then, late_s, expected):
    line = make_line(tanks={"A1": "A", "B1": "B"}, steps=[("A", 10, 10), ("B", 10, None)], tracking="recorded")
    first, second = book(line, "FIRST"), book(line, "NEXT")
    record(first, 1, "entry")
    then("06:10")
    record(first, 1, "exit"), record(second, 1, "entry")
    then(f"06:10:{late_s:02}")
    record(first, 2, "entry")
    assert standing() == expected


def test_a_stalled_hoist_is_one_alarm_for_all_its_loads_with_nobody_there(clock):
    acid_line(clock)
    assert standing() == []
    for _look in range(60):
        clock.shift(20)
        found = standing()
    assert found == [("soak_limit", "hoist", ["WO-2", "WO-1"])]
    assert Alarm.objects.count() == 1
    clock.shift(86_400)
    assert writes(alarms.check) == []


@pytest.mark.parametrize("tracking", ["planned", "recorded"])
def test_a_failed_hoist_stays_one_alarm_through_a_repair_and_ends_when_all_can_go_on(clock, tracking):
    line, *_ = acid_line(clock, waiting=20, tracking=tracking)
    outage = fail_hoist(line)
    held_up = [("hoist_out", "", ["WO-2", "WO-1"])]
    assert standing() == held_up
    acknowledge()
    floor.repair(line=line, actor="test")
    call_command("worker", "--once")
    clock.shift(10)
    assert (standing(), Alarm.objects.get().priority) == (held_up, "high")
    assert writes(alarms.check) == []
    setup.end_outage(outage=outage, actor="test")
    assert standing() == [("no_way_on", "", ["WO-2", "WO-1"])]
    floor.repair(line=line, actor="test")
    assert standing() == []


def test_a_stop_alarms_when_a_load_nears_its_limit(then):
    book(line := make_line())
    then("06:05")
    floor.stop(line=line, actor="test")
    assert standing() == []
    then("06:09:01")
    assert standing() == [("soak_limit", "stopped", ["WO-1"])]


def test_an_outage_alarms_only_with_loads_affected(then):
    line = make_line()
    order = book(line, not_before=at("06:30"))
    setup.add_outage(tank=line.tanks.get(code="B2"), actor="test", confirm=True)
    setup.add_outage(tank=line.tanks.get(code="B1"), start=at("06:20"), actor="test", confirm=True)
    assert standing() == []
    then("06:21")
    assert standing() == [("tank_out", "starts", [])]
    assert [(each.alarm.subject, each.loads[0].order) for each in alarms.for_banner(line)[0]] == [("B1", order.pk)]


def test_a_rack_overdue_on_an_empty_line_is_the_only_one_listed(then):
    line = make_line(tracking="recorded")
    first, *_behind = (book(line, str(number)) for number in range(5))
    then("06:01")
    assert standing() == []
    then("09:00")
    assert standing() == [("no_rack", "overdue", [])]
    assert [load.order for load in alarms.for_banner(line)[0][0].loads] == [first.pk]
    record(first, 1, "entry")
    assert standing() == []


def test_a_rack_on_hold_alarms_until_it_is_there():
    order = book(line := make_line(tracking="recorded"))
    with transaction.atomic():
        change = planning.change_of(order, "test", "passed_over", "")
        held = planning.Outcome(order.pk, order.attempt + 1, flag(FlagCode.NO_RACK))
        planning.supersede(line, [change], [held], then=Progress.RETRYING)
    assert standing() == [("no_rack", "held", [])]
    floor.rack_is_there(order=reload(order), actor="test")
    work(line)
    assert standing() == []


def test_a_cause_that_flickers_is_one_alarm_and_one_set_of_messages(clock, then):
    for opted_in in (False, True):
        webhooks.save(webhook=Webhook(url=f"http://127.0.0.1:9/{opted_in}", alarms=opted_in), anew=True)
    book(line := make_line())
    then("06:01")
    for _flicker in range(4):
        setup.add_outage(tank=line.tanks.get(code="B1"), actor="test", confirm=True)
        assert [code for code, *_ in standing()] == ["tank_out"]
        acknowledge()
        clock.shift(10)
        setup.end_outage(outage=line.outages.latest("id"), actor="test")
        assert standing() == []
        clock.shift(10)
    clock.shift(60)
    alarms.check()
    assert Alarm.objects.get().settled
    told = Delivery.objects.filter(event__startswith="alarm").order_by("id")
    assert [(row.webhook.alarms, row.event, json.loads(row.body)["data"]["open"]) for row in told] == [
        (True, "alarm.raised", True),
        (True, "alarm.acknowledged", True),
        (True, "alarm.cleared", False),
    ]


def test_another_load_in_danger_sounds_although_the_alarm_was_acknowledged(then):
    line = make_line(tanks={"A1": "A", "A2": "A"}, steps=[("A", 10, 12)])
    first, second = book(line, "A"), book(line, "B", not_before=at("06:05"))
    record(first, 1, "entry")
    then("06:05")
    record(second, 1, "entry")
    then("06:12:30")
    assert standing() == [("soak_limit", "passed", ["A"])]
    acknowledge()
    then("06:16:30")
    assert standing() == [("soak_limit", "passed", ["A", "B"])]
    assert list(Alarm.objects.order_by("id").values_list("acknowledged_by", "settled")) == [("ann", True), ("", False)]


def test_the_database_keeps_one_alarm_a_cause_and_its_record():
    make_line()
    alarms.check_worker(silent=True)
    acknowledge(), acknowledge("bob")
    alarm = Alarm.objects.get()
    assert alarm.acknowledged_by == "ann"
    alarm.pk = None
    for forbidden in (alarm.save, Alarm.objects.all().delete, lambda: Alarm.objects.update(acknowledged_by="bob")):
        with pytest.raises(IntegrityError), transaction.atomic():
            forbidden()


@pytest.mark.parametrize(
    ("role", "polls", "gap_s", "is_gateway"),
    [("operator", 12, 1, True), ("operator", 1, 1, False), ("operator", 6, 60, False), ("viewer", 12, 1, False)],
)
def test_only_a_steady_poller_is_a_gateway_and_no_poll_writes(api, clock, role, polls, gap_s, is_gateway):
    book(make_line())
    client = api(role)

    def poll(polls=polls):
        for _poll in range(polls):
            clock.shift(gap_s)
            assert client.get("/api/v1/lines/small/next-transfers/").status_code == 200

    assert (writes(poll), standing()) == ([], [])
    clock.shift(31)
    assert standing() == [("gateway_silent", "", [])] * is_gateway
    poll(1)
    assert standing() == []


def test_a_gateway_may_rest_on_an_idle_line_and_is_forgotten_a_day_after_it_was_missed(clock):
    Gateway.objects.create(line=(line := make_line()), seen_ms=int(at("05:00").timestamp() * 1000))
    assert standing() == []
    book(line, not_before=at("06:05"))
    assert standing() == [("gateway_silent", "", [])]
    clock.shift(86_400)
    assert standing() == [("gateway_silent", "", [])]
    acknowledge(), alarms.check()
    assert (standing(), Gateway.objects.count()) == ([], 0)


def test_a_web_process_raises_a_silent_workers_alarm_and_the_others_for_it(clock):
    record(book(make_line()), 1, "entry")
    heartbeats.beat(worker="one")
    lookout = Lookout()
    for seconds, codes in ((10, []), (25, []), (15, ["worker_silent"]), (700, ["soak_limit", "worker_silent"])):
        clock.shift(seconds)
        lookout.look()
        assert [shown.alarm.code for shown in alarms.for_banner(None)[0]] == codes
    heartbeats.beat(worker="one")
    assert [code for code, *_ in standing()] == ["soak_limit"]
