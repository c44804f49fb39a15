import os
import random
import sys
import threading
from argparse import ArgumentTypeError
from collections.abc import Callable
from contextlib import suppress
from functools import partial
from pathlib import Path
from typing import Any

from django.core.management.base import CommandParser

from plant import clock
from plant.gateway.simulator import memory, panel
from plant.gateway.simulator.layout import read_layout
from plant.gateway.simulator.program import Program
from plant.gateway.simulator.running import Simulator, server_for
from plant.gateway.simulator.upsets import Upsets
from plant.gateway.tag_map import read_map
from plant.management.plc_command import PlcCommand, until_stopped


class Command(PlcCommand):
    help = "Serves a simulated PLC, with a line behind it, at the loopback address of a map. Needs no database."

    def add_arguments(self, parser: CommandParser) -> None:
        parser.add_argument("map", metavar="MAP", type=Path, help="the TOML file that plc_map prints")
        for name, unit, least, most, text in (
            ("--slower", "PERCENT", -50, 1000, "every lift, trip and lowering takes this much longer than in the map"),
            ("--jitter", "SECONDS", 0, 600, "each lift begins up to this late"),
            ("--scatter", "PERCENT", 0, 90, "each lift and lowering takes up to this much more or less"),
            ("--snags", "PERCENT", 0, 100, "of the moves hang for 10 to 30 s, and of the racks come late"),
            ("--faults", "N", 0, 3600, "faults an hour for each hoist, of 30 to 120 s"),
            ("--clock-error", "SECONDS", -1e10, 1e10, "the PLC's clock is this far ahead"),
        ):
            parser.add_argument(name, metavar=unit, type=partial(_number, least, most), default=0, help=text)
        parser.add_argument("--seed", metavar="N", type=int, help="seed of those upsets")
        parser.add_argument("--memory", metavar="FILE", type=Path, help="keep the PLC's memory here, for a restart")
        parser.add_argument("--own-controller", action="store_true", help="move racks by itself, for --watch-only")
        parser.add_argument("--panel", action="store_true", help="take typed commands, such as `fault H1` or `manual`")

    def handle(self, *args: Any, **options: Any) -> None:
        tag_map = read_map(options["map"])
        server = server_for(tag_map, os.environ.get("TANKLINE_PLC_PASSWORD", ""))
        upsets = Upsets(
            jitter_ms=round(1000 * options["jitter"]),
            scatter=options["scatter"] / 100,
            snags=options["snags"] / 100,
            faults=options["faults"],
            clock_error_ms=round(1000 * options["clock_error"]),
            chance=random.Random(options["seed"]),
        )
        kept = options["memory"] and memory.load(options["memory"], tag_map)
        program = Program(tag_map, read_layout(tag_map, options["slower"] / 100), upsets, clock.now_ms(), kept)
        chores: list[Callable[[Program], None]] = [panel.run_own_controller] if options["own_controller"] else []
        chores += [memory.Keeper(options["memory"])] if options["memory"] else []
        simulator = Simulator(program, server, *chores)
        if options["panel"]:
            self.say(panel.HELP)
            threading.Thread(target=self._read_panel, args=(simulator,), daemon=True).start()
        simulator.run(until_stopped(), lambda: self.say(f"The simulated PLC is at {tag_map.plc.url} (Ctrl-C stops it)"))
        self.say("Stopped.")

    def _read_panel(self, simulator: Simulator) -> None:
        # Unbuffered, since a thread that waits on sys.stdin would hold its lock when the process ends.
        with open(sys.stdin.fileno(), "rb", buffering=0, closefd=False) as typed:
            for line in typed:
                simulator.errands.put(partial(self._press, line.decode(errors="replace")))

    def _press(self, text: str, program: Program) -> None:
        self.say(panel.press(program, text))


def _number(least: float, most: float, text: str) -> float:
    with suppress(ValueError):
        if least <= (value := float(text)) <= most:
            return value
    raise ArgumentTypeError(f"give a number from {least:g} to {most:g}")
