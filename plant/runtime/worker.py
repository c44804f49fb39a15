"""A Celery worker and its sweep, in threads of this process."""

import signal
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager
from types import FrameType

from celery.worker import state
from django.core.management.base import CommandError
from django.db import connection

from plant.celery import app
from plant.runtime import db_timeout
from plant.runtime.sweep import Sweep
from plant.runtime.threads import switch_threads_often
from plant.services import planning

CONSUMER_GRACE_S = 3
STOP_SIGNALS = (signal.SIGINT, signal.SIGTERM)


def prepare_process() -> None:
    """Guards a new worker process against an order that crashes it, and against a frozen PostgreSQL."""
    planning.note_start()
    db_timeout.limit_waits()
    # The limit holds for new connections only.
    connection.close()


@contextmanager
def running_worker(threads: int) -> Iterator[threading.Thread]:
    switch_threads_often()
    prepare_process()
    worker = app.WorkController(concurrency=threads, without_gossip=True, without_mingle=True, without_heartbeat=True)
    consumer = threading.Thread(target=worker.start, name="Celery worker", daemon=True)
    sweep = Sweep(threads)
    consumer.start()
    sweep.start()
    try:
        yield consumer
    finally:
        planning.stopping.set()
        state.should_stop = 0  # type: ignore[assignment]
        sweep.join()
        # The consumer may be stuck on a frozen Redis. Leaving it loses only wake-up messages.
        consumer.join(CONSUMER_GRACE_S)


class StopSignal:
    """Catches Ctrl-C and SIGTERM. A second signal ends the process at once, which loses no work."""

    def __init__(self) -> None:
        self._received = False
        for number in STOP_SIGNALS:
            signal.signal(number, self._receive)

    def _receive(self, number: int, frame: FrameType | None) -> None:
        # A plain flag: a handler that takes a lock can deadlock with the thread that it interrupts.
        self._received = True
        for each in STOP_SIGNALS:
            signal.signal(each, signal.SIG_DFL)

    def wait(self, *threads: threading.Thread) -> None:
        """Waits for a signal. Fails if a thread ends first, so that the process manager restarts the process."""
        while not self._received:
            for thread in threads:
                if not thread.is_alive():
                    raise CommandError(f"The {thread.name} has stopped; the log says why.")
            time.sleep(0.2)
