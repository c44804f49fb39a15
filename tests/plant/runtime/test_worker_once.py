"""`worker --once`, called as a drill on a simulated clock calls it."""

import json
import threading

import pytest
from django.core.files.uploadedfile import SimpleUploadedFile
from django.core.management import CommandError, call_command

from plant.models import Change, Delivery, Heartbeat, Job, Order, Webhook
from plant.services import floor, locks, setup, webhooks
from plant.services.background import sender
from tests.support.plant import at, book, enter, make_line, reload
from tests.support.receiver import Receiver
from tests.support.reference import EXAMPLE_1983
from tests.support.servers import Site

pytestmark = pytest.mark.usefixtures("db", "clock")


def once():
    call_command("worker", "--once")


@pytest.fixture
def receiver():
    with Receiver() as receiver:
        webhooks.save(webhook=Webhook(url=receiver.url), anew=True)
        yield receiver


def heard(receiver):
    return [json.loads(body)["type"] for _headers, body in receiver.requests]


def test_it_books_every_line_and_does_not_pass_for_a_live_worker():
    orders = [enter(line, str(n)) for line in (make_line("a"), make_line("b")) for n in range(3)]
    once()
    assert {reload(order).status for order in orders} == {"booked"}
    assert not Heartbeat.objects.exists()


def test_it_sends_and_retries_webhooks_by_the_clock(receiver, clock):
    enter(make_line())
    receiver.status = 503
    once()
    once()
    assert heard(receiver) == ["order.booked"]
    receiver.status = 204
    clock.move_to(at("06:31"))
    once()
    assert heard(receiver) == ["order.booked", "order.booked", "order.finished"]


def test_it_repairs_a_line_that_asks_for_it(clock):
    line = make_line(hoists=[(0, 20)], repair="auto")
    floor.record(order=book(line), step=1, kind="entry", actor="plc")
    setup.add_outage(tank=line.tanks.get(code="B1"), actor="chief", confirm=True)
    clock.move_to(at("06:01"))
    once()
    assert Change.objects.filter(action="repaired").count() == 1


def test_it_runs_a_job_and_books_the_orders_that_the_job_enters(signed_in, receiver):
    make_line()
    pages = signed_in()
    page = pages.post("/lines/small/import/", {"file": SimpleUploadedFile("o.csv", b"reference,gamme\nWO-1,G\n")}).url
    # A small upload runs in its request, so it is queued again here, as a large one is.
    job = Job.objects.get()
    Job.objects.update(status="queued", request=job.request | {"apply": True})
    once()
    assert (Job.objects.get().status, Order.objects.get().status) == ("done", "booked")
    assert heard(receiver) == ["order.booked"] and pages.get(page).status_code == 200


def test_it_tidies_when_the_clock_has_moved_on(receiver, clock):
    enter(make_line(), deadline=at("06:01"))
    once()
    assert Delivery.objects.count() == 1
    clock.move_to(at("2030-03-01T06:00"))
    once()
    assert Delivery.objects.count() == 0


def test_it_uses_no_broker_and_starts_no_sender(receiver, monkeypatch):
    enter(make_line())
    published = []
    monkeypatch.setattr(sender, "send", sender.Sender().send)
    monkeypatch.setattr(sender.app, "send_task", lambda *message, **_: published.append(message))
    # The test's transaction never commits, so its callbacks are run at once, as a commit would run them.
    monkeypatch.setattr("django.db.transaction.on_commit", lambda callback: callback())
    before = set(threading.enumerate())
    once()
    assert heard(receiver) == ["order.booked"] and published == []
    assert not [thread for thread in set(threading.enumerate()) - before if thread.name.startswith("sender")]


def test_with_nothing_due_it_asks_only_a_few_queries(django_assert_max_num_queries):
    book(make_line())
    once()
    with django_assert_max_num_queries(11):
        once()


def test_a_failed_chore_is_reported_after_the_others_are_done(monkeypatch):
    order = enter(make_line())
    monkeypatch.setattr(floor, "watched_lines", lambda: 1 / 0)
    with pytest.raises(CommandError, match=r"not done\.\nZeroDivisionError"):
        once()
    assert reload(order).status == "booked"


def test_a_line_that_it_could_not_book_is_named():
    enter(line := make_line())
    with locks.claim_line(line.pk), pytest.raises(CommandError, match="still pending on small"):
        once()


@pytest.mark.processes
def test_as_a_process_it_checks_the_database_and_exits(tmp_path):
    site = Site(tmp_path)
    assert "not up to date" in site.manage("worker", "--once", check=False).stderr
    site.manage("import_line", EXAMPLE_1983)
    (tmp_path / "orders.csv").write_text("reference,gamme\nWO-1,example\n")
    site.manage("import_orders", "rr234", "orders.csv")
    assert "Booked order 'WO-1'" in site.manage("worker", "--once").stderr
