import json
import sys
from contextlib import nullcontext

import pytest

from tests.drills.floor import Shift
from tests.support.plant import make_line
from tests.support.reference import ROOT
from tests.support.servers import PostgreSQL, Site

TANKS = {"L": "L", "A1": "A", "A2": "A", "R": "R", "B1": "B", "B2": "B", "U": "U"}
STEPS = [("L", 1, None), ("A", 6, 8), ("R", 1, 3), ("B", 10, 12), ("U", 1, None)]


@pytest.mark.parametrize("hoists", [(), [(0, 60)], [(0, 40), (20, 60)]], ids=["0 hoists", "1 hoist", "2 hoists"])
def test_a_shift_full_of_upsets_ends_with_every_load_out_and_no_rule_broken(api, clock, hoists):
    line = make_line(
        tanks=TANKS, steps=STEPS, hoists=hoists, clearance_m=2, tolerance_ms=3000, lead_ms=20_000, tracking="recorded"
    )
    shift = Shift(api(), line, clock, seed=len(hoists))
    assert shift.run(minutes=24, minutes_an_order=6, minutes_an_upset=4) == []
    results = shift.results()
    assert results["finished"] >= 3 and results["repairs"] >= 1


@pytest.mark.processes
@pytest.mark.parametrize("database", ["sqlite", "postgresql"])
def test_a_worker_killed_in_a_repair_leaves_the_old_plans_or_the_new(database, tmp_path):
    with PostgreSQL(durable=False) if database == "postgresql" else nullcontext() as server:
        command = (sys.executable, "-m", "tests.drills.killed_repair")
        site = Site(tmp_path, command, database_url=server and server.new_database())
        site.env["PYTHONPATH"] = str(ROOT)
        *killed, last = [json.loads(line) for line in site.manage().stdout.splitlines() if line.startswith("[")]
    assert len(killed) > 8 and all(state == [True, [1] * 6, []] for state in killed)
    assert last == [False, [2] * 6, []]


def test_a_floor_that_is_late_within_the_tolerance_spoils_nothing_and_needs_no_repair(api, clock):
    steps = [("L", 0, None), *STEPS[1:-1], ("U", 0, None)]
    line = make_line(tanks=TANKS, steps=steps, hoists=[(0, 60)], tolerance_ms=3000, lead_ms=20_000, tracking="recorded")
    shift = Shift(api(), line, clock, seed=1)
    assert shift.run(minutes=3, minutes_an_order=1, minutes_an_upset=60) == []
    assert shift.results() == {"finished": 3, "spoilt": 0, "orders": 3}
