import logging
from argparse import ArgumentParser
from contextlib import nullcontext
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError

from plant.demo import load_demo
from plant.demo.live import running_floor
from plant.runtime import listening, startup
from plant.runtime.embedded import running_web_server
from plant.runtime.worker import StopSignal, running_worker


class Command(BaseCommand):
    help = "Migrates, then runs the web server, a Celery worker and the sweep until stopped."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("--demo", action="store_true", help="load the demo lines, and keep them running")
        listening.add_address_arguments(parser)

    def handle(self, *args: Any, demo: bool, host: str, port: int, **options: Any) -> None:
        # First, so that a busy port leaves the data as it was.
        listener, url = listening.listen(host, port)
        try:
            self._prepare(demo)
        except KeyboardInterrupt:
            raise CommandError("Stopped while starting.") from None
        stop = StopSignal()
        with running_worker(settings.CELERY_WORKER_CONCURRENCY) as worker, running_web_server(listener) as web:
            self._say(f"Tankline is at {url} (Ctrl-C stops it)")
            with running_floor(url) if demo else nullcontext():
                stop.wait(worker, web)
        self._say("Stopped.")

    def _prepare(self, demo: bool) -> None:
        startup.migrate()
        if demo:
            # A log line for each made-up order would bury the address.
            logging.disable(logging.INFO)
            load_demo()
            logging.disable(logging.NOTSET)
        where = "PostgreSQL" if "postgresql" in settings.DATABASES["default"]["ENGINE"] else settings.DATA_DIR
        self._say(f"Data: {where}. Broker: {'Redis' if settings.REDIS_URL else 'embedded'}.")
        if demo:
            self._say("To leave the demo behind, start without --demo, with TANKLINE_DATA_DIR set to an empty folder.")
        # Last, since the password is shown only once and must not scroll away or be lost to a later failure.
        for text in startup.first_sign_in():
            self._say(text)

    def _say(self, text: str) -> None:
        self.stdout.write(text)
        self.stdout.flush()
