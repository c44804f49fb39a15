"""The product as it is run: real processes, from the checkout and from a wheel."""

import re
import sqlite3
import subprocess
import sys
from contextlib import closing, nullcontext

import pytest
import requests
import standardwebhooks

from plant.files import read_line_file
from tests.support.receiver import Receiver
from tests.support.reference import EXAMPLE_1983, ROOT, reference_line
from tests.support.servers import Redis, Site, wait_for

pytestmark = pytest.mark.processes


@pytest.mark.parametrize("broker", [nullcontext, Redis], ids=["embedded", "redis"])
def test_a_worker_books_the_1983_example_and_tells_the_erp(tmp_path, broker):
    with broker() as redis, Receiver() as erp:
        site = Site(tmp_path, redis_url=redis and redis.url)
        site.manage("import_line", EXAMPLE_1983)
        with closing(sqlite3.connect(site.data_dir / "tankline.sqlite3", isolation_level=None)) as database:
            columns = "url, active, alarms, secret, watched, busy_until"
            database.execute(
                f"INSERT INTO plant_webhook ({columns}) VALUES (?, 1, 0, 'AAAA', '{{}}', '2000-01-01')", [erp.url]
            )
        with site.serve() as server:
            client = site.client(server, "operator")
            order = {"line": "rr234", "gamme": "example", "reference": "1983", "not_before": "2030-01-07T00:00:00Z"}
            url = f"orders/{client.post('orders/', json=order).json()['id']}/"
            assert wait_for(lambda: client.get(url).json()["end"], "the booking") == "2030-01-07T00:47:52.200Z"
            ((headers, body),) = wait_for(lambda: erp.requests, "the webhook")
            assert standardwebhooks.Webhook("AAAA").verify(body, headers)["data"]["end"] == "2030-01-07T00:47:52.200Z"


@pytest.mark.parametrize(
    "names", [("phillips-unger", "two-rails"), ("three-gammes", "tin-line", "twin-rail")], ids=["shipped", "others"]
)
def test_each_hoist_line_takes_200_orders_with_a_clean_audit(tmp_path, names):
    site, paths = Site(tmp_path), [reference_line(name) for name in names]
    with site.serve() as server:
        client = site.client(server)
        for path in paths:
            site.manage("import_line", path)
            source = read_line_file(path)
            codes = [gamme.code for gamme in source.gammes]
            batch = [{"line": source.code, "gamme": codes[n % len(codes)], "reference": str(n)} for n in range(200)]
            assert client.post("orders/batch/", json={"orders": batch}).status_code == 202
        wait_for(lambda: not client.get("orders/?status=pending&limit=1").json()["results"], "the queue", every_s=0.3)
    assert site.manage("audit").stdout == f"Plans checked: {200 * len(names)}. Faults: 0.\n"


def test_the_wheel_serves_the_demo_with_its_templates_and_static_files(tmp_path):
    target = tmp_path / "installed"
    install = [
        sys.executable,
        "-m",
        "pip",
        "install",
        "-q",
        "--no-deps",
        "--no-build-isolation",
        "--target",
        target,
        ROOT,
    ]
    subprocess.run(install, check=True)
    site = Site(tmp_path, command=[sys.executable, target / "bin" / "tankline"])
    site.env["PYTHONPATH"] = str(target)
    with site.serve("--demo") as server, requests.Session() as browser:
        browser.trust_env = False
        page = browser.get(server.url).text
        assets = re.findall(r'(?:href|src)="/(static/[^"]+)"', page)
        assert 'name="password"' in page and any("tankline" in asset for asset in assets)
        assert {browser.get(server.url + asset).status_code for asset in assets} == {200}
        assert [line["code"] for line in site.client(server).get("lines/").json()["results"]] == ["anodizing", "zinc"]
