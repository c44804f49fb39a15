"""Rule 11 as a promise: with moves late within the tolerance, no load is spoilt and no rule broken."""

import random
from dataclasses import replace

import pytest

from plant.files import read_line_file
from scheduling import Breach, InvalidInput, Plan, Request, replay, run_late
from tests.scheduling.builders import MONDAY, S, gamme, plain_line, published, rail_line
from tests.scheduling.late_floor import what_breaks
from tests.scheduling.random_lines import random_case, random_outage, some_rules
from tests.support.reference import REFERENCE_LINES, ROOT

OWN_LINES = ["plant/demo/zinc", "plant/demo/anodizing", "examples/two-rails"]


def booked(line, gammes, count, start=MONDAY, outages=(), policy="earliest"):
    requests = [Request(gammes[n % len(gammes)], start) for n in range(count)]
    results = zip(requests, replay(line, requests, outages=outages, policy=policy), strict=True)
    return [(request.gamme, plan) for request, plan in results if isinstance(plan, Plan)]


def harm(line, loads, lateness, outages=()):
    """On the floor of the tests, where nobody waits, and on that of the product. Narrow steps are left out.

    The product cuts no soak short, so there a narrow step passes its delay on, to any step of any load.
    """
    broken = [what for what in what_breaks(line, loads, lateness, random.Random(1), outages) if "narrow" not in what]
    crossings = {tank.bath: tank.shuttle.crossing_ms for tank in line.tanks if tank.shuttle}
    steps = [step for gamme, _ in loads for step in gamme.steps if step.max_ms is not None]
    narrow = any(step.max_ms - max(step.min_ms, crossings.get(step.bath, 0)) < 2 * lateness for step in steps)
    return broken, [b for breaches in run_late(line, loads, lateness, seed=1) for b in breaches if not narrow]


@pytest.mark.parametrize("policy", ["earliest", "throughput"])
@pytest.mark.parametrize("name", [*REFERENCE_LINES, *OWN_LINES])
def test_three_seconds_of_tolerance_absorb_three_of_lateness_and_none_does_not(name, policy):
    file = published(name) if name in REFERENCE_LINES else read_line_file(ROOT / f"{name}.json")
    line, count = replace(file.line, tolerance_ms=3 * S, budget_ms=40), 30 if policy == "earliest" else 8
    loads = booked(line, file.gammes, count, outages=file.outages, policy=policy)
    assert len(loads) == count and harm(line, loads, 3 * S, file.outages) == ([], [])
    line = replace(line, tolerance_ms=0)
    broken, _ = harm(line, booked(line, file.gammes, count, outages=file.outages), 3 * S)
    assert any("spoilt" in what for what in broken)


@pytest.mark.parametrize("hoists", [0, *(pytest.param(n, marks=pytest.mark.processes) for n in (1, 2, 3))])
def test_so_it_is_on_random_lines_under_every_rule(hoists):
    unprotected = 0
    for seed in range(30):
        rng = random.Random(seed)
        # A target may lie within the tolerance of the greatest soak, which the gamme then warns of.
        line, gammes = random_case(rng, hoists, closures=True, rules={*some_rules(rng), "tolerance"} - {"target"})
        outages, lateness = [random_outage(rng, line) for _ in range(5)], line.tolerance_ms
        loads = booked(replace(line, budget_ms=10), gammes, 12, 0, outages, "earliest" if seed % 3 else "throughput")
        assert harm(line, loads, lateness, outages) == ([], []), seed
        line = replace(line, tolerance_ms=0)
        unprotected += bool(harm(line, booked(line, gammes, 12, 0, outages), lateness, outages)[0])
    assert unprotected > 25


def test_a_delay_spreads_to_the_load_behind_and_spoils_it():
    # The second load waits out its greatest soak in A for B, which the first leaves for C at that very instant.
    line, recipe = plain_line("A", "B", "C1", "C2"), gamme(("A", 10, 30), ("B", 30), ("C", 10))
    loads = booked(line, [recipe], 2)
    first, second = run_late(line, loads, 5 * S, seed=3)
    # Each transfer draws how late it is after it is called: first the two of the first load, then those of the second.
    chance = random.Random(3)
    _, into_c, follower, _ = (chance.randint(0, 5 * S) for _ in range(4))
    # The second load starts once the first has left A, so only the two delays after that lengthen its soak.
    assert (first, second) == ([], [Breach(1, into_c + follower, narrow=False)])


def test_the_floor_finds_loads_spoilt_without_tolerance_and_none_without_lateness():
    file = read_line_file(ROOT / "plant" / "demo" / "zinc.json")
    line = replace(file.line, tolerance_ms=0)
    loads = booked(line, file.gammes, 30)
    assert not any(run_late(line, loads, 0))
    assert sum(map(bool, run_late(line, loads, S))) > 10
    assert run_late(line, loads, S, seed=1) == run_late(line, loads, S, seed=1) != run_late(line, loads, S, seed=2)


def test_a_step_that_no_tolerance_can_protect_is_told_apart():
    line = rail_line({"A": 0, "B": 5, "C": 10}, tolerance_ms=3 * S)
    loads = booked(line, [gamme(("A", 10), ("B", 20, 21), ("C", 10))], 20)
    assert {(b.step, b.narrow) for breaches in run_late(line, loads, 3 * S) for b in breaches} == {(2, True)}


def test_plans_that_clash_and_a_negative_lateness_are_refused():
    line = plain_line("A")
    loads = booked(line, [gamme(("A", 10))], 1)
    with pytest.raises(InvalidInput, match="valid together"):
        run_late(line, loads * 2, S)
    with pytest.raises(InvalidInput, match="lateness cannot be negative"):
        run_late(line, loads, -1)
