"""What a tolerance of 3 s costs in pace, and what it saves in loads when moves are up to 3 s late."""

from dataclasses import replace

from benchmarks.lines import START_MS, published_lines
from benchmarks.throughput import ORDERS, pace
from scheduling import POLICIES, Request, replay, run_late
from tests.support.reference import OWN_HOIST_LINES, REFERENCE_LINES

LATENESS_MS = 3000


def run() -> None:
    files = published_lines([*REFERENCE_LINES, *OWN_HOIST_LINES])
    print("| Line | Policy | No tolerance, s a load | 3 s | Cost | Spoilt with none | With 3 s | In narrow steps |")
    print("| --- | --- |" + " --: |" * 6)
    for name, file in files.items():
        requests = [Request(file.gammes[n % len(file.gammes)], START_MS) for n in range(ORDERS)]
        for policy in POLICIES if file.line.transport else ():
            paces, spoilt = [], []
            for tolerance_ms in (0, LATENESS_MS):
                line = replace(file.line, tolerance_ms=tolerance_ms, policy=policy)
                plans = list(replay(line, requests))
                paces.append(pace([plan.end_ms / 1000 for plan in plans]))
                late = run_late(line, [(r.gamme, plan) for r, plan in zip(requests, plans, strict=True)], LATENESS_MS)
                spoilt.append(sum(any(breach.critical and not breach.narrow for breach in own) for own in late))
            narrow = sum(any(breach.critical and breach.narrow for breach in own) for own in late)
            cells = (f"{paces[0]:.0f}", f"{paces[1]:.0f}", f"{paces[1] / paces[0] - 1:.1%}", *spoilt, narrow)
            print(f"| `{name}` | `{policy}` | {' | '.join(map(str, cells))} |", flush=True)
