"""Cancelling a load that is in the line."""

import pytest

from plant.services import floor, orders
from plant.services.errors import Conflict
from tests.support.floor import state
from tests.support.plant import book, make_line, reload, route

pytestmark = pytest.mark.usefixtures("audited")


def test_a_cancelled_load_keeps_its_tank_until_it_is_removed(ask, then):
    line = make_line()
    gone = book(line, "GONE")
    then("06:15")
    ask(f"orders/{gone.pk}/cancel/", confirm=True)
    then("09:00")
    assert state(ask, gone)[0] == "in_line"
    assert route(book(line, "NEW"))[1][0] == "B2"
    ask(f"orders/{gone.pk}/remove/")
    assert state(ask, gone)[0] == "removed"


def test_a_cancelled_load_is_carried_out_through_the_rinses_chosen(ask, then):
    steps = [("A", 10, 12), ("R", 1, 2), ("B", 20, 25), ("S", 1, 2), ("U", 1, None)]
    line = make_line(tanks={bath: bath for bath in "ARBSU"}, steps=steps, hoists=[(0, 40)])
    order = book(line)
    then("06:05")
    for _repeat in range(2):
        answer = ask(f"orders/{order.pk}/cancel/", through=[2])
    assert (answer["status"], [b["tank"] for b in answer["bookings"]]) == ("cancelled", ["A", "R", "U"])
    assert [(t["from_tank"], t["to_tank"]) for t in ask("?lines/small/next-transfers/?within_s=3600")["results"]] == [
        ("A", "R"),
        ("R", "U"),
        ("U", None),
    ]
    then("06:30")
    assert state(ask, order)[0] == "removed"


def test_a_repair_never_queues_a_cancelled_load_whose_tank_another_is_recorded_in(db, clock):
    line = make_line()
    cancelled, other = book(line, "cancelled"), book(line, "other")
    clock.shift(60)
    orders.carry_out(order=cancelled, actor="chief", through=[])
    floor.record(order=other, step=1, kind="entry", actor="operator")
    with pytest.raises(Conflict, match="cannot both be in A1"):
        floor.repair(line=line, actor="chief")
    orders.remove(order=cancelled, actor="chief")
    floor.repair(line=line, actor="chief")
    assert (reload(cancelled).stage, reload(other).stage) == ("removed", "in_line")
