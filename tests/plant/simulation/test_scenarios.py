import os
import subprocess
from dataclasses import replace

import pytest

from plant.simulation import process
from plant.simulation.scenarios import Scenario, adapt_gamme, interleaved, varied
from scheduling import Hoist, InvalidInput, Line, Request, Tank, Transport
from tests.support.sheets import TWO_RAILS, ZINC_LINE, line_in

ZINC = line_in(ZINC_LINE)
TABLE = Line(
    (Tank("A1", "A"), Tank("B1", "B")),
    Transport(4000, 4000, (Hoist("H"),), travel_ms={"A1": {"B1": 8000}, "B1": {"A1": 6000}}),
)


def test_a_further_tank_stands_with_its_twin_or_where_it_is_put():
    assert varied(ZINC.line, Scenario(extra_tank="Zinc")).tanks[-1] == Tank("T06+", "zinc", 7.125)
    assert varied(ZINC.line, Scenario(extra_tank="zinc", position_m=12)).tanks[-1].position_m == 12
    table = varied(TABLE, Scenario(extra_tank="B")).transport.travel_ms
    assert (table["A1"]["B1+"], table["B1+"]["A1"], table["B1"]["B1+"]) == (8000, 6000, 0)


def test_a_faster_hoist_has_shorter_times():
    faster = Scenario(travel_percent=200, lift_percent=125)
    assert varied(ZINC.line, faster).transport == replace(ZINC.line.transport, speed_m_s=1, lift_ms=6400, lower_ms=6000)
    assert varied(TABLE, faster).transport.travel_ms["A1"]["B1"] == 4000


@pytest.mark.parametrize(
    ("line", "scenario", "named"),
    [
        (ZINC.line, Scenario(extra_tank="zink"), 'Did you mean "zinc"'),
        (ZINC.line, Scenario(extra_tank="zinc", position_m=40), "No hoist reaches 40 m"),
        (ZINC.line, Scenario(position_m=4), "no bath"),
        (TABLE, Scenario(extra_tank="B", position_m=4), "by position"),
        (replace(TABLE, transport=None), Scenario(travel_percent=120), "no hoist"),
    ],
)
def test_a_change_that_makes_no_sense_is_refused(line, scenario, named):
    with pytest.raises(InvalidInput, match=named):
        varied(line, scenario)


def test_a_mix_is_spread_evenly():
    assert "".join(interleaved({"A": 2, "B": 4})) == "BABBAB"


@pytest.fixture
def children(monkeypatch):
    started, start = [], subprocess.Popen
    monkeypatch.setattr(
        subprocess, "Popen", lambda *args, **options: started.append(start(*args, **options)) or started[-1]
    )
    return started


def long_study():
    return process.Study([ZINC.line] * 1000, [Request(ZINC.gammes[0], 1_893_456_000_000)] * 2000, [])


@pytest.mark.skipif(not hasattr(os, "getpriority"), reason="this system has no niceness")
def test_the_child_gives_way_without_starving_and_is_killed_when_its_study_is_stopped(children):
    def stop(done):
        raise InterruptedError(os.getpriority(os.PRIO_PROCESS, children[0].pid))

    with pytest.raises(InterruptedError, match=f"^{min(19, os.getpriority(os.PRIO_PROCESS, 0) + 5)}$"):
        process.run_in_child(long_study(), stop)
    assert children[0].returncode == -9


def test_the_child_ends_by_itself_once_nobody_listens(children):
    def leave(done):
        children[0].stdout.close()
        raise InterruptedError(children[0].wait(60))

    with pytest.raises(InterruptedError, match=r"^1$"):
        process.run_in_child(long_study(), leave)


def test_a_further_tank_is_like_its_twin_and_serves_the_steps_that_list_that():
    source = line_in(TWO_RAILS)
    line = varied(source.line, Scenario(extra_tank="nickel", position_m=7, lift_percent=200))
    assert line.tanks[-1] == Tank("B4+", "nickel", 7, "B", lift_ms=7000)
    steel, brass = (adapt_gamme(gamme, source.line, line) for gamme in source.gammes)
    assert (steel, brass.steps[4].tanks) == (source.gammes[0], ("B4", "B4+"))
    with pytest.raises(InvalidInput, match="No hoist reaches 13 m"):
        varied(source.line, Scenario(extra_tank="nickel", position_m=13))
