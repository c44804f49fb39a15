"""A million past bookings against none, and the worker's memory while it writes them."""

import json
import statistics
import time
from collections.abc import Callable
from typing import Any

from benchmarks.sites import DATABASES, DEMO_LINES, print_row, probe, sites
from tests.support.servers import wait_for

ORDERS = 100_000
ROUNDS = 41
PATH = DEMO_LINES["anodizing"]
GAMMES = [gamme["code"] for gamme in json.loads(PATH.read_text())["gammes"]]


def run() -> None:
    memory = []
    print_row("Database", "Past bookings", "Measure", "With none, ms", "With them, ms", "Ratio", header=True)
    for database in DATABASES:
        with sites(database, 2) as (fresh, old):
            probe(fresh, "live_through", PATH, "line", 0)
            past = probe(old, "live_through", PATH, "line", ORDERS)
            memory.append((database, past["resident_mb"]["10000"], past["resident_mb"][str(ORDERS)]))
            with fresh.serve() as one, old.serve() as other:
                clients = [fresh.client(one), old.client(other)]
                for client, site in zip(clients, (fresh, old), strict=True):
                    client.cookies.update(probe(site, "session"))
                for name, action in MEASURES.items():
                    none, many = alternate(clients, action)
                    print_row(
                        database, f"{past['bookings']:,}", name, f"{none:.1f}", f"{many:.1f}", f"{many / none:.2f}"
                    )
    print()
    print_row("Database", "MB after 10,000 orders", f"After {ORDERS:,}", "Ratio", header=True)
    for database, early, late in memory:
        print_row(database, f"{early:.0f}", f"{late:.0f}", f"{late / early:.2f}")


def alternate(clients: list[Any], action: Callable[[Any, int], object]) -> list[float]:
    times: list[list[float]] = [[], []]
    for number in range(ROUNDS):
        answers = []
        for side in (0, 1) if number % 2 else (1, 0):
            began = time.perf_counter()
            answers.append(action(clients[side], number))
            times[side].append(1000 * (time.perf_counter() - began))
        assert answers[0] == answers[1], answers
    return [statistics.median(series) for series in times]


def _book(client: Any, number: int) -> object:
    batch = [
        {"line": "line", "gamme": GAMMES[n % len(GAMMES)], "reference": f"NEW-{number}-{n}", "not_before": "2030-01-07"}
        for n in range(5)
    ]
    last = client.post("orders/batch/", json={"orders": batch}).json()["results"][-1]["id"]
    return wait_for(lambda: client.get(f"orders/{last}/").json()["bookings"], "the booking", every_s=0.002)


def _page(path: str) -> Callable[[Any, int], object]:
    def fetch(client: Any, number: int) -> object:
        shown = client.get(path).text.count("NEW-")
        assert shown, path
        return shown

    return fetch


MEASURES = {
    "Booking five orders": _book,
    "Calendar of a day": _page("/lines/line/calendar/?date=2030-01-07"),
    "Order list": _page("/lines/line/orders/"),
}

if __name__ == "__main__":
    run()
