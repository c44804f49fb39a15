import csv
import io

import pytest

from plant.models import Decision
from tests.support.plant import book, make_line, work
from tests.support.quality import ask_for_a_bake, lot_that_ran, run

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]


def rows(response):
    return list(csv.DictReader(io.StringIO(b"".join(response.streaming_content).decode("utf-8-sig"))))


@pytest.fixture
def lot(clock):
    return lot_that_ran(clock, make_line(tracking="recorded"), (10, 20), (10, 30), (9, 20))[0]


def test_held_loads_show_in_the_list_the_lot_the_exports_and_the_report(api, lot):
    client = api("viewer")
    held = client.get("/api/v1/orders/?quality=held").json()["results"]
    assert [(o["reference"], [(b["step"], b["code"], b["by_s"]) for b in o["breaches"]]) for o in held] == [
        ("J-02", [(2, "long", 300)]),
        ("J-03", [(1, "short", 60)]),
    ]
    parts = client.get(f"/api/v1/lots/{lot.pk}/").json()["parts"]
    assert [parts[name] for name in ("ordered", "good", "held", "scrapped", "missing")] == [60, 20, 40, 0, 0]
    exported = rows(client.get("/api/v1/exports/orders/?line=small&quality=held"))
    assert [(row["quality"], row["breaches"]) for row in exported][1] == ("held", "Step 1, A1: Too short by 1 min")
    records = rows(client.get("/api/v1/exports/records/?line=small&q=J-02"))
    assert [(row["quality"], row["breaches"]) for row in records] == [("held", ""), ("held", "Too long by 5 min")]
    report = client.get("/api/v1/lines/small/report/?start=2030-01-07&end=2030-01-08").json()
    assert (report["first_pass_yield"], report["quality"]["held"]) == (pytest.approx(1 / 3), 2)
    assert report["breaches"][1] == {"gamme": "G", "step": 1, "bath": "A", "tank": "A1", "code": "short", "loads": 1}


def test_from_a_refused_certificate_through_the_decisions_to_an_issued_one(api, lot, clock):
    client, certify = api(), f"/api/v1/lots/{lot.pk}/certificate/"
    refused = client.post(certify)
    assert (refused.status_code, [order["reference"] for order in refused.json()["orders"]]) == (409, ["J-02", "J-03"])
    second, third = (f"/api/v1/orders/{order['id']}/" for order in refused.json()["orders"])
    for body in ({"decision": "scrap"}, {"decision": "scrap", "reason": " "}, {"decision": "take_back", "reason": "x"}):
        assert client.post(f"{second}disposition/", body).status_code == 400
    assert not Decision.objects.exists()
    assert (
        client.post(f"{second}disposition/", {"decision": "scrap", "reason": "Burnt"}).json()["quality"] == "scrapped"
    )
    assert client.post(f"{second}disposition/", {"decision": "release", "reason": "No"}).status_code == 409
    assert client.post(f"{second}take-back/", {"number": 1, "reason": "Slip"}).json()["quality"] == "held"
    client.post(f"{second}disposition/", {"decision": "release", "reason": "Measured"})
    reworked = client.post(f"{third}disposition/", {"decision": "rework", "reason": "Thin"}).json()
    rework = client.get(f"/api/v1/orders/{reworked['decisions'][0]['rework']}/").json()
    assert (rework["rework_of"], rework["for_lot"], client.post(certify).status_code) == (reworked["id"], lot.pk, 409)
    work(lot.line)
    run(clock, lot.line.orders.get(pk=rework["id"]), 10, 20)
    issued = client.post(certify)
    assert (issued.status_code, client.post(certify).status_code, issued.json()["number"]) == (201, 200, "C-000001")
    again = client.post(certify, {"reason": "Lost"}).json()
    listed = client.get(f"/api/v1/certificates/?lot={lot.pk}").json()["results"]
    assert listed == [issued.json() | {"superseded_by": again["id"]}, again]
    report = client.get("/api/v1/lines/small/report/?start=2030-01-07&end=2030-01-08").json()
    assert report["first_pass_yield"] == pytest.approx(1 / 3)


def test_a_trace_is_read_downloaded_and_held(api, lot):
    client, where = api(), {"tank": "A1", "start": "2030-01-07T06:05", "end": "2030-01-07T06:31"}
    found = client.get("/api/v1/lines/small/trace/", where).json()
    assert [(v["reference"], v["entry_recorded"]) for v in found["results"]] == [("J-01", True), ("J-02", True)]
    assert (found["lots"], found["customers"]) == ([{"id": lot.pk, "reference": "J"}], ["Acme"])
    assert rows(client.get("/api/v1/lines/small/trace/", where | {"format": "csv"}))[0]["exit_is"] == "recorded"
    assert client.post("/api/v1/lines/small/trace/", where).status_code == 400
    held = client.post("/api/v1/lines/small/trace/", where | {"reason": "Oil"}).json()
    assert [visit["quality"] for visit in held["results"]] == ["held", "held"]


def test_an_operator_records_a_bake_and_holds_a_load(api, clock):
    order = run(clock, book(ask_for_a_bake(make_line())), 10, 20)
    client, url = api("operator"), f"/api/v1/orders/{order.pk}/"
    assert client.get(url).json()["bake_by"] == "2030-01-07T07:30:00.000Z"
    assert [client.post(f"{url}bake/").status_code for _try in "12"] == [201, 200]
    assert client.post(f"{url}hold/", {"reason": "Blisters"}).json()["quality"] == "held"
    assert len(client.get(f"{url}record/").json()["bakes"]) == 1
