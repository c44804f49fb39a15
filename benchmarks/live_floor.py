"""Busy lines that run late, worked through the REST API by a simulated PLC. Exits 1 if a rule was broken."""

import argparse
import statistics
import sys
from collections import Counter
from collections.abc import Sequence
from itertools import groupby
from typing import NamedTuple

from tests.drills.standalone import MONDAY, client, trial

# isort: split
from benchmarks.lines import published_lines
from benchmarks.sites import print_row
from plant import clock
from plant.models import Booking, Change, Delivery, Move, Plan, Webhook
from plant.services import webhooks
from tests.drills.floor import Office, Shift
from tests.drills.plc import Lateness, Operator, Plc, Swapper
from tests.support.plant import MINUTE
from tests.support.receiver import Receiver
from tests.support.reference import OWN_HOIST_LINES, REFERENCE_LINES, find_line


class Row(NamedTuple):
    """`line` is the one on which the row is run when no other is asked for."""

    line: str
    tolerance_s: int
    loads: int
    upset: str
    lateness: Lateness = Lateness()


ROWS = {
    "late": Row("phillips-unger", 0, 24, "Every move 0 to 3 s late", Lateness(3000)),
    "later": Row("phillips-unger", 3, 24, "Every move 0 to 6 s late", Lateness(6000)),
    "snags": Row("tin-line", 3, 14, "1 move in 200 snags", Lateness(snags=1 / 200)),
    "racks": Row("phillips-unger", 3, 40, "1 rack in 10 is late", Lateness(late_racks=0.1)),
    "idle": Row("phillips-unger", 3, 10, "Nobody starts for an hour"),
    "hand": Row("anodizing", 20, 5, "By hand, 10 s early to 90 s late", Lateness(90_000)),
    "swap": Row("anodizing", 20, 5, "By hand, rack 2 before rack 1"),
}
BY_HAND = {"hand": Operator, "swap": Swapper}
HOIST_LINES = (*(name for name in REFERENCE_LINES if name != "rr234-example"), "strip-line", *OWN_HOIST_LINES)


def rows_written() -> Counter[str]:
    rows = sum(table.objects.count() for table in (Plan, Booking, Move, Change))
    return Counter(rows=rows, messages=Delivery.objects.count())


def stand_idle(shift: Shift, receiver: Receiver) -> None:
    """Nothing starts until an hour after the first load is due. What Tankline writes meanwhile is counted."""
    webhooks.save(webhook=Webhook(url=receiver.url), anew=True)
    before = rows_written()
    shift.plc.stalled_until_ms = min(shift.line.plans.values_list("start_ms", flat=True)) + 60 * MINUTE
    shift.later(shift.plc.stalled_until_ms - 1 - clock.now_ms(), lambda: shift.counts.update(rows_written() - before))


def play(name: str, office: Office, seed: int) -> tuple[Counter[str], list[str]]:
    with trial() as traveller, Receiver() as receiver:
        shift = Shift(office, traveller, seed, ROWS[name].lateness, BY_HAND.get(name, Plc))
        if name == "idle":
            stand_idle(shift, receiver)
        faults = shift.run()
        return shift.results(), faults


def measure(name: str, line: str, office: Office, seeds: Sequence[int]) -> bool:
    """Prints one row of the table, over all the seeds. True if no rule was broken."""
    row, runs = ROWS[name], {seed: play(name, office, seed) for seed in seeds}
    results = [result for result, _ in runs.values()]
    faults = [f"{line}, {name}, seed {seed}: {fault}" for seed, (_, own) in runs.items() for fault in own]

    def total(key: str) -> int:
        return sum(result[key] for result in results)

    paces = [result["pace_s"] for result in results if result["pace_s"]]
    print_row(
        f"`{line}`, {row.tolerance_s} s",
        row.upset + (f": {total('rows')} rows, {total('messages')} messages" if name == "idle" else ""),
        f"{total('spoilt')} of {total('orders')}",
        max(result["worst_s"] for result in results),
        results[0]["booked_s"],
        round(statistics.fmean(paces)) if paces else "",
        f"{total('plans') / total('orders'):.2f}",
        *map(total, ("repairs", "presses", "held")),
        len(faults),
    )
    for fault in faults[:10]:
        print(fault, file=sys.stderr)
    return not faults


def run(
    lines: Sequence[str] = HOIST_LINES, rows: Sequence[str] = tuple(ROWS), seeds: Sequence[int] = (1, 2, 3)
) -> bool:
    """With no `lines`, each row runs on its own. A line is searched and booked once for all the seeds."""
    cases = sorted(
        (line, ROWS[name].tolerance_s, ROWS[name].loads, name)
        for name in rows
        for line in published_lines(lines if lines and name not in BY_HAND else [ROWS[name].line])
    )
    columns = ("Spoilt", "Worst, s", "Booked, s a load", "Run, s a load", "Plans an order", "Repairs", "Presses")
    print_row("Line, tolerance", "Upset", *columns, "Held in the air", "Rules broken", header=True)
    sound = True
    for (line, tolerance_s), of_line in groupby(cases, key=lambda case: case[:2]):
        with trial(MONDAY):
            office = Office(client, find_line(line), tolerance_ms=1000 * tolerance_s, policy="throughput")
            for loads, of_size in groupby(of_line, key=lambda case: case[2]):
                with trial():
                    office.enter(loads)
                    for *_, name in of_size:
                        sound &= measure(name, line, office, seeds)
    return sound


if __name__ == "__main__":
    parser = argparse.ArgumentParser(prog="python -m benchmarks.live_floor", description=__doc__)
    parser.add_argument("--lines", nargs="*", choices=HOIST_LINES, default=HOIST_LINES, help="if empty, each row's own")
    parser.add_argument("--rows", nargs="+", choices=ROWS, default=ROWS)
    parser.add_argument("--seeds", nargs="+", type=int, default=(1, 2, 3))
    sys.exit(not run(**vars(parser.parse_args())))
