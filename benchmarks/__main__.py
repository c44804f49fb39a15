"""`python -m benchmarks [NAME ...]` prints the tables that docs/performance.md draws on. Run it on an idle machine."""

import argparse
import importlib

NAMES = (
    "solver",
    "release",
    "throughput",
    "sequencing",
    "tolerance",
    "repairs",
    "worker",
    "latency",
    "history",
    "quality",
    "sizing",
    "pages",
    "screens",
    "files",
    "urgent",
    "live_floor",
    "plc_link",
)

parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
parser.add_argument("names", nargs="*", metavar="NAME", help=f"any of {', '.join(NAMES)}; all by default")
names = parser.parse_args().names
if unknown := set(names) - set(NAMES):
    parser.error(f"there is no benchmark {', '.join(sorted(unknown))}")
for name in names or NAMES:
    print(f"\n## {name}\n", flush=True)
    importlib.import_module(f"benchmarks.{name}").run()
