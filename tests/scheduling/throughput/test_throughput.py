import random
import time
from dataclasses import replace

import pytest

from benchmarks.lines import plant_line
from scheduling import LOOK_AHEAD, POLICIES, NoPlan, Outage, Plan, Request, Schedule, Shift, replay
from scheduling.throughput import clock, planner
from scheduling.throughput.draft import Draft
from scheduling.throughput.mixes import repeating_pattern
from tests.scheduling.builders import DAY, HOUR, MONDAY, S, gamme, plain_line, published, rail_line
from tests.scheduling.random_lines import RULES, random_case, random_outage, some_rules

# Each load needs the hoist twice within a soak of 20 to 40 s. At the least soak nothing else fits in between.
LINE = rail_line({"A": 0, "B": 4, "C": 8, "D": 12}, policy="throughput", budget_ms=100)
RECIPE = gamme(("A", 0), ("B", 20, 40), ("C", 20, 40), ("D", 0))


@pytest.fixture(autouse=True)
def frozen_time(monkeypatch):
    """The search is then sized by the budget alone, so its plans do not depend on the machine."""
    monkeypatch.setattr(clock, "monotonic", lambda: 0.0)
    monkeypatch.setattr("scheduling.schedule.monotonic", lambda: 0.0)
    monkeypatch.setattr(clock, "sleep", lambda _: None)


def pace_s(plans, skip):
    finishes = sorted(plan.end_ms for plan in plans)[skip:]
    return (finishes[-1] - finishes[0]) / (len(finishes) - 1) / S


def live_through(seed, orders=14, seen=None, rules=()):
    """Bursts, deadlines, quotes, outages, restarts and other workers' bookings, on a creeping clock."""
    rng = random.Random(seed)
    line, gammes = random_case(rng, seed % 4, closures=rng.random() < 0.4, gammes=rng.choice((1, 2, 3, 3)), rules=rules)
    line = replace(line, policy="throughput", budget_ms=10, horizon_ms=rng.choice((900, DAY)))
    outages = [random_outage(rng, line) for _ in range(rng.randint(0, 4))]
    queue = [
        Request(
            rng.choice(gammes), rng.choice((0, 0, 0, rng.randrange(400))), rng.choice((None, None, rng.randrange(2000)))
        )
        for _ in range(orders)
    ]
    seen = rng.choice((0, 1, LOOK_AHEAD)) if seen is None else seen
    schedule, recent, now, changed = Schedule(line, outages), [], 0, 0
    for index in range(orders):
        now += rng.choice((0, 0, 0, 7))
        request, *waiting = (
            replace(r, not_before_ms=max(r.not_before_ms, now), now_ms=now) for r in queue[index : index + 1 + seen]
        )
        event = rng.random()
        if event < 0.1:
            outages.append(random_outage(rng, line, now))
            schedule.add_outage(outages[-1])
        elif event < 0.2:
            schedule.place(replace(request, gamme=rng.choice(gammes)), recent=recent)
        schedule.forget_before(now)
        earliest = schedule.place(request, policy="earliest")
        result = schedule.place(request, waiting=waiting, recent=recent)
        if isinstance(earliest, NoPlan):
            assert result == earliest
            continue
        assert schedule.verify(request, result) == [], f"seed {seed}, order {index}"
        assert result.end_ms >= earliest.end_ms
        changed += result != earliest
        schedule.book(earliest if event > 0.95 else result)
        recent.append(request.gamme)
    return changed


@pytest.mark.parametrize("hoists", range(4))
def test_every_plan_is_valid_and_no_order_is_lost_on_random_lines(hoists):
    assert sum(live_through(seed) for seed in range(hoists, 28, 4)) > 0


@pytest.mark.parametrize("rule", [*RULES, "mixed"])
def test_so_it_is_under_each_further_rule_and_the_policy_still_finds_other_plans(rule):
    seeds = [seed for seed in range(200, 216) if seed % 4 >= RULES.get(rule, 0)][:6]
    assert sum(live_through(n, rules=[rule] if rule in RULES else some_rules(random.Random(n))) for n in seeds) > 0


@pytest.mark.parametrize("hoists", range(4))
def test_reserved_slots_give_valid_plans_on_random_lines(hoists, monkeypatch):
    taken, after_booking = [], Draft.after_booking
    monkeypatch.setattr(planner, "SINGLE_ORDERS", 0)
    monkeypatch.setattr(planner, "loads_gained", lambda *_: 9)
    monkeypatch.setattr(Draft, "after_booking", lambda *call: taken.append(call[1]) or after_booking(*call))
    for seed in range(100 + hoists, 116, 4):
        live_through(seed, orders=22, seen=0)
    assert any(taken)


@pytest.mark.processes
def test_a_random_mix_that_comes_one_at_a_time_gains_a_fifth():
    file = published("three-gammes")
    line = replace(file.line, policy="throughput", budget_ms=120)
    requests = [Request(recipe, MONDAY) for recipe in random.Random(1).choices(file.gammes, k=45)]
    earliest = pace_s(replay(line, requests, policy="earliest"), 12)
    assert pace_s(replay(line, requests, one_at_a_time=True), 12) < 0.8 * earliest


def test_a_deadline_holds_for_an_order_that_was_drafted_without_one():
    request = Request(RECIPE, MONDAY)
    for spare_s in range(0, 30, 3):
        schedule = Schedule(LINE)
        schedule.book(schedule.place(request, waiting=[request]))
        urgent = replace(request, deadline_ms=schedule.place(request, policy="earliest").end_ms + spare_s * S)
        assert schedule.verify(urgent, schedule.place(urgent, waiting=[request] * 4)) == []


def test_an_order_keeps_its_earliest_plan_where_yielding_would_not_clear_the_line_sooner():
    line = plain_line("A", policy="throughput", budget_ms=100)
    long, short = (Request(gamme(("A", soak_s)), MONDAY) for soak_s in (600, 60))
    assert Schedule(line).place(long, waiting=[short] * 3).start_ms == MONDAY


@pytest.mark.parametrize("one_at_a_time", [False, True])
def test_a_busy_line_gets_more_loads_out(one_at_a_time):
    requests = [Request(RECIPE, MONDAY)] * 16
    earliest = pace_s(replay(LINE, requests, policy="earliest"), 5)
    assert pace_s(replay(LINE, requests, one_at_a_time=one_at_a_time), 5) < 0.8 * earliest


def test_a_worker_that_starts_cold_for_every_order_gains_too():
    requests, plans = [Request(RECIPE, MONDAY)] * 16, []
    for index, request in enumerate(requests):
        schedule = Schedule(LINE)
        for plan in plans:
            schedule.book(plan)
        plans.append(schedule.place(request, waiting=requests[index + 1 :]))
    assert pace_s(plans, 5) < 0.8 * pace_s(replay(LINE, requests, policy="earliest"), 5)


def test_phillips_and_unger_beats_its_best_one_load_cycle():
    file = published("phillips-unger")
    line = replace(file.line, policy="throughput", budget_ms=600)
    plans = replay(line, [Request(file.gammes[0], MONDAY)] * 25, one_at_a_time=True)
    assert pace_s(plans, 12) <= 521


@pytest.mark.parametrize("one_at_a_time", [False, True])
def test_on_a_quiet_line_every_order_gets_its_earliest_plan(one_at_a_time):
    requests = [Request(RECIPE, MONDAY + n * 600 * S) for n in range(6)]
    expected = list(replay(LINE, requests, policy="earliest"))
    assert list(replay(LINE, requests, one_at_a_time=one_at_a_time)) == expected


def test_waiting_for_a_tank_or_for_the_morning_does_not_make_a_line_busy():
    schedule = Schedule(replace(LINE, shifts=(Shift(0, 360, 720),)), [Outage("B", MONDAY, MONDAY + 7 * HOUR)])
    request = Request(RECIPE, MONDAY)
    assert schedule.place(request, recent=[RECIPE] * 9) == schedule.place(request, policy="earliest")


def test_a_deadline_that_only_the_earliest_finish_meets_is_met():
    schedule, request = Schedule(LINE), Request(RECIPE, MONDAY)
    earliest = schedule.place(request, policy="earliest")
    assert schedule.place(request, waiting=[request] * 4).end_ms > earliest.end_ms
    assert (
        schedule.place(replace(request, deadline_ms=earliest.end_ms), waiting=[request] * 4).end_ms == earliest.end_ms
    )


def test_a_waiting_order_that_cannot_run_is_passed_over():
    request = Request(RECIPE, MONDAY)
    hopeless = [Request(gamme(("Z", 1)), MONDAY), Request(RECIPE, MONDAY, MONDAY)]
    assert Schedule(LINE).place(request, waiting=[*hopeless, request]) == Schedule(LINE).place(
        request, waiting=[request]
    )


@pytest.mark.parametrize("soak_s", [6 * 3600, 40 * 3600, 20 * 86400])
def test_runs_longer_than_the_span_of_a_draft_stay_valid(soak_s):
    line = replace(LINE, budget_ms=10, horizon_ms=3000 * DAY)
    requests = [Request(gamme(("A", 0), ("B", soak_s), ("C", soak_s, 300 * 86400), ("D", 0)), MONDAY)] * 40
    assert pace_s(replay(line, requests), 5) <= 1.001 * pace_s(replay(line, requests, policy="earliest"), 5)


def test_when_time_runs_out_at_any_point_the_plan_is_still_valid(monkeypatch):
    request, plans = Request(RECIPE, MONDAY), set()
    for readings in (0, 1, 3, 10, 30, 100, 300, 1000):
        ticks = iter(range(10**9))
        monkeypatch.setattr(clock, "monotonic", lambda ticks=ticks, last=readings: 1.0 if next(ticks) >= last else 0.0)
        schedule = Schedule(LINE)
        plan = schedule.place(request, waiting=[request] * 8)
        assert isinstance(plan, Plan)
        assert schedule.verify(request, plan) == []
        assert next(ticks) <= readings + 5
        plans.add(plan)
    assert Schedule(LINE).place(request, policy="earliest") in plans
    assert len(plans) > 1


def test_the_search_lets_other_threads_run(monkeypatch):
    pauses = []
    monkeypatch.setattr(clock, "active_count", lambda: 2)
    monkeypatch.setattr(clock, "monotonic", time.monotonic)
    monkeypatch.setattr("scheduling.schedule.monotonic", time.monotonic)
    monkeypatch.setattr(clock, "sleep", pauses.append)
    Schedule(replace(LINE, budget_ms=60_000)).place(Request(RECIPE, 0), waiting=[Request(RECIPE, 0)] * 4)
    assert len(pauses) > 1


@pytest.mark.parametrize(
    ("history", "pattern"),
    [("A" * 5, "A"), ("ABCABCA", "BCA"), ("CB" + "A" * 24, "A"), ("ABCAB", None), ("ABBACABCAA", None), ("AAA", None)],
)
def test_a_pattern_is_forecast_only_when_it_repeats(history, pattern):
    assert repeating_pattern(list(history)) == (pattern and list(pattern))


@pytest.mark.parametrize("hoists", range(4))
def test_no_order_in_sight_is_lost_or_made_late(hoists):
    changed = 0
    for seed in range(300 + hoists, 340, 4):
        rng = random.Random(seed)
        line, gammes = random_case(rng, hoists, gammes=rng.choice((1, 2)))
        line, free = replace(line, budget_ms=10), [Request(rng.choice(gammes), 0) for _ in range(rng.randint(3, 16))]
        ends = [plan.end_ms if isinstance(plan, Plan) else None for plan in replay(line, free, policy="earliest")]
        limit = rng.choice(("deadline_ms", "wanted_by_ms"))
        due = [
            replace(r, **{limit: end + 9}) if end and rng.random() < 0.2 else r
            for r, end in zip(free, ends, strict=True)
        ]
        before, after = (list(replay(line, due, policy=name, rhythms=lambda _: None)) for name in POLICIES)
        for request, old, new in zip(due, before, after, strict=True):
            if isinstance(old, Plan):
                assert isinstance(new, Plan) and new.end_ms <= (request.wanted_by_ms or new.end_ms), seed
        changed += before != after
    assert changed


def test_a_replay_never_reads_the_clock(monkeypatch):
    requests = [Request(RECIPE, MONDAY)] * 6
    calm = list(replay(LINE, requests))
    ticks = iter(range(0, 10**9, 100))
    monkeypatch.setattr(clock, "monotonic", lambda: next(ticks))
    assert list(replay(LINE, requests)) == calm != list(replay(LINE, requests, policy="earliest"))


def test_a_random_mix_with_little_to_gain_loses_nothing():
    rng = random.Random(45)
    line, gammes = plant_line(rng, 1)
    line, requests = replace(line, budget_ms=100), [Request(recipe, MONDAY) for recipe in rng.choices(gammes, k=40)]
    paces = [pace_s(replay(line, requests, policy=name, one_at_a_time=True), 11) for name in POLICIES]
    assert paces[1] <= 1.01 * paces[0]


def test_the_third_of_three_loads_keeps_a_deadline_that_earliest_finishes_meet():
    file = published("three-gammes")
    requests = [Request(file.gammes[0], MONDAY)] * 2 + [Request(file.gammes[0], MONDAY, MONDAY + 1754 * S)]
    assert all(isinstance(plan, Plan) for plan in replay(file.line, requests, policy="throughput"))


def test_a_rhythm_that_makes_fewer_loads_late_than_earliest_plans_is_kept_to_its_end():
    file = published("phillips-unger")
    line, free = replace(file.line, policy="throughput", budget_ms=200), [Request(file.gammes[0], MONDAY)] * 12
    steady, greedy = ([plan.end_ms for plan in replay(line, free, policy=name)] for name in ("throughput", "earliest"))
    # One load is a second too late in the rhythm. Its earliest plan may save it, and would delay all those behind it.
    for due_ms in (end_ms - 1000 for end_ms in steady[4:10]):
        assert sum(end_ms > due_ms for end_ms in steady) <= sum(end_ms > due_ms for end_ms in greedy)
        assert [plan.end_ms for plan in replay(line, [replace(each, wanted_by_ms=due_ms) for each in free])] == steady
