import pytest

from plant.models import Outage
from tests.support.plant import at, book, make_line, reload, route, work

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]


def results(client, resource, **query):
    response = client.get(f"/api/v1/{resource}/", query)
    assert response.status_code == 200, response.content
    return response.json()["results"]


def test_the_set_up_is_read_with_filters(api):
    make_line("other")
    make_line(hoists=[(0, 20)], steps=[("A", 1.5, None)])
    client = api("viewer")
    assert [tank["code"] for tank in results(client, "tanks", line="small", bath="B")] == ["B1", "B2"]
    (gamme,) = results(client, "gammes", line="small")
    step = {"bath": "A", "min_s": 90, "max_s": None, "drip_s": 0, "target_s": None, "tanks": []}
    assert (gamme["revision"], gamme["steps"]) == (1, [step | {"hoist_stays": False, "critical": True}])
    assert client.get(f"/api/v1/gammes/{gamme['id']}/revisions/").json()[0]["steps"] == gamme["steps"]
    assert client.get("/api/v1/lines/small/").json()["transport"]["lift_s"] == 10
    assert client.get("/api/v1/lines/other/").json()["transport"] is None


def test_bookings_are_filtered_by_tank_and_period_and_cannot_be_written(api):
    line, client = make_line(), api()
    for name in "123":
        book(line, name)
    period = {"ends_after": "2030-01-07 06:10", "starts_before": "2030-01-07 06:20"}
    (booking,) = results(client, "bookings", line="small", tank="A1", **period)
    assert booking["reference"] == "2"
    for method in (client.put, client.patch, client.delete):
        assert method(f"/api/v1/bookings/{booking['id']}/").status_code == 405


def test_next_moves_begin_with_the_one_under_way(api, clock):
    line = make_line(hoists=[(0, 20)])
    orders = [book(line, name) for name in "123"]
    clock.move_to(orders[1].live_moves[0].start_ms / 1000 + 1, tick=False)
    moves = results(api("viewer"), f"hoists/{line.hoists.get().pk}/next-moves")
    assert [(move["reference"], move["from_tank"]) for move in moves] == [("2", "A1"), ("3", "A1")]


def test_an_outage_is_confirmed_its_orders_rebooked_and_the_tank_put_back(api):
    line, client = make_line(), api()
    order = book(line, not_before=at("08:00"))
    outage = {"line": "small", "tank": "B1", "start": "2030-01-07 07:00", "reason": "Leak"}
    asked = client.post("/api/v1/outages/", outage)
    assert (asked.status_code, asked.json()["errors"][0]["code"]) == (409, "needs_confirmation")
    assert [hit["id"] for hit in asked.json()["orders"]] == [order.pk] and not Outage.objects.exists()
    made = client.post("/api/v1/outages/", outage | {"confirm": True})
    assert (made.status_code, made.json()["end"], made.json()["orders"]) == (201, None, asked.json()["orders"])
    assert [row["id"] for row in results(client, "orders", flagged="true")] == [order.pk]
    assert client.post("/api/v1/lines/small/rebook-flagged/").status_code == 202
    work(line)
    assert route(order)[1][0] == "B2"
    assert len(results(client, "outages", line="small", ends_after="2031-01-01 00:00", withdrawn="false")) == 1
    assert client.post(f"/api/v1/outages/{made.json()['id']}/end/").json()["withdrawn"] is True
    assert client.post("/api/v1/outages/", outage | {"tank": "b1"}).json()["errors"][0]["field"] == "tank"


def test_hours_and_closures_are_set_and_read_back(api):
    line, client = make_line(), api()
    hours = [{"days": ["tue"], "from": "06:00", "to": "24:00"}]
    url = "/api/v1/lines/small/opening-hours/"
    wrong = client.put(url, {"opening_hours": [hours[0] | {"to": "25:00"}]})
    assert wrong.json()["errors"][0]["field"] == "opening_hours[0].to"
    assert client.put(url, {"opening_hours": hours}).json() == {"orders": []}
    assert client.get("/api/v1/lines/small/").json()["opening_hours"] == hours
    order = book(line)
    closure = {"line": "small", "start": "2030-01-08 00:00", "end": "2030-01-09 00:00", "confirm": True}
    made = client.post("/api/v1/closures/", closure).json()
    assert [hit["id"] for hit in made["orders"]] == [order.pk]
    assert client.delete(f"/api/v1/closures/{made['id']}/").status_code == 204
    assert reload(order).conflict == ""
