"""The safety net inside every worker. It asks the database, not the broker, so it books also while Redis is away."""

import logging
import os
import socket
import threading
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

from django.contrib.sessions.backends.db import SessionStore
from django.db import connection

from plant import tasks
from plant.services import floor, locks, planning, webhooks
from plant.services.background import heartbeats, jobs

logger = logging.getLogger(__name__)

LOOK_EVERY_S = 0.5
WATCH_EVERY_S = 1
JOBS_EVERY_S = 2
TIDY_EVERY_S = 3600


class Sweep:
    def __init__(self, threads: int) -> None:
        self.name = f"{socket.gethostname()[:180]}:{os.getpid()}"
        self._pool = ThreadPoolExecutor(threads, "sweep")
        self._running: dict[int, Future[None]] = {}
        chores = {
            self.look: LOOK_EVERY_S,
            partial(heartbeats.beat, worker=self.name): heartbeats.BEAT_EVERY_S,
            floor.watch: WATCH_EVERY_S,
            tend_jobs: JOBS_EVERY_S,
            tend_webhooks: JOBS_EVERY_S,
            tidy: TIDY_EVERY_S,
        }
        # A thread each, so that a chore waiting for a lock or a disk holds up no other.
        self._threads = [threading.Thread(target=_repeat, args=chore, daemon=True) for chore in chores.items()]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def join(self) -> None:
        """After `queue.stopping` is set, waits for the turns in progress."""
        for thread in self._threads:
            thread.join()
        self._pool.shutdown(cancel_futures=True)
        with planning.surviving_outages():
            heartbeats.sign_off(worker=self.name)

    def look(self) -> None:
        self._running = {line_id: turn for line_id, turn in self._running.items() if not turn.done()}
        waiting = planning.waiting_lines()
        for line_id in waiting:
            if line_id not in self._running:
                self._running[line_id] = self._pool.submit(_logged, partial(planning.work, first_line_id=line_id))
        for code in locks.evict_frozen_workers() if waiting else ():
            logger.warning("Took line %s from a worker that has stopped responding", code)


def tend_jobs() -> None:
    """Also starts the jobs whose message was lost."""
    if jobs.tend():
        tasks.start_jobs()


def tend_webhooks() -> None:
    """Also sends the retries, and the messages whose wake-up was lost."""
    webhooks.watch()
    tasks.send_webhooks()


def tidy() -> None:
    heartbeats.forget_dead_workers()
    SessionStore.clear_expired()
    jobs.forget_old()
    webhooks.forget_old()
    connection.close()


def _repeat(chore: Callable[[], None], every_s: float) -> None:
    while True:
        _logged(planning.surviving_outages()(chore))
        if planning.stopping.wait(every_s):
            return


def _logged(task: Callable[[], None]) -> None:
    try:
        task()
    except Exception:
        logger.exception("The sweep failed, and goes on")
