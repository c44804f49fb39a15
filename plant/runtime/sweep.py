"""The safety net inside every worker. It asks the database, not the broker, so it books also while Redis is away."""

import logging
import os
import socket
import threading
import time
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial

from django.contrib.sessions.backends.db import SessionStore

from plant.models import Line
from plant.services import health, queue

logger = logging.getLogger(__name__)

EVERY_S = 0.5
STALLED_AFTER_S = 5.0
TIDY_EVERY_S = 3600


class Sweep:
    def __init__(self, threads: int) -> None:
        self.name = f"{socket.gethostname()[:180]}:{os.getpid()}"
        self._pool = ThreadPoolExecutor(threads, "sweep")
        self._running: dict[tuple[int, bool], Future[None]] = {}
        self._heads: dict[int, tuple[int, float]] = {}
        self._threads = [
            # Apart, since a write can wait for a lock or a disk while the lines can still be looked at.
            threading.Thread(target=self._repeat, args=(task, every_s), name=task.__name__, daemon=True)
            for task, every_s in ((self.look, EVERY_S), (self.beat, health.BEAT_EVERY_S))
        ]
        self._tidy_at = 0.0

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def join(self) -> None:
        """After `queue.stopping` is set, waits for the turns in progress."""
        for thread in self._threads:
            thread.join()
        self._pool.shutdown(cancel_futures=True)
        with queue.surviving_outages():
            health.sign_off(worker=self.name)

    def look(self) -> None:
        now = time.monotonic()
        self._running = {key: future for key, future in self._running.items() if not future.done()}
        before, self._heads = self._heads, {}
        for line_id, order_id in queue.waiting_lines().items():
            head, since = before.get(line_id, (None, now))
            self._heads[line_id] = (order_id, since if head == order_id else now)
            # A worker that has frozen keeps its claim. Going past it is safe, since the line lock still holds.
            insist = self._stalled(line_id, now - self._heads[line_id][1])
            if (line_id, insist) not in self._running:
                task = partial(queue.work, first_line_id=line_id, insist=insist)
                self._running[line_id, insist] = self._pool.submit(_logged, task)

    def beat(self) -> None:
        health.beat(worker=self.name)
        if time.monotonic() >= self._tidy_at:
            health.forget_dead_workers()
            SessionStore.clear_expired()
            self._tidy_at = time.monotonic() + TIDY_EVERY_S

    def _stalled(self, line_id: int, waited_s: float) -> bool:
        if waited_s < STALLED_AFTER_S:
            return False
        line = Line.objects.get(pk=line_id)
        return waited_s > STALLED_AFTER_S + (0 if line.policy == Line.Policy.EARLIEST else line.budget_ms / 1000)

    def _repeat(self, task: Callable[[], None], every_s: float) -> None:
        while True:
            _logged(queue.surviving_outages()(task))
            if queue.stopping.wait(every_s):
                return


def _logged(task: Callable[[], None]) -> None:
    try:
        task()
    except Exception:
        logger.exception("The sweep failed, and goes on")
