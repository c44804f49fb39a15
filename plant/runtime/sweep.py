"""A worker's periodic chores. They ask the database for work, so all gets done even with no broker."""

import logging
import os
import socket
import threading
from abc import ABC, abstractmethod
from collections.abc import Callable
from concurrent.futures import Future, ThreadPoolExecutor
from functools import partial
from typing import ClassVar

from django.contrib.sessions.backends.db import SessionStore
from django.core.management.base import CommandError
from django.db import connection

from plant import clock, tasks
from plant.models import Line
from plant.services import alarms, floor, locks, planning, quality, webhooks
from plant.services.background import heartbeats, jobs, sender
from plant.services.webhooks.sending import send_now

logger = logging.getLogger(__name__)

BOOK_EVERY_S = 0.5
WATCH_EVERY_S = 1
JOBS_EVERY_S = 2
TIDY_EVERY_S = 3600
FLOOR_THREADS = 4


class Chores(ABC):
    """Finds the work that is due. A subclass says in which thread that work is done."""

    def intervals(self) -> dict[Callable[[], None], float]:
        """Each chore, with the seconds between its runs. A chore comes before those that it makes work for."""
        return {
            self.check_floors: WATCH_EVERY_S,
            self.check_backlogs: BOOK_EVERY_S,
            self.check_orders: BOOK_EVERY_S,
            quality.watch: WATCH_EVERY_S,
            self.check_alarms: WATCH_EVERY_S,
            self.check_jobs: JOBS_EVERY_S,
            self.check_webhooks: JOBS_EVERY_S,
            self.tidy: TIDY_EVERY_S,
        }

    def check_floors(self) -> None:
        self.for_each_line(floor.watch, floor.watched_lines())

    def check_backlogs(self) -> None:
        self.for_each_line(floor.catch_up, floor.lines_to_catch_up())

    def check_orders(self) -> None:
        if line_ids := planning.waiting_lines():
            for code in locks.evict_frozen_workers():
                logger.warning("Took line %s from a worker that has stopped responding", code)
            self.book(line_ids)

    def check_alarms(self) -> None:
        """Done in the chore's own thread, since every thread of the floor may be waiting for a solver."""
        alarms.check()

    def check_jobs(self) -> None:
        jobs.fail_abandoned()
        self.run_jobs()

    def check_webhooks(self) -> None:
        webhooks.watch()
        self.send_webhooks()

    def tidy(self) -> None:
        heartbeats.forget_dead_workers()
        SessionStore.clear_expired()
        jobs.forget_old()
        webhooks.forget_old()

    @abstractmethod
    def for_each_line(self, task: Callable[[int], None], line_ids: list[int]) -> None: ...

    @abstractmethod
    def book(self, line_ids: list[int]) -> None: ...

    @abstractmethod
    def run_jobs(self) -> None: ...

    @abstractmethod
    def send_webhooks(self) -> None: ...


class Sweep(Chores):
    """Repeats the chores in background threads, for as long as a worker runs."""

    def __init__(self, threads: int) -> None:
        self.name = f"{socket.gethostname()[:180]}:{os.getpid()}"
        self._pool = ThreadPoolExecutor(threads, "sweep")
        self._running: dict[int, Future[None]] = {}
        self._floor_pool = ThreadPoolExecutor(FLOOR_THREADS, "floor")
        self._on_floor: dict[tuple[Callable[[int], None], int], Future[None]] = {}
        chores = self.intervals() | {partial(heartbeats.beat, worker=self.name): heartbeats.BEAT_EVERY_S}
        # A thread each, so that a chore waiting for a lock or a disk holds up no other.
        self._threads = [threading.Thread(target=repeat, args=chore, daemon=True) for chore in chores.items()]

    def start(self) -> None:
        for thread in self._threads:
            thread.start()

    def join(self) -> None:
        """Waits for the work in progress. Set `planning.stopping` first."""
        for thread in self._threads:
            thread.join()
        self._pool.shutdown(cancel_futures=True)
        self._floor_pool.shutdown(cancel_futures=True)
        with planning.surviving_outages():
            heartbeats.sign_off(worker=self.name)

    def for_each_line(self, task: Callable[[int], None], line_ids: list[int]) -> None:
        """The floor has threads of its own, so that a repair waits neither for the queue nor for another line."""
        for line_id in line_ids:
            if (task, line_id) not in self._on_floor or self._on_floor[task, line_id].done():
                work = planning.surviving_outages()(partial(task, line_id))
                self._on_floor[task, line_id] = self._floor_pool.submit(_logged, work)

    def book(self, line_ids: list[int]) -> None:
        self._running = {line_id: turn for line_id, turn in self._running.items() if not turn.done()}
        for line_id in line_ids:
            if line_id not in self._running:
                self._running[line_id] = self._pool.submit(_logged, partial(planning.work, first_line_id=line_id))

    def run_jobs(self) -> None:
        tasks.start_jobs()

    def send_webhooks(self) -> None:
        tasks.send_webhooks()

    def tidy(self) -> None:
        super().tidy()
        # This thread has no use for its connection in the next hour.
        connection.close()


class SinglePass(Chores):
    """Does the chores in the calling thread, with no broker, for `worker --once`."""

    _tidied_ms: ClassVar[int] = 0

    def run(self) -> None:
        """Raises CommandError if a chore fails, after doing the other chores."""
        failures = []
        self._ran_a_job = True
        with sender.muted():
            # A job, such as an import, can make more work.
            while self._ran_a_job:
                self._ran_a_job = False
                for chore in self.intervals():
                    try:
                        chore()
                    except CommandError as error:
                        failures.append(str(error))
                    except Exception as error:
                        logger.exception("A background chore failed")
                        failures.append(f"{type(error).__name__}: {error}")
        if failures:
            raise CommandError("\n".join(["Some background work was not done.", *dict.fromkeys(failures)]))

    def for_each_line(self, task: Callable[[int], None], line_ids: list[int]) -> None:
        for line_id in line_ids:
            task(line_id)

    def book(self, line_ids: list[int]) -> None:
        # Twice, so that an order which arrives just as the first try ends is not reported as a failure.
        for _try in range(2):
            planning.work()
            # A rush order that was on hold may have asked for its place back.
            if floor.lines_to_catch_up():
                self.check_backlogs()
                planning.work()
            if not (left := [line_id for line_id in planning.waiting_lines() if not planning.is_searching(line_id)]):
                return
        codes = ", ".join(Line.objects.filter(pk__in=left).order_by("code").values_list("code", flat=True))
        raise CommandError(f"Orders are still pending on {codes}. Another worker is booking them, or the log says why.")

    def run_jobs(self) -> None:
        while job := jobs.claim():
            jobs.run(job, tasks.RUNNERS[job.kind])
            self._ran_a_job = True

    def send_webhooks(self) -> None:
        for hook in webhooks.due_webhooks():
            send_now(hook)

    def tidy(self) -> None:
        """Tidies once an hour, however often one process calls `worker --once`."""
        if not 0 <= clock.now_ms() - SinglePass._tidied_ms < 1000 * TIDY_EVERY_S:
            super().tidy()
            SinglePass._tidied_ms = clock.now_ms()


def repeat(chore: Callable[[], None], every_s: float) -> None:
    """Runs a chore until the process stops, whatever it raises."""
    while True:
        _logged(planning.surviving_outages()(chore))
        if planning.stopping.wait(every_s):
            return


def _logged(task: Callable[[], None]) -> None:
    try:
        task()
    except Exception:
        logger.exception("The sweep failed, and goes on")
