"""The small line lifts and lowers in 10 s and travels at 1 m/s, by its file. It is really a tenth slower."""

import re

import pytest

from plant.models import Line, ObservedMove
from plant.services import floor, link, setup
from plant.services.state import inputs
from tests.support.link import timed_moves
from tests.support.pages import words
from tests.support.plant import at, book, make_line, reload, work

PAGE = "/lines/small/link/measure/"


@pytest.fixture
def line(db, clock):
    line = make_line(hoists=[(0, 20)], tracking="recorded", tolerance_ms=3000)
    gammes = [inputs.solver_gamme(line.gammes.get().revision)] * 2
    link.store_moves(line=line, moves=timed_moves(inputs.current_layout(line), gammes, 60, jitter=0))
    return line


def shown(client):
    page = client.get(PAGE).content.decode()
    return dict(re.findall(r'name="(moves|last|digest)" value="(\w+)"', page))


def apply(client, fields):
    return words(client.post(f"{PAGE}apply/", fields, follow=True))


def settings():
    return Line.objects.values_list("lift_ms", "lower_ms", "speed_m_s", "ramp_ms", "tolerance_ms").get()


def test_a_supervisor_applies_what_was_shown_and_booked_orders_get_new_plans(line, signed_in):
    order, client = book(line, not_before=at("07:00")), signed_in()
    page, fields = words(client.get(PAGE)), shown(client)
    assert "Lift 10.00 s 11.00 s" in page and "Speed 1.000 m/s 0.909 m/s" in page
    assert "1 order is booked again" in page and "Effect on the pace" in page
    late = {"hoist": "H1", "from_tank": "A1", "to_tank": "B1", "set_off_ms": 0, "arrived_ms": 30_000}
    link.store_moves(line=line, moves=[ObservedMove(start_ms=10**9 + 9000 * n, **late) for n in range(200)])
    assert "The line is set as measured" in apply(client, fields | {"tolerance": ""})
    assert "Check them again" in apply(client, fields | {"tolerance": ""})
    assert settings() == (11_000, 11_000, 0.9091, 0, 500)
    work(line)
    (move,) = reload(order).live_moves
    assert move.end_ms - move.start_ms == 33_000
    changes = line.changes.filter(actor="supervisor", order=None)
    assert {change.subject for change in changes} == {"Move times", "Transport", "Tolerance"}


@pytest.mark.parametrize("tracking", ["recorded", "planned"])
def test_a_line_that_ran_empty_behind_an_outage_keeps_its_backlog(line, signed_in, clock, tracking):
    Line.objects.update(tracking=tracking)
    orders = [book(line, "WO-1", not_before=at("06:01"), deadline=at("06:31:40")), book(line, "WO-2")]
    outage, client = setup.add_outage(tank=line.tanks.get(code="A1"), actor="ann", confirm=True)[0], signed_in()
    assert "2 orders are being booked again" in apply(client, shown(client))
    work(line)
    assert [reload(order).status for order in orders] == ["pending", "pending"]
    clock.shift(120)
    setup.end_outage(outage=outage, actor="ann")
    work(line)
    first, second = map(reload, orders)
    assert (first.status, second.status, list(first.flags)) == ("booked", "booked", ["misses_deadline"])
    assert first.plan.start_ms < second.plan.start_ms


def test_new_times_wait_for_an_empty_line(line, signed_in):
    order, client, before = book(line), signed_in(), settings()
    fields = shown(client)
    floor.record(order=order, step=1, kind="entry", actor="plc")
    page = apply(client, fields)
    assert "These loads are in the line" in page and "can be set only when it is empty" in page
    assert settings() == before


def test_the_tolerance_may_be_kept_and_then_set_on_a_running_line(line, signed_in):
    client = signed_in()
    assert "agrees with the line’s own" in apply(client, shown(client))
    assert settings()[-1] == 3000
    floor.record(order=book(line), step=1, kind="entry", actor="plc")
    apply(client, shown(client) | {"tolerance": ""})
    assert settings()[-1] == 500


def test_times_that_no_line_could_have_are_shown_and_not_offered(line, signed_in):
    ObservedMove.objects.update(lifted_ms=0)
    page = words(signed_in().get(PAGE))
    assert "cannot be set as measured" in page and "Apply" not in page
