"""Plans under `earliest` on lines that use only a release's keys, as one digest a line."""

import hashlib
import random
from dataclasses import asdict

import scheduling
from scheduling import Gamme, Hoist, Line, Outage, Period, Plan, Request, Schedule, Step, Tank, Transport

ORDERS = 25


def new_cases():
    """As data, so that the generator of random lines is free to change."""
    from tests.scheduling.random_lines import random_case, random_outage

    for seed in range(200):
        rng = random.Random(seed)
        line, gammes = random_case(rng, seed % 4, closures=rng.random() < 0.3)
        outages = [asdict(random_outage(rng, line)) for _ in range(rng.randint(0, 8))]
        live, now, orders = rng.random() < 0.5, 0, []
        for _ in range(ORDERS):
            now += rng.randint(0, 15) * live
            not_before = now + rng.choice((0, 0, 3, rng.randint(0, 300)))
            deadline = not_before + rng.randint(50, 900) if rng.random() < 0.2 else None
            orders.append([rng.randrange(len(gammes)), not_before, deadline, now if live else None])
        yield {"line": asdict(line), "gammes": [asdict(g) for g in gammes], "outages": outages, "orders": orders}


def digest_of_case(case):
    line, transport = case["line"], case["line"]["transport"]
    parts = {
        "tanks": [Tank(**tank) for tank in line["tanks"]],
        "closures": [Period(**period) for period in line["closures"]],
        "transport": transport and Transport(**transport | {"hoists": [Hoist(**h) for h in transport["hoists"]]}),
    }
    gammes = [Gamme(gamme["code"], [Step(**step) for step in gamme["steps"]]) for gamme in case["gammes"]]
    requests = [Request(gammes[index], *times) for index, *times in case["orders"]]
    return _digest(Line(**line | parts), requests, [Outage(**outage) for outage in case["outages"]])


def digest_of_file(path):
    from plant.files import read_line_file

    file = read_line_file(path)
    start_ms = 21_921 * scheduling.DAY_MS  # 2030-01-07
    return _digest(
        file.line, [Request(file.gammes[n % len(file.gammes)], start_ms) for n in range(ORDERS)], file.outages
    )


def _digest(line, requests, outages):
    schedule, told = Schedule(line, outages), []
    for request in requests:
        plan = schedule.place(request, policy="earliest")
        if isinstance(plan, Plan):
            schedule.book(plan)
            told += [(b.tank, b.start_ms, b.end_ms, b.hold_start_ms, b.hold_end_ms) for b in plan.bookings]
            told += [(m.hoist, m.start_ms, m.end_ms) for m in plan.moves]
        else:
            told.append(plan.code)
    return hashlib.sha256(repr(told).encode()).hexdigest()[:16]
