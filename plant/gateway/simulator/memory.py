"""Keeps the simulated PLC's memory in a file, so that it outlasts a kill as a real one's outlasts a power cut."""

import json
from dataclasses import asdict
from pathlib import Path

from plant.gateway.errors import SetupError
from plant.gateway.simulator.physics import HoistState
from plant.gateway.simulator.program import Memory, Program, Truth
from plant.gateway.tag_map import TagMap

_TIMERS = ("crossed_ms", "rack_ms", "mended_ms")


def save(memory: Memory, path: Path) -> None:
    hoists = {number: asdict(hoist) for number, hoist in memory.hoists.items()}
    draft = path.with_name(f"{path.name}.new")
    try:
        draft.write_text(json.dumps(vars(memory) | {"hoists": hoists, "truth": list(memory.truth)}))
        draft.replace(path)
    except OSError as error:
        raise SetupError(f"{path} cannot be written: {error.strerror}.") from None


def load(path: Path, tag_map: TagMap) -> Memory | None:
    """None if there is no such file yet."""
    try:
        kept = json.loads(path.read_bytes())
        hoists = {int(number): HoistState(**state) for number, state in kept["hoists"].items()}
        timers = [{int(number): ms for number, ms in kept[name].items()} for name in _TIMERS]
        memory = Memory(dict(kept["tags"]), hoists, timers[0], timers[1], timers[2])
        memory.truth.extend(Truth(*row) for row in kept["truth"])
    except FileNotFoundError:
        return None
    except (OSError, ValueError, KeyError, TypeError, AttributeError):
        memory = None
    if memory is None or memory.tags.keys() != tag_map.tags.keys():
        raise SetupError(f"{path} is not the memory of a simulator with this map. Name another file.")
    return memory


class Keeper:
    """Saves the memory whenever a tag has changed, before a client can see that, and else twice a second."""

    def __init__(self, path: Path) -> None:
        self._path, self._saved = path, dict[str, int]()

    def __call__(self, program: Program) -> None:
        lasting = {name: value for name, value in program.tags.items() if not name.endswith("position_mm")}
        lasting["clock_ms"] //= 500
        if lasting != self._saved:
            save(program.memory, self._path)
            self._saved = lasting
