"""Rules 11 to 17 through the database and its doors, on the example line that uses them all."""

import io
import re

import pytest
from django.core.management import call_command
from django.db import IntegrityError, transaction

from plant import guards
from plant.models import Layout, Line, Move, Order
from plant.services import imports, orders, reports, setup
from plant.services.errors import Conflict, NeedsConfirmation, Refused
from plant.services.planning import booking
from tests.support.pages import words
from tests.support.plant import at, book, enter, make_line, reload, route, work
from tests.support.sheets import TWO_RAILS, json_file, line_in, small_line, two_rails

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]
MORNING = {"start": "2030-01-07T06:00Z", "end": "2030-01-07T08:00Z"}


@pytest.fixture
def line():
    return imports.import_line(source=line_in(TWO_RAILS), actor="test").line


def change(line, confirm=False, **fields):
    with setup.editing(line=line, actor="chief", confirm=confirm) as edit:
        Line.objects.filter(pk=line.pk).update(**fields)
    return edit


@pytest.mark.parametrize("policy", Line.Policy.values)
def test_a_queue_is_booked_as_quoted_with_a_clean_audit(line, policy, api):
    change(line, policy=policy, budget_ms=30)
    for number in range(20):
        enter(line, str(number), "steel" if number % 3 else "brass")
    work(line)
    quote = api().post("/api/v1/quotes/", {"line": "nickel", "gamme": "steel"}).json()
    change(line, policy="earliest")
    last = api().get(f"/api/v1/orders/{book(line, 'last', 'steel').pk}/").json()
    assert (last["bookings"], last["moves"]) == (quote["bookings"], quote["moves"])
    assert (Order.objects.filter(status="booked").count(), reports.audit().faults) == (21, [])
    assert set(line.plans.values_list("policy", flat=True)) == {policy, "earliest"}


def test_the_api_shows_every_key(line, api):
    order, client = book(line, gamme="steel"), api("viewer")

    def first(path, **query):
        return client.get(f"/api/v1/{path}/", query).json()["results"][0]

    found = first("lines")
    assert [found[key] for key in ("tolerance_s", "carriers", "turnaround_s", "warnings")] == [3, 5, 120, []]
    assert (found["transport"]["ramp_s"], first("hoists", code="H2")["rail"]) == (2, "B")
    assert first("tanks", code="X1")["shuttle"] == {"to_rail": "B", "to_position_m": 12, "crossing_s": 20}
    assert [first("tanks", code="B5")[key] for key in ("rail", "lift_s", "lower_s", "shuttle")] == ["B", 14, None, None]
    steel, brass = (first("gammes", code=code)["steps"] for code in ("steel", "brass"))
    assert (steel[3]["hoist_stays"], steel[5]["target_s"], brass[4]["tanks"]) == (True, 780, ["B4"])
    moves = client.get(f"/api/v1/hoists/{line.hoists.get(code='H1').pk}/next-moves/").json()["results"]
    # The acid dip's least 8 s, and the tolerance.
    assert [move["stay_s"] for move in moves] == [0, 0, 0, 11]
    assert client.get(f"/api/v1/orders/{order.pk}/record/").json()["steps"][5]["target_s"] == 780


def test_the_pages_show_targets_stays_and_a_diagram_for_each_rail(line, signed_in):
    order, client = book(line, gamme="steel"), signed_in("viewer")
    assert re.search(r"Least Target Greatest.* 12 min 13 min 15 min", words(client.get(f"/orders/{order.pk}/record/")))
    assert "Stays 11 s" in words(client.get(f"/lines/nickel/hoists/{line.hoists.get(code='H1').pk}/"))
    page = client.get("/lines/nickel/hoists/").text
    _, rail_a, rail_b = page.split('class="chart timeway')
    assert [re.findall(r'class="code">(\w+)', rail) for rail in (rail_a, rail_b)] == [
        ["A1", "A2", "A3", "A4", "X1"],
        ["B1", "B2", "B3", "B4", "B5", "X1"],
    ]
    assert "Rail A" in rail_a and "after staying 11 s" in rail_a and "H3 ·" in rail_b and "H3 ·" not in rail_a
    assert len(set(ids := re.findall(r'id="(load-[^"]+)"', page))) == len(ids) == 2


def test_the_database_keeps_a_hoist_that_stays_from_other_moves(line):
    dip = book(line, gamme="steel").live_moves[3]
    row = Move.objects.values().get(pk=dip.pk) | {"id": None, "step": 99, "stay_ms": 0}
    for times in (
        {"start_ms": dip.start_ms - 5000, "end_ms": dip.start_ms - 1000},
        {"start_ms": dip.end_ms + 1000, "end_ms": dip.end_ms + 2000, "stay_ms": 1001},
    ):
        with pytest.raises(IntegrityError, match="overlap"), transaction.atomic():
            Move.objects.create(**row | times)
    Move.objects.create(**row | times | {"stay_ms": 1000})


@pytest.mark.parametrize(
    ("claimed", "named"), [({"carriers": 1}, "rule 16"), ({"tolerance_ms": 1000}, "rule 3: Tank A1 holds two loads")]
)
def test_the_audit_finds_loads_without_the_room_that_their_line_asked_for(claimed, named):
    line = make_line(steps=[("A", 10, 12), ("B", 20, 25)])
    book(line, "1"), book(line, "2")
    guards.drop_triggers()
    Layout.objects.update(data=Layout.objects.get().data | claimed)
    assert any(f"order '2': {named}" in fault for fault in reports.audit().faults)


def test_a_tolerance_can_be_set_on_a_busy_line_and_holds_from_the_next_order():
    line = make_line(hoists=[(0, 20)])
    before = [route(book(line, str(number))) for number in range(3)]
    assert change(line, tolerance_ms=30_000).hit == []
    later = book(line, "later").live_bookings
    assert later[1].end_ms - later[1].start_ms == 1_230_000
    change(line, clearance_m=1)
    assert [route(order) for order in Order.objects.order_by("id")[:3]] == before
    assert reports.audit().faults == []


def test_a_carrier_on_its_way_back_is_known_to_a_worker_that_starts_afresh(clock):
    line = make_line(carriers=1, turnaround_ms=600_000)
    book(line, "first")
    clock.move_to(at("06:31"), tick=False)
    booking.schedule_cache.clear()
    second = book(line, "second")
    assert route(second)[0][1] == "06:40:00"
    (cause,) = reports.why_it_waits(order=second).causes
    assert (cause.kind, cause.cost_ms, cause.text) == ("carriers", 540_000, "Every carrier was taken by earlier loads")


def test_fewer_carriers_flag_the_loads_that_are_left_without_one():
    line = make_line()
    first, second = book(line, "1"), book(line, "2")
    with pytest.raises(NeedsConfirmation, match="orders: 2\\."):
        change(line, carriers=1)
    change(line, confirm=True, carriers=1)
    assert (reload(first).conflict, reload(second).conflict) == ("", "No carrier is free for this load.")
    assert reports.audit().faults == []
    orders.rebook_flagged(line=line, actor="chief")
    work(line)
    assert (route(second)[0][1], reload(second).conflict, reports.audit().faults) == ("06:30:00", "", [])


def test_the_report_can_name_the_carriers_as_the_bottleneck(api, signed_in):
    line = make_line(carriers=1)
    book(line, "1"), book(line, "2")
    report = api().get("/api/v1/lines/small/report/", MORNING).json()
    assert (report["carrier_use"], report["bottleneck"]["kind"]) == (0.5, "carriers")
    assert "Bottleneck Carriers, 50% used" in words(signed_in().get("/lines/small/report/", MORNING))


@pytest.mark.parametrize("field", ["crossing_ms", "to_position_m"])
def test_a_shuttle_is_not_changed_under_a_booked_load(line, field):
    book(line, "WO-7", "steel")
    with pytest.raises(Conflict, match="WO-7"), setup.editing(line=line, actor="chief"):
        line.tanks.filter(code="X1").update(**{field: 11})


def test_a_tank_that_a_step_lists_is_not_archived_from_under_it(line):
    with (
        pytest.raises(Refused, match=r"brass, step 5 .*B4 is not a tank in service"),
        setup.editing(line=line, actor="x"),
    ):
        line.tanks.filter(code="B4").update(archived=True)


def test_the_last_hoist_is_archived_neither_by_hand_nor_by_a_file():
    line = make_line(hoists=[(0, 20)])
    with pytest.raises(Refused, match=r"last hoist \(H1\)"), setup.editing(line=line, actor="chief"):
        line.hoists.update(archived=True)
    with pytest.raises(Refused, match="last hoist"):
        imports.import_line(source=line_in(json_file(small_line())), actor="chief")
    assert not line.hoists.get().archived


def test_each_change_is_in_the_history(line):
    document = two_rails()
    document["line"] |= {"tolerance_s": 4, "carriers": 6}
    document["tanks"][4]["shuttle"]["crossing_s"] = 25
    document["transport"]["ramp_s"] = 1
    document["gammes"][1]["steps"][4] |= {"tanks": ["b4", "b5"], "target_s": 500}
    changes = {c.subject: c.after for c in imports.import_line(source=line_in(json_file(document)), actor="x").changes}
    assert "nickel 8 min – 10 min, target 8 min 20 s, drip 12 s, only in B4 or B5;" in changes.pop("Gamme brass")
    assert changes == {
        "Tank X1": "cross, rail A, 7 m, shuttle to rail B at 12 m, crossing 25 s",
        "Tolerance": "4 s",
        "Carriers": "6, turnaround 2 min",
        "Transport": "lift 9 s, lower 8 s, 0.5 m/s, ramp 1 s, clearance 1.5 m",
    }


def test_every_door_gives_the_warnings(line, api, signed_in, tmp_path):
    change(line, tolerance_ms=5000, clearance_m=0)
    narrow, close = "Gamme steel, step 4 (activate): its range of 8 s to 16 s is too narrow", "H2 and H3 share a rail"
    gamme, client = line.gammes.get(code="steel"), signed_in("viewer")
    assert close in api().get("/api/v1/lines/nickel/").json()["warnings"][0]
    assert narrow in api().get(f"/api/v1/gammes/{gamme.pk}/").json()["warnings"][0]
    assert narrow in client.get(f"/admin/plant/gamme/{gamme.pk}/change/").text
    for page in (client.get(f"/admin/plant/line/{line.pk}/change/"), signed_in().get("/lines/nickel/what-if/")):
        assert narrow in page.text and close in page.text
    (path := tmp_path / "small.json").write_bytes(json_file(small_line()).data)
    call_command("import_line", path, stdout=io.StringIO(), stderr=(told := io.StringIO()))
    assert "Warning: The line has no tolerance" in told.getvalue()
    with path.open("rb") as file:
        assert "no tolerance" in signed_in().post("/import/", {"file": file}, follow=True).text
