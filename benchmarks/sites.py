"""Throw-away installations for the benchmarks that need a database."""

import json
import subprocess
import sys
import tempfile
import time
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from typing import Any

from tests.support.reference import ROOT
from tests.support.servers import Client, PostgreSQL, Site, wait_for

DATABASES = ("SQLite", "PostgreSQL")
DEMO_LINES = {name: ROOT / "plant" / "demo" / f"{name}.json" for name in ("anodizing", "zinc")}


@contextmanager
def sites(database: str, count: int = 1, **settings: Any) -> Iterator[list[Site]]:
    """Installations that share nothing but the PostgreSQL server. Commits wait for the disk, as in production."""
    with tempfile.TemporaryDirectory() as folder, ExitStack() as stack:
        server = stack.enter_context(PostgreSQL(durable=True)) if database == "PostgreSQL" else None
        made = [
            Site(Path(folder, str(n)), database_url=server and server.new_database(), rate_limit=0, **settings)
            for n in range(count)
        ]
        for site in made:
            site.manage("migrate")
        yield made


def probe(site: Site, name: str, *arguments: Any) -> Any:
    """Runs a function of `benchmarks.probes` inside the installation, and returns what it returns."""
    command = [sys.executable, "-m", "benchmarks.probes", name, json.dumps(arguments, default=str)]
    env = site.env | {"TANKLINE_LOG_LEVEL": "WARNING"}
    return json.loads(subprocess.run(command, env=env, cwd=ROOT, check=True, stdout=subprocess.PIPE).stdout)


def booking_ms(client: Client, line: str, gamme: str, reference: str, every_s: float) -> float:
    """From the POST until the API shows the order as booked."""
    began = time.perf_counter()
    order = client.post("orders/", json={"line": line, "gamme": gamme, "reference": reference}).json()
    wait_for(lambda: client.get(f"orders/{order['id']}/").json()["status"] == "booked", "a booking", every_s=every_s)
    return 1000 * (time.perf_counter() - began)


def print_row(*cells: object, header: bool = False) -> None:
    print("| " + " | ".join(map(str, cells)) + " |", flush=True)
    if header:
        print_row(*["---"] * len(cells))
