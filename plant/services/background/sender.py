"""Sends wake-up messages from a thread of its own, so that no request ever waits for the broker."""

import logging
import threading
from collections.abc import Iterator
from concurrent.futures import ThreadPoolExecutor
from contextlib import contextmanager, suppress
from contextvars import ContextVar

from plant.celery import app

logger = logging.getLogger(__name__)
_muted = ContextVar("muted", default=False)


@contextmanager
def muted() -> Iterator[None]:
    """Drops this thread's messages, for a caller that will do the work itself."""
    token = _muted.set(True)
    try:
        yield
    finally:
        _muted.reset(token)


class Sender:
    def __init__(self) -> None:
        self._unsent: set[tuple[str, tuple[int, ...]]] = set()
        self._lock = threading.Lock()
        self._thread = ThreadPoolExecutor(1, "sender")
        self._failing = False

    def send(self, task: str, *args: int) -> None:
        """Queues a message, merging equal ones. Never raises: the work is committed, and the sweep will find it."""
        if _muted.get():
            return
        with self._lock:
            idle = not self._unsent
            self._unsent.add((task, args))
        if idle:
            # Refused only while the interpreter shuts down.
            with suppress(RuntimeError):
                self._thread.submit(self._publish)

    def _publish(self) -> None:
        with self._lock:
            messages, self._unsent = self._unsent, set()
        try:
            for task, args in messages:
                app.send_task(task, args, ignore_result=True)
        except Exception as error:
            if not self._failing:
                logger.warning("The broker is out of reach, so orders wait for the sweep: %r", error)
            self._failing = True
        else:
            if self._failing:
                logger.warning("The broker is back")
            self._failing = False


send = Sender().send
