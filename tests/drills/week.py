"""`python -m tests.drills.week [LINE_FILE ...]`: a simulated week on each line. Exits 1 if anything went wrong."""

# ruff: noqa: E402

import argparse
import logging
import os
import sys
import tempfile
from dataclasses import replace
from datetime import UTC, datetime

import django
import time_machine

folder = tempfile.TemporaryDirectory(prefix="tankline-week-")
os.environ |= {"DJANGO_SETTINGS_MODULE": "tests.settings", "TANKLINE_DATA_DIR": folder.name}
django.setup()

from django.db import connection
from django.test.utils import setup_test_environment
from rest_framework.test import APIClient

from plant.files import read_line_file
from plant.roles import Role
from plant.services import accounts, imports
from tests.drills.floor import Shift
from tests.support.reference import ROOT

LINES = [ROOT / "plant/demo/anodizing.json", ROOT / "plant/demo/zinc.json", ROOT / "examples/two-rails.json"]

parser = argparse.ArgumentParser(description=__doc__)
parser.add_argument("lines", nargs="*", default=LINES, metavar="LINE_FILE")
parser.add_argument("--seed", type=int, default=1)
parser.add_argument("--hours", type=int, default=168)
parser.add_argument("--minutes-an-order", type=int, default=45)
parser.add_argument("--minutes-an-upset", type=int, default=120)
options = parser.parse_args()

logging.disable(logging.WARNING)
setup_test_environment()
connection.creation.create_test_db(verbosity=0)
client, failed = APIClient(), False
client.default_format = "json"
client.credentials(HTTP_AUTHORIZATION=f"Bearer {accounts.create_token(username='gateway', role=Role.SUPERVISOR)}")
for path in options.lines:
    with time_machine.travel(datetime(2030, 1, 7, 6, tzinfo=UTC), tick=False) as traveller:
        source = read_line_file(path)
        layout = replace(source.line, tolerance_ms=source.line.tolerance_ms or 3000, policy="earliest")
        source = replace(source, line=layout, plant_settings={**source.plant_settings, "tracking": "recorded"})
        line = imports.import_line(source=source, actor="drill").line
        shift = Shift(client, line, traveller, options.seed)
        faults = shift.run(60 * options.hours, options.minutes_an_order, options.minutes_an_upset)
        print(f"{line.code}: {shift.results()}", f"Faults: {len(faults)}", *faults[:20], sep="\n", flush=True)
        failed |= bool(faults)
sys.exit(failed)
