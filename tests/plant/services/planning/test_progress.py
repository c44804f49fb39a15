"""An order's named states, and its flags as codes."""

import pytest
from django.db import connection

from plant.models import FlagCode, Order, Progress
from plant.models.progress import TRANSITIONS, ForbiddenTransition
from plant.services import floor, orders, setup
from plant.services.state import due
from tests.support.plant import at, book, enter, make_line, ms, reload, work

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]


def test_the_table_has_every_state_and_each_can_be_reached_and_left():
    assert set(TRANSITIONS) == set(Progress) == {target for targets in TRANSITIONS.values() for target in targets}


@pytest.mark.parametrize(
    ("tracking", "states"),
    [
        ("planned", ["queued", "by_plan", "in_line", "following", "in_line", "finished", "in_line", "taken_out"]),
        ("recorded", ["queued", "awaited", "in_line", "in_line", "in_line", "finished", "in_line", "taken_out"]),
    ],
)
def test_a_load_goes_through_its_states(clock, tracking, states):
    order = enter(line := make_line(tracking=tracking))
    seen = [reload(order).progress]
    work(line)
    seen.append(reload(order).progress)
    for time, step, kind in (("06:00", 1, "entry"), ("06:10", 1, "exit"), ("06:10", 2, "entry"), ("06:30", 2, "exit")):
        clock.move_to(at(time), tick=False)
        floor.record(order=order, step=step, kind=kind, actor="plc")
        seen.append(reload(order).progress)
    floor.record(order=order, step=2, kind="exit", actor="plc", void=True, correction="Double tap")
    seen += [reload(order).progress, orders.remove(order=order, actor="chief").progress]
    assert seen == states


def test_a_load_in_a_tank_cannot_be_queued():
    floor.record(order=(order := book(make_line())), step=1, kind="entry", actor="plc")
    with pytest.raises(ForbiddenTransition, match="WO-1 cannot go from in_line to queued"):
        Order.objects.all().set_progress(Progress.QUEUED)
    assert reload(order).progress == "in_line"


def test_a_repair_never_makes_a_load_in_a_tank_pending(clock):
    floor.record(order=(order := book(line := make_line())), step=1, kind="entry", actor="plc")
    clock.move_to(at("06:11"), tick=False)
    seen = set()

    def watch(execute, sql, *arguments):
        result = execute(sql, *arguments)
        if sql.startswith("UPDATE"):
            seen.update(Order.objects.values_list("status", "progress"))
        return result

    with connection.execute_wrapper(watch):
        floor.repair(line=line, actor="chief")
    assert (reload(order).plan.supersedes, seen) == (order.plan, {("booked", "in_line")})


def test_the_api_gives_each_flag_as_a_code_with_its_data(api):
    order = book(line := make_line(lead_ms=60_000))
    body = {"line": "small", "confirm": True}
    api().post("/api/v1/outages/", body | {"tank": "A1", "reason": "100% leak"})
    api().post("/api/v1/closures/", body | {"start": "2030-01-07T06:20", "end": "2030-01-07T06:25"})
    answer = api().get(f"/api/v1/orders/{order.pk}/").json()
    assert answer["flags"] == [
        {"code": "tank_outage", "tank": "A1", "start": "2030-01-07T06:00:00.000Z", "reason": "100% leak"},
        {"code": "closed"},
    ]
    assert answer["conflict"].splitlines() == [
        "Tank A1 is out of service from 2030-01-07 06:00 until further notice (100% leak).",
        "The line is closed during part of this load.",
    ]
    floor.repair(line=line, actor="chief")
    work(line)
    assert [flag["code"] for flag in api().get(f"/api/v1/orders/{order.pk}/").json()["flags"]] == ["no_place"]


def test_words_in_the_reason_of_an_outage_do_not_make_an_order_late():
    order = book(line := make_line(lead_ms=60_000), deadline=at("12:00"))
    reason = str(FlagCode.MISSES_DEADLINE.label)
    setup.add_outage(tank=line.tanks.get(code="A1"), reason=reason, actor="chief", confirm=True)
    assert reason in reload(order).conflict
    assert not due.late([line], ms("06:00")).exists()
