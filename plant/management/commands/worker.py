import logging
from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError

from plant.runtime import startup
from plant.runtime.sweep import SinglePass
from plant.runtime.worker import StopSignal, prepare_process, running_worker

logger = logging.getLogger(__name__)


class Command(BaseCommand):
    help = "Runs a Celery worker and its sweep until stopped. Start one for each core that may book."
    own_process = False

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--threads", type=int, default=settings.CELERY_WORKER_CONCURRENCY, help="how many lines to book at one time"
        )
        parser.add_argument("--once", action="store_true", help="do all the work that is due, with no broker, and exit")

    def run_from_argv(self, argv: list[str]) -> None:
        self.own_process = True
        super().run_from_argv(argv)

    def handle(self, *args: Any, threads: int, once: bool, **options: Any) -> None:
        if threads < 1:
            raise CommandError("--threads must be at least 1.")
        if once:
            self._run_once()
        else:
            self._run_until_stopped(threads)

    def _run_once(self) -> None:
        # `call_command` starts no process, and may be called thousands of times, so it skips the start-up work.
        if self.own_process:
            startup.require_sound_database()
            prepare_process()
        SinglePass().run()

    def _run_until_stopped(self, threads: int) -> None:
        startup.require_sound_database()
        if not settings.REDIS_URL:
            logger.warning("TANKLINE_REDIS_URL is not set, so new orders wait for the sweep")
        stop = StopSignal()
        with running_worker(threads) as worker:
            logger.info("The worker is running")
            stop.wait(worker)
        logger.info("The worker has stopped")
