"""Lots, through the API, the form and files."""

import pytest

from plant.files import FileRefused, Source
from plant.models import Lot, Order
from plant.services import imports, orders, reports
from plant.values.lots import Split
from tests.support.pages import words
from tests.support.plant import at, book, enter, make_line, route, work

LOTS, NEW = "/api/v1/lots/", "/lines/small/orders/new/"
JOB = {"line": "small", "gamme": "G", "reference": "JOB"}


@pytest.fixture
def line(db, clock):
    return make_line(lead_ms=60_000)


def shares():
    return list(Order.objects.order_by("id").values_list("reference", "quantity"))


@pytest.mark.parametrize(
    ("given", "quantities"),
    [
        ({"loads": 2}, [None, None]),
        ({"loads": 3, "quantity": 100}, [34, 33, 33]),
        ({"quantity": 110, "per_load": 50}, [50, 50, 10]),
        ({"quantity": 100, "per_load": 50, "loads": 2}, [50, 50]),
        ({"loads": 2, "per_load": 7}, [7, 7]),
    ],
)
def test_a_lot_is_shared_among_its_loads(line, api, given, quantities):
    answer = api("operator").post(LOTS, JOB | given)
    assert (answer.status_code, answer.json()["end"]) == (202, None)
    assert shares() == [(f"JOB-0{n}", quantity) for n, quantity in enumerate(quantities, 1)]
    assert [order["lot"] for order in answer.json()["orders"]] == [Lot.objects.get().pk] * len(quantities)


@pytest.mark.parametrize(
    ("given", "field", "message"),
    [
        ({}, "per_load", "Give the number of loads"),
        ({"quantity": 10}, "per_load", "Give the number of loads"),
        ({"quantity": 2, "loads": 3}, "loads", "cannot fill 3 loads"),
        ({"quantity": 100, "per_load": 50, "loads": 3}, "loads", "make 2 loads, not 3"),
        ({"quantity": 10**9, "per_load": 1}, "per_load", "from 1 to 1,000"),
        ({"loads": 2, "reference": "x" * 98}, "reference", "no room"),
        ({"loads": 2, "gamme": "H"}, "gamme", "no gamme"),
    ],
)
def test_a_lot_that_makes_no_sense_is_refused_whole(line, api, given, field, message):
    answer = api("operator").post(LOTS, JOB | given)
    (error,) = answer.json()["errors"]
    assert (answer.status_code, error["field"], message in error["message"]) == (400, field, True)
    assert not Lot.objects.exists() and not Order.objects.exists()


def test_a_repeat_adds_nothing_and_gives_the_finish_that_was_quoted(line, api):
    client, lot = api("operator"), JOB | {"loads": 3, "wanted_by": "2030-01-07T06:45Z"}
    quotes = [client.post("/api/v1/quotes/", lot).json() for _twice in range(2)]
    client.post(LOTS, lot)
    work(line)
    again = client.post(LOTS, lot)
    # A1 takes a load every 10 minutes from 06:01, and each needs 30.
    assert [each["end"] for each in (*quotes, again.json())] == ["2030-01-07T06:51:00.000Z"] * 3
    assert (again.status_code, again.json()["overdue_s"], Order.objects.count()) == (200, 360, 3)
    assert [client.post(LOTS, lot | {"loads": n}).status_code for n in (2, 4)] == [409, 409]


@pytest.mark.parametrize("taken", ["JOB", "JOB-01", "JOB-03"])
def test_a_taken_reference_refuses_the_whole_lot(line, api, taken):
    enter(line, taken)
    answer = api("operator").post(LOTS, JOB | {"loads": 3})
    assert (answer.status_code, f"“{taken}”" in answer.json()["errors"][0]["message"]) == (409, True)
    assert (Lot.objects.count(), Order.objects.count()) == (0, 1)


def test_an_order_cannot_take_a_lots_reference(line, api):
    enter(line, "JOB", split=Split(2))
    assert api("operator").post("/api/v1/orders/", JOB).status_code == 409


def test_parts_a_load_are_remembered_for_the_part_and_gamme(line, api, signed_in):
    client = api("operator")
    client.post(LOTS, JOB | {"part": "Hinge", "quantity": 100, "per_load": 40})
    next_lot = JOB | {"reference": "NEXT", "part": "hinge", "quantity": 50}
    assert [order["quantity"] for order in client.post(LOTS, next_lot).json()["orders"]] == [40, 10]
    assert client.post(LOTS, next_lot | {"reference": "OTHER", "part": "Clamp"}).status_code == 400
    client.post(LOTS, JOB | {"reference": "THIRD", "part": "Hinge", "quantity": 60, "per_load": 20})
    assert client.post(LOTS, next_lot).status_code == 200
    said = words(signed_in("operator").get("/lines/small/orders/quote/", {"gamme": "G", "part": "Hinge"}))
    assert "The last lot of this part had 20 parts per load" in said


def test_the_form_makes_a_lot_only_of_what_needs_several_loads(line, signed_in):
    operator, sent = signed_in("operator"), {"gamme": "G", "per_load": 50}
    assert operator.post(NEW, sent | {"reference": "ONE", "quantity": 50}).url.startswith("/orders/")
    page = operator.post(NEW, sent | {"reference": "TWO", "quantity": 51}, follow=True)
    assert shares() == [("ONE", 50), ("TWO-01", 50), ("TWO-02", 1)]
    assert "TWO is entered, as 2 loads" in words(page)
    assert operator.get("/find/", {"q": "two"}).url == f"/lots/{Lot.objects.get().pk}/"


def test_a_file_holds_lots_and_orders_in_one_sequence_and_is_safe_to_repeat(line):
    data = b"reference,gamme,quantity,parts per rack,customer,wanted by\nA,G,,,,\nB,G,70,50,Acme,2030-01-08\nC,G,5,,,\n"
    done = [imports.import_orders(line=line, file=Source("o.csv", data), actor="test") for _twice in range(2)]
    assert [(len(each.created), len(each.skipped)) for each in done] == [(4, 0), (0, 4)]
    assert shares() == [("A", None), ("B-01", 50), ("B-02", 20), ("C", 5)]
    assert {(o.customer, o.wanted_by) for o in Lot.objects.get().orders.all()} == {("Acme", at("2030-01-09T00:00"))}
    with pytest.raises(FileRefused, match=r"row 3.*“D-02” is already used"):
        imports.import_orders(line=line, file=Source("o.csv", b"ref,gamme,loads\nD-02,G,\nD,G,2\n"), actor="test")


def test_cancelling_a_lot_asks_about_the_loads_in_the_line(line, clock, api):
    client, first = api(), book(line, "JOB", split=Split(3), quantity=30)
    clock.move_to(at("06:05"))
    url = f"{LOTS}{first.lot_id}/"
    asked = client.post(url + "cancel/")
    assert (asked.status_code, [order["reference"] for order in asked.json()["orders"]]) == (409, ["JOB-01"])
    assert not Order.objects.filter(status="cancelled").exists()
    left = client.post(url + "cancel/", {"leave_started": True}).json()
    assert (left["loads"], left["quantity"], left["progress"]["cancelled"]) == (1, 10, 2)
    assert client.post(url + "restore/").json()["progress"]["pending"] == 2
    assert client.post(url + "cancel/", {"confirm": True}).json()["progress"]["cancelled"] == 3
    assert reports.audit().faults == []


def test_a_lot_is_put_first_but_for_what_has_started(line, clock, signed_in):
    started = book(line, "JOB", split=Split(2))
    ahead = book(line, "AHEAD")
    orders.rebook(order=Order.objects.get(reference="JOB-02"), actor="test", not_before=at("06:30"))
    orders.rebook(order=Order.objects.get(reference="JOB-02"), actor="test", not_before=None)
    clock.move_to(at("06:05"))
    client, sent = signed_in(), {"lot": started.lot_id}
    token = client.get("/lines/small/replan/", sent).context["proposal"].token
    client.post("/lines/small/replan/", sent | {"apply": token})
    starts = [route(order)[0][1] for order in (started, Order.objects.get(reference="JOB-02"), ahead)]
    assert starts == ["06:01:00", "06:11:00", "06:21:00"]
