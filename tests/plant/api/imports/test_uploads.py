import pytest
from django.core.files.uploadedfile import SimpleUploadedFile

from plant.files import Source
from plant.models import Change, Line, Order
from plant.services import reports
from tests.support.plant import book, make_line
from tests.support.sheets import ZINC_LINE, json_file, line_in, small_line, text_file

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]


def send(client, what, *sources, **fields):
    files = [SimpleUploadedFile(source.name, source.data) for source in sources]
    return client.post(f"/api/v1/imports/{what}/", {"file": files, **fields}, format="multipart")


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
    assert send(client, "line", file, confirm="true", reason="Leak").json()["orders_hit"][0]["id"] == order.pk
    assert Change.objects.filter(order=None).last().reason == "Leak"


def test_the_templates_import_as_they_are(api):
    client = api()
    line, orders = (Source("t.xlsx", client.get(f"/api/v1/templates/{n}/").getvalue()) for n in ("line", "orders"))
    assert send(client, "line", line).status_code == 201
    assert send(client, "orders", orders, line="my-line").json() == {"created": 0, "skipped": 0, "notices": []}
