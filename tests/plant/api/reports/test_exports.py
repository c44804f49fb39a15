import csv
import io
from datetime import datetime

import openpyxl
import pytest

from plant.files import Source
from plant.services import floor, orders
from plant.services.reports import exports
from tests.plant.api.imports.test_uploads import send
from tests.support.plant import at, book, make_line

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]


def rows(client, table, **query):
    response = client.get(f"/api/v1/exports/{table}/", {"line": "small", **query}, HTTP_ACCEPT="text/csv")
    assert response.streaming
    delimiter = ";" if "delimiter" in query else ","
    return list(csv.DictReader(io.StringIO(response.getvalue().decode("utf-8-sig")), delimiter=delimiter))


def test_exports_hold_the_live_plan_on_the_lines_clock_and_follow_the_filters(api, monkeypatch):
    monkeypatch.setattr(exports, "CHUNK", 2)
    client, line = api("viewer"), make_line(time_zone="Europe/Paris", hoists=[(0, 20)])
    book(make_line("other"), "elsewhere")
    book(line, "one", part="Bolt")
    orders.cancel(order=book(line, "gone", not_before=at("08:00")), actor="supervisor")
    book(line, "late", not_before=at("12:00"))
    assert [(row["reference"], row["status"], row["end"]) for row in rows(client, "orders")] == [
        # 10 minutes, a move of 30 s, then 20 minutes.
        ("one", "booked", "2030-01-07T07:30:30.000+01:00"),
        ("gone", "cancelled", ""),
        ("late", "booked", "2030-01-07T13:30:30.000+01:00"),
    ]
    assert [row["reference"] for row in rows(client, "orders", status="cancelled")] == ["gone"]
    assert [row["reference"] for row in rows(client, "orders", q="bolt")] == ["one"]
    assert [(row["reference"], row["soak_s"]) for row in rows(client, "bookings", tank="A1")] == [
        ("one", "600"),
        ("late", "600"),
    ]
    period = {"ends_after": "2030-01-07 07:15", "starts_before": "2030-01-07 13:05"}
    assert [(row["reference"], row["step"]) for row in rows(client, "bookings", **period)] == [
        ("one", "2"),
        ("late", "1"),
    ]
    assert [(row["hoist"], row["from_tank"], row["duration_s"]) for row in rows(client, "moves")] == [
        ("H1", "A1", "30")
    ] * 2


def test_load_records_flag_a_breach(api, clock):
    order = book(make_line())
    clock.move_to(at("07:00"))
    floor.record(order=order, step=1, kind="entry", at=at("06:00"), actor="plc")
    floor.record(order=order, step=1, kind="exit", at=at("06:12:00.500"), actor="plc")
    first, second = rows(api(), "records", delimiter="semicolon")
    assert (first["tank"], first["max_s"], first["actual_s"], first["breach"]) == ("A1", "720", "720,5", "long")
    assert (second["planned_s"], second["actual_entry"], second["breach"]) == ("1200", "", "")


def test_text_that_a_spreadsheet_would_compute_stays_text_and_the_export_imports_back(api):
    client, line = api(), make_line(time_zone="Europe/Paris")
    book(line, "=1+1", part="-5 mm", note="@SUM(A1)", not_before=at("08:00"), quantity=3)
    (row,) = rows(client, "orders")
    assert (row["reference"], row["part"], row["note"]) == ("'=1+1", "'-5 mm", "'@SUM(A1)")
    exports = {
        f: client.get("/api/v1/exports/orders/", {"line": "small", "format": f}).getvalue() for f in ("csv", "xlsx")
    }
    cells = {title.value: cell for title, cell in openpyxl.load_workbook(io.BytesIO(exports["xlsx"])).active.columns}
    assert (cells["reference"].value, cells["reference"].data_type, cells["quantity"].value) == ("=1+1", "s", 3)
    assert cells["start"].value == datetime.fromisoformat("2030-01-07 09:00")
    for data in exports.values():
        answer = send(client, "orders", Source("export", data), line="small").json()
        assert answer.get("skipped") == 1, answer
