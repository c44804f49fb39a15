"""What-if scenarios: a line with an extra tank, faster hoists, or another policy, order, tolerance or carriers."""

from collections.abc import Mapping
from dataclasses import dataclass, replace
from itertools import count

import scheduling
from plant.values.codes import Codes


@dataclass(frozen=True, kw_only=True)
class Scenario:
    """The changes to try.

    Speeds are in percent of today's. Without `position_m`, the extra tank takes the position of its bath's last tank.
    """

    extra_tank: str = ""
    position_m: float | None = None
    travel_percent: int = 100
    lift_percent: int = 100
    policy: str = ""
    tolerance_ms: int | None = None
    carriers: int | None = None
    sequencing: str = ""


def varied(line: scheduling.Line, scenario: Scenario) -> scheduling.Line:
    """The line with the scenario's changes. Raises InvalidInput if a change does not apply to this line."""
    if scenario.extra_tank:
        line = _with_tank(line, scenario.extra_tank, scenario.position_m)
    elif scenario.position_m is not None:
        raise scheduling.InvalidInput("A position is given, but no bath for the extra tank.")
    if (scenario.travel_percent, scenario.lift_percent) != (100, 100):
        line = _faster(line, scenario.travel_percent, scenario.lift_percent)
    return replace(
        line,
        policy=scenario.policy or line.policy,
        tolerance_ms=line.tolerance_ms if scenario.tolerance_ms is None else scenario.tolerance_ms,
        carriers=scenario.carriers or line.carriers,
    )


def adapt_gamme(gamme: scheduling.Gamme, today: scheduling.Line, line: scheduling.Line) -> scheduling.Gamme:
    """The gamme for a varied line: a step that is restricted to a tank may also use that tank's extra copy."""
    for tank in line.tanks[len(today.tanks) :]:
        twin = _twin(today, tank.bath).code
        steps = (replace(step, tanks=(*step.tanks, tank.code)) if twin in step.tanks else step for step in gamme.steps)
        gamme = replace(gamme, steps=tuple(steps))
    return gamme


def _twin(line: scheduling.Line, bath: str) -> scheduling.Tank:
    """The tank that an extra tank of this bath copies: the bath's last."""
    return [tank for tank in line.tanks if tank.bath == bath][-1]


def _with_tank(line: scheduling.Line, bath: str, position_m: float | None) -> scheduling.Line:
    bath = Codes("bath", (tank.bath for tank in line.tanks)).find(bath)
    twin = _twin(line, bath)
    taken = {tank.code for tank in line.tanks}
    code = next(code for n in count(1) if (code := twin.code + "+" * n) not in taken)
    transport = line.transport
    if position_m is not None and (transport is None or transport.travel_ms is not None):
        raise scheduling.InvalidInput("This line does not place its tanks by position.")
    if transport and transport.travel_ms is not None:
        table = {start: {start: 0, **row} for start, row in transport.travel_ms.items()}
        table.setdefault(twin.code, {twin.code: 0})
        table = {start: row | {code: row[twin.code]} for start, row in table.items() if start in taken}
        transport = replace(transport, travel_ms=table | {code: table[twin.code]})
    tank = replace(twin, code=code, position_m=twin.position_m if position_m is None else position_m)
    if (
        transport
        and position_m is not None
        and not any(_reaches(hoist, position_m) for hoist in transport.rails[twin.rail])
    ):
        raise scheduling.InvalidInput(f"No hoist reaches {position_m:g} m.")
    return replace(line, tanks=(*line.tanks, tank), transport=transport)


def _reaches(hoist: scheduling.Hoist, position_m: float) -> bool:
    return (hoist.from_m is None or hoist.from_m <= position_m) and (hoist.to_m is None or position_m <= hoist.to_m)


def _faster(line: scheduling.Line, travel_percent: int, lift_percent: int) -> scheduling.Line:
    transport = line.transport
    if transport is None:
        raise scheduling.InvalidInput("This line has no hoist to speed up.")

    def handling(ms: int) -> int:
        return max(1, round(ms * 100 / lift_percent))

    table = transport.travel_ms and {
        start: {end: round(ms * 100 / travel_percent) for end, ms in row.items()}
        for start, row in transport.travel_ms.items()
    }
    transport = replace(
        transport,
        lift_ms=handling(transport.lift_ms),
        lower_ms=handling(transport.lower_ms),
        speed_m_s=transport.speed_m_s and transport.speed_m_s * travel_percent / 100,
        travel_ms=table,
    )
    tanks = (
        replace(
            tank, lift_ms=tank.lift_ms and handling(tank.lift_ms), lower_ms=tank.lower_ms and handling(tank.lower_ms)
        )
        for tank in line.tanks
    )
    return replace(line, tanks=tuple(tanks), transport=transport)


def interleaved(mix: Mapping[str, int]) -> list[str]:
    """The gamme codes of a mix, spread evenly: two A and four B give B A B B A B."""
    places = [((n + 0.5) / loads, code) for code, loads in mix.items() for n in range(loads)]
    return [code for _, code in sorted(places, key=lambda place: place[0])]
