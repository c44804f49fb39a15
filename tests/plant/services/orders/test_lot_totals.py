"""Changing a lot's total, through the API and the form."""

import pytest

from plant.models import Order
from plant.services import orders, reports
from plant.values.lots import Split
from tests.support.pages import words
from tests.support.plant import at, book, make_line, work

LOTS = "/api/v1/lots/"


@pytest.fixture
def line(db, clock):
    return make_line(lead_ms=60_000)


def quantities():
    return list(Order.objects.exclude(status="cancelled").order_by("id").values_list("quantity", flat=True))


@pytest.mark.parametrize(
    ("split", "change", "expected"),
    [
        (Split(per_load=50), {"quantity": 170}, [50, 50, 50, 20]),
        (Split(per_load=50), {"quantity": 60}, [50, 10]),
        (Split(per_load=50), {"quantity": 50}, [50]),
        (Split(per_load=50), {"per_load": 30}, [50, 30, 30, 10]),
        (Split(per_load=50), {"quantity": 170, "loads": 3}, [50, 60, 60]),
        (Split(loads=3), {"quantity": 130}, [40, 40, 40, 10]),
        (Split(loads=3), {"note": "x"}, [40, 40, 40]),
    ],
)
def test_the_quantity_of_a_patch_is_the_total(line, clock, api, split, change, expected):
    first = book(line, "L", quantity=120, split=split, customer="Acme", priority=4)
    clock.move_to(at("06:05"))
    client = api()
    for _twice in range(2):
        answer = client.patch(f"{LOTS}{first.lot_id}/", change).json()
        assert (answer["quantity"], quantities()) == (sum(expected), expected)
    work(line)
    assert set(Order.objects.exclude(status="cancelled").values_list("status", "customer", "priority")) == {
        ("booked", "Acme", 4)
    }
    assert reports.audit().faults == []


def test_a_total_that_cannot_be_changes_nothing(line, clock, api):
    url = f"{LOTS}{book(line, 'L', quantity=120, split=Split(per_load=50)).lot_id}/"
    clock.move_to(at("06:05"))
    tries = [("supervisor", {"quantity": 40}), ("operator", {"quantity": 60}), ("supervisor", {"quantity": 10**8})]
    assert [api(role).patch(url, change | {"note": "x"}).status_code for role, change in tries] == [409, 403, 400]
    assert (quantities(), Order.objects.filter(note="x").exists()) == ([50, 50, 20], False)


def test_a_load_that_was_taken_out_is_not_made_up_by_a_new_total(line, clock):
    first = book(line, "L", quantity=120, split=Split(per_load=50))
    clock.move_to(at("06:05"))
    orders.remove(order=first, actor="x")
    orders.correct_lot(lot=first.lot, actor="x", quantity=130)
    assert quantities() == [50, 30]


def test_a_lot_may_be_posted_as_it_was_or_as_it_is_now(line, api):
    client, lot = api("operator"), {"line": "small", "gamme": "G", "reference": "L", "per_load": 50}
    client.patch(f"{LOTS}{client.post(LOTS, lot | {'quantity': 120}).json()['id']}/", {"quantity": 170})
    assert [client.post(LOTS, lot | {"quantity": n}).status_code for n in (120, 170, 171)] == [200, 200, 409]


def test_the_form_of_a_lot_takes_its_total(line, signed_in):
    client = signed_in("operator")
    url = f"/lines/small/orders/correct/?lot={book(line, 'L', quantity=120, split=Split(per_load=50)).lot_id}"
    assert client.get(url).context["form"].initial["quantity"] == 120
    assert "needs the supervisor" in words(client.post(url, {"quantity": 50, "initial-quantity": 120}))
    assert "2 orders are corrected" in words(client.post(url, {"quantity": 170, "initial-quantity": 120}, follow=True))
    assert quantities() == [50, 50, 50, 20]
