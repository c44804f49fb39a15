"""The pace of a busy line under both policies. `replay` passes every plan through the checker."""

import argparse
import random
import statistics
import time
from collections.abc import Sequence
from dataclasses import replace
from itertools import product
from typing import NamedTuple

from benchmarks.lines import START_MS, plant_line, published_lines
from scheduling import POLICIES, Gamme, Line, Plan, Request, best_rhythm, replay
from tests.scheduling.rhythm.best_cycle import best_cycle_ms, one_hoist_line
from tests.support.reference import OWN_HOIST_LINES, REFERENCE_LINES

ORDERS = 60
# A multiple of every short cycle's number of loads. Gaps that alternate would bias the mean of an odd number.
GAPS = 48
MIXES = 5
RANDOM_LINES = 20


class Run(NamedTuple):
    """Seconds a load over the last 48 gaps, and seconds to the last finish."""

    pace_s: float
    last_s: float


def pace(finishes: Sequence[float]) -> float:
    last = sorted(finishes)[-GAPS - 1 :]
    return (last[-1] - last[0]) / GAPS


def measured(line: Line, gammes: Sequence[Gamme], policy: str, one_at_a_time: bool) -> Run:
    finishes = []
    for plan in replay(
        line, [Request(gamme, START_MS) for gamme in gammes], policy=policy, one_at_a_time=one_at_a_time
    ):
        if not isinstance(plan, Plan):
            raise SystemExit(f"{policy} rejected an order: {plan.reason}")
        finishes.append((plan.end_ms - START_MS) / 1000)
    return Run(pace(finishes), max(finishes))


def compare(line: Line, gammes: Sequence[Gamme], one_at_a_time: bool) -> tuple[Run, Run]:
    return measured(line, gammes, "earliest", one_at_a_time), measured(line, gammes, "throughput", one_at_a_time)


def published_table(budget_ms: int) -> None:
    print("| Line | Tolerance | `earliest` | `throughput` | One at a time | Best found | Lower bound | Search, s |")
    print("| --- | --: | --: | --: | --: | --: | --: | --: |")
    files = published_lines([*REFERENCE_LINES, *OWN_HOIST_LINES])
    for (name, file), tolerance_ms in product(files.items(), (0, 3000)):
        if file.line.transport:
            line, began = replace(file.line, budget_ms=budget_ms, tolerance_ms=tolerance_ms), time.process_time()
            rhythm, took_s = best_rhythm(line, file.gammes), time.process_time() - began
            in_turn = [file.gammes[n % len(file.gammes)] for n in range(ORDERS)]
            runs = (*compare(line, in_turn, False), measured(line, in_turn, "throughput", True))
            paces = [*(run.pace_s for run in runs), rhythm.pace_ms / 1000, rhythm.bound_ms / 1000]
            title = f"`{name}`" + (", in turn" if len(file.gammes) > 1 else "")
            print(
                f"| {title} | {tolerance_ms // 1000} s | {' | '.join(f'{s:.1f}' for s in paces)} | {took_s:.0f} |",
                flush=True,
            )


def mixes_table(budget_ms: int) -> None:
    if file := published_lines(["three-gammes"]).get("three-gammes"):
        print("\n| `three-gammes`, one at a time | `earliest` | `throughput` |\n| --- | --: | --: |")
        for seed in range(1, MIXES + 1):
            mix = random.Random(seed).choices(file.gammes, k=ORDERS)
            before, after = compare(replace(file.line, budget_ms=budget_ms), mix, True)
            print(f"| Random mix {seed} | {before.pace_s:.0f} | {after.pace_s:.0f} |", flush=True)


def one_hoist_table(budget_ms: int) -> None:
    ratios = []
    for seed in range(RANDOM_LINES):
        line, gamme = one_hoist_line(random.Random(seed))
        runs = compare(replace(line, budget_ms=budget_ms), [gamme] * ORDERS, False)
        ratios.append([1000 * run.pace_s / best_cycle_ms(line, gamme) for run in runs])
    print("\n| Pace over the proved best one-load cycle | Least | Median | Greatest |\n| --- | --: | --: | --: |")
    for policy, own in zip(POLICIES, zip(*ratios, strict=True), strict=True):
        print(f"| `{policy}` | {min(own):.3f} | {statistics.median(own):.3f} | {max(own):.3f} |", flush=True)


def random_table(budget_ms: int, one_at_a_time: bool) -> None:
    gains: dict[int, list[tuple[float, float]]] = {}
    for seed in range(RANDOM_LINES):
        rng, hoists = random.Random(seed), seed % 4
        line, gammes = plant_line(rng, hoists)
        before, after = compare(replace(line, budget_ms=budget_ms), rng.choices(gammes, k=ORDERS), one_at_a_time)
        gains.setdefault(hoists, []).append((1 - after.pace_s / before.pace_s, 1 - after.last_s / before.last_s))
    arrival = "one at a time" if one_at_a_time else "released together"
    print(f"\n| Random lines, {arrival} | Least gain | Median gain | Greatest gain | Least gain on the last finish |")
    print("| --- | --: | --: | --: | --: |")
    rows = {f"{len(group)} with {hoists} hoist{'s' * (hoists != 1)}": group for hoists, group in gains.items()}
    rows[f"All {RANDOM_LINES}"] = [gain for group in gains.values() for gain in group]
    for title, group in rows.items():
        paces, lasts = zip(*group, strict=True)
        print(f"| {title} | {min(paces):.1%} | {statistics.median(paces):.1%} | {max(paces):.1%} | {min(lasts):.1%} |")


def run(budget_ms: int = 2000) -> None:
    published_table(budget_ms)
    mixes_table(budget_ms)
    one_hoist_table(budget_ms)
    random_table(budget_ms, one_at_a_time=False)
    random_table(budget_ms, one_at_a_time=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget-ms", type=int, default=2000)
    run(parser.parse_args().budget_ms)
