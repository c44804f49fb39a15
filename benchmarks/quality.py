"""A trace, the held list and holding loads, behind a million past bookings against ten thousand."""

from collections.abc import Callable
from typing import Any

from benchmarks.history import ORDERS, PATH, alternate
from benchmarks.sites import DATABASES, print_row, probe, sites

FEW_ORDERS = 1_000
# Both plants have the same first orders, and so the same loads on this day.
DAY = "start=2001-01-03&end=2001-01-03"


def run() -> None:
    print_row("Database", "Past bookings", "Measure", "With few, ms", "With many, ms", "Ratio", header=True)
    for database in DATABASES:
        with sites(database, 2) as (young, old):
            probe(young, "live_through", PATH, "line", FEW_ORDERS)
            bookings = f"{probe(old, 'live_through', PATH, 'line', ORDERS)['bookings']:,}"
            few, many = (probe(site, "hold_a_day", "line") for site in (young, old))
            rows = {f"Holding {many['loads']} loads": [few["hold_ms"], many["hold_ms"]]}
            with young.serve() as one, old.serve() as other:
                clients = [young.client(one), old.client(other)]
                for client, site in zip(clients, (young, old), strict=True):
                    client.cookies.update(probe(site, "session"))
                pages = {
                    "Trace of a day": f"/lines/line/quality/trace/?where=bath+{many['bath']}&{DAY}",
                    "Held list": "/lines/line/quality/",
                    "Orders that are held": "/lines/line/orders/?quality=held",
                    "The same, by the API": "orders/?line=line&quality=held",
                }
                rows |= {name: alternate(clients, _held_on(path)) for name, path in pages.items()}
            for name, (few_ms, many_ms) in rows.items():
                print_row(database, bookings, name, f"{few_ms:.0f}", f"{many_ms:.0f}", f"{many_ms / few_ms:.2f}")


def _held_on(path: str) -> Callable[[Any, int], object]:
    def fetch(client: Any, number: int) -> object:
        shown = client.get(path).text.lower().count("held")
        assert shown > 20, path
        return shown

    return fetch


if __name__ == "__main__":
    run()
