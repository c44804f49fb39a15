"""The embedded broker: Kombu's `memory://`, woken by each message instead of polling for it."""

import threading
from typing import Any

from kombu.transport import memory

# Celery checks for a stop request only when a wait ends.
LONGEST_WAIT_S = 0.25
_arrived = threading.Event()


class Channel(memory.Channel):
    def _put(self, queue: str, message: Any, **kwargs: Any) -> None:
        # In a process without a worker, such as an import, messages would only pile up.
        if Transport.consuming:
            super()._put(queue, message, **kwargs)
            _arrived.set()


class Transport(memory.Transport):
    Channel = Channel
    polling_interval = None
    consuming = False

    def drain_events(self, connection: Any, timeout: float | None = None, **kwargs: Any) -> None:
        Transport.consuming = True
        _arrived.clear()
        try:
            super().drain_events(connection, timeout=0)
        except TimeoutError:
            if not _arrived.wait(LONGEST_WAIT_S):
                raise
