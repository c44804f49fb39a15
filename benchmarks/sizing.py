"""A thousand hoist lines on PostgreSQL and Redis, with one worker, which cannot keep them all warm."""

import os
import statistics
import time
from pathlib import Path

from benchmarks import resident_mb
from benchmarks.sites import DEMO_LINES, booking_ms, print_row, probe, sites
from tests.support.processes import Process
from tests.support.servers import Redis

LINES = 1000
LOADS = 50
IDLE_S = 20


def processor_s(process: Process) -> float:
    user, system = Path(f"/proc/{process.pid}/stat").read_text().rpartition(")")[2].split()[11:13]
    return (int(user) + int(system)) / os.sysconf("SC_CLK_TCK")


def run() -> None:
    with Redis() as redis, sites("PostgreSQL", redis_url=redis.url) as (site,):
        load_bytes = probe(site, "fill_plant", DEMO_LINES["zinc"], LINES, LOADS)
        with site.web() as web, site.worker() as worker:
            client, started_s = site.client(web), processor_s(worker)
            times = [booking_ms(client, f"line-{number}", "blue-8", "NEW", every_s=0.01) for number in range(LINES)]
            busy_s = processor_s(worker)
            time.sleep(IDLE_S)
            figures = {
                "POST to booked, median": f"{statistics.median(times):.0f} ms",
                "POST to booked, p99": f"{statistics.quantiles(times, n=100)[-1]:.0f} ms",
                "The worker's processor time for an order": f"{1000 * (busy_s - started_s) / LINES:.0f} ms",
                "The idle worker's share of a core": f"{(processor_s(worker) - busy_s) / IDLE_S:.1%}",
                "The worker's memory": f"{resident_mb(worker.pid):.0f} MB",
                "Disk for a load, with indexes": f"{load_bytes / 1000:.1f} kB",
            }
    print_row(f"{LINES:,} lines, {LOADS} loads booked on each", "", header=True)
    for name, figure in figures.items():
        print_row(name, figure)


if __name__ == "__main__":
    run()
