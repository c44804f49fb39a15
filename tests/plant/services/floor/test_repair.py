"""A supervisor's repair."""

from dataclasses import replace

import pytest
from django.db import connection

from plant.models import Order
from plant.services import floor, planning, setup
from scheduling import repair as solver
from tests.support.floor import message, record, state, stuck_in_b1, transfers, worker
from tests.support.plant import at, book, make_line, minute_steps, reload, route, work

pytestmark = pytest.mark.usefixtures("audited")


@pytest.mark.parametrize("tracking", ["planned", "recorded"])
def test_positions_put_wrong_records_right(ask, then, tracking):
    _line, order = stuck_in_b1(then, tracking=tracking)
    wrong = {"order": order.pk, "step": 1, "tank": "B1", "since": "2030-01-07T06:02"}
    assert "is in A1, not in" in message(ask("lines/small/repair/", 400, positions=[wrong]))
    ask("lines/small/repair/", positions=[wrong | {"tank": "A1"}])
    assert ask("lines/small/repair/", positions=[wrong | {"tank": "A1"}])["changes"] == []
    assert route(order)[0] == ("A1", "06:02:00", "06:12:00")
    assert [(a["step"], a["void"]) for a in ask(f"?orders/{order.pk}/record/")["actuals"]] == [
        (2, False),
        (2, True),
        (1, False),
    ]


def test_a_failed_hoist_holds_its_loads_until_it_is_back(ask, then):
    line = make_line(hoists=[(0, 20)])
    inside, waiting = book(line, "IN"), book(line, "WAITING")
    then("06:05")
    assert "can stand only from 0 to 20 m" in message(ask("outages/", 400, line="small", hoist="H1", parked_m=50))
    outage = ask("outages/", 201, line="small", hoist="H1", parked_m=5, confirm=True)
    then("06:40")
    assert [state(ask, order)[0] for order in (inside, waiting)] == ["in_line", "waiting"]
    changes = ask("lines/small/repair/")["changes"]
    assert (changes[0]["new_end"], changes[0]["problem"]) == (None, "It cannot go on from A1.")
    assert (reload(waiting).status, ask("lines/small/repair/")["changes"]) == ("pending", [])
    assert "cannot go on from A1" in reload(inside).conflict
    ask(f"outages/{outage['id']}/end/")
    assert len(ask("lines/small/repair/")["changes"]) == 2
    assert route(inside)[1][0] == "B1" and not Order.objects.flagged().exists()


def test_an_outage_keeps_the_order_of_the_queue_and_rejects_nothing(ask):
    line = make_line(lead_ms=60_000)
    loads = [book(line, str(n), deadline=at("08:00")) for n in range(4)]
    outage = ask("outages/", 201, line="small", tank="A1", end="2030-01-07T07:10", confirm=True)
    assert [change["misses_deadline"] for change in ask("lines/small/repair/")["changes"]] == [False] * 3 + [True]
    assert [route(order)[0][1] for order in loads] == ["07:10:00", "07:20:00", "07:30:00", "07:40:00"]
    assert [order.conflict for order in Order.objects.flagged()] == ["It will miss its deadline."]
    ask(f"outages/{outage['id']}/end/")
    ask("lines/small/replan/")
    assert [route(order)[0][1] for order in loads] == ["06:01:00", "06:11:00", "06:21:00", "06:31:00"]
    assert not Order.objects.flagged().exists()


def test_putting_a_tank_back_revives_the_orders_on_hold_however_late(ask, then):
    order = book(line := make_line(lead_ms=60_000), deadline=at("07:00"))
    outage = ask("outages/", 201, line="small", tank="A1", confirm=True)
    ask("lines/small/repair/")
    work(line)
    assert (reload(order).status, "A1" in reload(order).conflict) == ("pending", True)
    then("08:00")
    ask(f"outages/{outage['id']}/end/")
    work(line)
    assert (reload(order).status, reload(order).conflict) == ("booked", "It will miss its deadline.")


def test_a_flag_outlives_the_outage_but_not_the_load_and_is_on_its_record(ask, then):
    order = book(make_line())
    then("06:02")
    outage = ask("outages/", 201, line="small", tank="A1", confirm=True)
    then("06:15")
    ask(f"outages/{outage['id']}/end/")
    ask("closures/", 201, line="small", start="2030-05-01", end="2030-05-02")
    assert "Tank A1" in ask(f"?orders/{order.pk}/")["conflict"]
    then("06:31")
    assert (ask(f"?orders/{order.pk}/")["conflict"], ask("?orders/?flagged=true")["results"]) == (None, [])
    assert "Tank A1" in ask(f"?orders/{order.pk}/record/")["incidents"][0]["text"]


def test_new_plans_that_took_too_long_are_made_again_with_more_notice(ask, then, clock, monkeypatch):
    order = book(make_line(tracking="recorded"))
    then("07:00")
    reflag = planning.reflag
    monkeypatch.setattr(planning, "reflag", lambda *arguments: clock.shift(2.5) or reflag(*arguments))
    ask("lines/small/repair/")
    assert (route(order)[0][1], order.plans.count()) == ("07:00:08", 2)


def test_a_move_under_way_that_ends_late_takes_no_second_repair(ask, then):
    line = make_line(hoists=[(0, 20)], tracking="recorded", repair="auto")
    record(order := book(line), 1, "entry")
    then("06:11")
    record(order, 1, "exit")
    assert len(ask("lines/small/repair/")["changes"]) == 1
    then("06:12:30")
    worker()
    assert transfers(ask) == [("WO-1", None, "06:32:30")]
    record(order, 2, "entry")
    worker()
    assert (transfers(ask), order.plans.count()) == ([("WO-1", None, "06:32:30")], 2)


def test_a_late_landing_on_a_last_step_with_a_limit_of_nothing_is_finished(ask, then):
    line = make_line(steps=[("A", 10, 12), ("B", 0, 0)], hoists=[(0, 20)], tracking="recorded")
    record(order := book(line), 1, "entry")
    then("06:10")
    record(order, 1, "exit")
    then("06:10:34")
    assert [change["problem"] for change in ask("lines/small/repair/")["changes"]] in ([], [""])
    record(order, 2, "entry")
    then("06:10:50")
    assert transfers(ask) == [("WO-1", None, "06:10:50")]
    assert [change["problem"] for change in ask("lines/small/repair/")["changes"]] == [""]
    record(order, 2, "exit")
    assert state(ask, order)[0] == "finished"


def test_a_load_whose_tank_fails_under_it_is_counted_and_offered_another(ask, then):
    _line, order = stuck_in_b1(then)
    ask("outages/", 201, line="small", tank="B1", confirm=True)
    preview = ask("lines/small/repair/", preview=True)
    offer = {"order": order.pk, "reference": "STUCK", "step": 2, "tank": "B1", "other_tanks": ["B2"]}
    assert (preview["spoilt"], preview["in_failed_tanks"]) == ([order.pk], [offer])
    ask("lines/small/repair/", positions=[{"order": order.pk, "step": 2, "tank": "B2", "since": "2030-01-07T06:10"}])
    assert route(order)[1][0] == "B2"


@pytest.mark.parametrize("critical", [True, False])
def test_only_a_critical_step_spoils_a_load(ask, then, critical):
    line = make_line()
    with setup.editing(line=line, actor="chief") as edit:
        first, second = minute_steps([("A", 10, 12), ("B", 20, 25)])
        edit.set_steps(line.gammes.get(), [replace(first, critical=critical), second])
    record(order := book(line), 1, "entry")
    then("06:13")
    preview = ask("lines/small/repair/", preview=True)
    assert (preview["changes"][0]["breaches"][0]["critical"], preview["spoilt"]) == (critical, [order.pk] * critical)
    step = ask(f"?orders/{order.pk}/record/")["steps"][0]
    assert (step["breach"], step["critical"]) == ("long", critical)


@pytest.mark.parametrize("action", ["repair", "resume", "replan", "carry out", "bring back"])
def test_no_lock_is_held_while_plans_are_sought(ask, then, monkeypatch, action):
    line = make_line(tracking="recorded")
    record(order := book(line), 1, "entry")
    book(line, "NEXT")
    then("06:05")
    if action == "resume":
        ask("lines/small/stop/")
    if action == "bring back":
        ask(f"orders/{order.pk}/cancel/", confirm=True)
    depths, outside = [], len(connection.savepoint_ids)
    for name in ("repair", "replan"):
        real = getattr(solver, name)
        monkeypatch.setattr(
            solver, name, lambda *given, real=real: depths.append(len(connection.savepoint_ids)) or real(*given)
        )
    if action == "carry out":
        ask(f"orders/{order.pk}/cancel/", through=[])
    elif action == "bring back":
        ask(f"orders/{order.pk}/restore/", 202)
    else:
        ask(f"lines/small/{action}/")
    assert depths == [outside]


def test_a_repair_is_made_again_if_a_load_moves_while_it_is_sought(ask, then, monkeypatch):
    line = make_line(tracking="recorded")
    record(order := book(line), 1, "entry")
    then("06:11")
    real, searches = solver.repair, []

    def repair(*given):
        if not searches:
            record(order, 1, "exit"), record(order, 2, "entry", tank="B2")
        searches.append(given)
        return real(*given)

    monkeypatch.setattr(solver, "repair", repair)
    ask("lines/small/repair/")
    assert (len(searches), order.plans.count(), route(order)[-1]) == (2, 2, ("B2", "06:11:00", "06:31:00"))


def test_a_line_that_is_stopped_while_a_repair_is_sought_stays_as_it_is(ask, then, monkeypatch):
    record(order := book(line := make_line()), 1, "entry")
    then("06:11")
    real = solver.repair
    monkeypatch.setattr(solver, "repair", lambda *given: floor.stop(line=line, actor="operator") and real(*given))
    assert "is stopped" in message(ask("lines/small/repair/", 409))
    assert order.plans.count() == 1


def test_a_load_takes_a_twin_tank_rather_than_wait_for_a_short_outage_to_end(ask, then):
    record(order := book(make_line(hoists=[(0, 20)], tracking="recorded")), 1, "entry")
    then("06:05")
    # Waiting for B1 is within the reach of the first, narrow search, but would spoil the load.
    ask("outages/", 201, line="small", tank="B1", end="2030-01-07T06:14", confirm=True)
    assert (ask("lines/small/repair/")["spoilt"], route(order)[1][0]) == ([], "B2")
