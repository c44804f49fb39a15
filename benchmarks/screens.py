"""How much twenty open boards slow a gateway's `next-transfers`. Spells with and without them take turns."""

import random
import statistics
import sys
import time
from collections.abc import Sequence
from contextlib import ExitStack
from functools import partial

import tests.drills.standalone  # noqa: F401  (the gateway is in a package that needs Django)

# isort: split
from benchmarks.sites import DATABASES, print_row, probe, sites
from benchmarks.urgent import Plant, repeating, seconds
from plant import clock
from tests.support.reference import find_line
from tests.support.released_gateway import Gateway
from tests.support.servers import Redis

SCREENS, ROUNDS, SPELL_S = 20, 5, 12
# What an open board asks for, and how many seconds apart: the page, and its alarm banner.
EVERY_S = {"/lines/main/?wall=1": 3, "/lines/main/alarms/banner/": 2}


def refresh(plant: Plant, cookies: dict[str, str], path: str) -> None:
    # The server may close an idle connection just as it is used again. A browser then retries, but this would fail.
    headers = {"HX-Request": "true", "Connection": "close"}
    answer = plant.client.get(path, cookies=cookies, headers=headers, allow_redirects=False)
    assert answer.status_code == 200, answer.status_code


def spell(plant: Plant, gateway: Gateway, chance: random.Random) -> list[float]:
    """Keeps the line running, and times polls at random moments, in milliseconds."""
    times, end_s = [], time.monotonic() + SPELL_S
    while time.monotonic() < end_s:
        gateway.tick(clock.now_ms())
        for _poll in range(4):
            time.sleep(chance.uniform(0.05, 0.25))
            times.append(1000 * seconds(partial(plant.poll, "main")))
    return times


def measure(database: str) -> list[str]:
    path, chance = find_line("tin-line") or find_line("zinc"), random.Random(0)
    alone, watched = [], []
    refreshes: dict[str, list[list[tuple[float, float]]]] = {page: [] for page in EVERY_S}
    with ExitStack() as stack:
        redis_url = stack.enter_context(Redis()).url if database == "PostgreSQL" else None
        (site,) = stack.enter_context(sites(database, redis_url=redis_url))
        site.token()
        cookies = probe(site, "session")
        probe(site, "running_lines", path, {"main": 50})
        plant = Plant(site, stack.enter_context(site.web() if redis_url else site.serve()))
        if redis_url:
            stack.enter_context(site.worker())
        gateway = Gateway(plant.call, "main", 0, chance)
        for _round in range(ROUNDS):
            alone += spell(plant, gateway, chance)
            with ExitStack() as screens:
                for page, every_s in EVERY_S.items():
                    for _screen in range(SCREENS):
                        ask = partial(refresh, plant, cookies, page)
                        refreshes[page].append(screens.enter_context(repeating(ask, every_s)))
                        time.sleep(chance.uniform(0, 2 * every_s / SCREENS))
                watched += spell(plant, gateway, chance)
    cells = [database, f"`{path.stem}`"]
    for figure in (statistics.median, statistics.mean, lambda times: statistics.quantiles(times, n=20)[-1]):
        cells.append(f"{figure(alone):.0f} and {figure(watched):.0f} ms: {figure(watched) / figure(alone):.2f} times")
    for screens_times in refreshes.values():
        cells.append(f"{1000 * statistics.median(took for own in screens_times for took, _at in own):.0f} ms")
    return cells


def run(databases: Sequence[str] = DATABASES) -> None:
    print_row("Database", "Line", "Median", "Mean", "95th percentile", "A refresh", "A banner", header=True)
    for database in databases:
        print_row(*measure(database))


if __name__ == "__main__":
    run(sys.argv[1:] or DATABASES)
