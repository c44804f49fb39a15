import io
from types import SimpleNamespace

import pytest
from django.urls import reverse

from plant.edge import chunked, limits
from plant.limits import FILE_BYTES
from plant.models import Order
from tests.support.plant import make_line


@pytest.fixture
def ticks(monkeypatch):
    now = SimpleNamespace(s=1000.0)
    monkeypatch.setattr(limits, "time", SimpleNamespace(monotonic=lambda: now.s))
    return now


def test_a_burst_of_30000_requests_passes_and_then_100_a_second(rf, ticks):
    limit, request = limits.RateLimit(lambda request: None), rf.get("/api/v1/orders/")

    def admitted(count):
        return sum(limit.process_request(request) is None for _ in range(count))

    assert admitted(30_010) == 30_000
    ticks.s += 1
    assert admitted(110) == 100


def test_past_the_rate_api_and_pages_answer_429_until_the_time_that_they_name(api, settings, ticks):
    settings.RATE_LIMIT = 2
    client = api("viewer")
    assert [client.get("/api/v1/lines/").status_code for _ in range(11)] == [200] * 10 + [429]

    refused = client.get("/api/v1/lines/")
    assert (refused["Retry-After"], refused.json()["errors"][0]["code"]) == ("30", "throttled")
    assert "Slow down" in client.get("/login/").text
    assert client.get("/healthz").status_code == 200
    assert client.get("/api/v1/lines/", REMOTE_ADDR="127.0.0.2").status_code == 200
    ticks.s += 30
    assert client.get("/api/v1/lines/").status_code == 200


def test_a_rate_of_zero_is_no_limit(client, settings, db):
    settings.RATE_LIMIT = 0
    assert client.get("/login/").status_code == 200


@pytest.mark.parametrize(("size", "status", "stored"), [(10_000_000, 202, 1), (10_000_001, 413, 0)])
def test_a_body_may_have_10_mb(api, size, status, stored):
    make_line()
    body = '{"line": "small", "gamme": "G", "reference": "WO-1"}'.ljust(size)
    response = api("operator").post("/api/v1/orders/", body, content_type="application/json")
    assert (response.status_code, Order.objects.count()) == (status, stored)


@pytest.mark.parametrize(
    ("name", "arguments"),
    [("import-orders", ["small"]), ("import-line", []), ("api-import-orders", []), ("api-import-line", [])],
)
def test_the_largest_file_fits_through_each_upload_route(client, db, name, arguments):
    def post(size):
        return client.post(reverse(name, args=arguments), CONTENT_LENGTH=str(size), content_type="text/plain")

    assert post(FILE_BYTES + 100_000).status_code in (302, 401)
    assert post(60_000_001).status_code == 413
    assert "larger than 60 MB" in post(60_000_001).text


def test_a_chunked_body_is_read_only_as_far_as_the_limit(settings):
    settings.UPLOAD_LIMIT = 100_000
    application = chunked.with_known_length(lambda environ, start: [environ["CONTENT_LENGTH"]])

    def length(size):
        return application({"HTTP_TRANSFER_ENCODING": "chunked", "wsgi.input": io.BytesIO(bytes(size))}, None)

    assert length(70_000) == ["70000"]
    assert length(1_000_000) == [str(2 * chunked.BLOCK)]
