import random

import pytest

from plant.demo import load_demo, upsets
from plant.demo.live import enter_orders
from plant.models import Booking, Line, Order
from plant.services.reports import audit
from plant.services.state.board import line_board
from tests.support.pages import words
from tests.support.plant import at, book, make_line, ms, reload, work

pytestmark = pytest.mark.django_db


def test_the_demo_is_a_sound_day_around_now_and_loads_once(clock):
    load_demo()
    count = Order.objects.count()
    load_demo()
    assert Order.objects.count() == count
    assert audit().faults == []
    assert {line.code: line.hoists.count() for line in Line.objects.all()} == {"anodizing": 0, "zinc": 2}
    for line in Line.objects.all():
        assert line.plans.filter(end_ms__lt=ms("02:00")).exists()
        assert line.plans.filter(start_ms__gt=ms("14:00")).exists()
        assert Booking.objects.of_loads_during(line, ms("06:00"), ms("06:01")).exists()

    line = Line.objects.get(code="anodizing")
    outage = upsets.fail_a_tank(line)
    assert line.orders.flagged().exists()
    clock.shift(upsets.FAULT_MS // 1000)
    upsets.mend(outage)
    assert not line.orders.flagged().exists()
    assert line_board(line=line).off_plan == []


@pytest.fixture
def call(api):
    client = api()

    def call(method, path, body):
        answer = getattr(client, method.lower())(f"/api/v1/{path}", body)
        return answer.status_code, answer.json()

    return call


def test_a_demo_that_has_run_dry_gets_fresh_orders(clock, call):
    line = make_line("zinc")
    for _repeat in range(2):
        enter_orders(call, "zinc", ms("06:00"), random.Random(1))
        work(line)
    assert ms("17:00") < line.plans.latest("end_ms").end_ms < ms("20:00")


@pytest.mark.parametrize(("freed", "lifted"), [(False, "06:12"), (True, "06:11")])
def test_a_stalled_hoist_misses_its_lift_until_it_runs_again(clock, call, signed_in, monkeypatch, freed, lifted):
    line, operator = make_line(hoists=[(0, 20)], tracking="recorded"), signed_in("operator")
    order, url = book(line), f"/lines/small/hoists/{line.hoists.get().pk}/stall/"
    # A line with no make-believe floor is a real one.
    assert operator.post(url).status_code == 404
    assert "Stall" not in words(operator.get("/lines/small/"))
    monkeypatch.setitem(upsets.floors, "small", floor := upsets.StallingGateway(call, "small", 0, random.Random(0)))
    assert "Free H1" in words(operator.post(url, follow=True))
    for time in ("06:00", "06:00", "06:10", "06:11", "06:12"):
        clock.move_to(at(time), tick=False)
        if freed and time == "06:11":
            operator.post(url, {"free": ""})
        floor.tick(ms(time))
    assert reload(order).actuals.get(step=1, kind="exit").at == at(lifted)
    assert "Stall H1" in words(operator.get("/lines/small/"))
