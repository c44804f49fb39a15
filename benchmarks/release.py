"""An insertion today against the same one by the first release, both in this process. Needs the git history."""

import importlib
import io
import statistics
import subprocess
import sys
import tarfile
import tempfile
import time
from dataclasses import fields, is_dataclass
from types import ModuleType
from typing import Any

import scheduling
from benchmarks.lines import START_MS, published_lines
from tests.support.reference import ROOT

RELEASE = "4b66b62"
ORDERS = 100
ROUNDS = 21


def released() -> ModuleType:
    today = {name: sys.modules.pop(name) for name in list(sys.modules) if name.partition(".")[0] == "scheduling"}
    with tempfile.TemporaryDirectory() as folder:
        archive = subprocess.check_output(["git", "archive", RELEASE, "scheduling"], cwd=ROOT)
        with tarfile.open(fileobj=io.BytesIO(archive)) as files:
            files.extractall(folder, filter="data")
        sys.path.insert(0, folder)
        try:
            return importlib.import_module("scheduling")
        finally:
            sys.path.remove(folder)
            sys.modules.update(today)


def rebuilt(value: Any, package: ModuleType) -> Any:
    """The same input in that package's own types."""
    if is_dataclass(value):
        kind = getattr(package, type(value).__name__)
        return kind(**{field.name: rebuilt(getattr(value, field.name), package) for field in fields(kind)})
    return tuple(rebuilt(item, package) for item in value) if isinstance(value, tuple) else value


def one_round(package: ModuleType, line: Any, outages: Any, requests: Any) -> tuple[float, float, list[int]]:
    """Milliseconds an order to place it, and to place, verify and book it; and the finishes."""
    schedule, placing, finishes, began = package.Schedule(line, outages), 0.0, [], time.process_time()
    for request in requests:
        start = time.process_time()
        plan = schedule.place(request)
        placing += time.process_time() - start
        if schedule.verify(request, plan):
            raise SystemExit("A plan is at fault.")
        schedule.book(plan)
        finishes.append(plan.end_ms)
    return 1000 * placing / ORDERS, 1000 * (time.process_time() - began) / ORDERS, finishes


def run() -> None:
    packages = (released(), scheduling)
    print("| Line | Release, ms | Today, ms | Ratio | With check and booking |\n| --- | --: | --: | --: | --: |")
    for name, file in published_lines().items():
        requests = tuple(scheduling.Request(file.gammes[n % len(file.gammes)], START_MS) for n in range(ORDERS))
        inputs = [(package, *rebuilt((file.line, file.outages, requests), package)) for package in packages]
        # In turn, so that a change in the machine's speed touches both alike.
        rounds = [[one_round(*given) for given in inputs] for _ in range(ROUNDS)]
        if any(old[2] != new[2] for old, new in rounds):
            raise SystemExit(f"{name}: the finishes differ")
        old_ms, new_ms = (statistics.median(pair[side][0] for pair in rounds) for side in (0, 1))
        ratios = [statistics.median(new[part] / old[part] for old, new in rounds) for part in (0, 1)]
        print(f"| `{name}` | {old_ms:.3f} | {new_ms:.3f} | {ratios[0]:.2f} | {ratios[1]:.2f} |", flush=True)
