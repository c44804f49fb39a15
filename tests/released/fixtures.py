"""What a release wrote and answered. `python -m tests.released.fixtures CHECKOUT` records one from its checkout."""

import json
import lzma
import subprocess
import sys
import tempfile
import tomllib
from pathlib import Path

from tests.support.programs import find_program
from tests.support.reference import FOLDERS, ROOT
from tests.support.servers import PostgreSQL, Site

HERE = Path(__file__).parent
RELEASES = sorted(path.parent.name for path in HERE.glob("*/record.json.xz"))


def unpack(release, name):
    return lzma.decompress((HERE / release / f"{name}.xz").read_bytes())


def record_of(release):
    return json.loads(unpack(release, "record.json"))


def surface_of(release):
    return unpack(release, "surface.txt").decode().splitlines()


def probe(site, job, given, checkout=ROOT):
    files = [site.folder / "in.json", site.folder / "out.json"]
    files[0].write_text(json.dumps(given))
    done = subprocess.run(
        [sys.executable, HERE / "probe.py", job, *files],
        env=site.env | {"PYTHONPATH": str(checkout)},
        capture_output=True,
        text=True,
    )
    assert done.returncode == 0, done.stderr
    return json.loads(files[1].read_text())


def record(checkout, folder):
    command = (sys.executable, checkout / "manage.py")
    site = Site(folder, command)
    lines = [path for lines_folder in FOLDERS for path in sorted(lines_folder.glob("*.json"))]
    found = probe(site, "live", {"files": list(map(str, lines))}, checkout)
    site.manage("backup", folder / "backup.sqlite3")
    files = {
        "tankline.sqlite3": (site.data_dir / "tankline.sqlite3").read_bytes(),
        "backup.sqlite3": (folder / "backup.sqlite3").read_bytes(),
        "surface.txt": "\n".join(found.pop("surface")).encode(),
    }
    with PostgreSQL(durable=False) as postgresql:
        url = postgresql.new_database()
        Site(folder, command, database_url=url).manage("restore", folder / "backup.sqlite3")
        files["postgresql.dump"] = subprocess.check_output([find_program("pg_dump"), "-Fc", "-Z0", url])
    files["record.json"] = json.dumps(found | {"answers": probe(site, "answer", found, checkout)}).encode()
    version = tomllib.loads((checkout / "pyproject.toml").read_text())["project"]["version"]
    commit = subprocess.check_output(["git", "-C", checkout, "rev-parse", "--short=7", "HEAD"], text=True).strip()
    target = HERE / f"{version}-{commit}"
    target.mkdir()
    for name, data in files.items():
        (target / f"{name}.xz").write_bytes(lzma.compress(data))


if __name__ == "__main__":
    with tempfile.TemporaryDirectory() as scratch:
        record(Path(sys.argv[1]).resolve(), Path(scratch))
