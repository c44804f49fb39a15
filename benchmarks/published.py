"""The 1983 example, and those of the published hoist lines that lie beside the project."""

import sys
from collections.abc import Sequence

from plant.files import LineFile, read_line_file
from tests.support.reference import EXAMPLE_1983, HOIST_LINES, ROOT

START_MS = 1_893_974_400_000  # 2030-01-07, where the 1983 example starts


def published_lines(names: Sequence[str] = HOIST_LINES) -> dict[str, LineFile]:
    files = {"rr234-example": read_line_file(EXAMPLE_1983)}
    for name in names:
        path = ROOT.parent / "shared" / "lines" / f"{name}.json"
        if path.exists():
            files[name] = read_line_file(path)
        else:
            print(f"Skipping {name}: it is not in ../shared/lines.", file=sys.stderr)
    return files
