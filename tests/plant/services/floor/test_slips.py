"""Records that are wrong or missing."""

import pytest

from tests.support.floor import message, record, state
from tests.support.plant import at, book, make_line, route

pytestmark = pytest.mark.usefixtures("audited")


def test_slips_in_a_record_are_refused_and_a_wrong_time_is_voided(ask, then):
    line = make_line()
    order, tomorrow = book(line), book(line, "TOMORROW", not_before=at("2030-01-08T08:00"))
    path = f"orders/{order.pk}/actuals/"
    assert "not due to start" in message(ask(f"orders/{tomorrow.pk}/actuals/", 409, step=2, kind="entry"))
    assert "Check its date" in message(ask(path, 400, step=1, kind="entry", at="2006-01-07T06:00"))
    then("06:10")
    ask(path, 201, step=2, kind="entry", tank="B2")
    assert "Give the right time" in message(ask(path, 400, step=2, kind="entry", correction="Typo"))
    assert [tank["tank"] for tank in ask("?lines/small/board/")["tanks"] if tank["load"]] == ["B2"]
    ask(path, 201, step=2, kind="exit")
    assert state(ask, order)[0] == "finished"
    assert "Say why" in message(ask(path, 400, step=2, kind="exit", void=True))
    for status in (201, 200):
        ask(path, status, step=2, kind="exit", void=True, correction="Double tap")
    assert state(ask, order)[0] == "in_line"
    ask("lines/small/repair/")
    assert route(order)[1][0] == "B2"


def test_the_next_entry_proves_a_soak_too_long(ask, then):
    record(order := book(make_line()), 1, "entry")
    then("06:13")
    record(order, 2, "entry")
    step = ask(f"?orders/{order.pk}/record/")["steps"][0]
    assert (step["breach"], step["actual_s"], step["at_least_s"]) == ("long", None, 780)
