"""Rails measured in milliseconds of travel (rules 9 and 17), and the check of a travel table (rule 10)."""

from collections.abc import Mapping, Sequence
from functools import partial
from typing import NamedTuple

from scheduling.line.equipment import Hoist, Tank, Transport
from scheduling.line.limits import InvalidInput, check_duration
from scheduling.line.wording import duration, listing, rail_name


class Rails(NamedTuple):
    """A line's positions, in milliseconds of travel.

    `drops` and `picks` give, by tank, where a load is lowered and where it is lifted; they differ only on a shuttle.
    `ranges` gives, by hoist, the part of its rail that it can use when the other hoists make way.
    """

    drops: tuple[int, ...]
    picks: tuple[int, ...]
    ranges: dict[str, tuple[int, int]]
    clearance: int


def check_layout(tanks: Sequence[Tank], transport: Transport | None) -> None:
    if transport is None:
        for tank in tanks:
            if tank.rail or tank.shuttle or tank.lift_ms or tank.lower_ms:
                what = "a shuttle" if tank.shuttle else "a rail" if tank.rail else "a lift or lower time"
                raise InvalidInput(f"Tank {tank.code} has {what}, but the line has no hoist.")
        return
    _check_rail_names(tanks, transport)
    if transport.travel_ms is None:
        measure_rails(tanks, transport)
        return
    lift = min((tank.lift_ms or transport.lift_ms for tank in tanks), default=0)
    lower = min((tank.lower_ms or transport.lower_ms for tank in tanks), default=0)
    _check_travel_table([tank.code for tank in tanks], transport.travel_ms, transport.ramp_ms, (lift + lower) // 2)


def _check_rail_names(tanks: Sequence[Tank], transport: Transport) -> None:
    rails = transport.rails
    served = [(tank.rail, f"Tank {tank.code} is on") for tank in tanks]
    served += [(tank.shuttle.to_rail, f"The shuttle {tank.code} goes to") for tank in tanks if tank.shuttle]
    for rail, subject in served:
        if rail not in rails:
            raise InvalidInput(
                f"{subject} {rail_name(rail)}, where there is no hoist. "
                f"Hoists are on {listing(map(rail_name, rails), 'and')}."
            )
    for rail, hoists in rails.items():
        if tanks and all(rail != other for other, _ in served):
            raise InvalidInput(f"Hoist {hoists[0].code} is on {rail_name(rail)}, where there is no tank.")


def measure_rails(tanks: Sequence[Tank], transport: Transport) -> Rails:
    drops, picks = [], []
    places: dict[str, list[int]] = {rail: [] for rail in transport.rails}
    for tank in tanks:
        if tank.position_m is None:
            raise InvalidInput(f"Tank {tank.code} needs a position, because the line has hoists and no travel table.")
        drops.append(_scaled(tank.position_m, transport))
        places[tank.rail].append(drops[-1])
        picks.append(_scaled(tank.shuttle.to_position_m, transport) if tank.shuttle else drops[-1])
        if tank.shuttle:
            places[tank.shuttle.to_rail].append(picks[-1])
    ranges: dict[str, tuple[int, int]] = {}
    for rail, hoists in transport.rails.items():
        ranges |= _ranges(hoists, places[rail], transport)
    return Rails(tuple(drops), tuple(picks), ranges, _scaled(transport.clearance_m, transport))


def _scaled(metres: float, transport: Transport) -> int:
    assert transport.speed_m_s is not None
    return round(1000 * metres / transport.speed_m_s)


def _ranges(hoists: Sequence[Hoist], places: list[int], transport: Transport) -> dict[str, tuple[int, int]]:
    scaled = partial(_scaled, transport=transport)
    clearance = scaled(transport.clearance_m)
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
    return {hoist.code: (left, right) for hoist, left, right in zip(hoists, lefts, rights, strict=True)}


def _check_travel_table(
    codes: Sequence[str], table: Mapping[str, Mapping[str, int]], ramp_ms: int, slack_ms: int
) -> None:
    """Check that every pair of tanks has a time, and that no detour beats a direct trip by over `slack_ms`."""
    rows = []
    for origin in codes:
        row = {origin: 0, **table.get(origin, {})}
        for target in codes:
            if target not in row:
                raise InvalidInput(f"The travel table has no time from {origin} to {target}.")
            check_duration(row[target], f"The travel time from {origin} to {target}")
        if row[origin]:
            raise InvalidInput(f"The travel time from {origin} to itself must be 0.")
        rows.append([row[target] and row[target] + ramp_ms for target in codes])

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
