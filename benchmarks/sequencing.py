"""What the best order gains, and how it compares with a plain CP-SAT model. The checker passes every plan of ours.

Both sides use one core, and their seconds are the processor's, so that other work on the machine favours neither.
"""

import argparse
import os
import random
import statistics
import time
from dataclasses import replace
from itertools import product
from unittest.mock import patch

from benchmarks import resident_mb
from benchmarks.lines import published_lines
from benchmarks.whole_batch import least_finish
from scheduling import Gamme, Line, Request, Step, Tank, best_order, replay

MINUTE = 60_000
# The least time to the last finish, in seconds.
OPTIMA = {"ft06": 73, "la01": 971, "la02": 937, "la03": 820, "car1": 8142, "car2": 8242, "car3": 8866, "car4": 9195}
# Jobs, machines, and whether all jobs take one route.
SEEDED_SHOPS = ((10, 5, False), (10, 5, False), (9, 10, False), (8, 10, False), (8, 8, True), (7, 7, True))
DATED_LINES = ("anodizing", "zinc", "three-gammes", "gantry-line")
# By the number of loads, the seconds that each side gets.
SIZES = {10: 5, 24: 6, 60: 8, 200: 12}


on_processor_time = patch("scheduling.sequencing.budget.monotonic", time.process_time)


def no_rhythm(_mix: object) -> None:
    """A mixed batch has no repeating pattern to wait for."""


def batch(gammes: list[Gamme]) -> list[Request]:
    return [Request(gamme, 0) for gamme in gammes]


def mixed(gammes: list[Gamme], loads: int, seed: int = 1) -> list[Gamme]:
    return random.Random(seed).choices(gammes, k=loads)


def seeded_shop(seed: int, jobs: int, machines: int, one_route: bool) -> tuple[Line, list[Gamme]]:
    rng, baths, gammes = random.Random(seed), [f"m{n}" for n in range(machines)], []
    for job in range(jobs):
        soaks = [(bath, 1000 * rng.randint(5, 99)) for bath in (baths if one_route else rng.sample(baths, machines))]
        gammes.append(Gamme(f"J{job}", tuple(Step(bath, ms, ms) for bath, ms in soaks)))
    return Line(tuple(Tank(bath.upper(), bath) for bath in baths)), gammes


@on_processor_time
def shops_table() -> None:
    files = published_lines([f"no-wait/{name}" for name in OPTIMA])
    shops = [
        (name, file.line, list(file.gammes), 1000 * OPTIMA[name.partition("/")[2]]) for name, file in files.items()
    ]
    for seed, shape in enumerate(SEEDED_SHOPS):
        line, gammes = seeded_shop(seed, *shape)
        least_ms, proved = least_finish(line, gammes, list(replay(line, batch(gammes))), 120)
        assert proved, shape
        shops.append((f"Seeded, {shape[0]} by {shape[1]}", line, gammes, least_ms))
    print("| Shop, in 10 s | Optimum, s | Given order | Best order | Took, s |\n| --- | --: | --: | --: | --: |")
    excess = []
    for name, line, gammes, least_ms in shops:
        began, found = time.process_time(), best_order(line, batch(gammes), 10)
        excess.append([tally.finish_ms / least_ms - 1 for tally in (found.before, found.after)])
        figures = " | ".join(f"{share:+.1%}" for share in excess[-1])
        print(f"| {name} | {least_ms // 1000:,} | {figures} | {time.process_time() - began:.1f} |", flush=True)
    print(f"| Mean | | {' | '.join(f'{statistics.fmean(own):+.2%}' for own in zip(*excess, strict=True))} | |")


@on_processor_time
def days_table() -> None:
    files = published_lines(["strip-line", "anodizing"])
    line, gammes = files["anodizing"].line, list(files["anodizing"].gammes)
    days = [(f"`anodizing`, 24 mixed loads, seed {seed}", line, mixed(gammes, 24, seed), 10) for seed in (13, 6)]
    if strip := files.get("strip-line"):
        days.append(("`strip-line`, lots of 16 and 8", strip.line, [strip.gammes[0]] * 16 + [strip.gammes[1]] * 8, 20))
    print("\n| Minutes to the last finish | Given order | Best order | Search, s |\n| --- | --: | --: | --: |")
    for title, line, gammes, seconds in days:
        found = best_order(line, batch(gammes), seconds)
        minutes = " | ".join(f"{tally.finish_ms / MINUTE:.0f}" for tally in (found.before, found.after))
        print(f"| {title} | {minutes} | {seconds} |", flush=True)


@on_processor_time
def dates_table() -> None:
    """Each load is wanted somewhat after the finish that it gets in another order, so that none need be late."""
    print("\n| 24 dated loads, `throughput`, in 10 s | Slack | Late, given order | Late, best order |")
    print("| --- | --: | --: | --: |")
    for seed, (name, file) in enumerate(published_lines(DATED_LINES).items()):
        line, hidden = replace(file.line, policy="throughput"), batch(mixed(list(file.gammes), 24, seed))
        ends = [plan.end_ms for plan in replay(replace(line, budget_ms=500), hidden, rhythms=no_rhythm)]
        for slack in (0.5, 0.05):
            dated = [replace(each, wanted_by_ms=round((1 + slack) * ms)) for each, ms in zip(hidden, ends, strict=True)]
            found = best_order(line, random.Random(seed).sample(dated, len(dated)), 10, rhythms=no_rhythm)
            print(f"| `{name}` | {slack:.0%} | {found.before.late} | {found.after.late} |", flush=True)


def cp_sat_table() -> None:
    print("\n| Minutes to the last finish | Loads | Seconds | Given order | Plain CP-SAT | Best order |")
    print("| --- | --: | --: | --: | --: | --: |")
    for name, loads in product(("job shop", *published_lines(["anodizing", "zinc", "three-gammes"])), SIZES):
        cp_sat_row(name, loads)


@on_processor_time
def cp_sat_row(name: str, loads: int) -> None:
    if name == "job shop":
        line, gammes = seeded_shop(loads, loads, 5, False)
    else:
        file = published_lines([name])[name]
        line, gammes = file.line, mixed(list(file.gammes), loads)
    found = best_order(line, batch(gammes), SIZES[loads])
    theirs_ms, proved = least_finish(line, gammes, found.given, SIZES[loads])
    theirs = "none" if theirs_ms is None else f"{theirs_ms / MINUTE:,.1f}" + ", proved" * proved
    given, ours = (f"{tally.finish_ms / MINUTE:,.1f}" for tally in (found.before, found.after))
    print(f"| {name} | {loads} | {SIZES[loads]} | {given} | {theirs} | {ours} |", flush=True)


@on_processor_time
def large_table() -> None:
    file = published_lines(["zinc"])["zinc"]
    began, found = time.process_time(), best_order(file.line, batch(mixed(list(file.gammes), 5000)), 30)
    took, gain = time.process_time() - began, 1 - found.after.finish_ms / found.before.finish_ms
    print(f"\n5,000 loads on `zinc` in 30 s: {gain:.1%} sooner, {took:.0f} s, {resident_mb(os.getpid()):.0f} MB.")


def run() -> None:
    large_table()
    print()
    shops_table()
    days_table()
    dates_table()
    cp_sat_table()
    print(f"\nLoad average over the last 5 minutes: {os.getloadavg()[1]:.1f}, on {os.cpu_count()} cores.")


if __name__ == "__main__":
    tables = {name.removesuffix("_table"): table for name, table in list(globals().items()) if name.endswith("_table")}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("table", nargs="?", choices=tables, help="(default: all)")
    tables.get(parser.parse_args().table, run)()
