"""How imports and exports grow with the file, and what running studies cost a live order."""

import sqlite3
import statistics
import subprocess
import sys
import threading
import time
from collections.abc import Callable, Iterator
from contextlib import closing, contextmanager, suppress
from datetime import UTC, datetime, timedelta
from pathlib import Path

from benchmarks.sites import DEMO_LINES, booking_ms, print_row, sites
from plant.files import FileRefused, Options, Source
from plant.files.line.to_sheets import orders_template
from plant.files.problems import Findings
from plant.files.reading.workbooks import open_source
from plant.files.writers import Sheet, csv_chunks, write_workbook
from plant.simulation.process import REPORT_EVERY_S
from tests.support.reference import ROOT
from tests.support.servers import Client, Site, wait_for
from tests.support.sheets import ods_file, text_file

SIZES = (1, 10_000, 100_000)
SAMPLES = 100
# From /proc, since ru_maxrss would carry this process's own peak over into the child.
MEASURED = """
import time
from plant.cli import main
main()
print(time.process_time(), next(row.split()[1] for row in open("/proc/self/status") if row.startswith("VmHWM")))
"""
EXPORT = """
from plant.edge import downloads
from plant.services import reports
from plant.services.state import order_search
from plant.models import Line
selection = reports.Selection(order_search.OrderFilter(line=Line.objects.get()))
for chunk in downloads.table_download(reports.table(name="orders", selection=selection), "orders", "{}"):
    pass
"""


def write_orders(path: Path, count: int) -> None:
    """Seven columns are filled, and no two rows share a reference, a time or a note."""
    first, last, second = datetime(2030, 1, 7, tzinfo=UTC), datetime(2030, 2, 7, tzinfo=UTC), timedelta(seconds=1)
    rows = (
        (f"WO-{n:06}", "blue-8", first + n * second, last + n * second, f"Part {n % 500}", n % 900 + 1, f"Batch {n}")
        for n in range(count)
    )
    sheet = Sheet("Orders", orders_template().header[:7], rows)
    with path.open("wb") as stream:
        if path.suffix == ".csv":
            stream.writelines(csv_chunks(sheet))
        else:
            write_workbook([sheet], stream)


def cost(site: Site, *arguments: object) -> tuple[float, float]:
    """A command's seconds of CPU, and its peak memory in MB."""
    command = [sys.executable, "-c", MEASURED, *map(str, arguments)]
    done = subprocess.run(command, env=site.env, cwd=ROOT, check=True, capture_output=True, text=True)
    seconds, kilobytes = done.stdout.split()[-2:]
    return float(seconds), int(kilobytes) / 1024


@contextmanager
def another_writer(site: Site) -> Iterator[list[float]]:
    """How long each of its tries for SQLite's write lock had to wait."""
    waits: list[float] = []
    done = threading.Event()

    def keep_trying() -> None:
        with closing(sqlite3.connect(site.data_dir / "tankline.sqlite3", timeout=60, isolation_level=None)) as other:
            while not done.wait(0.02):
                began = time.perf_counter()
                other.executescript("BEGIN IMMEDIATE; ROLLBACK")
                waits.append(time.perf_counter() - began)

    thread = threading.Thread(target=keep_trying)
    thread.start()
    try:
        yield waits
    finally:
        done.set()
        thread.join()


def growth() -> None:
    print_row("Job", "10,000 orders", "100,000 orders", "Ratio of time", "Write lock, 100,000", header=True)
    for kind in ("csv", "xlsx"):
        imports, repeats, exports = [], [], []
        with sites("SQLite", len(SIZES)) as installations:
            for site, count in zip(installations, SIZES, strict=True):
                write_orders(path := site.folder / f"orders.{kind}", count)
                site.manage("import_line", DEMO_LINES["zinc"])
                with another_writer(site) as waits:
                    imports.append(cost(site, "import_orders", "zinc", path))
                repeats.append(cost(site, "import_orders", "zinc", path))
                exports.append(cost(site, "shell", "-c", EXPORT.format(kind)))
        jobs = ("Import", imports, f"{max(waits):.1f} s"), ("Sent again", repeats, "-"), ("Export", exports, "none")
        for name, (floor, *costs), lock in jobs:
            (small_s, _), (large_s, _) = above = [(cpu - floor[0], max(0, mb - floor[1])) for cpu, mb in costs]
            cells = (f"{seconds:.1f} s, {mb:.0f} MB" for seconds, mb in above)
            print_row(f"{name}, {kind.upper()}", *cells, f"{large_s / small_s:.1f}", lock)


def refusals() -> None:
    """A file of seven columns that is just past the limit of rows, against one of a tenth the rows that is read."""
    print_row("Format", "20,000 rows read", "201,000 rows refused", "Ratio", header=True)
    makers: dict[str, tuple[str, str, Callable[[str], Source]]] = {
        "ODS": (
            "<table:table-row>{}</table:table-row>",
            "<table:table-cell><text:p>{}</text:p></table:table-cell>",
            ods_file,
        ),
        "HTML": ("<tr>{}</tr>", "<td>{}</td>", lambda rows: text_file(f"<table>{rows}</table>")),
    }
    for kind, (row, cell, make) in makers.items():
        seconds = []
        for count in (20_000, 201_000):
            source = make("".join(row.format(cell.format(f"WO-{n}") * 7) for n in range(count)))
            began = time.process_time()
            with suppress(FileRefused):
                open_source(source, Options(), Findings())
            seconds.append(time.process_time() - began)
        print_row(kind, *(f"{each:.1f} s" for each in seconds), f"{seconds[1] / seconds[0]:.1f}")


def series_ms(client: Client, series: str) -> list[float]:
    return [booking_ms(client, "anodizing", "clear-20", f"{series}{n}", every_s=0.002) for n in range(SAMPLES)]


def studies() -> None:
    print_row("POST to booked", "Median", "95th percentile", header=True)
    with sites("SQLite") as (site,):
        for path in DEMO_LINES.values():
            site.manage("import_line", path)
        with site.serve() as server:
            client = site.client(server)

            def running() -> bool:
                return [study["status"] for study in client.get("studies/").json()["results"]] == ["running"] * 2

            series_ms(client, "warm")
            times = {"Before": series_ms(client, "idle")}
            for loads in (4999, 5000):
                scenarios = [{"travel_percent": percent} for percent in (120, 140, 160)]
                mix = [{"gamme": "blue-8", "loads": loads // 2}, {"gamme": "black-12", "loads": loads - loads // 2}]
                client.post("studies/", json={"line": "zinc", "mix": mix, "scenarios": scenarios}).raise_for_status()
            wait_for(running, "both studies")
            times["Two studies running"] = series_ms(client, "busy")
            assert running(), "A study ended before the orders did."
            for study in client.get("studies/").json()["results"]:
                client.post(f"studies/{study['id']}/cancel/").raise_for_status()
            time.sleep(3 * REPORT_EVERY_S)
            times["After"] = series_ms(client, "again")
    for name, samples in times.items():
        print_row(name, f"{statistics.median(samples):.0f} ms", f"{statistics.quantiles(samples, n=20)[-1]:.0f} ms")


def run() -> None:
    growth()
    print()
    refusals()
    print()
    studies()


if __name__ == "__main__":
    run()
