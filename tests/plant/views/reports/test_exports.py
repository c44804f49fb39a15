import pytest

from plant.clock import to_ms
from tests.support.plant import at, book, make_line

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]


def test_an_export_follows_the_order_lists_filters_and_a_charts_window(signed_in):
    client, line = signed_in("viewer"), make_line()
    book(line, "today")
    book(line, "tomorrow", not_before=at("2030-01-08T06:00"))

    def exported(name, **query):
        rows = client.get(f"/lines/small/export/{name}.csv", query).getvalue().decode().splitlines()
        return [row.split(",")[0] for row in rows[1:]]

    assert exported("orders", **{"from": "2030-01-08"}) == ["tomorrow"]
    assert exported("bookings", start_ms=to_ms(at("06:00")), end_ms=to_ms(at("07:00")), tank="A1") == ["today"]
    assert client.get("/lines/small/export/orders.csv", {"from": "soon"}).status_code == 400
    assert client.get("/lines/small/export/orders.pdf").status_code == 404
    assert client.get("/lines/small/export/line.json").json()["line"]["code"] == "small"
    assert client.get("/templates/line.xlsx").content.startswith(b"PK")
