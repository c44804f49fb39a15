"""Replanning and rebooking the loads that have not started."""

import pytest

from plant.services import setup
from tests.support.floor import message, record
from tests.support.plant import at, book, make_line, minute_steps, reload, route, work

pytestmark = pytest.mark.usefixtures("audited")


def test_a_repeated_rebook_keeps_the_plan_that_it_got(ask):
    order = book(line := make_line(lead_ms=60_000))
    for _repeat in range(3):
        ask(f"orders/{order.pk}/rebook/", 202)
        work(line)
    assert order.plans.count() == 2


def test_a_rejected_rush_order_is_put_first(ask):
    line = make_line(lead_ms=60_000)
    others = [book(line, str(n)) for n in range(3)]
    rush = book(line, "RUSH", deadline=at("06:35"))
    assert rush.status == "rejected"
    assert ask("lines/small/replan/", first=[rush.pk])["changes"][0]["old_end"] is None
    assert ask("lines/small/replan/", first=[rush.pk])["changes"] == []
    assert [route(order)[0][1] for order in (rush, *others)] == ["06:01:00", "06:11:00", "06:21:00", "06:31:00"]
    assert "no order 999" in message(ask("lines/small/replan/", 409, first=[999]))


def test_a_replan_moves_only_the_orders_named_and_may_take_the_newest_revision(ask):
    line = make_line(lead_ms=60_000)
    gone, kept, moved = (book(line, str(n)) for n in range(3))
    ask(f"orders/{gone.pk}/cancel/")
    with setup.editing(line=line, actor="chief") as edit:
        edit.set_steps(line.gammes.get(), minute_steps([("A", 5, 6), ("B", 5, 6)]))
    assert [c["order"] for c in ask("lines/small/replan/", orders=[moved.pk], newest_revision=True)["changes"]] == [
        moved.pk
    ]
    assert (reload(moved).revision.number, route(moved)[1][2], reload(kept).plan) == (2, "06:11:00", kept.plan)


def test_an_order_that_cannot_be_replanned_is_named_with_the_cause(ask):
    line = make_line()
    started, cancelled = book(line, "WO-17"), book(line, "WO-18")
    ask(f"orders/{cancelled.pk}/cancel/")
    said = [message(ask("lines/small/replan/", 409, first=[order.pk])) for order in (started, cancelled)]
    assert said[0].startswith("Order WO-17 has started") and said[1].startswith("Order WO-18 is cancelled")


def test_a_replan_on_a_line_that_is_behind_keeps_the_plans_whose_starts_are_past(ask, then):
    line = make_line(tracking="recorded")
    first, *_ = (book(line, str(n)) for n in range(3))
    then("06:15")
    record(first, 1, "entry")
    assert ask("lines/small/replan/")["changes"] == []
