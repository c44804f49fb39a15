from argparse import ArgumentParser
from typing import Any

from django.core.management.base import BaseCommand, CommandError
from django.db import connections

from plant.runtime import listening, startup


class Command(BaseCommand):
    help = "Runs several web processes under gunicorn until stopped. Orders are booked by `worker`."

    def add_arguments(self, parser: ArgumentParser) -> None:
        listening.add_address_arguments(parser)
        parser.add_argument("--processes", type=int, default=2, help="2 unless given; one for each core is plenty")

    def handle(self, *args: Any, host: str, port: int, processes: int, **options: Any) -> None:
        if processes < 1:
            raise CommandError("--processes must be at least 1.")
        try:
            from plant.runtime.forking import WebProcesses
        except ImportError as error:
            raise CommandError("`web` needs gunicorn, which does not run on Windows. Use `serve`.") from error
        listener, url = listening.listen(host, port)
        startup.require_sound_database()
        self.stdout.write("\n".join([*startup.first_sign_in(), f"Tankline is at {url}"]))
        self.stdout.flush()
        # A connection must not be shared by the processes that are forked next.
        connections.close_all()
        WebProcesses(listener, processes).run()
