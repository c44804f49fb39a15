import random

import pytest

from plant.models import Breach
from plant.services import floor, orders, quality, setup
from plant.services.errors import Refused
from plant.services.state.quality import trace
from tests.support.plant import MINUTE, at, book, make_line, ms, work
from tests.support.quality import lot_that_ran, note, run, verdict

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]


def names(line, start, end, **where):
    line.refresh_from_db()
    return [str(order) for order in trace.trace(line=line, start_ms=ms(start), end_ms=ms(end), **where).orders]


def test_a_record_outranks_the_plan_for_both_the_time_and_the_tank(clock):
    line = make_line(tracking="recorded")
    order = book(line)
    clock.move_to(at("14:00"), tick=False)
    run(clock, order, 10)
    note(order, 2, "entry", tank="B2")
    clock.move_to(at("2030-01-10 09:00"), tick=False)
    for _state in ("still there", "out"):
        assert names(line, "06:00", "07:00", tank="A1") == names(line, "06:00", "23:00", tank="B1") == []
        assert names(line, "14:05", "14:06", tank="A1") == ["WO-1"]
        # No record and no booking lies in this night.
        assert names(line, "2030-01-09 01:00", "2030-01-09 02:00", bath="B") == ["WO-1"]
        note(order, 2, "exit")


def test_a_load_with_no_record_is_traced_by_its_plan_but_not_into_the_future(clock):
    line = make_line()
    book(line, "first"), book(line, "second"), book(line, "third")
    clock.shift(15 * 60)
    found = trace.trace(line=line, tank="A1", start_ms=ms("06:00"), end_ms=ms("09:00"))
    assert [(str(order), stay.entry_recorded, stay.exit_ms) for order, stay in found.visits] == [
        ("first", False, ms("06:10")),
        ("second", False, None),
    ]


def test_a_load_that_was_taken_out_and_run_again_is_traced_in_both_runs(clock):
    line = make_line()
    order = book(line)
    clock.shift(15 * 60)
    orders.remove(order=order, actor="chief")
    assert (names(line, "06:14", "06:15", tank="B1"), names(line, "06:15", "07:00", tank="B1")) == (["WO-1"], [])
    assert (names(line, "05:00", "06:00", tank="A1"), verdict(order)) == ([], ("held", [(2, "taken_out")]))
    clock.shift(3600)
    orders.restore(line=line, ids=[order.pk], actor="chief")
    first_run = {"line": line, "tank": "A1", "start_ms": ms("06:00"), "end_ms": ms("06:05")}
    assert quality.hold_traced(actor="chief", reason="Oil", **first_run) == [order]
    work(line)
    clock.shift(3600)
    assert len(trace.trace(line=line, tank="A1", start_ms=ms("06:00"), end_ms=ms("09:00")).visits) == 2


def test_a_stop_and_a_reported_wrong_tank_are_traced(clock):
    line = make_line()
    order = book(line)
    clock.shift(60)
    floor.stop(line=line, actor="chief", reason="Power")
    clock.shift(7200)
    quality.hold(line=line, ids=[order.pk], actor="operator", reason="Slipped", wrong_tank="B2")
    assert names(line, "07:00", "07:01", tank="A1") == names(line, "07:00", "07:01", bath="B") == ["WO-1"]
    floor.resume(line=line, actor="chief")
    clock.shift(7200)
    assert names(line, "07:00", "07:01", tank="A1") == ["WO-1"]


def test_a_bath_is_traced_in_the_tanks_that_held_it_then(clock):
    line = make_line()
    book(line)
    clock.shift(3600)
    with setup.editing(line=line, actor="chief"):
        line.tanks.filter(code="B1").update(bath=line.baths.get(code="A"))
    assert (names(line, "06:15", "06:20", bath="B"), names(line, "06:15", "06:20", bath="A")) == (["WO-1"], [])


def test_all_its_loads_are_held_in_one_step_and_only_once(clock):
    line = make_line(tracking="recorded")
    lot, loads = lot_that_ran(clock, line, (10, 20), (10, 20), (10, 20))
    where = {"line": line, "bath": "B", "start_ms": ms("06:25"), "end_ms": ms("06:45")}
    found = trace.trace(**where)
    assert (found.lots, found.customers) == ([lot], ["Acme"])
    assert [len(quality.hold_traced(actor="chief", reason="Iron in the bath", **where)) for _tap in "12"] == [2, 0]
    assert [verdict(load)[0] for load in loads] == ["held", "held", "conforming"]
    assert str(Breach.objects.earliest("id")) == "Step 2, B1: Held as suspect (Iron in the bath)"


@pytest.mark.parametrize(
    ("where", "message"),
    [
        ({}, "either a tank or a bath"),
        ({"tank": "a1"}, 'Did you mean "A1"'),
        ({"bath": "B", "end_ms": 0}, "after the start"),
        ({"bath": "B", "start_ms": 0}, "at most 93 days"),
    ],
)
def test_a_wrong_question_is_refused_and_not_answered_with_no_loads(where, message):
    with pytest.raises(Refused, match=message):
        trace.trace(**{"line": make_line(), "start_ms": ms("06:00"), "end_ms": ms("07:00")} | where)


@pytest.mark.parametrize("seed", range(6))
def test_a_late_load_is_found_wherever_it_really_was_though_records_are_missing(clock, seed):
    """It is late once, at a step chosen by chance, and a random half of its times is recorded."""
    chance, tanks = random.Random(seed), ["A", "B", "C", "D"]
    line = make_line(tanks={t: t for t in tanks}, steps=[(t, 10, None) for t in tanks], tracking="recorded")
    order, slow, truth, now_ms = book(line), chance.choice(tanks), [], ms("06:00")
    for step, tank in enumerate(tanks, 1):
        if step == 1 or chance.random() < 0.5:
            note(order, step, "entry")
        soak_ms = (10 + 90 * (tank == slow)) * MINUTE
        truth.append((tank, now_ms, now_ms := now_ms + soak_ms))
        clock.shift(soak_ms / 1000)
        if step == 4 or chance.random() < 0.5:
            note(order, step, "exit")
    for tank, entry_ms, exit_ms in truth:
        for at_ms in (entry_ms, exit_ms - 1):
            assert trace.trace(line=line, tank=tank, start_ms=at_ms, end_ms=at_ms + 1).orders == [order]
