import random
from dataclasses import replace

import pytest

from benchmarks.throughput import pace
from scheduling import Outage, Plan, Request, Schedule, Shift, best_rhythm, replay
from scheduling.insertion.geometry import geometry_of
from scheduling.insertion.route import route_of
from scheduling.replaying import steady_pace_ms
from scheduling.rhythm.bounds import least_cycle
from scheduling.rhythm.pattern import bare, mix_of
from scheduling.rhythm.search import passes_checker, shortest_cycle
from tests.scheduling.builders import HOUR, MONDAY, gamme, published, rail_line
from tests.scheduling.random_lines import RULES, random_case
from tests.scheduling.rhythm.best_cycle import best_cycle_ms, one_hoist_line

LINE = rail_line({"A": 0, "B": 4, "C": 8, "D": 12}, policy="throughput", budget_ms=100)
RECIPE = gamme(("A", 0), ("B", 20, 40), ("C", 20, 40), ("D", 0))


def pace_ms(line, gammes, **options):
    requests = [Request(gammes[n % len(gammes)], MONDAY) for n in range(60)]
    return pace([plan.end_ms for plan in replay(line, requests, **options)])


@pytest.mark.parametrize("seed", range(3))
def test_a_one_hoist_line_runs_at_its_proved_best_cycle_or_better(seed):
    line, recipe = one_hoist_line(random.Random(seed), steps=(5, 6))
    line, best_ms = replace(line, budget_ms=100), best_cycle_ms(line, recipe)
    rhythm = best_rhythm(line, [recipe])
    assert rhythm.bound_ms <= rhythm.pace_ms <= 1.004 * best_ms and rhythm.is_settled
    assert pace_ms(line, [recipe]) <= 1.01 * best_ms


@pytest.mark.parametrize("rule", RULES)
def test_every_cycle_of_the_model_passes_the_checker_and_none_beats_the_bound(rule):
    checked = 0
    for seed in [seed for seed in range(16) if seed % 4 >= RULES[rule]][:6]:
        line, gammes = random_case(random.Random(seed), seed % 4, gammes=1 + seed % 3 // 2, rules=[rule])
        routes = [route_of(geometry_of(line), recipe) for recipe in mix_of(gammes)]
        if any(len(route.stages) < 2 for route in routes):
            continue
        # Any cycle will do, even one that is slower than earliest finishes.
        bound_ms, loose_ms = least_cycle(routes)[0], 2 * sum(route.lone_ms + line.wake_ms + 50 for route in routes)
        found, _ = shortest_cycle(routes, max(1, bound_ms), loose_ms, work=0.05)
        if found:
            period_ms, slots = found
            assert passes_checker(bare(line), period_ms, slots), f"seed {seed}"
            assert bound_ms * len(slots) <= period_ms * len(routes)
            checked += 1
    assert checked


def test_parallel_tanks_take_turns():
    line = rail_line({"A": 0, "B": 3, "C1": 6, "C2": 7, "C3": 8, "E": 10, "D": 12}, budget_ms=100)
    rhythm = best_rhythm(line, [gamme(("A", 0), ("B", 20, 40), ("C", 170, 200), ("E", 20, 40), ("D", 0))])
    assert rhythm.pace_ms < 85_000 and {plan.bookings[2].tank for _, plan in rhythm.slots} == {"C1", "C2", "C3"}


@pytest.mark.parametrize(("name", "target_s"), [("phillips-unger", 502), ("black-oxide-1", 284)])
def test_the_published_cycles_are_reached(name, target_s):
    file = published(name)
    assert pace_ms(replace(file.line, policy="throughput", budget_ms=300), file.gammes) <= 1000 * target_s


def test_one_slow_load_does_not_pass_for_a_faster_pace():
    ends = [1000 * load + (6000 if load % 4 == 3 else 0) for load in range(32)]
    assert steady_pace_ms(ends) == 1000
    ends[3] += 2560
    assert steady_pace_ms(ends) == 990


def test_a_worker_that_starts_cold_finds_the_phase_in_the_bookings():
    rhythm, request = best_rhythm(LINE, [RECIPE]), Request(RECIPE, MONDAY)
    plans = list(replay(LINE, [request] * 14))
    schedule = Schedule(LINE, rhythms=lambda _: rhythm)
    for plan in plans[:13]:
        schedule.book(plan)
    assert schedule.place(request, recent=[RECIPE] * 13) == plans[13]
    assert plans[13].end_ms - plans[1].end_ms == pytest.approx(12 * rhythm.pace_ms, abs=12)


def test_the_rhythm_is_taken_up_again_after_an_outage_and_each_morning():
    line = replace(LINE, shifts=tuple(Shift(day, 0, 30) for day in range(7)))
    rhythm, outage = best_rhythm(line, [RECIPE]), Outage("B", MONDAY + HOUR // 6, MONDAY + HOUR // 5)
    requests = [Request(RECIPE, MONDAY)] * 100
    before, after = (list(replay(line, requests, outages=[outage], policy=name)) for name in ("earliest", None))
    assert all(isinstance(plan, Plan) for plan in after) and after[-1].end_ms < before[-1].end_ms
    second_day = [plan.end_ms for plan in after if 24 * HOUR < plan.end_ms - MONDAY < 48 * HOUR]
    assert second_day[16] - second_day[4] == pytest.approx(12 * rhythm.pace_ms, abs=12)
