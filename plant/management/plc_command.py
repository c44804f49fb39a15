"""What the commands on the PLC's side have in common."""

import signal
import threading
from typing import Any

from django.core.management.base import BaseCommand, CommandError

from plant.gateway.errors import SetupError, abridged
from plant.runtime.worker import STOP_SIGNALS
from plant.values.codes import printable


class PlcCommand(BaseCommand):
    # The system checks would open the database, which this machine need not have.
    requires_system_checks: list[str] = []

    def execute(self, *args: Any, **options: Any) -> str | None:
        try:
            return super().execute(*args, **options)
        except SetupError as error:
            raise CommandError("\n".join(map(printable, abridged(error, 20).splitlines()))) from None

    def say(self, text: str) -> None:
        self.stdout.write(text)
        self.stdout.flush()


def until_stopped() -> threading.Event:
    """An event that Ctrl-C or SIGTERM sets."""
    stop = threading.Event()
    for number in STOP_SIGNALS:
        # In a thread, since the handler may have interrupted a wait that holds the event's lock.
        signal.signal(number, lambda *_: threading.Thread(target=stop.set).start())
    return stop
