import pytest
from django.db import InterfaceError, OperationalError, connection
from django.test import Client

from plant.models import Order
from tests.support.plant import make_line


def failing(error, word=""):
    def fail(execute, sql, *rest):
        if word in sql:
            raise error
        return execute(sql, *rest)

    return connection.execute_wrapper(fail)


@pytest.mark.parametrize("error", [OperationalError("secret detail"), InterfaceError("secret detail")])
def test_database_trouble_invites_a_retry_in_the_api_and_on_pages(api, signed_in, error):
    tokens, pages = api(), signed_in()
    with failing(error):
        answers = [tokens.post("/api/v1/orders/", {}), pages.get("/"), pages.get("/admin/"), pages.post("/password/")]

    assert {(answer.status_code, answer["Retry-After"]) for answer in answers} == {(503, "2")}
    (problem,) = answers[0].json()["errors"]
    assert (problem["field"], problem["code"]) == (None, "unavailable")
    assert all("Try again" in answer.text and "secret detail" not in answer.text for answer in answers)
    assert ['http-equiv="refresh"' in answer.text for answer in answers[1:]] == [True, True, False]


def test_trouble_in_other_middleware_is_a_503_too(client, settings, monkeypatch):
    def fail(*arguments):
        raise OperationalError

    monkeypatch.setattr("django.contrib.sessions.middleware.SessionMiddleware.process_response", fail)
    assert Client(raise_request_exception=False).get("/healthz").status_code == 503


def test_any_other_failure_is_a_500_in_the_shape_of_the_api(api):
    client = api()
    client.raise_request_exception = False
    with failing(ZeroDivisionError()):
        answer = client.get("/api/v1/lines/")
    assert (answer.status_code, answer.json()["errors"][0]["code"]) == (500, "error")


@pytest.mark.skipif(connection.vendor != "sqlite", reason="fills a SQLite file")
def test_a_batch_that_fills_the_disk_leaves_nothing_and_can_be_sent_again(api, transactional_db):
    client = api()
    make_line()
    batch = {"orders": [{"line": "small", "gamme": "G", "reference": f"{n}", "note": "x" * 2000} for n in range(500)]}
    with connection.cursor() as cursor:
        cursor.execute("VACUUM")
        cursor.execute(f"PRAGMA max_page_count = {cursor.execute('PRAGMA page_count').fetchone()[0] + 20}")
    try:
        assert client.post("/api/v1/orders/batch/", batch).status_code == 503
    finally:
        connection.close()
    assert not Order.objects.exists()
    assert client.post("/api/v1/orders/batch/", batch).status_code == 202


def test_an_unknown_host_name_is_told_which_setting_to_change(client):
    answer = client.get("/login/", HTTP_HOST="plant-pc")
    assert (answer.status_code, "TANKLINE_ALLOWED_HOSTS" in answer.text) == (400, True)
