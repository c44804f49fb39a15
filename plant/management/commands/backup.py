from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management.base import BaseCommand, CommandError
from django.utils import timezone

from plant import backups
from plant.runtime import startup
from plant.services.errors import Refused


class Command(BaseCommand):
    help = "Saves the whole database to a new file. Safe while orders are being booked."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, help="the new file, or a folder for a file named after the time")

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        if file.is_dir():
            file /= f"tankline-{timezone.now():%Y%m%dT%H%M%SZ}.sqlite3"
        try:
            with startup.explaining_database_errors():
                backups.back_up(file)
        except Refused as error:
            raise CommandError(error) from error
        self.stdout.write(f"Saved {file} ({file.stat().st_size / 1e6:.1f} MB).")
