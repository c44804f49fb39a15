"""WO-1 is lifted out of A1 at 06:10 for B1, 10 m on. It travels from 06:10:10 to 06:10:20."""

import pytest

from plant.services.state import board, mimic
from tests.support.link import event
from tests.support.pages import words
from tests.support.plant import at, book, make_line, ms


@pytest.fixture
def order(report):
    order = book(make_line(hoists=[(0, 20)], tracking="recorded"))
    report(event(order, "entry", 1, "A1"))
    return order


def motion(order):
    return mimic.of_board(board.line_board(line=order.line)).hoists[0].motion


def test_an_empty_hoist_stands_where_the_plc_says_until_that_is_stale(report, order, clock, signed_in):
    clock.shift(1)
    report(position_m=15)
    assert motion(order).along == [(ms("06:00:01"), 1.5)]
    page = words(signed_in("viewer").get("/lines/small/"))
    assert "PLC link Automatic" in page and "positions come from the PLC" in page
    clock.shift(11)
    assert motion(order).along == [(ms("06:00:12"), 0)]
    page = words(signed_in("viewer").get("/lines/small/"))
    assert "PLC link Gateway silent" in page and "positions are forecast" in page


@pytest.mark.parametrize(("metres", "places"), [(4.5, [0.7, 1, 1]), (1, [0.1])], ids=["on time", "snagged"])
def test_a_carrying_hoist_glides_on_only_while_it_keeps_to_its_move(report, order, clock, metres, places):
    clock.move_to(at("06:10:15"), tick=False)
    report(event(order, "exit", 1, "A1", "06:10"), position_m=metres)
    clock.shift(2)
    assert [place for _ms, place in motion(order).along] == pytest.approx(places)


def test_a_line_with_no_gateway_shows_no_link(db, signed_in):
    make_line(hoists=[(0, 20)])
    assert "PLC" not in words(signed_in().get("/lines/small/"))
