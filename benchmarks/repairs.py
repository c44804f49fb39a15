"""Loads spoilt by a stop under the repair, against shifting everything and against a long search. Then its speed."""

import random
import time
from dataclasses import replace

from benchmarks.published import START_MS, published_lines
from benchmarks.sites import DATABASES, DEMO_LINES, print_row, probe, sites
from scheduling import Request, replay
from scheduling.repair import Situation, made_way, repair, reschedule
from scheduling.repair.cp_model import RepairModel
from scheduling.repair.route_options import route_options
from scheduling.repair.stops import load_at
from tests.support.reference import ROOT

LINES = ("phillips-unger", "three-gammes", "tin-line", "zinc-phosphate")
LOADS, STOPS_A_LINE, LONG_S = 24, 10, 10


def best(situation: Situation, in_process: list) -> int:
    """The same model with the same tanks and hoists, an hour's room for every event, and far more time."""
    calendars, _ = reschedule.movable_loads(situation, in_process)
    routes = [route_options(load, calendars, as_planned=True) for load in in_process]
    model = RepairModel(situation, calendars, routes, 3_600_000, optional=False)
    return reschedule.cost(in_process, model.solve(reschedule.shift_all(situation, in_process), LONG_S, objectives=1))[
        1
    ]


def run() -> None:
    reschedule.warm_up()
    cases = []
    for name, file in published_lines(LINES).items():
        if name in LINES:
            requests = [Request(file.gammes[n % len(file.gammes)], START_MS) for n in range(LOADS)]
            plans = list(
                replay(replace(file.line, budget_ms=500), requests, policy="throughput", rhythms=lambda _: None)
            )
            cases.append((file.line, requests, plans))
    columns = ("Loads caught", "Spoilt by shifting", "By the repair", "By the long search", "Slowest repair, s")
    print_row("Stop", *columns, header=True)
    for label, length_ms in (("30 s", 30_000), ("2 min", 120_000), ("10 min", 600_000)) if cases else ():
        chance, rows, slowest = random.Random(length_ms), [], 0.0
        for line, requests, plans in cases * STOPS_A_LINE:
            at_ms = chance.randrange(plans[LOADS // 3].start_ms, plans[2 * LOADS // 3].start_ms)
            inside = [
                load_at(r, p, at_ms) for r, p in zip(requests, plans, strict=True) if p.start_ms < at_ms < p.end_ms
            ]
            in_process = [load for load in made_way(inside) if load]
            situation = Situation(line, at_ms, at_ms + length_ms, [plan for plan in plans if plan.end_ms <= at_ms])
            began = time.perf_counter()
            repaired = reschedule.cost(in_process, repair(situation, in_process, []).in_process)[1]
            slowest = max(slowest, time.perf_counter() - began)
            shifted = reschedule.cost(in_process, reschedule.shift_all(situation, in_process))[1]
            assert repaired <= shifted
            rows.append((len(in_process), shifted, repaired, best(situation, in_process)))
        print_row(label, *map(sum, zip(*rows, strict=True)), f"{slowest:.1f}")
    print()
    speed()


def speed() -> None:
    columns = ("In the line", "Waiting", "Preview, s", "Apply, s", "Plans replaced", "Rows written")
    print_row("Database", "Line", *columns, header=True)
    lines = DEMO_LINES | {path.stem: path for path in ROOT.parent.glob("shared/lines/tin-line.json")}
    for database in DATABASES:
        for name, path in lines.items():
            with sites(database) as (site,):
                print_row(database, f"`{name}`", *probe(site, "resume", path, 500))


if __name__ == "__main__":
    run()
