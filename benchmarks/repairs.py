"""What a stop costs under the repair: loads spoilt, and the queue's shift. Then its speed."""

import random
import time
from dataclasses import replace
from statistics import median

from benchmarks.lines import START_MS, published_lines
from benchmarks.sites import DATABASES, DEMO_LINES, print_row, probe, sites
from scheduling import Line, Plan, Request, replay
from scheduling.repair import Situation, repair, reschedule
from scheduling.repair.cp_model import RepairModel
from scheduling.repair.route_options import route_options
from tests.scheduling.repair.upsets import upset
from tests.support.reference import OWN_HOIST_LINES, find_line

LINES = (*OWN_HOIST_LINES, "phillips-unger", "tin-line")
LOADS, STOPS_A_LINE, LONG_S, TOLERANCE_MS = 36, 6, 5, 3000
# Each has the length of the stop, and how late the next rack is.
UPSETS = {f"Stop of {s} s": (1000 * s, 0) for s in (10, 30, 44, 120)} | {"Rack 44 s late": (0, 44_000)}


def fewest_spoilt(situation: Situation, in_process: list) -> int:
    """The same model with the same tanks and hoists, no queue, an hour's room for every event, and more time."""
    calendars, _ = reschedule.movable_loads(situation, in_process)
    routes = [route_options(load, calendars, as_planned=True) for load in in_process]
    backlog = reschedule.backlog_of(situation, in_process, [])
    model = RepairModel(situation, calendars, routes, backlog, 3_600_000, optional=False)
    hint = reschedule.shift_all(situation, in_process, backlog.delay_ms)
    return reschedule.cost(in_process, model.solve(hint, None, time.monotonic() + LONG_S))[1]


def trial(line: Line, requests: list[Request], plans: list[Plan], at_ms: int, stop_ms: int, late_ms: int) -> tuple:
    """Loads spoilt by shifting, by the repair and by the long search; the last load's delay; the repair's time."""
    situation, in_process, queued = upset(line, requests, plans, at_ms, stop_ms=stop_ms, rack_late_ms=late_ms)
    began = time.perf_counter()
    repaired = repair(situation, in_process, queued)
    took_s = time.perf_counter() - began
    spoilt = reschedule.cost(in_process, repaired.in_process)[1]
    shifted = reschedule.cost(in_process, reschedule.shift_all(situation, in_process, stop_ms))[1]
    assert spoilt <= shifted
    delay_s = (repaired.queued[-1].end_ms - queued[-1].plan.end_ms) / 1000
    return shifted, spoilt, spoilt and fewest_spoilt(situation, in_process), delay_s, took_s


def run() -> None:
    reschedule.warm_up()
    cases = {}
    for name, file in published_lines(LINES).items():
        line = replace(file.line, budget_ms=100, policy="throughput", tolerance_ms=TOLERANCE_MS, shifts=(), closures=())
        requests = [Request(file.gammes[n % len(file.gammes)], START_MS) for n in range(LOADS)]
        cases[name] = (line, requests, list(replay(line, requests, rhythms=lambda _: None)))
    columns = ("Spoilt by shifting", "By the repair", "By the long search", "Slowest repair, s")
    print_row("Upset", *columns, *(f"`{name}`" for name in cases), header=True)
    for label, (stop_ms, late_ms) in UPSETS.items():
        chance, rows, delays = random.Random(stop_ms), [], []
        for line, requests, plans in cases.values():
            starts = sorted(plan.start_ms for plan in plans)[10:17]
            times = [chance.randrange(starts[0], starts[-1]) for _ in range(STOPS_A_LINE)]
            own = [trial(line, requests, plans, at, stop_ms, late_ms) for at in (starts[:-1] if late_ms else times)]
            delays.append(f"{median(row[3] for row in own):,.0f} ({max(row[3] for row in own):,.0f})")
            rows += own
        *spoilt, _, took_s = zip(*rows, strict=True)
        print_row(label, *map(sum, spoilt), f"{max(took_s):.1f}", *delays)
    print()
    speed()


def speed() -> None:
    columns = ("In the line", "Waiting", "Preview, s", "Apply, s", "Plans replaced", "Rows written")
    print_row("Database", "Line", *columns, header=True)
    lines = DEMO_LINES | {name: path for name in ["tin-line"] if (path := find_line(name))}
    for database in DATABASES:
        for name, path in lines.items():
            with sites(database) as (site,):
                print_row(database, f"`{name}`", *probe(site, "resume", path, 500))


if __name__ == "__main__":
    run()
