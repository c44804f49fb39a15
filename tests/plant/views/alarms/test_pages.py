"""One alarm, on the pages, in the API and in the metrics."""

import re

import pytest
from django.core.management import call_command

from plant.models import Alarm
from plant.services import alarms, floor
from tests.support.alarms import acid_line, fail_hoist
from tests.support.pages import busy_line, form_pages, readable_pages, words
from tests.support.plant import at, book, make_line


@pytest.fixture
def alarm(db, clock):
    fail_hoist(acid_line(clock)[0])
    alarms.check()
    return Alarm.objects.get()


def test_it_is_on_every_page_of_its_line_and_at_home_as_text(db, supervisor):
    line = busy_line(name="<x-bad>")
    make_line("other")
    alarms.check()
    for url in [*readable_pages(line), *form_pages(line), f"/admin/plant/line/{line.pk}/change/"]:
        page = supervisor.get(url).content.decode()
        assert ('class="alarm high new"' in page, "<x-bad>" in page) == (
            url not in ("/find/?q=WO", "/password/"),
            False,
        )
    assert "Danger" not in words(supervisor.get("/lines/other/"))


def test_it_says_what_to_do_and_an_operator_acknowledges_it_once(alarm, signed_in):
    said = words(signed_in("viewer").get("/lines/small/orders/"))
    assert "Danger Hoist H1 is out of service, and holds up loads in the line. Lift any load" in said
    assert re.search("WO-2 A1 · 2:30 to its limit.*See the outage An operator must acknowledge this", said)
    for role, status in (("viewer", 403), ("operator", 302), ("supervisor", 302)):
        assert signed_in(role).post("/lines/small/alarms/acknowledge/", {"alarm": alarm.pk}).status_code == status
    assert signed_in().post("/alarms/acknowledge/", {"alarm": "x"}).status_code == 400
    assert "Raised 06:05:00 Acknowledged 06:05:00, operator Ended Still open" in words(
        signed_in("viewer").get("/lines/small/alarms/")
    )


def test_an_unchanged_banner_costs_a_few_queries_and_no_body(alarm, supervisor, clock, django_assert_max_num_queries):
    url = f"/lines/small/alarms/banner/?version={supervisor.get('/lines/small/alarms/banner/').context['version']}"
    clock.shift(5)
    with django_assert_max_num_queries(5):
        assert supervisor.get(url).status_code == 204
    alarms.acknowledge(alarms=Alarm.objects.all(), actor="ann")
    assert "Acknowledged by ann" in words(supervisor.get(url))


def test_one_that_ended_unseen_is_mentioned_until_it_is_acknowledged(line, supervisor):
    alarms.check_worker(silent=True), alarms.check_worker(silent=False)
    assert "An alarm ended before anyone acknowledged it: No worker" in words(supervisor.get("/"))
    supervisor.post("/alarms/acknowledge/", {"alarm": supervisor.get("/alarms/").context["missed_ids"]})
    assert "ended before" not in words(supervisor.get("/"))


def test_the_api_filters_and_acknowledges_and_the_metrics_count(alarm, api):
    make_line("other")
    alarms.check_worker(silent=True), alarms.check_worker(silent=False)
    client = api("operator")

    def codes(query):
        return [each["code"] for each in client.get(f"/api/v1/alarms/?{query}").json()["results"]]

    assert [codes(query) for query in ("", "open=true", "open=false", "line=other", "line=other&open=true")] == [
        ["hoist_out", "worker_silent"],
        ["hoist_out"],
        ["worker_silent"],
        ["worker_silent"],
        [],
    ]
    assert b'tankline_alarms_unacknowledged{line="small",priority="high"} 1.0' in client.get("/metrics").content
    first, again = (
        api(role).post(f"/api/v1/alarms/{alarm.pk}/acknowledge/").json() for role in ("operator", "supervisor")
    )
    assert (first, first["acknowledged_by"], first["open"], first["subject"]) == (again, "operator", True, "H1")
    assert first["loads"][0]["latest"] == "2030-01-07T06:07:30.000Z"
    metrics = client.get("/metrics").content
    assert b'tankline_alarms_unacknowledged{line="small",priority="high"} 0.0' in metrics
    assert b'tankline_alarms_open{code="hoist_out",line="small"} 1.0' in metrics


def test_an_order_held_by_a_failed_hoist_names_the_hoist_and_no_tank_as_out_of_service(alarm, supervisor):
    floor.repair(line=alarm.line, actor="test")
    call_command("worker", "--once")
    held = alarm.line.orders.get(reference="WO-3")
    assert held.conflict == (
        "Hoist H1 is out of service until further notice. A load that cannot go on is still in A1, which step 1 needs."
    )
    said = words(supervisor.get(f"/lines/small/hoists/{alarm.line.hoists.get().pk}/"))
    assert "Hoist H1 is out of service. From 06:05 until further notice. Gearbox" in said
    assert "No move is booked" not in said


def test_a_quote_behind_a_stuck_load_does_not_call_its_tank_out_of_service(line, clock, supervisor):
    floor.record(order=book(line), step=1, kind="entry", actor="plc")
    clock.move_to(at("06:30"))
    said = words(supervisor.get("/lines/small/orders/quote/?gamme=G"))
    assert "Step 1 needs bath A, but a load that cannot go on is still in A1." in said


def test_pages_write_the_times_of_a_message_as_their_own_and_the_api_in_full(alarm, supervisor, api):
    flagged = alarm.line.orders.get(reference="WO-3")
    assert "out of service from 06:05 until" in words(supervisor.get(f"/orders/{flagged.pk}/"))
    order = book(make_line("other"), deadline=at("06:20:00.400"))
    assert "finish is 06:35, 15 min after the deadline of 06:20." in words(supervisor.get(f"/orders/{order.pk}/"))
    assert api().get(f"/api/v1/orders/{order.pk}/").json()["reason"] == (
        "The earliest finish is 2030-01-07 06:35:00 UTC, 14 min 59.6 s after the deadline of 2030-01-07 06:20:00 UTC."
    )
