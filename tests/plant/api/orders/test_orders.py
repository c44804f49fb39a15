import json

import pytest
from django.db import connection
from django.test.utils import CaptureQueriesContext

from plant.models import Order, Plan
from plant.services import orders
from tests.support.plant import at, book, enter, make_line, work

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]
URL = "/api/v1/orders/"
ORDER = {"line": "small", "gamme": "G", "reference": "WO-1"}


def errors(response, status=400):
    assert response.status_code == status, response.content
    assert all(set(error) == {"field", "code", "message"} for error in response.json()["errors"])
    return {error["field"]: error["message"] for error in response.json()["errors"]}


def test_an_order_is_accepted_then_read_back_booked(api):
    line, client = make_line(hoists=[(0, 20)], time_zone="Europe/Paris"), api("operator")
    response = client.post(URL, ORDER | {"not_before": "2030-01-07T09:00:00", "quantity": 4, "deadline": None})
    assert response.status_code == 202
    pending = {"status": "pending", "reason": None, "start": None, "end": None, "bookings": [], "moves": []}
    assert response.json().items() >= (ORDER | pending).items()
    work(line)
    day = "2030-01-07T{}.000Z".format
    assert (
        client.get(f"{URL}{response.json()['id']}/").json().items()
        >= {
            "status": "booked",
            "reason": None,
            "start": day("08:00:00"),
            "end": day("08:30:30"),
            "quantity": 4,
            "bookings": [
                {"step": 1, "bath": "A", "tank": "A1", "start": day("08:00:00"), "end": day("08:10:00")},
                {"step": 2, "bath": "B", "tank": "B1", "start": day("08:10:30"), "end": day("08:30:30")},
            ],
            "moves": [
                {"hoist": "H1", "from_tank": "A1", "to_tank": "B1", "start": day("08:10:00"), "end": day("08:10:30")}
            ],
        }.items()
    )


def test_a_repeat_is_200_and_other_content_409(api):
    make_line()
    client = api("operator")
    first = client.post(URL, ORDER | {"not_before": "2030-01-07T08:00:00Z"})
    again = client.post(URL, ORDER | {"not_before": "2030-01-07T09:00:00+01:00"})
    assert (again.status_code, again.json()) == (200, first.json())
    assert "reference" in errors(client.post(URL, ORDER), 409)
    assert Order.objects.count() == 1


@pytest.mark.parametrize(
    ("field", "value", "cause"),
    [
        ("line", "smal", 'Did you mean "small"'),
        ("line", ["small"], "not text"),
        ("gamme", "H", "no gamme"),
        ("reference", "", "blank"),
        ("reference", "a\0b", "NUL"),
        ("reference", "x" * 101, "too long"),
        ("note", "\ud800", "U+D800"),
        ("not_before", "2030-03-31T02:30:00", "skips"),
        ("not_before", "2030-10-27T02:30:00", "twice"),
        ("not_before", 1893456000, "as text"),
        ("deadline", "9999-01-01T00:00:00Z", "9999"),
        ("quantity", -1, "greater than"),
        ("quantity", 10**30, "less than"),
        ("dead_line", "2030-01-08", 'Did you mean "deadline"'),
    ],
)
def test_bad_input_names_its_field_and_cause(api, field, value, cause):
    make_line(time_zone="Europe/Berlin")
    response = api().post(URL, json.dumps(ORDER | {field: value}), content_type="application/json")
    assert cause in errors(response)[field]
    assert not Order.objects.exists()


@pytest.mark.parametrize("body", ["{", "[]", "null", '{"quantity": NaN}', "[" * 100_000, b"\xff"])
def test_a_body_that_is_no_order_is_a_400(api, body):
    assert None in errors(api().post(URL, body, content_type="application/json"))


def test_a_batch_is_all_or_nothing(api):
    make_line()
    client, batch = api("operator"), [ORDER | {"reference": str(n)} for n in range(3)]
    assert list(errors(client.post(URL + "batch/", {"orders": [*batch, ORDER | {"gamme": "H"}]}))) == [
        "orders[3].gamme"
    ]
    assert list(errors(client.post(URL + "batch/", {"orders": [*batch, {"line": "small", "gamme": "G"}]}))) == [
        "orders[3].reference"
    ]
    assert "1000" in errors(client.post(URL + "batch/", {"orders": [ORDER] * 1001}))["orders"]
    assert not Order.objects.exists()
    responses = [client.post(URL + "batch/", {"orders": batch}) for _ in range(2)]
    assert [response.status_code for response in responses] == [202, 200]
    assert [order["reference"] for order in responses[0].json()["results"]] == ["0", "1", "2"]


def test_paging_misses_nothing_while_the_list_changes(api):
    line, client = make_line(), api("viewer")
    entered = [enter(line, str(n)) for n in range(5)]
    page = client.get(URL, {"line": "small", "status": "pending", "limit": 2}).json()
    seen = page["results"]
    orders.cancel(order=entered[0], actor="test")
    enter(line, "5")
    while page["next"]:
        page = client.get(page["next"]).json()
        seen += page["results"]
    assert [order["reference"] for order in seen] == list("012345")


def test_a_poller_sees_only_what_changed(api, clock):
    line, client = make_line(), api("viewer")
    cancelled, _untouched = (book(line, name, not_before=at("08:00")) for name in "12")
    enter(line, "3")
    clock.move_to(at("06:10"), tick=False)
    orders.cancel(order=cancelled, actor="test")
    work(line)
    for query in ("updated_after=2030-01-07T07:05:00+01:00", "line=small&updated_after=2030-01-07T06:05"):
        assert [order["reference"] for order in client.get(f"{URL}?{query}").json()["results"]] == ["1", "3"]
    rows = client.get("/api/v1/bookings/?updated_after=2030-01-07T06:05:00Z").json()["results"]
    assert [(row["reference"], bool(row["released_at"])) for row in rows] == [("1", True)] * 2 + [("3", False)] * 2


@pytest.mark.parametrize(
    "query", ["status=done", "line=none", "limit=0", "after=x", "updated_after=2030-01-07", "statu=1"]
)
def test_a_bad_filter_is_refused_not_ignored(api, query):
    assert list(errors(api().get(f"{URL}?{query}"))) == [query.split("=")[0]]


@pytest.mark.parametrize(
    "resource", ["orders", "bookings", "moves", "lines", "baths", "tanks", "hoists", "gammes", "changes"]
)
def test_a_list_makes_as_many_queries_for_much_as_for_little(api, resource):
    client, counts = api("viewer"), []
    for code in ("one", "two", "three"):
        book(make_line(code, hoists=[(0, 20)]))
        with CaptureQueriesContext(connection) as queries:
            assert client.get(f"/api/v1/{resource}/").json()["results"]
        counts.append(len(queries))
    assert len(set(counts)) == 1


def test_cancel_and_rebook(api):
    line, client = make_line(), api()
    started, waiting = book(line, "1"), book(line, "2")
    response = client.post(f"{URL}{waiting.pk}/rebook/", {"not_before": "2030-01-07 09:00"})
    assert (response.status_code, response.json()["status"], response.json()["bookings"]) == (202, "pending", [])
    response = client.post(f"{URL}{waiting.pk}/cancel/")
    assert (response.status_code, response.json()["status"]) == (200, "cancelled")
    assert "confirm" in errors(client.post(f"{URL}{started.pk}/cancel/"), 409)
    response = client.post(f"{URL}{started.pk}/cancel/", {"confirm": True, "reason": "Dropped"})
    assert [booking["step"] for booking in response.json()["bookings"]] == [1]
    changes = client.get("/api/v1/changes/", {"order": started.pk}).json()["results"]
    assert [(change["actor"], change["reason"]) for change in changes] == [("supervisor", "Dropped")]
    assert None in errors(client.post(f"{URL}999999/cancel/"), 404)


def test_a_quote_books_nothing_and_is_what_the_order_gets(api):
    line, client = make_line(hoists=[(0, 20)]), api("viewer")
    book(line, "ahead")
    quote = client.post("/api/v1/quotes/", {"line": "small", "gamme": "G"}).json()
    assert (quote["feasible"], quote["exact"], quote["reason"], Plan.objects.count()) == (True, True, None, 1)
    order = enter(line)
    assert client.post("/api/v1/quotes/", ORDER).json()["exact"] is False
    work(line)
    booked = client.get(f"{URL}{order.pk}/").json()
    assert all(quote[key] == booked[key] for key in ("start", "end", "bookings", "moves"))
    late = client.post("/api/v1/quotes/", ORDER | {"deadline": "2030-01-07T06:05:00Z"}).json()
    assert (late["feasible"], late["end"]) == (False, None) and "deadline" in late["reason"]


def test_a_quote_under_the_throughput_policy_is_an_estimate(api):
    make_line(policy="throughput")
    assert api().post("/api/v1/quotes/", ORDER).json()["exact"] is False


def test_a_gateway_records_times_and_the_record_flags_the_breach(api, clock):
    order, client = book(make_line()), api("operator")
    clock.move_to(at("07:00"), tick=False)
    events = [("entry", "06:00"), ("exit", "06:13"), ("exit", "06:13"), ("exit", "06:12")]
    bodies = [{"step": 1, "kind": kind, "at": f"2030-01-07 {time}"} for kind, time in events]
    assert [client.post(f"{URL}{order.pk}/actuals/", body).status_code for body in bodies] == [201, 201, 200, 409]
    step = client.get(f"{URL}{order.pk}/record/").json()["steps"][0]
    assert (step["max_s"], step["planned_s"], step["actual_s"], step["breach"]) == (720, 600, 780, "long")
