"""Makes .venv and runs things in it. It needs only Python 3.8, on any system."""

import os
import shutil
import signal
import subprocess
import sys
from pathlib import Path

ROOT = Path(__file__).resolve().parents[1]
VENV = ROOT / ".venv"
PYTHON = str(VENV / ("Scripts/python.exe" if os.name == "nt" else "bin/python"))


def _passes(python: str, code: str) -> bool:
    return bool(shutil.which(python)) and subprocess.call([python, "-c", code], stderr=subprocess.DEVNULL) == 0


def _must(*command: str) -> None:
    if status := subprocess.call(command, stdout=sys.stderr):
        sys.exit(status)


def install(*files: str) -> None:
    """The pinned packages of these requirements files, unless that is already done."""
    if not _passes(PYTHON, "import pip"):
        names = [os.environ.get("PYTHON", ""), sys.executable, *(f"python3.{minor}" for minor in range(14, 10, -1))]
        python = next((name for name in names if _passes(name, "import sys; sys.exit(sys.version_info < (3, 11))")), "")
        if not python:
            sys.exit("Tankline needs Python 3.11 or later. Install it, or name it in PYTHON.")
        _must(python, "-m", "venv", "--clear", str(VENV))
    for file in files:
        done = VENV / f"installed-{file}"
        if not done.exists() or done.read_bytes() != (ROOT / file).read_bytes():
            print(f"Installing the packages in {file} ...", file=sys.stderr, flush=True)
            _must(PYTHON, "-m", "pip", "install", "--quiet", "--disable-pip-version-check", "-r", str(ROOT / file))
            shutil.copyfile(ROOT / file, done)


def become(*arguments: str) -> None:
    """Windows cannot replace a process, so there this one waits, and leaves Ctrl-C to the other."""
    if os.name != "nt":
        os.execv(PYTHON, [PYTHON, *arguments])
    signal.signal(signal.SIGINT, lambda *_: None)
    sys.exit(subprocess.call([PYTHON, *arguments]))
