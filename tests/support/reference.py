"""Finds a line file by name: in the project first, then among the published lines that may not be shipped."""

from pathlib import Path

import pytest

ROOT = Path(__file__).resolve().parents[2]
FOLDERS = (ROOT / "examples", ROOT / "plant" / "demo", ROOT.parent / "shared" / "lines")
EXAMPLE_1983 = ROOT / "examples" / "rr234-example.json"
OWN_HOIST_LINES = ("zinc", "two-rails")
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


def find_line(name):
    """The path of a line such as `phillips-unger` or `no-wait/ft06`, or None if it is absent."""
    return next((path for folder in FOLDERS if (path := folder / f"{name}.json").exists()), None)


def reference_line(name):
    """The line's path. Skips the test if the line is absent."""
    return find_line(name) or pytest.skip(f"the line {name}.json is not shipped, and is not in ../shared/lines")
