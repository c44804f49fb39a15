"""`gateway --check`: reads every tag, asks Tankline, writes nothing, and says what is wrong."""

import time
from collections.abc import Callable, Iterator, Mapping
from typing import NamedTuple

from plant.gateway.clocks import steady_ms
from plant.gateway.drivers import Driver
from plant.gateway.errors import LinkDown, SetupError
from plant.gateway.handshake import STALE_MS, UNNUMBERED, Kind, Result, Tag, count_between, magic_problem, ms_between
from plant.gateway.loop import LISTEN_MS, RIVAL, STOPPED
from plant.gateway.tag_map import TagMap
from plant.gateway.tankline import Call, line_problems


class Finding(NamedTuple):
    """`level` is ok, note or wrong."""

    level: str
    text: str


def check_tankline(tag_map: TagMap, connect: Callable[[], Call], *, watch_only: bool) -> list[Finding]:
    try:
        problems = line_problems(connect(), tag_map, watch_only=watch_only)
    except (LinkDown, SetupError) as error:
        problems = [str(error)]
    fine = Finding("ok", f"Tankline takes the token, and its line {tag_map.line} fits the map.")
    return [Finding("wrong", text) for text in problems] or [fine]


def check_plc(tag_map: TagMap, driver: Driver) -> list[Finding]:
    try:
        driver.connect()
        # With a wrong word order or address, every other value is nonsense too.
        if problem := magic_problem(driver.read(["magic"])["magic"]):
            return [Finding("wrong", problem)]
        values = driver.read(tag_map.tags)
        began_ms, first_ms = steady_ms(), driver.read(["clock_ms"])["clock_ms"]
        time.sleep(LISTEN_MS / 1000)
        later = driver.read(["clock_ms", "heartbeat"])
        waited_ms = steady_ms() - began_ms
    except (LinkDown, SetupError) as error:
        return [Finding("wrong", text) for text in str(error).splitlines()]
    finally:
        driver.close()
    problems = list(_value_problems(tag_map, values))
    if not (counted_ms := ms_between(first_ms, later["clock_ms"])):
        problems.append(STOPPED)
    elif abs(counted_ms - waited_ms) > STALE_MS:
        problems.append(f"Tag clock_ms: it counted {counted_ms} in {waited_ms} ms, and must count milliseconds.")
    notes = [*_notes(tag_map, values), *([RIVAL] if later["heartbeat"] != values["heartbeat"] else [])]
    security = f"signed and encrypted ({tag_map.plc.security})" if tag_map.plc.is_secure else "with no security"
    return [
        Finding("ok", f"Read all {len(values)} tags at {tag_map.plc.url}, {security}."),
        *(Finding("wrong", text) for text in problems),
        *(Finding("note", text) for text in notes),
    ]


def _value_problems(tag_map: TagMap, values: Mapping[str, int]) -> Iterator[str]:
    places: dict[int, str] = {}
    for name, tag in tag_map.tags.items():
        if not tag.from_gateway and (allowed := _unless_allowed(tag_map, tag, values[name])):
            yield f"Tag {name}: it reads {values[name]}, and must be {allowed}."
        is_place = name.startswith(("tanks[", "hoists[")) and name.endswith(".load")
        if is_place and values[name] > 0 and places.setdefault(values[name], name) != name:
            yield f"Tag {name}: it has load {values[name]}, and so has {places[values[name]]}."
    if (last := values["last_event"]) > 0 and values[name := f"events[{last % tag_map.event_slots}].number"] != last:
        yield f"Tag {name}: it reads {values[name]}, and must be {last}, since last_event is."


def _unless_allowed(tag_map: TagMap, tag: Tag, value: int) -> str:
    """What a tag may hold, if it holds something else."""
    field = tag.name.rpartition(".")[2]
    codes = {
        "result": [*Result],
        "kind": [0, *Kind],
        "hoist": [0, *tag_map.hoist_codes],
        "tank": [0, *tag_map.tank_codes],
    }
    if field in codes:
        return "" if value in codes[field] else f"one of {', '.join(str(int(code)) for code in codes[field])}"
    if field == "load":
        return "" if value >= UNNUMBERED else "a load's number, 0 or -1"
    return "" if tag.type == "DINT" or field == "fault" or 0 <= value <= tag.most else f"from 0 to {tag.most}"


def _notes(tag_map: TagMap, values: Mapping[str, int]) -> Iterator[str]:
    """What the PLC shows, for a person to compare with the line."""
    yield f"The line is {'' if values['automatic'] else 'not '}in automatic."
    for code, number in tag_map.hoists.items():
        position_mm, load, fault = (values[f"hoists[{number}].{name}"] for name in ("position_mm", "load", "fault"))
        state = f", with load {load}" * bool(load) + f", and has fault {fault}" * bool(fault)
        yield f"Hoist {code} is at {position_mm / 1000:g} m{state}."
    loads = [f"{load} in {code}" for code, n in tag_map.tanks.items() if (load := values[f"tanks[{n}].load"])]
    yield f"Loads in the tanks: {', '.join(loads) or 'none'}."
    if waiting := count_between(values["stored_event"], values["last_event"]):
        yield f"Events that wait for Tankline: {waiting}."
