import random
from itertools import product

import pytest

from scheduling import Move, Request, Schedule, check_moves
from tests.scheduling.agreement import ORDERS_A_LINE, compare
from tests.scheduling.builders import DAY, MONDAY, book, published
from tests.scheduling.cp_sat import Rules, earliest_finish
from tests.scheduling.random_lines import RULES, random_case, some_rules


@pytest.mark.parametrize("hoists", range(4))
def test_finishes_equal_those_of_cp_sat_on_random_lines(hoists):
    seeds = range(hoists, 32, 4)
    assert sum(map(compare, seeds)) > len(seeds) * ORDERS_A_LINE * 0.7


@pytest.mark.parametrize("rule", RULES)
def test_each_further_rule_alone_keeps_the_finish_the_earliest(rule):
    seeds = [seed for seed in range(100, 120) if seed % 4 >= RULES[rule]][:8]
    assert sum(compare(seed, [rule]) for seed in seeds) > len(seeds) * ORDERS_A_LINE * 0.6


@pytest.mark.parametrize("hoists", range(4))
def test_so_do_the_further_rules_mixed(hoists):
    cases = [(seed, some_rules(random.Random(seed)) if seed > 208 else RULES) for seed in range(200 + hoists, 232, 4)]
    assert sum(compare(*case) for case in cases) > len(cases) * ORDERS_A_LINE * 0.6


@pytest.mark.parametrize("name", ["phillips-unger", "three-gammes", "tin-line"])
def test_finishes_equal_those_of_cp_sat_on_the_published_lines(name):
    file = published(name)
    schedule, plans = Schedule(file.line), []
    for order in range(4):
        gamme = file.gammes[order % len(file.gammes)]
        expected = earliest_finish(file.line, Request(gamme, MONDAY), plans, latest_ms=MONDAY + DAY)
        plans.append(book(schedule, gamme, MONDAY))
        assert plans[-1].end_ms == expected


def breaks_rule_9(rules, left, right, offset):
    """The rule word for word, over every pair of instants, with `right` starting `offset` after `left`."""

    def path(trip, start):
        a, b = rules.x[trip[1]], rules.x[trip[2]]
        way = (
            [a] * (rules.lift[trip[1]] + trip[3])
            + list(range(a, b, 1 if b > a else -1))
            + [b] * (rules.lower[trip[2]] + 1)
        )
        return list(enumerate(way, start))

    needed = (right[0] - left[0]) * rules.c
    return any(xb - xa + abs(t - s) < needed for (s, xa), (t, xb) in product(path(left, 0), path(right, offset)))


def test_the_model_and_the_checker_read_rule_9_as_it_is_written():
    rng, outcomes = random.Random(9), set()
    for _ in range(60):
        line, _ = random_case(rng, 3, gammes=1)
        rules = Rules(line)
        trips = [(h, *rng.choices(rules.tanks, k=2), rng.randint(0, 3)) for h in sorted(rng.sample(range(3), 2))]
        clash = rules.clash(trips[1], trips[0]) or (1, 0)
        for offset in range(-60, 60):
            moves = [
                Move(1, rules.hoists[trip[0]], trip[1], trip[2], start, start + rules.length(trip), trip[3])
                for trip, start in zip(trips, (100, 100 + offset), strict=True)
            ]
            expected = breaks_rule_9(rules, *trips, offset)
            assert (clash[0] <= offset <= clash[1]) == expected
            assert any(len(fault.moves) == 2 for fault in check_moves(line, moves)) == expected
            outcomes.add(expected)
    assert outcomes == {True, False}


@pytest.mark.parametrize("seed", [seed for seed in range(16) if seed % 4])
def test_the_finish_is_the_earliest_around_hoist_outages(seed):
    assert compare(seed, some_rules(random.Random(seed)) if seed % 2 else (), hoist_outages=3)
