"""Correcting an order, bringing it back, and its wanted-by date."""

import pytest

from plant.models import Order
from plant.services import floor, orders, reports, setup
from plant.services.errors import Conflict
from tests.support.pages import words
from tests.support.plant import at, book, enter, make_line, minute_steps, reload, route, work


@pytest.fixture
def line(db, clock):
    with setup.editing(line=make_line(lead_ms=60_000), actor="test") as edit:
        edit.set_steps(edit.line.gammes.create(code="SHORT"), minute_steps([("B", 5, 6)]))
    return edit.line


def restore(order):
    return orders.restore(line=order.line, ids=[order.pk], actor="test")


def test_a_finished_load_is_corrected_on_record_and_its_first_entry_still_repeats(line, clock, api, signed_in):
    order, client = book(line, part="Hinge", quantity=40), api("operator")
    clock.move_to(at("09:00"))
    for _twice in range(2):
        answer = client.patch(f"/api/v1/orders/{order.pk}/", {"quantity": 38, "part": None, "reason": "Recount"}).json()
    assert (answer["quantity"], answer["part"], answer["stage"]) == (38, "", "finished")
    assert list(order.changes.values_list("actor", "before", "after", "reason")) == [
        ("operator", "part: Hinge; quantity: 40", "part: –; quantity: 38", "Recount")
    ]
    assert enter(line, part="Hinge", quantity=40) == order
    assert "Was: part: Hinge; quantity: 40" in words(signed_in("viewer").get(f"/orders/{order.pk}/record/"))


def test_only_a_supervisor_changes_the_gamme_and_only_before_the_start(line, clock, api):
    order = book(line)
    url = f"/api/v1/orders/{order.pk}/"
    assert api("operator").patch(url, {"gamme": "SHORT"}).status_code == 403
    assert api().patch(url, {"gamme": "SHORT"}).json()["status"] == "pending"
    work(line)
    assert route(order) == [("B1", "06:01:00", "06:06:00")]
    clock.move_to(at("06:02"))
    assert api().patch(url, {"gamme": "G", "note": "Lost"}).status_code == 409
    assert (reload(order).note, reports.audit().faults) == ("", [])


def test_the_form_changes_only_what_was_retyped(line, signed_in):
    first, second = enter(line, "A", part="Hinge", customer="Old"), enter(line, "B", part="Clamp", customer="Old")
    url = f"/lines/small/orders/correct/?order={first.pk}&order={second.pk}"
    orders.correct(line=line, ids=[first.pk], actor="other", note="Meanwhile")
    signed_in("operator").post(url, {"customer": "New", "initial-customer": "Old", "part": "", "note": ""})
    assert list(Order.objects.order_by("id").values_list("customer", "part", "note")) == [
        ("New", "Hinge", "Meanwhile"),
        ("New", "Clamp", ""),
    ]
    assert "Only a supervisor" in words(signed_in("operator").post(url, {"gamme": "SHORT"}))


def test_entering_a_cancelled_order_again_says_so_and_it_can_be_brought_back(line, signed_in):
    order, client = book(line), signed_in()
    orders.cancel(order=order, actor="test")
    page = client.post("/lines/small/orders/new/", {"reference": "WO-1", "gamme": "G"}, follow=True)
    assert [message.level_tag for message in page.context["messages"]] == ["warning"]
    assert "Bring it back" in words(page)
    for _twice in range(2):
        client.post(f"/lines/small/orders/restore/?order={order.pk}")
        work(line)
    assert (reload(order).status, order.plans.count(), reports.audit().faults) == ("booked", 2, [])
    events = client.get(f"/orders/{order.pk}/").context["events"]
    assert [event.what for event in events] == ["Booked", "Brought back", "Cancelled", "Booked", "Entered"]


@pytest.mark.parametrize(("cancelled", "step"), [("06:05", 1), ("06:20", 2)])
def test_a_load_cancelled_in_its_tank_goes_on_from_there(line, clock, cancelled, step):
    order = book(line)
    clock.move_to(at(cancelled))
    orders.cancel(order=order, actor="test", confirm=True)
    clock.shift(60)
    restore(order)
    assert (reload(order).plan.from_step, route(order)[-1][1:]) == (step, ("06:11:00", "06:31:00"))
    clock.move_to(at("07:00"))
    assert (reload(order).stage, reports.audit().faults) == ("finished", [])


def test_a_load_that_was_taken_out_comes_back_only_if_nothing_is_recorded(line, clock):
    unrecorded, recorded = book(line, "A"), book(line, "B")
    clock.move_to(at("06:12"))
    floor.record(order=recorded, step=1, kind="entry", actor="test")
    for order in (unrecorded, recorded):
        orders.remove(order=order, actor="test")
    restore(unrecorded)
    work(line)
    with pytest.raises(Conflict, match="Send it for rework"):
        restore(recorded)
    assert (route(unrecorded)[0][1], reports.audit().faults) == ("06:13:00", [])


def test_wanted_by_warns_and_one_list_has_all_that_will_be_late(line, clock, api, signed_in):
    book(line, "TIGHT", wanted_by=at("06:33"))
    missed = book(line, "MISSED", wanted_by=at("06:30"))
    book(line, "ROOMY", wanted_by=at("09:00")), book(line, "UNDATED"), book(line, "REJECTED", deadline=at("06:10"))

    def late():
        page = signed_in("viewer").get("/lines/small/orders/", {"status": "late", "sort": "reference"})
        names = [order.reference for order in page.context["found"].orders]
        assert names == sorted(o["reference"] for o in api().get("/api/v1/orders/?late=true").json()["results"])
        return names

    assert late() == ["MISSED", "REJECTED"]
    assert api().get(f"/api/v1/orders/{missed.pk}/").json()["overdue_s"] == 11 * 60
    clock.move_to(at("06:04"))
    floor.record(order=Order.objects.get(reference="TIGHT"), step=1, kind="entry", actor="test")
    assert late() == ["MISSED", "REJECTED", "TIGHT"]


@pytest.mark.parametrize(
    ("now", "typed", "read"),
    [
        ("22:30", {"deadline": "2030-01-07"}, {"deadline": "2030-01-08T00:00"}),
        ("22:30", {"wanted_by": "today"}, {"wanted_by": "2030-01-08T00:00"}),
        ("22:30", {"deadline": "02:00"}, {"deadline": "2030-01-08T02:00"}),
        ("22:30", {"not_before": "02:00"}, {"not_before": "2030-01-08T02:00"}),
        ("22:30", {"not_before": "22:00"}, {"not_before": "22:00"}),
        ("06:00", {"not_before": "2030-01-09"}, {"not_before": "2030-01-09T00:00"}),
        ("06:00", {"not_before": "tomorrow 8:00", "wanted_by": "10:00"}, {"wanted_by": "2030-01-08T10:00"}),
        ("06:00", {"deadline": "2030-01-08 00:00"}, {"deadline": "2030-01-08T00:00"}),
    ],
)
def test_what_a_typed_time_leaves_out_is_filled_in_by_its_field(line, clock, signed_in, now, typed, read):
    clock.move_to(at(now))
    signed_in("operator").post("/lines/small/orders/new/", {"reference": "A", "gamme": "G"} | typed)
    assert {name: getattr(Order.objects.get(), name) for name in read} == {name: at(t) for name, t in read.items()}


def test_the_api_still_reads_a_date_alone_as_its_start(line, api):
    sent = {"line": "small", "gamme": "G", "reference": "A", "deadline": "2030-01-08"}
    assert api().post("/api/v1/orders/", sent).json()["deadline"] == "2030-01-08T00:00:00.000Z"


def test_a_time_recorded_after_midnight_may_be_yesterdays(line, clock, signed_in):
    order = book(line, not_before=at("23:50"))
    clock.move_to(at("2030-01-08T00:05"))
    signed_in("operator").post(f"/orders/{order.pk}/actual/", {"step": 1, "kind": "entry", "at": "23:51"})
    assert order.actuals.get().at == at("23:51")
