"""The figures of docs/performance.md. Probes weigh themselves with `resident_mb`, so this imports no library."""

import os
from pathlib import Path


def resident_mb(pid: int) -> float:
    return int(Path(f"/proc/{pid}/statm").read_text().split()[1]) * os.sysconf("SC_PAGE_SIZE") / 1e6
