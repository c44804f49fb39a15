from argparse import ArgumentParser
from pathlib import Path
from typing import Any

from django.core.management import call_command
from django.core.management.base import BaseCommand, CommandError

from plant import backups
from plant.models import Line, Order
from plant.runtime import startup
from plant.services.errors import Refused


class Command(BaseCommand):
    help = "Fills an empty database from a backup, then audits it. This is also the move from SQLite to PostgreSQL."

    def add_arguments(self, parser: ArgumentParser) -> None:
        parser.add_argument("file", type=Path, help="a backup, or an installation's tankline.sqlite3")

    def handle(self, *args: Any, file: Path, **options: Any) -> None:
        try:
            with startup.explaining_database_errors():
                backups.restore(file)
        except Refused as error:
            raise CommandError(error) from error
        self.stdout.write(f"Restored. Lines: {Line.objects.count()}. Orders: {Order.objects.count()}.")
        call_command("audit", stdout=self.stdout)
