"""Reads the lines that the benchmarks run on."""

import sys
from collections.abc import Sequence

from plant.files import LineFile, read_line_file
from tests.support.reference import HOIST_LINES, find_line

START_MS = 1_893_974_400_000  # 2030-01-07, where the 1983 example starts


def published_lines(names: Sequence[str] = ("rr234-example", *HOIST_LINES)) -> dict[str, LineFile]:
    """The named lines. One that is absent is left out, with a note."""
    files = {}
    for name in names:
        if path := find_line(name):
            files[name] = read_line_file(path)
        else:
            print(f"Skipping {name}: it is not shipped, and is not in ../shared/lines.", file=sys.stderr)
    return files
