"""`python -m tests.drills.week [LINE_FILE ...]`: a busy simulated week on each line. Exits 1 if anything went wrong."""

import argparse
import sys

from tests.drills.standalone import MONDAY, client, trial

# isort: split
from plant.files import read_line_file
from tests.drills.floor import Office, RoughShift
from tests.drills.plc import Lateness
from tests.support.reference import find_line

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("lines", nargs="*", default=map(find_line, ("anodizing", "zinc", "two-rails")), metavar="LINE_FILE")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--hours", type=int, default=168)
parser.add_argument("--waiting", type=int, default=12, help="orders not started, topped up every half hour")
parser.add_argument("--minutes-an-upset", type=int, default=120)
options = parser.parse_args()

failed = False
for path in options.lines:
    with trial(MONDAY) as traveller:
        tolerance_ms = read_line_file(path).line.tolerance_ms or 3000
        office = Office(client, path, tolerance_ms=tolerance_ms, policy="throughput")
        shift = RoughShift(office, traveller, options.seed, Lateness(tolerance_ms, snags=1 / 200))
        faults = shift.run(60 * options.hours, options.waiting, options.minutes_an_upset)
        print(
            f"{office.line.code}: {dict(shift.results())}", f"Faults: {len(faults)}", *faults[:20], sep="\n", flush=True
        )
        failed |= bool(faults)
sys.exit(failed)
