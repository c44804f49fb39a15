"""The lines that the benchmarks run on: published ones, and seeded ones."""

import random
import sys
from collections.abc import Sequence

from plant.files import LineFile, read_line_file
from scheduling import Gamme, Hoist, InvalidInput, Line, Step, Tank, Transport, check_gamme
from tests.support.reference import HOIST_LINES, find_line

START_MS = 1_893_974_400_000  # 2030-01-07, where the 1983 example starts


def published_lines(names: Sequence[str] = ("rr234-example", *HOIST_LINES)) -> dict[str, LineFile]:
    """The named lines. One that is absent is left out, with a note."""
    files = {}
    for name in names:
        if path := find_line(name):
            files[name] = read_line_file(path)
        else:
            print(f"Skipping {name}: it is not shipped, and is not in ../shared/lines.", file=sys.stderr)
    return files


def plant_line(rng: random.Random, hoists: int) -> tuple[Line, list[Gamme]]:
    """A line that looks like a real one: baths in process order along a rail, and gammes that each skip a few."""
    while True:
        line, soaks_s = _line(rng, hoists)
        gammes = [_gamme(rng, f"G{number}", soaks_s, hoists) for number in range(rng.randint(1, 4))]
        try:
            for gamme in gammes:
                check_gamme(line, gamme)
        except InvalidInput:
            continue
        return line, gammes


def _line(rng: random.Random, hoists: int) -> tuple[Line, dict[str, int]]:
    count = rng.randint(6, 10) + 2 * hoists
    soaks_s = {f"B{n}": rng.choice((30, 45, 60, 60, 120, 180, 300, 600, 900)) for n in range(count)}
    baths = [
        "LOAD",
        *(bath for bath, soak in soaks_s.items() for _ in range(1 + soak // rng.randint(300, 500))),
        "UNLOAD",
    ]
    tanks = tuple(Tank(f"T{place}", bath, 1.2 * place) for place, bath in enumerate(baths))
    if not hoists:
        return Line(tanks), soaks_s
    share = 1.2 * len(tanks) / hoists
    ranges = tuple(Hoist(f"H{h + 1}", h * share - 4, (h + 1) * share + 4) for h in range(hoists))
    lift_ms, lower_ms = (1000 * rng.randint(6, 14) for _ in range(2))
    return Line(tanks, Transport(lift_ms, lower_ms, ranges, rng.choice((0.4, 0.6, 1.0)), 1.5)), soaks_s


def _gamme(rng: random.Random, code: str, soaks_s: dict[str, int], hoists: int) -> Gamme:
    steps = [Step("LOAD", 60_000)]
    for bath, soak_s in soaks_s.items():
        if rng.random() < 0.8:
            least = 1000 * round(soak_s * rng.uniform(0.7, 1.3))
            most = None if rng.random() < 0.1 else least + 1000 * round(10 + soak_s * rng.uniform(0.1, 1))
            steps.append(Step(bath, least, most, rng.choice((0, 5000)) if hoists else 0))
    return Gamme(code, (*steps, Step("UNLOAD", 30_000)))
