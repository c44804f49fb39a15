"""The worker's rate against bare transactions, and its cost against the backlog, warm and after a cancellation."""

from benchmarks.sites import DATABASES, DEMO_LINES, print_row, probe, sites
from tests.support.reference import ROOT


def run() -> None:
    lines = DEMO_LINES | {path.stem: path for path in ROOT.parent.glob("shared/lines/tin-line.json")}
    columns = ("Worker, orders/s", "Bare, 1 a transaction", "Ratio", "Bare, 50 a transaction", "Ratio")
    print_row("Database", "Line", *columns, header=True)
    for database in DATABASES:
        for name, path in lines.items():
            with sites(database) as (site,):
                rates = probe(site, "rate", path, 200, 5)
            cells = [text for key in ("single", "batched") for text in _against(rates["worker"], rates[key])]
            print_row(database, f"`{name}`", f"{rates['worker']:.0f}", *cells)
    print()
    print_row("Database", "Line", "Behind 500, ms an order", "Behind 5,000", "Ratio", header=True)
    for database in DATABASES:
        for name, path in DEMO_LINES.items():
            with sites(database) as (site,):
                short, long = probe(site, "backlog", path, [500, 5000])
            print_row(database, f"`{name}`", f"{short:.2f}", f"{long:.2f}", f"{long / short:.2f}")
    print()
    cancelling()


def cancelling() -> None:
    print_row("Database", "Line", "An order by itself, ms", "After a cancellation", "Ratio", header=True)
    for database in DATABASES:
        for name, path in DEMO_LINES.items():
            with sites(database) as (site,):
                usual, first = probe(site, "after_cancelling", path, 5000)
            print_row(database, f"`{name}`", f"{usual:.1f}", f"{first:.1f}", f"{first / usual:.1f}")


def _against(worker: float, bare: float) -> tuple[str, str]:
    return f"{bare:.0f}", f"{worker / bare:.2f}"


if __name__ == "__main__":
    run()
