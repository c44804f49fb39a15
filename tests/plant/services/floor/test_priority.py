"""A higher priority goes first: in the queue, in every repair and replan, and after a hold."""

import pytest

from plant.services import orders, setup
from plant.values.lots import Split
from scheduling import Step
from tests.support.floor import worker
from tests.support.plant import at, book, enter, make_line, reload, work
from tests.support.sequencing import in_turn

pytestmark = pytest.mark.usefixtures("audited")


def test_pending_orders_are_booked_by_priority_and_move_nothing_that_is_booked():
    line = make_line(lead_ms=60_000)
    book(line, "BOOKED")
    for reference, priority in (("LOW", -1), ("A", 0), ("RUSH", 5), ("B", 0), ("SOON", 2)):
        enter(line, reference, priority=priority)
    work(line)
    assert in_turn(line) == ["BOOKED", "RUSH", "SOON", "A", "B", "LOW"]


@pytest.mark.parametrize("policy", ["earliest", "throughput"])
@pytest.mark.parametrize("action", ["replan", "repair", "resume"])
def test_every_repair_and_replan_takes_a_higher_priority_ahead(ask, action, policy):
    line = make_line(lead_ms=60_000, policy=policy, budget_ms=0)
    for reference, priority in (("A", 0), ("B", 0), ("RUSH", 1), ("C", 0)):
        book(line, reference, priority=priority)
    if action == "resume":
        ask("lines/small/stop/")
    ask(f"lines/small/{action}/")
    assert in_turn(line) == ["RUSH", "A", "B", "C"]
    assert ask("lines/small/repair/")["changes"] == []


def test_putting_first_raises_the_priority_on_record_and_a_preview_does_not(ask):
    line = make_line(lead_ms=60_000)
    _, b, c, _ = (book(line, reference, priority=3 * (reference == "D")) for reference in "ABCD")
    ask("lines/small/replan/", first=[c.pk], preview=True)
    assert reload(c).priority == 0
    for order in (c, c, b):
        ask("lines/small/replan/", first=[order.pk])
    assert (in_turn(line), reload(b).priority, reload(c).priority) == (list("BCDA"), 5, 4)
    (change,) = c.changes.filter(action="changed")
    assert (change.before, change.after, change.actor) == ("priority: 0", "priority: 4", "supervisor")
    ask("lines/small/replan/", first=[c.pk, b.pk])
    assert in_turn(line) == list("CBDA")
    orders.correct(line=line, ids=[b.pk, c.pk], actor="chief", priority=0)
    ask("lines/small/replan/")
    assert in_turn(line) == list("DCBA")


def fail(ask, then, line, **what):
    outage = ask("outages/", 201, line=line.code, confirm=True, **what)
    ask("lines/small/repair/")
    then("06:05")
    return lambda: setup.end_outage(outage=line.outages.get(pk=outage["id"]), actor="fitter")


def test_an_order_put_first_is_still_first_after_a_hoist_fails_and_comes_back(ask, then):
    line = make_line(lead_ms=60_000, hoists=[(0, 30)])
    *_, rush = (book(line, reference) for reference in ("A", "B", "C", "RUSH"))
    ask("lines/small/replan/", first=[rush.pk])
    comes_back = fail(ask, then, line, hoist="H1")
    worker()
    assert in_turn(line) == []
    comes_back()
    worker()
    assert in_turn(line) == ["RUSH", "A", "B", "C"]


def test_a_rush_order_that_was_on_hold_alone_gets_its_place_back(ask, then):
    line = make_line(lead_ms=60_000, tanks={"A1": "A", "B1": "B", "C1": "C"})
    with setup.editing(line=line, actor="chief") as edit:
        steps = line.gammes.get().revision.solver_steps
        edit.set_steps(line.gammes.create(code="R"), [steps[0], Step("C", 60_000)])
    rush = book(line, "RUSH", "R", priority=1, not_before=at("06:02"))
    # Loads of one step leave no gap in A1.
    with setup.editing(line=line, actor="chief") as edit:
        edit.set_steps(line.gammes.get(code="G"), steps[:1])
    enter(line, "LOT", split=Split(5))
    work(line)
    comes_back = fail(ask, then, line, tank="C1")
    ask("lines/small/replan/")
    worker()
    assert reload(rush).progress == "held_no_place"
    comes_back()
    worker()
    assert in_turn(line) == ["RUSH", "LOT-01", "LOT-02", "LOT-03", "LOT-04", "LOT-05"]
    assert line.orders.pending().count() == 0


def test_a_rush_order_deep_in_a_backlog_is_planned_with_its_head(ask, monkeypatch):
    monkeypatch.setattr("plant.services.floor.situation.BOOKINGS_A_BATCH", 6)
    line = make_line(lead_ms=60_000)
    enter(line, "LOT", split=Split(30))
    work(line)
    book(line, "RUSH", priority=1)
    ask("lines/small/stop/")
    assert ask("lines/small/resume/")["backlog_follows"]
    assert in_turn(line)[0] == "RUSH"
    worker()
    assert in_turn(line) == ["RUSH", *(f"LOT-{n:02}" for n in range(1, 31))]
