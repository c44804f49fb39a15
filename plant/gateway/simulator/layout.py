"""The simulated line's figures, written to and read from the `[simulator]` table of a map."""

from collections.abc import Collection
from dataclasses import replace
from math import isfinite
from typing import Any

from plant.gateway.errors import SetupError
from plant.gateway.tag_map import Table, TagMap
from scheduling import Hoist, InvalidInput, Line, Shuttle, Tank, Transport

_KEYS = ("lift_s", "lower_s", "ramp_s", "speed_m_s", "clearance_m", "hoists", "tanks", "travel_s")
_TANK_KEYS = ("position_m", "rail", "lift_s", "lower_s", "to_rail", "to_position_m", "crossing_s")
_HOIST_KEYS = ("from_m", "to_m", "rail")


def layout_table(line: Line) -> dict[str, Any]:
    def seconds(ms: int | None) -> float | None:
        return None if ms is None else ms / 1000

    def given(keys: Collection[str], *values: Any) -> dict[str, Any]:
        return {key: value for key, value in zip(keys, values, strict=False) if value not in (None, "")}

    assert line.transport
    transport, tanks, codes = line.transport, {}, {tank.code for tank in line.tanks}
    for tank in line.tanks:
        shuttle = tank.shuttle
        crossing = (shuttle.to_rail, shuttle.to_position_m, seconds(shuttle.crossing_ms)) if shuttle else ()
        own = tank.position_m, tank.rail, seconds(tank.lift_ms), seconds(tank.lower_ms)
        tanks[tank.code] = given(_TANK_KEYS, *own, *crossing)
    hoists = {hoist.code: given(_HOIST_KEYS, hoist.from_m, hoist.to_m, hoist.rail) for hoist in transport.hoists}
    travel = {
        source: {target: ms / 1000 for target, ms in row.items() if target in codes}
        for source, row in (transport.travel_ms or {}).items()
        if source in codes
    }
    times = map(seconds, (transport.lift_ms, transport.lower_ms, transport.ramp_ms))
    return given(_KEYS, *times, transport.speed_m_s, transport.clearance_m, hoists, tanks, travel or None)


def read_layout(tag_map: TagMap, slower: float = 0) -> Line:
    """With `slower` at 0.1, every lift, lowering, ramp and trip takes 10% longer than the map says."""

    def ms(table: Table, key: str, default: Any = ..., stretch: float = 1 + slower) -> Any:
        if (seconds := table.get(key, float, default)) is None:
            return None
        if not isfinite(seconds):
            raise table.error(key, "must be a number.")
        return round(1000 * seconds * stretch)

    def rows(key: str, codes: Collection[str], keys: Collection[str]) -> list[tuple[str, Table]]:
        """In the order of the simulator's table, which for hoists is from left to right."""
        (table := top.table(key)).allow(codes)
        found = [(code, table.table(code)) for code in {**table.values, **dict.fromkeys(codes)}]
        for _, row in found:
            row.allow(keys)
        return found

    def tank(code: str, row: Table) -> Tank:
        place = row.get("position_m", float, None), row.get("rail", str, "")
        plain = Tank(code, code, *place, ms(row, "lift_s", None), ms(row, "lower_s", None))
        if "to_rail" not in row.values:
            return plain
        crossing = row.get("to_rail", str), row.get("to_position_m", float), ms(row, "crossing_s", stretch=1)
        return replace(plain, shuttle=Shuttle(*crossing))

    (top := Table(tag_map.simulator, "simulator")).allow(_KEYS)
    try:
        hoists = [
            Hoist(code, row.get("from_m", float, None), row.get("to_m", float, None), row.get("rail", str, ""))
            for code, row in rows("hoists", tag_map.hoists, _HOIST_KEYS)
        ]
        trips = rows("travel_s", tag_map.tanks, tag_map.tanks) if "travel_s" in top.values else []
        transport = Transport(
            ms(top, "lift_s"),
            ms(top, "lower_s"),
            tuple(hoists),
            (speed := top.get("speed_m_s", float, None)) and speed / (1 + slower),
            top.get("clearance_m", float, 0),
            {source: {target: ms(row, target) for target in row.values} for source, row in trips} or None,
            ms(top, "ramp_s", 0),
        )
        return Line(tuple(tank(*row) for row in rows("tanks", tag_map.tanks, _TANK_KEYS)), transport)
    except InvalidInput as error:
        raise SetupError(f"[simulator]: {error}") from None
