import logging
from argparse import ArgumentParser
from typing import Any

from django.conf import settings
from django.core.management.base import BaseCommand, CommandError

from plant.runtime import startup
from plant.runtime.worker import StopSignal, running_worker

logger = logging.getLogger(__name__)


class Command(BaseCommand):
    help = "Runs a Celery worker and its sweep until stopped. Start one for each core that may book."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument(
            "--threads", type=int, default=settings.CELERY_WORKER_CONCURRENCY, help="lines to be booked at one time"
        )

    def handle(self, *args: Any, threads: int, **options: Any) -> None:
        if threads < 1:
            raise CommandError("--threads must be at least 1.")
        startup.require_sound_database()
        if not settings.REDIS_URL:
            logger.warning("TANKLINE_REDIS_URL is not set, so new orders wait for the sweep")
        stop = StopSignal()
        with running_worker(threads) as worker:
            logger.info("The worker is running")
            stop.wait(worker)
        logger.info("The worker has stopped")
