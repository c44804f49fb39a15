"""Under any lateness, the times that the forecast calls pass the checker, greatest soaks apart."""

import random
from dataclasses import replace

import pytest

from plant.files import read_line_file
from scheduling import Plan, Request, replay
from scheduling.forecast import network
from tests.scheduling.builders import MONDAY, S
from tests.scheduling.called_floor import faults, run
from tests.scheduling.random_lines import random_case, some_rules
from tests.support.reference import ROOT


def booked(line, gammes, rng, count, start):
    requests = [Request(rng.choice(gammes), start) for _ in range(count)]
    results = zip(requests, replay(line, requests, policy="earliest"), strict=True)
    return [(request.gamme, plan) for request, plan in results if isinstance(plan, Plan)]


def random_loads(seed):
    rng = random.Random(seed)
    line, gammes = random_case(rng, seed % 4, rules=some_rules(rng))
    return rng, line, booked(line, gammes, rng, 6, 1000)


def faults_when_late(line, loads, rng, unit):
    """In the times as they were run, and in one forecast of every ten as it stood."""
    found = []

    def check(result):
        if rng.random() < 0.1:
            ways = [(loads[key][0], result.plan(key)) for key in result.ahead]
            found.extend(faults(line, [(gamme, plan) for gamme, plan in ways if plan.bookings]))

    racks = run(line, loads, lambda _: unit * rng.choice((0, 0, rng.randint(0, 5), rng.randint(0, 200))), (), check)
    # A rack that is passed over, or that then finds its tank taken, never starts. Every other load gets through.
    started = [rack for rack in racks if rack.entries]
    assert started and all(len(rack.exits) == len(rack.gamme.steps) for rack in started)
    return found + faults(line, [(rack.gamme, rack.as_run()) for rack in started])


@pytest.mark.parametrize("seeds", [range(40), (114, 130, 195, 243, 287, 322, 403, 536)], ids=["any", "once wrong"])
def test_on_random_lines_under_every_rule(seeds):
    for seed in seeds:
        rng, line, loads = random_loads(seed)
        assert [rack.as_run() for rack in run(line, loads, lambda _: 0)] == [plan for _, plan in loads], seed
        assert faults_when_late(line, loads, rng, 1) == [], seed


@pytest.mark.parametrize("tolerance", [0, 3])
@pytest.mark.parametrize("name", ["plant/demo/zinc", "plant/demo/anodizing", "examples/two-rails"])
def test_on_lines_with_real_times(name, tolerance):
    file, rng = read_line_file(ROOT / f"{name}.json"), random.Random(tolerance)
    line = replace(file.line, tolerance_ms=tolerance * S, shifts=(), closures=())
    loads = booked(line, file.gammes, rng, 6, MONDAY)
    assert faults_when_late(line, loads, rng, S // 4) == []


def test_the_check_fails_without_the_order_of_the_rail(monkeypatch):
    def template_of(geometry, transfer, real=network.template_of):
        return real(geometry, transfer) if transfer.move and transfer.move.hoist == "H1" else None

    monkeypatch.setattr(network, "template_of", template_of)
    cases = (random_loads(seed) for seed in range(2, 40, 4))
    assert any(faults_when_late(line, loads, rng, 1) for rng, line, loads in cases)
