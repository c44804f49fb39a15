"""How long the pages of a full 60-tank line take to come from the server, and to be on the screen."""

import json
import statistics
import time
from datetime import UTC, datetime, timedelta
from typing import Any

from playwright.sync_api import Page, sync_playwright

from benchmarks.sites import print_row, probe, sites
from tests.support.browser import DESKTOP, launch
from tests.support.servers import Site, wait_for

ROUNDS = 9
BATHS = 30
# The orders keep each line full for longer than the day on show.
LINES = {"hoists": ("3 hoists", 240), "direct": ("no transport", 340)}
# Two frames after the load event, the first paint of the whole page is over.
PAINTED = "new Promise(done => requestAnimationFrame(() => requestAnimationFrame(() => done(performance.now()))))"


def run() -> None:
    start = f"{datetime.now(UTC) + timedelta(hours=3):%Y-%m-%dT%H:00}"
    pages = {
        "Calendar, a day": f"calendar/?span=1d&start={start}",
        "Calendar, 4 hours": f"calendar/?span=4h&start={start}",
        "Time-way diagram, 4 hours": f"hoists/?span=4h&start={start}",
        "Board": "",
    }
    with sites("SQLite") as (site,), site.serve() as server, sync_playwright() as playwright:
        client = site.client(server)
        for code, (_name, orders) in LINES.items():
            _fill(site, client, code, orders)
        cookies = probe(site, "session")
        client.cookies.update(cookies)
        context = launch(playwright).new_context(base_url=server.url, viewport=DESKTOP)
        context.add_cookies([{"name": name, "value": value, "url": server.url} for name, value in cookies.items()])
        print_row("60 tanks", "Page", "Shapes", "kB", "Server, ms", "On screen, ms", "Slowest, ms", header=True)
        for code, (line, _orders) in LINES.items():
            for name, path in pages.items():
                if code == "hoists" or not path.startswith("hoists"):
                    print_row(line, name, *_measure(client, context.new_page(), f"/lines/{code}/{path}"))


def _measure(client: Any, page: Page, path: str) -> list[str]:
    served, shown = [], []
    for _round in range(ROUNDS):
        began = time.perf_counter()
        answer = client.get(path, allow_redirects=False)
        served.append(1000 * (time.perf_counter() - began))
        assert answer.status_code == 200, answer.status_code
    for _round in range(ROUNDS):
        page.goto("about:blank")
        page.goto(path)
        shown.append(page.evaluate(PAINTED))
    shapes = page.locator(".plot [data-tip], .bay").count()
    page.close()
    figures = (shapes, len(answer.content) / 1000, statistics.median(served), statistics.median(shown), max(shown))
    return [f"{figure:,.0f}" for figure in figures]


def _fill(site: Site, client: Any, code: str, orders: int) -> None:
    """Two tanks a bath, and one gamme through every bath: 30-second rinses, with a 10-minute soak every third."""
    soaks = [600 if bath % 3 == 1 else 30 for bath in range(BATHS)]
    line: dict[str, Any] = {
        "format": 1,
        "line": {"code": code, "time_zone": "UTC", "lead_s": 0},
        "baths": [{"code": f"B{bath}"} for bath in range(BATHS)],
        "tanks": [{"code": f"T{tank}", "bath": f"B{tank // 2}", "position_m": tank} for tank in range(2 * BATHS)],
        "gammes": [
            {"code": "G", "steps": [{"bath": f"B{n}", "min_s": s, "max_s": s + 120} for n, s in enumerate(soaks)]}
        ],
    }
    if code == "hoists":
        hoists = [{"code": f"H{n + 1}", "from_m": max(0, 20 * n - 4), "to_m": 20 * n + 24} for n in range(3)]
        line["transport"] = {"lift_s": 8, "lower_s": 8, "speed_m_s": 1, "clearance_m": 1.5, "hoists": hoists}
    path = site.folder / f"{code}.json"
    path.write_text(json.dumps(line))
    site.manage("import_line", path)
    batch = [{"line": code, "gamme": "G", "reference": f"WO-{1000 + number}"} for number in range(orders)]
    last = client.post("orders/batch/", json={"orders": batch}).json()["results"][-1]["id"]
    end = wait_for(lambda: client.get(f"orders/{last}/").json()["end"], "the last booking")
    assert datetime.fromisoformat(end) > datetime.now(UTC) + timedelta(hours=27), f"{code} is full only until {end}"
