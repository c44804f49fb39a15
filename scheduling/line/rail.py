"""The rail measured in milliseconds of travel (rule 9), and the check of a measured travel table (rule 10)."""

from collections.abc import Mapping, Sequence
from typing import NamedTuple

from scheduling.line.equipment import Tank, Transport
from scheduling.line.limits import InvalidInput, check_duration
from scheduling.line.wording import duration


class Rail(NamedTuple):
    """Where each tank stands, and the part of the rail that each hoist can use once its neighbours have made way."""

    places: tuple[int, ...]
    ranges: tuple[tuple[int, int], ...]
    clearance: int


def measure_rail(tanks: Sequence[Tank], transport: Transport) -> Rail:
    speed = transport.speed_m_s
    assert speed is not None

    def scaled(metres: float) -> int:
        return round(1000 * metres / speed)

    places = []
    for tank in tanks:
        if tank.position_m is None:
            raise InvalidInput(f"Tank {tank.code} needs a position, because the line has hoists and no travel table.")
        places.append(scaled(tank.position_m))
    hoists, clearance = transport.hoists, scaled(transport.clearance_m)
    marks = places + [scaled(end) for hoist in hoists for end in (hoist.from_m, hoist.to_m) if end is not None] or [0]
    # An open end lies as far out as the other hoists could ever push this one, so it rules out no move.
    lefts = [
        min(marks) - (len(hoists) - 1 - h) * clearance if hoist.from_m is None else scaled(hoist.from_m)
        for h, hoist in enumerate(hoists)
    ]
    rights = [
        max(marks) + h * clearance if hoist.to_m is None else scaled(hoist.to_m) for h, hoist in enumerate(hoists)
    ]
    for h in range(1, len(hoists)):
        lefts[h] = max(lefts[h], lefts[h - 1] + clearance)
        rights[-h - 1] = min(rights[-h - 1], rights[-h] - clearance)
    for hoist, left, right in zip(hoists, lefts, rights, strict=True):
        if left > right:
            raise InvalidInput(
                f"Hoist {hoist.code} has no room on the rail: its range, the other hoists' ranges and the clearance "
                f"of {transport.clearance_m:g} m leave it nowhere to stand. Hoists are listed from left to right."
            )
    return Rail(tuple(places), tuple(zip(lefts, rights, strict=True)), clearance)


def check_travel_table(codes: Sequence[str], table: Mapping[str, Mapping[str, int]], slack_ms: int) -> None:
    """Every pair of tanks needs a time, and no detour may beat the direct way by more than `slack_ms`."""
    rows = []
    for origin in codes:
        row = {origin: 0, **table.get(origin, {})}
        for target in codes:
            if target not in row:
                raise InvalidInput(f"The travel table has no time from {origin} to {target}.")
            check_duration(row[target], f"The travel time from {origin} to {target}")
        if row[origin]:
            raise InvalidInput(f"The travel time from {origin} to itself must be 0.")
        rows.append([row[target] for target in codes])

    # Imported here because most lines have no table. In plain Python 500 tanks would take ten seconds.
    import numpy as np

    direct = np.array(rows, dtype=np.int64)
    for via, code in enumerate(codes):
        detour = direct[:, via, None] + direct[via]
        too_slow = direct > detour + slack_ms
        if too_slow.any():
            a, b = np.argwhere(too_slow)[0]
            raise InvalidInput(
                f"The travel table gives {duration(rows[a][b])} from {codes[a]} to {codes[b]}, but only "
                f"{duration(int(detour[a, b]))} by way of {code}. The direct time may exceed a detour by "
                f"{duration(slack_ms)} at most."
            )
