import contextlib
import logging
import threading
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import OperationalError, connection, connections

import scheduling
from plant.models import Order, Plan
from plant.services import locks, planning
from plant.services.background import sender
from plant.services.planning import booking, queue
from tests.support.plant import enter, make_line
from tests.support.processes import PATIENCE_S, wait_for

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.fixture
def lines(monkeypatch):
    """Two lines with six orders and one, booked two at a turn."""
    monkeypatch.setattr(booking, "TURN_ORDERS", 2)
    monkeypatch.setattr(booking, "TURN_S", PATIENCE_S)
    queue.forget_turns()
    flooded, quiet = make_line("flooded"), make_line("quiet")
    for number in range(6):
        enter(flooded, f"WO-{number}")
    enter(quiet)
    yield flooded, quiet
    queue.forget_turns()


def booked():
    return list(Plan.objects.order_by("id").values_list("line__code", flat=True))


def test_a_flooded_line_does_not_starve_another_even_on_one_thread(lines):
    planning.work(first_line_id=lines[0].pk)
    assert booked() == ["flooded"] * 2 + ["quiet"] + ["flooded"] * 4


def test_a_line_that_another_worker_is_at_is_left_to_it(lines):
    with locks.claim_line(lines[0].pk):
        planning.work(first_line_id=lines[0].pk)
    assert booked() == ["quiet"]


def test_orders_are_accepted_and_booked_while_another_line_searches(monkeypatch):
    slow, quiet = make_line("slow", policy="throughput"), make_line("quiet")
    enter(slow)
    searching, enough, place = threading.Event(), threading.Event(), scheduling.Schedule.place

    def search(schedule, request, **options):
        if "waiting" in options:
            searching.set()
            enough.wait(PATIENCE_S)
        return place(schedule, request, **options)

    monkeypatch.setattr(scheduling.Schedule, "place", search)
    with ThreadPoolExecutor(1) as pool:
        pool.submit(planning.work)
        pool.submit(connections.close_all)
        try:
            assert searching.wait(PATIENCE_S)
            enter(quiet)
            planning.work(first_line_id=quiet.pk)
            assert booked() == ["quiet"]
        finally:
            enough.set()
    assert booked() == ["quiet", "slow"]


def test_a_message_for_a_line_that_is_gone_is_harmless(lines):
    planning.work(first_line_id=999_999)
    assert len(booked()) == 7


def test_a_line_that_cannot_be_booked_rests_and_holds_up_no_other(lines, monkeypatch, caplog):
    real = planning.book_turn
    monkeypatch.setattr(booking, "book_turn", lambda line_id: 1 / (line_id - lines[0].pk) and real(line_id=line_id))
    for _ in range(3):
        planning.work(first_line_id=lines[0].pk)
    assert (booked(), Order.objects.pending().count()) == (["quiet"], 6)
    assert caplog.text.count("cannot be booked") == 1


def test_orders_stay_pending_through_database_trouble(lines, caplog):
    def fail(execute, sql, *rest):
        if sql.startswith("UPDATE plant_order"):
            raise OperationalError("disk I/O error")
        return execute(sql, *rest)

    with connection.execute_wrapper(fail):
        planning.work()
    assert (booked(), Order.objects.pending().count()) == ([], 7)
    with caplog.at_level(logging.INFO):
        planning.work()
    assert len(booked()) == 7
    assert caplog.text.count("Booked order 'WO-5' on line flooded") == 1


@pytest.mark.skipif(connection.vendor != "postgresql", reason="only PostgreSQL has several workers")
def test_only_a_worker_that_has_long_been_silent_is_evicted(settings):
    line, claimed, evicted = make_line(), threading.Event(), threading.Event()

    def freeze():
        with locks.claim_line(line.pk):
            claimed.set()
            evicted.wait(PATIENCE_S)
        connection.close()

    with ThreadPoolExecutor(1) as pool:
        worker = pool.submit(freeze)
        claimed.wait(PATIENCE_S)
        try:
            assert locks.evict_frozen_workers() == []
            settings.FROZEN_AFTER_S = 0
            assert wait_for(locks.evict_frozen_workers, "the eviction") == ["small"]
        finally:
            evicted.set()
        worker.result()


def test_a_hanging_broker_holds_up_no_caller_and_equal_messages_are_merged(monkeypatch, caplog):
    sent, thawed = [], threading.Event()

    def publish(task, args, **options):
        sent.append((task, *args))
        if len(sent) == 1:
            thawed.wait(PATIENCE_S)
            raise TimeoutError

    monkeypatch.setattr(sender, "app", type("App", (), {"send_task": publish}))
    send = sender.Sender().send
    send("look", 1)
    wait_for(lambda: sent, "the first message")
    for line_id in (2, 2, 3, 2):
        send("look", line_id)
    thawed.set()
    wait_for(lambda: "The broker is back" in caplog.text, "the later messages")
    assert sorted(sent) == [("look", 1), ("look", 2), ("look", 3)]


def test_the_queue_gives_way_to_an_automatic_repair(lines, monkeypatch):
    waits = []
    with contextlib.ExitStack() as repair:
        repair.enter_context(queue.ahead_of_the_queue())
        monkeypatch.setattr(
            queue.stopping, "wait", lambda _s: waits.append(Order.objects.pending().count()) or repair.close()
        )
        queue.work()
    assert (waits, Order.objects.pending().count()) == ([7], 0)
