import json
import sys
from contextlib import nullcontext

import pytest

from plant import clock as plant_clock
from tests.drills.floor import Office, RoughShift, Shift
from tests.drills.lines import write_line_file
from tests.drills.plc import Lateness, Operator, Swapper
from tests.support.reference import ROOT, find_line
from tests.support.servers import PostgreSQL, Site


@pytest.fixture
def small_line(api, clock, tmp_path):
    def make(code, repair="auto", tolerance_s=3):
        return Office(api(), write_line_file(tmp_path, code, lead_s=20, tolerance_s=tolerance_s), repair)

    return make


def run_busy(office, clock, loads, seed, *how):
    """Every load gets through, with no rule broken and no press of Repair."""
    office.enter(loads)
    shift = Shift(office, clock, seed, *how)
    assert shift.run() == []
    results = shift.results()
    assert (results["finished"], results["presses"]) == (loads, 0)
    return results


@pytest.mark.parametrize(
    ("seed", "code"),
    [
        (0, "plain-1"),
        pytest.param(1, "one-hoist", marks=pytest.mark.processes),
        pytest.param(2, "two-hoists", marks=pytest.mark.processes),
    ],
)
def test_a_shift_full_of_upsets_ends_with_every_load_out_and_no_rule_broken(small_line, clock, seed, code):
    shift = RoughShift(small_line(code, repair="manual"), clock, seed, Lateness(3000))
    assert shift.run(minutes=24, waiting=4, minutes_an_upset=4) == []
    results = shift.results()
    assert results["finished"] >= 3 and results["repairs"] >= 1


def test_a_floor_that_is_late_within_the_tolerance_spoils_nothing_and_needs_no_repair(small_line, clock):
    results = run_busy(small_line("one-hoist"), clock, 3, 1, Lateness(3000))
    assert (results["spoilt"], results["repairs"], results["held"]) == (0, 0, 0)


@pytest.mark.parametrize(
    ("name", "lateness"),
    [
        pytest.param("phillips-unger", Lateness(3000), marks=pytest.mark.processes),
        pytest.param("zinc", Lateness(6000), marks=pytest.mark.processes),
        pytest.param("two-rails", Lateness(3000, snags=0.1), marks=pytest.mark.processes),
    ],
)
def test_a_line_with_no_tolerance_that_runs_late_keeps_moving(api, clock, name, lateness):
    results = run_busy(Office(api(), find_line(name), tolerance_ms=0), clock, 3, 1, lateness)
    assert results["worst_s"] <= (40 if lateness.snags else 15)


@pytest.mark.processes
def test_racks_that_come_late_spoil_no_other_load(small_line, clock):
    results = run_busy(small_line("two-hoists"), clock, 4, 1, Lateness(late_racks=0.5))
    assert results["late racks"] >= 1 and results["spoilt"] == 0


@pytest.mark.processes
def test_an_operator_who_is_early_and_late_is_followed(small_line, clock):
    assert run_busy(small_line("plain-1", tolerance_s=10), clock, 4, 1, Lateness(20_000), Operator)["repairs"] == 0


def test_an_operator_who_starts_the_second_rack_first_is_followed(small_line, clock):
    assert run_busy(small_line("plain-1"), clock, 3, 1, Lateness(), Swapper)["spoilt"] == 0


def test_the_plc_finds_the_rules_broken_by_answers_that_are_wrong(small_line, clock):
    office = small_line("one-hoist")
    office.enter(2)
    shift, truthful = Shift(office, clock, 1), office.call

    def calls_all_at_once(method, path, body):
        status, answer = truthful(method, path, body)
        for transfer in answer.get("results", ()):
            transfer["start"], transfer["end"] = answer["now"], plant_clock.iso(plant_clock.now_ms() + 1000)
        return status, answer

    shift.plc.call = calls_all_at_once
    faults = "\n".join(shift.run())
    assert all(text in faults for text in ("short of its least soak", "holds two loads", "leaves no time to reach"))


@pytest.mark.processes
@pytest.mark.parametrize("name", ["phillips-unger", "two-rails"])
def test_a_line_in_its_rhythm_keeps_its_pace_through_every_kind_of_lateness(api, clock, name):
    office = Office(api(), find_line(name), tolerance_ms=3000, policy="throughput", budget_ms=500)
    results = run_busy(office, clock, 10, 1, Lateness(6000, snags=0.02, late_racks=0.1))
    assert results["pace_s"] <= 1.15 * results["booked_s"]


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
