"""A web process's part in alarms: it stores the gateways' signs of life, and stands in for a silent worker."""

import threading

from plant import clock
from plant.runtime.sweep import repeat
from plant.services import alarms, webhooks
from plant.services.state import health

EVERY_S = 2
# Time enough for a worker to start, or to be restarted.
WORKER_MAY_COME_MS = 15_000


class Lookout:
    def __init__(self) -> None:
        self._down_since_ms: int | None = None

    def start(self) -> None:
        threading.Thread(target=repeat, args=(self.look, EVERY_S), name="lookout", daemon=True).start()

    def look(self) -> None:
        alarms.store_polls()
        if health.worker_up():
            self._down_since_ms = None
            return
        now_ms = clock.now_ms()
        self._down_since_ms = min(now_ms, self._down_since_ms or now_ms)
        if now_ms - self._down_since_ms >= WORKER_MAY_COME_MS:
            alarms.check_worker(silent=True)
        try:
            alarms.check()
        finally:
            for hook in webhooks.due_webhooks():
                if hook.alarms:
                    webhooks.send_aside(hook)
