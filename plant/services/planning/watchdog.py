"""Bounds the time that the solver may spend on one order."""

import ctypes
import logging
import os
import threading
import time
from collections.abc import Iterator
from contextlib import contextmanager

from django.conf import settings

logger = logging.getLogger(__name__)

# Ticks are counted, and not the clock, so that a process that was paused blames no order.
TICK_S = 0.25
_left_s: dict[int, float] = {}
_lock = threading.Lock()
_watcher: threading.Thread | None = None


class Hung(Exception):
    """The solver has run out of time. This is raised in its thread, wherever that is."""


@contextmanager
def bounded(further_s: float = 0) -> Iterator[None]:
    global _watcher
    thread = threading.get_ident()
    with _lock:
        _left_s[thread] = settings.SOLVER_LIMIT_S + further_s
        if not (_watcher and _watcher.is_alive()):
            _watcher = threading.Thread(target=_watch, name="solver watchdog", daemon=True)
            _watcher.start()
    try:
        yield
    finally:
        with _lock:
            if _left_s.pop(thread) <= 0:
                _raise_in(thread, None)


def _raise_in(thread: int, error: type[Exception] | None) -> None:
    ctypes.pythonapi.PyThreadState_SetAsyncExc(ctypes.c_ulong(thread), error and ctypes.py_object(error))


def _watch() -> None:
    """Runs while any solver does."""
    global _watcher
    while True:
        time.sleep(TICK_S)
        with _lock:
            if not _left_s:
                _watcher = None
                return
            for thread, left_s in _left_s.items():
                _left_s[thread] -= TICK_S
                if 0 < left_s <= TICK_S:
                    _raise_in(thread, Hung)
                elif left_s < -settings.SOLVER_LIMIT_S:
                    logger.critical("The solver is stuck outside Python. Ending this process, to be started again")
                    os._exit(70)
