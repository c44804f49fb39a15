"""The pace of a busy line under both policies. `replay` passes every plan through the checker."""

import argparse
import random
import statistics
import time
from collections.abc import Iterator, Sequence
from dataclasses import replace
from typing import NamedTuple

from benchmarks.published import START_MS, published_lines
from benchmarks.random_lines import plant_line
from scheduling import Gamme, Line, Plan, Request, replay

ORDERS = 60
# A multiple of every short cycle's number of loads. Gaps that alternate would bias the mean of an odd number.
GAPS = 48
MIXES = 5
RANDOM_LINES = 20


class Run(NamedTuple):
    """Seconds a load over the last 48 gaps, seconds to the last finish, and the slowest order's wall time."""

    pace_s: float
    last_s: float
    cpu_s: float
    slowest_s: float


def pace(finishes: Sequence[float]) -> float:
    last = sorted(finishes)[-GAPS - 1 :]
    return (last[-1] - last[0]) / GAPS


def measured(line: Line, gammes: Sequence[Gamme], policy: str, one_at_a_time: bool) -> Run:
    finishes, slowest_s, cpu_s, began = [], 0.0, time.process_time(), time.monotonic()
    for plan in replay(
        line, [Request(gamme, START_MS) for gamme in gammes], policy=policy, one_at_a_time=one_at_a_time
    ):
        if not isinstance(plan, Plan):
            raise SystemExit(f"{policy} rejected an order: {plan.reason}")
        finishes.append((plan.end_ms - START_MS) / 1000)
        slowest_s, began = max(slowest_s, time.monotonic() - began), time.monotonic()
    return Run(pace(finishes), max(finishes), (time.process_time() - cpu_s) / len(gammes), slowest_s)


def compare(line: Line, gammes: Sequence[Gamme], one_at_a_time: bool) -> tuple[Run, Run]:
    return measured(line, gammes, "earliest", one_at_a_time), measured(line, gammes, "throughput", one_at_a_time)


def published_cases() -> Iterator[tuple[str, Line, list[Gamme], bool]]:
    for name, file in published_lines().items():
        if file.line.transport:
            in_turn = [file.gammes[n % len(file.gammes)] for n in range(ORDERS)]
            title = f"`{name}`" + (", in turn" if len(file.gammes) > 1 else "")
            yield title, file.line, in_turn, False
            if name == "phillips-unger":
                yield f"{title}, one at a time", file.line, in_turn, True
            for seed in range(1, MIXES + 1 if len(file.gammes) > 1 else 0):
                mix = random.Random(seed).choices(file.gammes, k=ORDERS)
                yield f"`{name}`, random mix {seed}, one at a time", file.line, mix, True


def published_table(budget_ms: int) -> None:
    print("| Line | `earliest`, s a load | `throughput` | Gain | Processor s an order | Slowest order, s |")
    print("| --- | --: | --: | --: | --: | --: |")
    for title, line, gammes, one_at_a_time in published_cases():
        before, after = compare(replace(line, budget_ms=budget_ms), gammes, one_at_a_time)
        print(
            f"| {title} | {before.pace_s:.0f} | {after.pace_s:.0f} | {1 - after.pace_s / before.pace_s:.1%} "
            f"| {after.cpu_s:.2f} | {after.slowest_s:.2f} |",
            flush=True,
        )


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
    random_table(budget_ms, one_at_a_time=False)
    random_table(budget_ms, one_at_a_time=True)


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--budget-ms", type=int, default=2000)
    run(parser.parse_args().budget_ms)
