"""The long drill: `python -m tests.drills`. Exits 1 if the promise or a stated time was broken."""

import argparse
import itertools
import random
import shutil
import sys
import tempfile
import time
from collections import defaultdict
from pathlib import Path

from tests.drills import faults, plc_link, rigs

ORDERS_A_FAULT = 100


def drill(title, rig, kinds, count, seed):
    schedule = list(itertools.islice(itertools.cycle(kinds), count))
    random.Random(seed).shuffle(schedule)
    outcomes, broken, start = defaultdict(list), [], time.monotonic()
    for number, fault in enumerate(schedule, 1):
        print(f"{title}: {number} of {count}, {fault.__name__}", file=sys.stderr)
        outcome = faults.strike(fault, rig, f"{seed}.{number}", ORDERS_A_FAULT)
        outcomes[fault].append(outcome)
        broken += outcome.missed_bounds(fault)
    broken += rig.ledger.faults(rig)

    print(f"\n{title}: {len(rig.ledger.answers):,} orders, {count} faults, {time.monotonic() - start:.0f} s")
    print(", ".join(f"{n:,} {status}" for status, n in rig.rows("SELECT status, COUNT(*) FROM plant_order GROUP BY 1")))
    print("\n| Fault | Times | Requests repeated | Slowest answer, s | All decided after, s |\n" + "| --- " * 5 + "|")
    for fault in (kind for kind in kinds if kind in outcomes):
        seen = outcomes[fault]
        print(
            f"| `{fault.__name__}` | {len(seen)} | {sum(each.retries for each in seen)} "
            f"| {max(each.slowest_answer_s for each in seen):.2f} | {max(each.decided_after_s for each in seen):.1f} |"
        )
    print(f"\nBroken promises: {len(broken)}", *broken[:50], sep="\n", flush=True)
    return not broken


def main():
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=1)
    parser.add_argument("--faults", type=int, default=108, help="on PostgreSQL and Redis, with 100 orders each")
    parser.add_argument("--embedded-faults", type=int, default=25, help="on `serve` with SQLite")
    parser.add_argument("--only", choices=("orders", "plc"), help="only the drill of the orders, or of the PLC link")
    options = parser.parse_args()
    folder = Path(tempfile.mkdtemp(prefix="tankline-drill-"))
    print(f"The processes' logs are in {folder}, which is kept if the drill fails.", file=sys.stderr)
    kept = True
    if options.only != "plc":
        with rigs.production(folder / "production") as rig:
            kept &= drill("PostgreSQL and Redis", rig, faults.PRODUCTION, options.faults, options.seed)
        with rigs.embedded(folder / "embedded") as rig:
            kept &= drill("Embedded", rig, faults.EMBEDDED, options.embedded_faults, options.seed)
    if options.only != "orders":
        kept &= plc_link.report(folder / "plc")
    if not kept:
        sys.exit(1)
    shutil.rmtree(folder)


main()
