"""From POST to booked through Redis on an idle line, against an empty Celery task plus the bare transaction."""

import statistics
import sys

from benchmarks.sites import DATABASES, DEMO_LINES, print_row, probe, sites
from tests.support.processes import Process
from tests.support.reference import ROOT
from tests.support.servers import Redis

SAMPLES = 500


def run() -> None:
    parts = {
        "booked": "POST to booked",
        "accepted": "of which the 202",
        "empty": "Empty task",
        "bare": "Bare transaction",
    }
    print_row("Database", "Line", "Milliseconds", *parts.values(), "Ratio", header=True)
    for database in DATABASES:
        with Redis() as redis, sites(database, redis_url=redis.url) as (site,):
            command = [sys.executable, "-m", "benchmarks.empty_task"]
            idle = Process(command, site.folder / "empty.log", "The worker is starting", env=site.env, cwd=ROOT)
            with site.web() as web, site.worker(), idle:
                live = {
                    path: probe(site, "latency", path, web.port, site.token(), SAMPLES) for path in DEMO_LINES.values()
                }
            for path, times in live.items():
                times["bare"] = probe(site, "bare_singly", path)
                for percentile in (50, 99):
                    ms = {key: 1000 * statistics.quantiles(times[key], n=100)[percentile - 1] for key in parts}
                    ratio = ms["booked"] / (ms["empty"] + ms["bare"])
                    cells = [f"{value:.1f}" for value in (*ms.values(), ratio)]
                    print_row(database, f"`{path.stem}`", f"p{percentile}", *cells)


if __name__ == "__main__":
    run()
