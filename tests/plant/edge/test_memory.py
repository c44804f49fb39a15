"""What a request can cost a real server, which runs under a cap on its memory and its processor time."""

import io
import re
import sys
import zipfile
from pathlib import Path

import pytest
import requests

from plant.files import Source
from tests.support.servers import Site
from tests.support.sheets import ZINC_LINE, with_sheet_xml, workbook, zipped

pytestmark = [pytest.mark.processes, pytest.mark.skipif(sys.platform != "linux", reason="reads /proc")]
FORM = {"Content-Type": "application/x-www-form-urlencoded", "Cookie": f"csrftoken={'a' * 32}"}


@pytest.fixture(scope="module")
def running(tmp_path_factory):
    import resource

    site = Site(tmp_path_factory.mktemp("capped"))
    site.manage("import_line", ZINC_LINE)
    with site.serve() as server:
        resource.prlimit(server.pid, resource.RLIMIT_DATA, (1_500_000_000,) * 2)
        resource.prlimit(server.pid, resource.RLIMIT_CPU, (60, 60))
        client = site.client(server)
        # What any first request loads is no cost of these.
        requests.post(f"{server.url}login/", data="a=1", headers=FORM, timeout=60)
        client.post("orders/", json={})
        yield server, client


def added_mb(server, send):
    def peak():
        return int(re.search(r"VmHWM:\s+(\d+)", Path(f"/proc/{server.pid}/status").read_text())[1]) / 1000

    Path(f"/proc/{server.pid}/clear_refs").write_text("5")
    before, answer = peak(), send()
    return answer, peak() - before


@pytest.mark.parametrize(
    ("path", "size"), [("login/", 9_000_000), ("import/", 59_000_000), ("import/", 2_900_000), ("admin/", 2_900_000)]
)
def test_without_signing_in_nothing_adds_10_mb(running, path, size):
    server, body = running[0], b"a=" + b"%41" * (size // 3)
    answer, added = added_mb(
        server, lambda: requests.post(server.url + path, body, headers=FORM, allow_redirects=False, timeout=60)
    )
    assert answer.status_code in (302, 413) and added < 10


def order_book(**parts):
    source = workbook({"S": [["reference", "gamme"], ["A", "zinc-8"]]})
    with zipfile.ZipFile(io.BytesIO(source.data)) as archive:
        return zipped({name: archive.read(name) for name in archive.namelist()} | parts, "book.xlsx")


def understated():
    data = bytearray(zipped({"tanks.csv": b"a" * 200_000_000}).data)
    at = data.rindex(b"PK\x01\x02") + 24
    data[at : at + 4] = (100).to_bytes(4, "little")
    return [Source("tables.zip", bytes(data))]


FILES = {
    "empty cells": (
        "orders",
        lambda: [with_sheet_xml(order_book(), rb"</row></sheetData>", b"<c/>" * 5_000_000 + b"</row></sheetData>")],
        400,
    ),
    "properties": (
        "orders",
        lambda: [order_book(**{"docProps/core.xml": b"<a>" + b"<b/>" * 5_000_000 + b"</a>"})],
        200,
    ),
    "understated": ("line", understated, 400),
    "ten archives": ("line", lambda: [zipped({"tanks.csv": b"a,b\n" * 10_000_000})] * 10, 400),
}


@pytest.mark.parametrize("name", FILES)
def test_a_small_file_cannot_unfold_into_much_memory(running, name):
    (server, client), (kind, make, status) = running, FILES[name]
    files, form = (
        [("file", (each.name, each.data)) for each in make()],
        {"line": "zinc-small"} if kind == "orders" else {},
    )
    answer, added = added_mb(server, lambda: client.post(f"imports/{kind}/", form | {"preview": "true"}, files=files))
    assert answer.status_code == status and added < 300


@pytest.mark.parametrize("count", [5_000, 20_000, 2_000_000])
def test_a_long_list_gets_a_short_answer(running, count):
    server, client = running
    body = {"line": "zinc-small", "scenarios": [], "mix": [{}] * count}
    answer, added = added_mb(server, lambda: client.post("studies/", json=body))
    assert answer.status_code == 400 and len(answer.content) < 300_000 and added < 300
