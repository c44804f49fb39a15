import os
from pathlib import Path
from typing import Any

from django.core.management.base import CommandError, CommandParser

from plant.gateway import check
from plant.gateway.drivers import driver_for
from plant.gateway.loop import Gateway
from plant.gateway.tag_map import read_map
from plant.gateway.tankline import Call, over_http
from plant.management.plc_command import PlcCommand, until_stopped
from plant.runtime import environment
from plant.values.codes import printable


class Command(PlcCommand):
    help = (
        "Carries a line's transfers to its PLC, and the PLC's events back. It finds Tankline by TANKLINE_URL and "
        "TANKLINE_TOKEN, and needs no database."
    )

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("map", metavar="MAP", type=Path, help="the TOML file that plc_map prints")
        parser.add_argument("--check", action="store_true", help="read every tag, say what is wrong, and exit")
        parser.add_argument("--watch-only", action="store_true", help="write nothing to the PLC, and record its moves")

    def handle(self, *args: Any, watch_only: bool, **options: Any) -> None:
        tag_map = read_map(options["map"])
        driver = driver_for(tag_map, os.environ.get("TANKLINE_PLC_PASSWORD", ""))
        if options["check"]:
            findings = check.check_plc(tag_map, driver)
            if environment.text("URL") or environment.text("TOKEN"):
                findings += check.check_tankline(tag_map, _tankline, watch_only=watch_only)
            else:
                findings.append(check.Finding("note", "Tankline was not asked: TANKLINE_URL is not set."))
            for level, text in findings:
                self.say(f"{level.upper():<6}{printable(text)}")
            if wrong := sum(level == "wrong" for level, _ in findings):
                raise CommandError(f"The check found {wrong} thing(s) wrong.")
            return
        gateway, stop = Gateway(tag_map, driver, _tankline(), watch_only=watch_only), until_stopped()
        doing = "watch" if watch_only else "run"
        self.say(f"Connecting, to {doing} the line {tag_map.line} at {tag_map.plc.url} (Ctrl-C stops it)")
        gateway.run(stop)
        self.say("Stopped.")


def _tankline() -> Call:
    return over_http(environment.text("URL"), environment.text("TOKEN"))
