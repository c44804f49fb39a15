"""The pages that answer a failed tank, a missing rack and a line that has drifted."""

import pytest

from plant.models import Order, Progress
from plant.services import setup
from tests.support.floor import record
from tests.support.pages import words
from tests.support.plant import at, book, enter, make_line, reload, route, work

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]


def test_a_load_in_a_failed_tank_is_counted_and_moved_to_the_tank_offered(supervisor, clock):
    order = book(line := make_line())
    clock.move_to(at("06:11"), tick=False)
    record(order, 2, "entry", at=at("06:10"))
    setup.add_outage(tank=line.tanks.get(code="B1"), actor="chief", confirm=True)
    page = supervisor.get("/lines/small/repair/")
    assert "WO-1 is in B1, which is out of service. It counts as spoilt. I have moved it to B2" in words(page)
    page = supervisor.post("/lines/small/repair/", {"moved": f"{order.pk} 2 B2"})
    assert page.context["form"][f"where_{order.pk}"].value() == "2 B2"
    supervisor.post("/lines/small/repair/", {f"where_{order.pk}": "2 B2", "apply": page.context["proposal"].token})
    assert route(order)[1][0] == "B2"


@pytest.mark.parametrize("where", ["order", "station"])
def test_an_operator_says_that_a_missing_rack_is_there(signed_in, where):
    operator = signed_in("operator")
    order = enter(line := make_line(tracking="recorded"))
    Order.objects.update(progress=Progress.HELD_NO_RACK, flags={"no_rack": [{}]})
    if where == "order":
        assert "The rack is here" in words(operator.get(f"/orders/{order.pk}/"))
        operator.post(f"/orders/{order.pk}/rack-there/")
    else:
        assert "The rack is here" in words(operator.post("/lines/small/station/", {"scan": "WO-1"}))
        assert "is queued again" in words(operator.post("/lines/small/station/", {"order": order.pk, "rack_there": 1}))
    work(line)
    assert reload(order).status == "booked"


def test_the_board_proposes_new_promises_once_the_line_is_ten_minutes_behind(supervisor, clock):
    line = make_line(tracking="recorded")
    first, second = book(line, "1"), book(line, "2")
    clock.move_to(at("06:11"), tick=False)
    record(first, 1, "entry")
    assert "Loads start 11 min after their booked times." in words(supervisor.get("/lines/small/"))
    assert "Expected finish" in words(supervisor.get(f"/orders/{second.pk}/"))
