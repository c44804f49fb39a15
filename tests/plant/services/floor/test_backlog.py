"""A long backlog follows a repair in the background, and a replan is written in short transactions."""

import pytest

from plant.models import Line, Order, Plan
from plant.services import floor, locks
from plant.services.floor import situation, superseding
from plant.services.reports import audit
from scheduling import repair as solver
from tests.support.floor import transfers, worker
from tests.support.plant import at, book, enter, make_line, reload, work

pytestmark = pytest.mark.usefixtures("audited")


@pytest.fixture(autouse=True)
def short_batches(monkeypatch):
    """Five loads to a transaction."""
    for module in (situation, superseding):
        monkeypatch.setattr(module, "BOOKINGS_A_BATCH", 10)


def backlog(**fields):
    line = make_line(**fields)
    loads = [enter(line, str(n)) for n in range(20)]
    work(line)
    return line, loads


def in_order(line):
    return [int(order.reference) for order in line.orders.filter(status="booked").order_by("plan__start_ms")]


@pytest.mark.parametrize("tracking", ["planned", "recorded"])
@pytest.mark.parametrize("resumed", ["06:09", "08:05", "12:00"])
def test_the_line_moves_at_once_after_a_stop_and_the_backlog_follows_in_its_order(ask, then, tracking, resumed):
    line, loads = backlog(tracking=tracking, lead_ms=1000)
    ask("lines/small/stop/")
    then(resumed)
    preview = ask("lines/small/resume/", preview=True)
    answer = ask("lines/small/resume/", token=preview["token"])
    assert (len(preview["changes"]), len(answer["changes"]), answer["backlog_follows"]) == (20, 5, True)
    assert transfers(ask, 60) == [("0", "A1", f"{resumed}:03")]
    assert not {"finished", "in_line"} & {order.stage for order in line.orders.all()} and audit().faults == []
    new = enter(line, "20")
    work(line)
    assert reload(new).status == "pending"
    worker()
    assert in_order(line) == list(range(21))
    assert {order.plans.count() for order in loads} == {2} and Line.objects.get().catch_up_ms is None
    assert {change.action for change in loads[-1].changes.all()} == {"repaired"} and loads[-1].changes.count() == 1


def test_a_backlog_behind_a_gap_keeps_its_plans(ask, then):
    line = make_line(tracking="recorded")
    first, *later = (enter(line, str(n), not_before=at("09:00") if n else None) for n in range(20))
    work(line)
    then("06:30")
    assert [change["order"] for change in ask("lines/small/repair/")["changes"]] == [first.pk]
    worker()
    assert (Plan.objects.count(), {reload(order).progress for order in later}) == (21, {"awaited"})


def test_a_second_repair_keeps_the_order_of_a_backlog_that_has_not_followed_yet(ask, then):
    line, _loads = backlog(tracking="recorded")
    for now in ("12:00", "13:00"):
        then(now)
        ask("lines/small/repair/")
    worker()
    assert in_order(line) == list(range(20))


def test_an_outage_far_down_the_backlog_is_repaired_too(ask):
    line, _loads = backlog(tracking="recorded", lead_ms=60_000)
    ask("outages/", 201, line="small", tank="A1", start="2030-01-07T08:30", end="2030-01-07T09:00", confirm=True)
    assert ask("lines/small/repair/")["backlog_follows"]
    worker()
    assert in_order(line) == list(range(20)) and not Order.objects.flagged().exists()


def test_a_replan_is_whole_when_it_answers_and_lets_go_of_the_lock_between_its_batches(ask, monkeypatch):
    line, loads = backlog(lead_ms=60_000)
    taken, lock_line = [], locks.lock_line
    monkeypatch.setattr(locks, "lock_line", lambda pk: taken.append(audit().faults) or lock_line(pk))
    assert len(ask("lines/small/replan/", first=[loads[-1].pk])["changes"]) == 20
    assert (taken, in_order(line)) == ([[]] * 4, [19, *range(19)])
    assert set(Order.objects.values_list("progress", "attempt")) == {("by_plan", 2)}


def test_the_worker_finishes_a_replan_that_died_halfway(then, monkeypatch):
    line, loads = backlog(lead_ms=60_000)
    with monkeypatch.context() as patch, pytest.raises(ZeroDivisionError):
        lock_line, left = locks.lock_line, [0, 1, 1]
        patch.setattr(locks, "lock_line", lambda pk: 1 / left.pop() and lock_line(pk))
        floor.replan(line=line, actor="chief", first=[loads[-1].pk])
    worker()
    assert Order.objects.filter(progress="displaced").exists()
    then("06:00:11")
    worker()
    assert in_order(line) == [19, *range(19)]


def test_an_order_that_is_booked_while_a_repair_is_sought_follows_too(ask, then, monkeypatch):
    book(line := make_line(tracking="recorded"), "0")
    then("07:00")
    real = solver.repair
    monkeypatch.setattr(solver, "repair", lambda *given: (line.orders.count() > 1 or book(line, "1")) and real(*given))
    ask("lines/small/repair/")
    worker()
    assert in_order(line) == [0, 1]
