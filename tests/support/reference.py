"""The published benchmark lines, which are not ours to ship and lie beside the project."""

from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
EXAMPLE_1983 = ROOT / "examples" / "rr234-example.json"
HOIST_LINES = ("phillips-unger", "three-gammes", "tin-line")
REFERENCE_LINES = (
    *HOIST_LINES,
    "rr234-example",
    "black-oxide-1",
    "zinc-phosphate",
    "etch-line",
    "gantry-line",
    "twin-rail",
)


def reference_line(name):
    path = ROOT.parent / "shared" / "lines" / f"{name}.json"
    if not path.exists():
        pytest.skip(f"the reference line {name}.json is not in ../shared/lines")
    return path
