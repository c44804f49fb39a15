"""What a gateway, Stop and a report wait for on real servers, behind a backlog and during the slowest work."""

import argparse
import random
import statistics
import threading
import time
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import ThreadPoolExecutor
from contextlib import ExitStack, contextmanager
from functools import partial
from typing import Any

import tests.drills.standalone  # noqa: F401  (the gateway is in a package that needs Django)

# isort: split
from benchmarks.sites import DATABASES, print_row, probe, sites
from plant import clock
from plant.gateway.tankline import ask, to_ms
from tests.support.processes import Process
from tests.support.reference import find_line
from tests.support.released_gateway import Gateway
from tests.support.servers import Client, Redis, Site, wait_for

# `main` bears the slow work, while `other` only runs. `auto` is for the automatic repair.
WAITING = {"other": 50, "main": 500, "auto": 5}
PENDING, IMPORTED, STOP_S, SAMPLES = 80, 100_000, 20, 101
Figures = dict[str, str]


class Plant:
    """A running installation. Each thread has its own connection to it."""

    def __init__(self, site: Site, server: Process) -> None:
        self._site, self._server, self._own = site, server, threading.local()
        self.unavailable = 0

    @property
    def client(self) -> Client:
        if not hasattr(self._own, "client"):
            self._own.client = self._site.client(self._server)
        return self._own.client

    def call(self, method: str, path: str, body: Any) -> tuple[int, Any]:
        """Repeats a request that gets a 503, as a gateway would, so that shows as a long wait."""
        while (answer := self.client.request(method, path, json=body, timeout=600)).status_code == 503:
            self.unavailable += 1
        return answer.status_code, answer.json()

    def get(self, path: str) -> Any:
        return ask(self.call, "GET", path)

    def post(self, path: str, **body: Any) -> Any:
        return ask(self.call, "POST", path, body)

    def poll(self, line: str) -> Any:
        return self.get(f"lines/{line}/next-transfers/")

    def orders(self, line: str, **filters: object) -> list[Any]:
        query = "".join(f"&{name}={value}" for name, value in filters.items())
        return self.get(f"orders/?line={line}{query}")["results"]

    def settle(self) -> None:
        """Waits until the backlog of `main` has followed."""
        wait_for(lambda: not self.get("lines/main/board/")["backlog_follows"], "the backlog", every_s=0.5)

    def fail_a_tank(self, line: str) -> int:
        """Takes out a tank that has a twin, for the time that a load in the line is booked in it. Returns its id."""
        tanks = self.get(f"lines/{line}/board/")["tanks"]
        free = [tank for tank in tanks if tank["state"] == "empty"]
        spare = {tank["tank"] for tank in free if sum(other["bath"] == tank["bath"] for other in tanks) > 1}
        order, booking = next(
            (order["id"], booking)
            for order in reversed(self.orders(line, stage="in_line"))
            for booking in order["bookings"]
            if booking["tank"] in spare and to_ms(booking["start"]) > clock.now_ms() + 120_000
        )
        self.post("outages/", line=line, confirm=True, **{key: booking[key] for key in ("tank", "start", "end")})
        return order


def seconds(action: Callable[[], object]) -> float:
    began = time.perf_counter()
    action()
    return time.perf_counter() - began


@contextmanager
def repeating(action: Callable[[], object], every_s: float) -> Iterator[list[tuple[float, float]]]:
    """Repeats it in a thread. Gives how long each took, and how long after the first it began."""
    stop, times, first = threading.Event(), [], time.perf_counter()

    def repeat() -> None:
        while not times or not stop.wait(every_s):
            began = time.perf_counter() - first
            times.append((seconds(action), began))

    with ThreadPoolExecutor(1) as pool:
        repeated = pool.submit(repeat)
        try:
            yield times
        finally:
            stop.set()
        repeated.result()


def medians(plant: Plant, waiting: dict[str, int]) -> Figures:
    lines = [line for line in waiting if line != "auto"]
    rounds = [[seconds(partial(plant.poll, line)) for line in lines] for _ in range(SAMPLES)]
    ms = [1000 * statistics.median(series) for series in zip(*rounds, strict=True)]
    return {
        f"`next-transfers` with {waiting[line]:,} waiting, median": f"{own:.0f} ms"
        + (f", {own / ms[n - 1]:.2f} times" if n else "")
        for n, (line, own) in enumerate(zip(lines, ms, strict=True))
    }


def during(plant: Plant, name: str, work: Callable[[], object]) -> tuple[Figures, float]:
    """The worst waits while the work is done. Also says at what moment of it a report waited longest."""
    load = plant.orders("main", stage="finished")[0]
    # A repeat of a report changes nothing, but waits for the same lock as a new one and as Stop.
    again = partial(plant.post, f"orders/{load['id']}/actuals/", step=1, kind="entry")
    with (
        repeating(partial(plant.poll, "main"), 0.25) as own,
        repeating(partial(plant.poll, "other"), 0.25) as other,
        repeating(again, 0.25) as reports,
    ):
        took = seconds(work)
    return {
        f"{name} takes": f"{took:.1f} s",
        f"{name}: worst `next-transfers`, own line and other": f"{max(own)[0]:.2f} s, {max(other)[0]:.2f} s",
        f"{name}: worst report": f"{max(reports)[0]:.2f} s",
    }, max(reports)[1]


def repair(plant: Plant) -> None:
    assert plant.post("lines/main/repair/")["changes"]
    plant.settle()


def replan(plant: Plant, first: int) -> None:
    assert plant.post("lines/main/replan/", first=[first])["changes"]
    plant.settle()


def upload(plant: Plant, gamme: str) -> None:
    rows = "reference,gamme\n" + "".join(f"FILE-{n},{gamme}\n" for n in range(IMPORTED))
    answer = plant.client.post("imports/orders/", {"line": "main"}, files={"file": ("orders.csv", rows)}, timeout=600)
    assert answer.json()["created"] == IMPORTED, answer.text


def stop_in_a_replan(plant: Plant, first: int, after_s: float) -> Figures:
    """Stop and a report with no time of its own, both sent at the worst moment of a replan."""
    stays = [tank["load"] for tank in plant.get("lines/main/board/")["tanks"] if tank["state"] == "soaking"]
    stay = max(stays, key=lambda stay: stay["end"])
    report = partial(plant.post, f"orders/{stay['order']}/actuals/", step=stay["step"], kind="exit")

    def stamp_s() -> float:
        sent_ms = clock.now_ms()
        return (to_ms(report()["at"]) - sent_ms) / 1000

    def stop() -> None:
        plant.post("lines/main/stop/", reason="Benchmark")
        assert plant.poll("main")["stopped"]

    with ThreadPoolExecutor() as pool:
        pool.submit(plant.call, "POST", "lines/main/replan/", {"first": [first]})
        time.sleep(after_s)
        stamp, stopped = pool.submit(stamp_s), pool.submit(seconds, stop)
    report(void=True, correction="The load was not lifted")
    return {
        "In a replan, Stop takes effect after": f"{stopped.result():.2f} s",
        "In a replan, a report is stamped late by": f"{stamp.result():.2f} s",
    }


def resume(plant: Plant) -> Figures:
    """The line stays stopped until a move is overdue, so that resuming it takes new plans."""
    due_ms = min(to_ms(tank["load"]["end"]) for tank in plant.get("lines/main/board/")["tanks"] if tank["load"])
    time.sleep(max(0, due_ms - clock.now_ms()) / 1000 + STOP_S)
    with ThreadPoolExecutor() as pool:
        whole = pool.submit(seconds, lambda: (plant.post("lines/main/resume/"), plant.settle()))
        listed = seconds(lambda: wait_for(lambda: plant.poll("main")["results"], "a transfer", every_s=0.1))
    return {"Resume: first moves listed, and backlog followed": f"{listed:.1f} s, {whole.result():.1f} s"}


def automatic_repair(plant: Plant, gamme: str) -> Figures:
    orders = [{"line": "auto", "gamme": gamme, "reference": f"QUEUE-{n}"} for n in range(PENDING)]
    plant.post("orders/batch/", orders=orders)
    time.sleep(1)
    path = f"orders/{plant.fail_a_tank('auto')}/"
    took = seconds(lambda: wait_for(lambda: not plant.get(path)["flags"], "the repair", 300, 0.1))
    left = plant.get("lines/auto/board/")["queue"]["pending"]
    plant.post("lines/auto/stop/", reason="Benchmark")
    return {f"Automatic repair behind {PENDING} orders, `throughput`": f"{took:.1f} s, with {left} still pending"}


def measure(database: str, waiting: dict[str, int]) -> Figures:
    path = find_line("tin-line") or find_line("zinc")
    with ExitStack() as stack:
        redis_url = stack.enter_context(Redis()).url if database == "PostgreSQL" else None
        (site,) = stack.enter_context(sites(database, redis_url=redis_url))
        site.token()
        probe(site, "running_lines", path, waiting)
        server = stack.enter_context(site.web() if redis_url else site.serve())
        if redis_url:
            stack.enter_context(site.worker())
        plant = Plant(site, server)
        for line in waiting:
            tick = Gateway(plant.call, line, 0, random.Random(0)).tick
            stack.enter_context(repeating(lambda tick=tick: tick(clock.now_ms()), 1))
        figures = {"Line": f"`{path.stem}`, {len(plant.orders('main', stage='in_line'))} loads in it"}
        figures |= medians(plant, waiting)
        *_, before_last, last = plant.orders("main", stage="waiting", limit=1000)
        plant.fail_a_tank("main")
        figures |= during(plant, "Repair", partial(repair, plant))[0]
        waits, worst_s = during(plant, "Replan", partial(replan, plant, last["id"]))
        figures |= waits | stop_in_a_replan(plant, before_last["id"], worst_s) | resume(plant)
        probe(site, "change_line", "auto", {"policy": "throughput", "repair": "auto"})
        figures |= automatic_repair(plant, last["gamme"])
        figures |= during(plant, f"Import of {IMPORTED:,} orders", partial(upload, plant, last["gamme"]))[0]
        return figures | {"Answers of 503": str(plant.unavailable)}


def run(databases: Sequence[str] = DATABASES, deep: bool = False) -> None:
    columns = [measure(database, WAITING | ({"deep": 5000} if deep else {})) for database in databases]
    print_row("", *databases, header=True)
    for name in columns[0]:
        print_row(name, *(figures[name] for figures in columns))


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.urgent", description=__doc__)
    parser.add_argument("--databases", nargs="+", choices=DATABASES, default=DATABASES)
    parser.add_argument("--deep", action="store_true", help="also time a line with 5,000 loads waiting")
    run(**vars(parser.parse_args()))
