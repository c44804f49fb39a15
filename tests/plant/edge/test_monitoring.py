import pytest
from prometheus_client.parser import text_string_to_metric_families

from plant.models import Heartbeat
from plant.services.background import heartbeats
from tests.support.plant import at, book, enter, make_line, work


def test_healthz_needs_neither_token_nor_database(client):
    assert client.get("/healthz").json() == {"status": "ok"}


@pytest.mark.parametrize(("shift_s", "status", "worker"), [(29, 200, "ok"), (31, 503, "down"), (-3600, 503, "down")])
def test_readiness_needs_a_fresh_heartbeat(client, db, clock, shift_s, status, worker):
    heartbeats.beat(worker="one")
    clock.shift(shift_s)
    answer = client.get("/readyz")
    assert (answer.status_code, answer.json()) == (status, {"database": "ok", "broker": "ok", "worker": worker})


def test_only_dead_workers_are_forgotten(db, clock):
    heartbeats.beat(worker="dead")
    heartbeats.beat(worker="live")
    clock.shift(60)
    heartbeats.beat(worker="live")
    heartbeats.forget_dead_workers()
    assert [beat.worker for beat in Heartbeat.objects.all()] == ["live"]


def scrape(client):
    families = text_string_to_metric_families(client.get("/metrics").text)
    return {(s.name, *sorted(s.labels.values())): s.value for family in families for s in family.samples}


def test_metrics_give_queue_age_time_to_book_and_rejections(api, clock):
    line = make_line()
    book(line, "long ago")
    clock.shift(600)
    for reference, wait_s in (("slow", 6), ("quick", 2)):
        enter(line, reference)
        clock.shift(wait_s)
    work(line)
    book(line, "hopeless", deadline=at("06:11"))
    enter(line, "waiting")
    clock.shift(7)
    heartbeats.beat(worker="one")

    codes = ("soak_limit", "no_way_on", "hoist_out", "tank_out", "no_rack", "gateway_silent")
    codes += ("plc_unreachable", "plc_differs", "bake_due")
    assert scrape(api("viewer")) == {
        ("tankline_alarms_open", "", "worker_silent"): 0,
        **{("tankline_alarms_open", *sorted((code, "small"))): 0 for code in codes},
        **{
            ("tankline_alarms_unacknowledged", *sorted((line, p))): 0
            for line in ("", "small")
            for p in ("high", "medium")
        },
        ("tankline_workers",): 1,
        ("tankline_orders", "booked", "small"): 3,
        ("tankline_orders", "cancelled", "small"): 0,
        ("tankline_orders", "pending", "small"): 1,
        ("tankline_orders", "rejected", "small"): 1,
        ("tankline_queue_age_seconds", "small"): 7,
        ("tankline_time_to_book_seconds", "0.5", "small"): 2,
        ("tankline_time_to_book_seconds", "0.99", "small"): 8,
        ("tankline_time_to_book_seconds", "1.0", "small"): 8,
        ("tankline_recent_time_to_book_seconds", "median", "small"): 2,
        ("tankline_recent_time_to_book_seconds", "p99", "small"): 8,
        ("tankline_recent_time_to_book_seconds", "max", "small"): 8,
        ("tankline_recent_rejections", "deadline", "small"): 1,
    }


def test_metrics_refuse_an_unknown_token(client, db):
    assert client.get("/metrics", HTTP_AUTHORIZATION="Bearer tl_wrong").status_code == 401
