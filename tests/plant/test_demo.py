import random

import pytest

from plant.demo import load_demo, upsets
from plant.demo.floor import Floor
from plant.demo.live import enter_orders
from plant.models import Booking, Line, Order
from plant.services import floor as floor_services
from plant.services.reports import audit
from plant.services.state.board import line_board
from tests.support.pages import words
from tests.support.plant import book, make_line, ms, work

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


@pytest.mark.parametrize("freed", [False, True])
def test_a_stalled_hoist_misses_its_lift_until_it_runs_again(clock, call, signed_in, monkeypatch, freed):
    line, operator = make_line(hoists=[(0, 20)], tracking="recorded"), signed_in("operator")
    order, url = book(line), f"/lines/small/hoists/{line.hoists.get().pk}/stall/"
    floor_services.record(order=order, step=1, kind="entry", actor="test")
    # A line with no make-believe floor is a real one.
    assert operator.post(url).status_code == 404
    assert "Stall" not in words(operator.get("/lines/small/"))
    monkeypatch.setitem(upsets.floors, "small", floor := Floor(line, call))
    assert "Free H1" in words(operator.post(url, follow=True))
    plc = floor.program
    for seq in range(1, 130):
        if freed and seq == 61:
            operator.post(url, {"free": ""})
        # As the gateway does, which renews a command for as long as its hoist does not lift.
        command = {"load": order.pk, "from_tank": 1, "to_tank": 2, "start_by_ms": plc.clock_ms + 2500, "seq": seq}
        plc.tags |= {f"commands[1].{name}": value for name, value in command.items()} | {"heartbeat": seq}
        clock.shift(1)
        plc.scan(ms("06:00") + 1000 * seq)
    assert 0 <= plc.memory.truth[0].at_ms - ms("06:01" if freed else "06:02") <= 6000
    assert "Stall H1" in words(operator.get("/lines/small/"))


def test_the_demos_hoists_begin_over_their_next_lifts(clock, call):
    line = make_line(hoists=[(0, 20)], tracking="recorded", steps=[("B", 1, 12), ("A", 20, 25)])
    floor_services.record(order=(order := book(line)), step=1, kind="entry", actor="test")
    assert Floor(line, call).program.hoists[1].position_m == order.live_moves[0].from_tank.position_m > 0


def test_the_demos_plc_begins_with_the_loads_where_the_records_have_them(clock, call):
    line = make_line(hoists=[(0, 20)], tracking="recorded", steps=[("A", 1, 12), ("B", 20, 25)])
    order = book(line)
    for kind in ("entry", "exit"):
        floor_services.record(order=order, step=1, kind=kind, actor="test")
        plc = Floor(line, call).program
        assert plc.tags["tanks[1].load" if kind == "entry" else "hoists[1].load"] == order.pk
        clock.shift(60)
    plc.scan(ms("06:02"))
    [landing] = plc.memory.truth
    [move] = order.live_moves
    assert (landing.load, landing.step, landing.tank) == (order.pk, 2, move.to_tank.code)
    assert landing.at_ms == pytest.approx(move.end_ms, abs=300)
