import threading
import time
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import IntegrityError, OperationalError, connection, transaction
from filelock import FileLock

from plant.models import Heartbeat
from plant.services.background import heartbeats

pytestmark = [
    pytest.mark.django_db(transaction=True),
    pytest.mark.skipif(connection.vendor != "sqlite", reason="SQLite"),
]


def aside(task):
    def run():
        try:
            return task()
        finally:
            connection.close()

    pool = ThreadPoolExecutor(1)
    future = pool.submit(run)
    pool.shutdown(wait=False)
    return future


@pytest.fixture
def impatient(monkeypatch):
    monkeypatch.setitem(connection.settings_dict["OPTIONS"], "timeout", 0.05)


@pytest.mark.parametrize(
    "write", [lambda: heartbeats.beat(worker="a"), lambda: Heartbeat.objects.update(worker="b")], ids=["atomic", "lone"]
)
def test_a_writer_gets_in_between_the_transactions_of_a_busy_worker(write):
    done, begun, turns = threading.Event(), threading.Event(), []

    def busy():
        while not done.is_set():
            with transaction.atomic():
                begun.set()
                turns.append(time.sleep(0.02))
            time.sleep(0)

    worker = aside(busy)
    try:
        for _ in range(10):
            begun.clear()
            begun.wait()
            write()
    finally:
        done.set()
    worker.result()
    # Ideally one or two for each write. SQLite alone lets hundreds go by.
    assert len(turns) < 100


def test_a_waiting_process_goes_first_and_a_failed_wait_leaves_no_lock_behind(impatient):
    with FileLock(f"{connection.settings_dict['NAME']}-door"), pytest.raises(OperationalError, match="locked"):
        heartbeats.beat(worker="a")
    heartbeats.beat(worker="a")


def test_the_turn_lasts_as_long_as_the_transaction_however_that_ends(impatient):
    with pytest.raises(ZeroDivisionError), transaction.atomic():
        with pytest.raises(OperationalError, match="locked"):
            aside(lambda: heartbeats.beat(worker="early")).result()
        raise ZeroDivisionError
    with pytest.raises(IntegrityError):
        Heartbeat.objects.create(worker="no time")
    with transaction.atomic():
        connection.close()

    aside(lambda: heartbeats.beat(worker="late")).result()
    assert [beat.worker for beat in Heartbeat.objects.all()] == ["late"]
