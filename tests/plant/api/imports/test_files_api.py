import csv
import io
from datetime import datetime

import openpyxl
import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from plant.files import Source
from plant.models import Line, Order
from plant.services import floor, orders, reports
from plant.services.reports import exports
from tests.support.plant import at, book, make_line
from tests.support.sheets import ZINC_LINE, json_file, line_in, small_line, text_file

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]


def send(client, what, *sources, **fields):
    files = [SimpleUploadedFile(source.name, source.data) for source in sources]
    return client.post(f"/api/v1/imports/{what}/", {"file": files, **fields}, format="multipart")


def rows(client, table, **query):
    response = client.get(f"/api/v1/exports/{table}/", {"line": "small", **query}, HTTP_ACCEPT="text/csv")
    assert response.streaming
    delimiter = ";" if "delimiter" in query else ","
    return list(csv.DictReader(io.StringIO(response.getvalue().decode("utf-8-sig")), delimiter=delimiter))


def test_orders_are_previewed_accepted_and_skipped(api):
    make_line()
    client, file = api("operator"), text_file("reference,gamme\nA,G\n")
    assert send(api("viewer"), "orders", file, line="small").status_code == 403
    answers = [send(client, "orders", file, line="small", **fields) for fields in ({"preview": "true"}, {}, {})]
    assert [(a.status_code, a.json()["created"], a.json()["skipped"]) for a in answers] == [
        (200, 1, 0),
        (202, 1, 0),
        (200, 0, 1),
    ]
    assert Order.objects.get().created_by == "operator"


def test_a_fault_has_its_row_its_column_and_the_option_that_settles_it(api):
    make_line()
    file = text_file("reference,gamme,deadline\nA,G,08/01/2030\nB,H,\n")
    response = send(api(), "orders", file, line="small")
    assert response.status_code == 400
    assert [(e["field"], e["code"], e["row"], e["column"]) for e in response.json()["errors"]] == [
        ("date_order", "needs_option", 2, "deadline"),
        ("file", "invalid", 3, "gamme"),
    ]


def test_a_line_comes_from_loose_tables_and_goes_out_in_both_formats(api):
    client, tables = api(), [Source(path.name, path.read_bytes()) for path in ZINC_LINE.iterdir()]
    assert send(api("operator"), "line", *tables).status_code == 403
    assert send(client, "line", *tables).status_code == 201
    for format in ("json", "xlsx"):
        response = client.get("/api/v1/exports/line/", {"line": "zinc-small", "format": format})
        assert response["Content-Disposition"] == f'attachment; filename="zinc-small.{format}"'
        assert line_in(Source("export", response.content)) == reports.line_file(Line.objects.get())


def test_a_line_that_hits_booked_orders_needs_confirming(api):
    client, order = api(), book(make_line())
    file = json_file(small_line(outages=[{"tank": "A1", "start": "2030-01-07T06:00Z"}]))
    response = send(client, "line", file)
    assert (response.status_code, response.json()["orders"][0]["id"]) == (409, order.pk)
    assert send(client, "line", file, confirm="true").json()["orders_hit"][0]["id"] == order.pk


def test_the_templates_import_as_they_are(api):
    client = api()
    line, orders = (Source("t.xlsx", client.get(f"/api/v1/templates/{n}/").getvalue()) for n in ("line", "orders"))
    assert send(client, "line", line).status_code == 201
    assert send(client, "orders", orders, line="my-line").json() == {"created": 0, "skipped": 0, "notices": []}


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
