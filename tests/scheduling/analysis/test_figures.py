import pytest

from scheduling import Period, Plan, Request, measure, replay
from tests.scheduling.builders import HOUR, MINUTE, S, gamme, plain_line, rail_line


def loads(line, recipe, count):
    requests = [Request(recipe, 0)] * count
    return list(zip(requests, replay(line, requests), strict=True))


def test_output_waits_and_use():
    line = plain_line("A", "B1", "B2", "C")
    # Loads start at 0, 10 and 20 min, and each then spends 15 min in B1 or B2.
    figures = measure(line, loads(line, gamme(("A", 600, 600), ("B", 900, 900)), 3), 0, HOUR)
    assert (figures.finished, figures.loads_per_hour) == (3, 3)
    assert (figures.mean_wait_ms, figures.max_wait_ms) == (10 * MINUTE, 20 * MINUTE)
    assert figures.tank_use == {"A": 0.5, "B1": 0.5, "B2": 0.25, "C": 0}
    assert figures.bath_use == {"A": 0.5, "B": 0.375, "C": 0}
    assert figures.bottleneck == ("bath", "A")


def test_a_hoists_use_includes_its_empty_travel():
    line = rail_line({"A": 0, "B": 10})
    figures = measure(line, loads(line, gamme(("A", 0), ("B", 0)), 2), 0, 100 * S)
    assert figures.hoist_use == {"H1": pytest.approx((15 + 10 + 15) / 100)}
    assert figures.bottleneck == ("hoist", "H1")


def test_only_open_time_within_the_period_counts():
    line = plain_line("A", closures=(Period(HOUR, 3 * HOUR),))
    figures = measure(line, loads(line, gamme(("A", 3600)), 2), HOUR // 2, 3 * HOUR + HOUR // 2)
    assert (figures.open_ms, figures.finished, figures.loads_per_hour, figures.tank_use) == (HOUR, 1, 1, {"A": 1})


def test_a_load_cancelled_midway_uses_its_tank_but_does_not_finish():
    line = plain_line("A", "B")
    ((request, plan),) = loads(line, gamme(("A", 1800), ("B", 60)), 1)
    figures = measure(line, [(request, Plan(plan.bookings[:1])), (request, Plan(()))], 0, HOUR)
    assert (figures.finished, figures.tank_use["A"]) == (0, 0.5)


def test_an_empty_period_divides_by_nothing():
    figures = measure(rail_line({"A": 0}), [], HOUR, HOUR)
    assert (figures.loads_per_hour, figures.mean_wait_ms, figures.bottleneck) == (0, 0, None)
