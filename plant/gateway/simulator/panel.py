"""What is done at the simulated PLC without the gateway: by a person, or by the plant's own controller."""

from plant.gateway.handshake import UNNUMBERED
from plant.gateway.simulator.physics import Phase
from plant.gateway.simulator.program import FAULT_CODE, Program

HELP = """\
manual, automatic   leave automatic, or go back to it
fault HOIST         the hoist stands where it is
reset HOIST         it goes on
move HOIST FROM TO  move a load with the pendant
lower HOIST TANK    set down a load that an idle hoist holds
take TANK           take a load out by hand
set TANK LOAD       change the load number of a tank or a hoist; 0 empties it"""


def press(program: Program, text: str) -> str:
    """Carries out one typed line, and answers it."""
    hoists, tanks, tags = program.map.hoists, program.map.tanks, program.tags
    match text.split():
        case ["manual" | "automatic" as mode]:
            tags["automatic"] = int(mode == "automatic")
        case ["fault" | "reset" as word, hoist] if hoist in hoists:
            tags[f"hoists[{hoists[hoist]}].fault"] = FAULT_CODE if word == "fault" else 0
        case ["move", hoist, source, target] if hoist in hoists and {source, target} <= tanks.keys():
            if not _move(program, hoists[hoist], tanks[source], tanks[target]):
                return f"{hoist} is busy or cannot reach both tanks, or {source} is empty, or {target} is not."
        case ["lower", hoist, tank] if hoist in hoists and tank in tanks:
            if not program.carry(hoists[hoist], tanks[tank]):
                return f"{hoist} is busy, has no load, or cannot reach {tank}."
        case ["take", tank] if tank in tanks:
            if not tags[f"tanks[{tanks[tank]}].load"]:
                return f"{tank} is empty."
            program.leave(tanks[tank])
        case ["set", place, load] if (place in tanks or place in hoists) and load.isdecimal() and len(load) < 10:
            program.set_load(int(load), tank=tanks.get(place, 0), hoist=hoists.get(place, 0))
        case _:
            return HELP
    return "Done."


def _move(program: Program, number: int, source: int, target: int, drip_ms: int = 0) -> bool:
    in_reach = source in program.physics.picks[number] and target in program.physics.drops[number]
    is_free = program.hoists[number].phase == Phase.IDLE and program.hoists[number].stays_at in (0, source)
    is_free = is_free and not program.tags[f"hoists[{number}].load"]
    if not (in_reach and is_free and program.tags[f"tanks[{source}].load"] and program.is_empty(target)):
        return False
    way = {"from_tank": source, "to_tank": target, "drip_ms": drip_ms}
    program.begin(number, way | {"from_step": 0, "to_step": 0, "stay": 0})
    return True


def run_own_controller(program: Program) -> None:
    """Keeps every hoist carrying racks with no number between tanks picked by chance, for a gateway to watch."""
    tags, chance = program.tags, program.upsets.chance
    for number, hoist in program.hoists.items():
        if hoist.phase == Phase.IDLE and tags["automatic"]:
            others = [each.command for each in program.hoists.values() if each.phase != Phase.IDLE]
            claimed = {command[end] for command in others for end in ("from_tank", "to_tank")}
            # A rack is put in and taken out by hand, unseen, so that the line never fills.
            if (last := hoist.command.get("to_tank")) and tags[f"tanks[{last}].load"] == UNNUMBERED:
                program.set_load(0, tank=last)
            sources, targets = (
                [tank for tank in reach[number] if tank not in claimed and program.is_empty(tank)]
                for reach in (program.physics.picks, program.physics.drops)
            )
            if ways := [(source, target) for source in sources for target in targets if source != target]:
                source, target = chance.choice(ways)
                program.set_load(UNNUMBERED, tank=source)
                _move(program, number, source, target, program.physics.lift_ms[source] // 2)
