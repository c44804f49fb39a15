"""The exact insertion against CP-SAT, and against the backlog. `--plot` also redraws docs/images/backlog.svg."""

import argparse
import gc
import math
import random
import statistics
import time
from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from benchmarks.lines import START_MS, published_lines
from plant.files import LineFile
from scheduling import DAY_MS, Plan, Request, Schedule, replay
from tests.scheduling.cp_sat import earliest_finish

BOOKED = 50
INSERTIONS = 6
TRIES = 5
BACKLOGS = (50, 100, 200, 500, 1000, 2000, 5000)
SAMPLES = 150
PLOT = Path(__file__).resolve().parents[1] / "docs" / "images" / "backlog.svg"


def timed(call: Callable[[], object]) -> tuple[float, object]:
    """Processor time in milliseconds, which other programs on the machine disturb less than wall time."""
    began = time.process_time()
    result = call()
    return 1000 * (time.process_time() - began), result


def rebuilt(file: LineFile, plans: Sequence[Plan]) -> Schedule:
    schedule = Schedule(file.line, file.outages)
    for plan in plans:
        schedule.book(plan)
    return schedule


def warmed(file: LineFile, requests: Sequence[Request]) -> Schedule:
    schedule = Schedule(file.line, file.outages)
    for request in requests:
        schedule.book(schedule.place(request))
    return schedule


def against_cp_sat(file: LineFile, booked: int) -> list[float]:
    """Milliseconds of CP-SAT, of a schedule that placed the earlier loads itself, and of one that was only told.

    Each is the median over a few consecutive insertions, of the best of a few tries on fresh objects.
    """
    requests = [Request(file.gammes[n % len(file.gammes)], START_MS) for n in range(booked + INSERTIONS)]
    plans, rows = list(replay(file.line, requests, outages=file.outages)), []
    # Booking loads on the 1983 example would take the search out of its 100 minutes, so it is solved as printed.
    for index in range(booked, booked + INSERTIONS) if booked else [0] * INSERTIONS:
        request, earlier = requests[index], plans[:index]
        # CP-SAT is told a time by which the load surely fits.
        lone_ms = Schedule(file.line).place(request).end_ms - START_MS
        latest_ms = max(other.end_ms for other in (*earlier, *file.outages)) + (2 * lone_ms if booked else 0)
        model = [partial(earliest_finish, file.line, request, earlier, file.outages, latest_ms)] * TRIES
        warm = [partial(warmed(file, requests[:index]).place, request) for _ in range(TRIES)]
        cold = [partial(rebuilt(file, earlier).place, request) for _ in range(TRIES)]
        row = []
        for calls, expected in ((model, plans[index].end_ms), (warm, plans[index]), (cold, plans[index])):
            times, answers = zip(*map(timed, calls), strict=True)
            if set(answers) != {expected}:
                raise SystemExit(f"{file.code}: the answers differ")
            row.append(min(times))
        rows.append(row)
    return [statistics.median(column) for column in zip(*rows, strict=True)]


def against_backlog(file: LineFile) -> list[float]:
    """Mean milliseconds to place, verify and book an order behind each backlog, as the clock creeps on."""
    line = replace(file.line, horizon_ms=3650 * DAY_MS)
    gammes = random.Random(1).choices(file.gammes, k=BACKLOGS[-1] + SAMPLES)

    def order(schedule: Schedule, number: int) -> Plan:
        now = START_MS + 10 * number
        request = Request(gammes[number], now + 60_000, now_ms=now)
        schedule.forget_before(now)
        plan = schedule.place(request)
        if schedule.verify(request, plan):
            raise SystemExit(f"{file.code}: a plan is at fault")
        schedule.book(plan)
        return plan

    grown = Schedule(line, file.outages)
    plans = [order(grown, number) for number in range(len(gammes))]
    # One schedule for each backlog, taking turns, so that a change in the machine's speed touches all alike.
    schedules = [rebuilt(replace(file, line=line), plans[: backlog - 10]) for backlog in BACKLOGS]
    # Else one order would be charged with a collection of everything that this benchmark holds.
    gc.collect()
    totals = [0.0] * len(BACKLOGS)
    for turn in range(-10, SAMPLES):
        for index, backlog in enumerate(BACKLOGS):
            spent_ms, plan = timed(partial(order, schedules[index], backlog + turn))
            if plan != plans[backlog + turn]:
                raise SystemExit(f"{file.code}: a restarted schedule gave another plan")
            totals[index] += spent_ms if turn >= 0 else 0
    return [total / SAMPLES for total in totals]


def plot(series: dict[str, list[float]]) -> str:
    top = math.ceil(max(max(costs) for costs in series.values()))

    def x(backlog: int) -> float:
        return round(60 + 440 * math.log(backlog / BACKLOGS[0]) / math.log(BACKLOGS[-1] / BACKLOGS[0]), 1)

    def y(ms: float) -> float:
        return round(250 - 210 * ms / top, 1)

    parts = [
        '<svg xmlns="http://www.w3.org/2000/svg" viewBox="0 0 640 300" font-family="sans-serif" font-size="12">',
        "<title>Time to book an order against the loads already booked</title>",
        '<rect width="640" height="300" fill="white"/>',
        '<text x="20" y="22">Milliseconds to place, verify and book an order</text>',
        '<text x="280" y="290" text-anchor="middle">Loads already booked (log scale)</text>',
    ]
    for ms in (top * quarter / 4 for quarter in range(5)):
        parts.append(f'<path d="M60 {y(ms)}H500" stroke="#ddd"/>')
        parts.append(f'<text x="52" y="{y(ms) + 4}" text-anchor="end">{ms:g}</text>')
    parts += [f'<text x="{x(backlog)}" y="268" text-anchor="middle">{backlog:,}</text>' for backlog in BACKLOGS]
    label_y = math.inf
    ranked = sorted(series.items(), key=lambda item: item[1][-1])
    for (name, costs), colour in zip(ranked, ("#0072b2", "#b35900", "#007a58", "#a3407a"), strict=False):
        points = " ".join(f"{x(backlog)},{y(ms)}" for backlog, ms in zip(BACKLOGS, costs, strict=True))
        label_y = min(label_y - 14, y(costs[-1]) + 4)
        parts.append(f'<polyline points="{points}" fill="none" stroke="{colour}" stroke-width="2"/>')
        parts.append(f'<text x="508" y="{label_y:.1f}" fill="{colour}">{name}</text>')
    return "\n".join([*parts, "</svg>\n"])


def run(draw: bool = False) -> None:
    files = published_lines()
    print("| Line | Loads booked | CP-SAT, ms | Warm, ms | Times faster | Cold, ms | Times faster |")
    print("| --- | --: | --: | --: | --: | --: | --: |")
    for name, file in files.items():
        booked = BOOKED if file.line.transport else 0
        model, warm, cold = against_cp_sat(file, booked)
        print(
            f"| `{name}` | {booked} | {model:.1f} | {warm:.3f} | {model / warm:.0f} | {cold:.3f} | {model / cold:.0f} |"
        )
    print(f"\n| Line | {' | '.join(f'{backlog:,}' for backlog in BACKLOGS)} | 5,000 against 500 |")
    print("| --- |" + " --: |" * (len(BACKLOGS) + 1))
    series = {}
    for name, file in files.items():
        series[name] = costs = against_backlog(file)
        ratio = costs[BACKLOGS.index(5000)] / costs[BACKLOGS.index(500)]
        print(f"| `{name}` | {' | '.join(f'{ms:.2f}' for ms in costs)} | {ratio:.2f} |", flush=True)
    if draw:
        PLOT.write_text(plot(series))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--plot", action="store_true")
    run(parser.parse_args().plot)
