"""Finds the servers and the browser that some tests start."""

import shutil
from pathlib import Path

import pytest


def find_program(*names):
    """The first of these programs on the PATH or among Debian's PostgreSQL binaries. Skips the test if none is."""
    folders = [None, *sorted(map(str, Path("/usr/lib/postgresql").glob("*/bin")), reverse=True)]
    for name in names:
        for folder in folders:
            if path := shutil.which(name, path=folder):
                return path
    pytest.skip(f"program missing: {names[0]}")
