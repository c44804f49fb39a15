"""Finds values in a line's tables that are valid but unlikely, such as a wrong unit, to ask the user about them."""

import re
from collections.abc import Iterator
from itertools import groupby, pairwise
from statistics import median

from plant.files.line.description import Doubt, LineFile
from plant.values.codes import plain, shown
from plant.values.durations import format_duration
from scheduling import Gamme, Line

LONGEST_RAIL_M, WIDEST_GAP_M, NARROWEST_GAP_M, FASTEST_M_S = 300, 30, 0.1, 5
SHORTEST_PLATING_MS, LONGEST_SOAK_MS, LONGEST_HANDLING_MS = 60_000, 72 * 3_600_000, 300_000
SHORTEST_BAKE_WAIT_MS = 300_000
_PLATING = re.compile(
    r"zinc|zing|zink|nickel|chrome|chromium|verchrom|copper|cuivr|kupfer|\btin\b|etam|zinn|cadmi|anodi|elox|phosphat|plat(e|ing)"
    r"|e.?coat|cataphor|\b(zn|ni|cu|sn|znni)\b"
)
_BRIEF = re.compile(
    r"rins|rinc|spul|strike|flash|passiv|activ|drag|recup|recover|seal|\bpre|\bpost|after|before|dip|zincate|strip"
)


def doubts_about(source: LineFile) -> list[Doubt]:
    """The questions to ask before this line is imported, one for each key."""
    found = [*_rail(source.line), *(doubt for gamme in source.gammes for doubt in _soaks(source, gamme))]
    found += _shared_baths(source)
    for code, rule in source.bakes.items():
        if (within_ms := rule.bake_within_ms or 0) < SHORTEST_BAKE_WAIT_MS:
            text = f"{shown(code)} must be baked within {format_duration(within_ms)}. Are these hours?"
            found.append(Doubt("bake", text, (code, within_ms)))
    return list({doubt.key: doubt for doubt in reversed(found)}.values())[::-1]


def _rail(line: Line) -> Iterator[Doubt]:
    if (transport := line.transport) is None:
        return
    places = sorted({tank.position_m for tank in line.tanks if tank.position_m is not None})
    if transport.travel_ms is None and len(places) > 1:
        length, gap = places[-1] - places[0], median(b - a for a, b in pairwise(places))
        if length > max(LONGEST_RAIL_M, 3 * len(places)) or not NARROWEST_GAP_M <= gap <= WIDEST_GAP_M:
            text = (
                f"The rail is {length:,g} m long, with {gap:,g} m from tank to tank. What is the unit of the positions?"
            )
            yield Doubt("rail", text, (round(length, 3), round(gap, 3)))
        elif far := [
            end for h in transport.hoists for end in (h.from_m, h.to_m) if end and end > places[-1] + LONGEST_RAIL_M
        ]:
            yield Doubt(
                "reach",
                f"A hoist reaches {far[0]:,g} m, far past the last tank. What is the unit of its range?",
                (round(far[0], 3),),
            )
    if (transport.speed_m_s or 0) > FASTEST_M_S:
        yield Doubt(
            "speed",
            f"The hoists run at {transport.speed_m_s:g} m/s. Is the unit right, or is it m/min or ft/min?",
            (transport.speed_m_s,),
        )
    if (slowest_ms := max(transport.lift_ms, transport.lower_ms)) > LONGEST_HANDLING_MS:
        yield Doubt(
            "handling", f"Lifting or lowering takes {format_duration(slowest_ms)}. Is the unit right?", (slowest_ms,)
        )


def _soaks(source: LineFile, gamme: Gamme) -> Iterator[Doubt]:
    for number, step in enumerate(gamme.steps, 1):
        name = plain(f"{step.bath} {source.baths.get(step.bath, '')}").replace("_", " ")
        said = f"Step {number} of {shown(gamme.code)} soaks for {format_duration(step.min_ms)} in {shown(step.bath)}."
        soak = (gamme.code, number, step.min_ms)
        if _PLATING.search(name) and not _BRIEF.search(name) and (step.max_ms or step.min_ms) < SHORTEST_PLATING_MS:
            yield Doubt(f"soak:{step.bath}", f"{said} A bare number is seconds: are these minutes?", soak)
            return
        if step.min_ms > LONGEST_SOAK_MS:
            yield Doubt(f"soak:{step.bath}", f"{said} Is the unit right?", soak)
        if step.drip_ms > LONGEST_HANDLING_MS:
            yield Doubt(
                "drip",
                f"Step {number} of {shown(gamme.code)} drips for {format_duration(step.drip_ms)}. Is the unit right?",
                (gamme.code, number, step.drip_ms),
            )
    if len(gamme.steps) > 3 and (longest_ms := max(step.max_ms or step.min_ms for step in gamme.steps)) <= 45_000:
        text = f"No step of {shown(gamme.code)} soaks longer than {format_duration(longest_ms)}."
        yield Doubt("soaks", f"{text} A bare number is seconds: are these minutes?", (gamme.code, longest_ms))


def _shared_baths(source: LineFile) -> Iterator[Doubt]:
    """Asks about a bath that a gamme visits at separate stages, in tanks that stand apart.

    Sheets often call every rinse "Rinse", but the rinses before and after plating must not be swapped.
    """
    tanks = source.line.tanks
    in_line = sorted(tanks, key=lambda tank: (tank.rail, tank.position_m or 0))
    stretches = [(bath, [tank.code for tank in run]) for bath, run in groupby(in_line, key=lambda tank: tank.bath)]
    stretch_of = {code: index for index, (_bath, codes) in enumerate(stretches) for code in codes}
    codes_of = {bath: [code for own, codes in stretches if own == bath for code in codes] for bath, _codes in stretches}
    for gamme in source.gammes:
        visits: dict[str, list[int]] = {}
        for number, step in enumerate(gamme.steps, 1):
            visits.setdefault(step.bath, []).append(number)
        for bath, numbers in visits.items():
            apart = numbers[-1] - numbers[0] >= len(numbers)
            allowed = (gamme.steps[number - 1].tanks or codes_of[bath] for number in numbers)
            if apart and any(len({stretch_of[code] for code in codes}) > 1 for codes in allowed):
                yield Doubt(
                    f"bath:{bath}",
                    f"{shown(gamme.code)} visits {shown(bath)} at steps {', '.join(map(str, numbers[:8]))}, and its "
                    f"tanks ({', '.join(codes_of[bath][:8])}) stand apart. May each of these steps use any of them? "
                    "If not, give each stage a bath of its own, or name each step's tanks.",
                    (gamme.code, tuple(numbers), tuple(codes_of[bath])),
                )
