"""The search for the best order. It counts work and not time here, so every run finds the same plans."""

import logging
import random
from dataclasses import replace
from itertools import count

import pytest

from scheduling import InvalidInput, NoPlan, Plan, Request, best_order, replay
from tests.scheduling.builders import MONDAY, S, gamme, plain_line, published
from tests.scheduling.sequencing.random_batches import assert_valid, figures, random_batch, searched

TWO_TANKS = plain_line("A1", "B1")
# SLOW then QUICK take 10 + 1 + 10 s, less the 1 s in which both are in the line: 21 s. The other way round, 12 s.
SLOW, QUICK = gamme(("A", 10, 10), ("B", 1, 1), code="SLOW"), gamme(("A", 1, 1), ("B", 10, 10), code="QUICK")


def best(line, requests, seconds=0.2, **options):
    return best_order(line, requests, seconds, timed=False, rhythms=lambda _mix: None, **options)


@pytest.fixture(autouse=True)
def no_plan_was_dropped_by_the_checker(caplog):
    yield
    assert [record for record in caplog.get_records("call") if record.levelno >= logging.ERROR] == []


def test_the_better_of_two_orders_is_found():
    found = best(TWO_TANKS, [Request(SLOW, 0), Request(QUICK, 0)])
    assert (found.order, found.before.finish_ms, found.after.finish_ms) == ([1, 0], 21 * S, 12 * S)


@pytest.mark.parametrize(
    "first",
    [{"priority": 1}, {"deadline_ms": 11 * S}, {"wanted_by_ms": 11 * S}, {"lot": "L"}],
    ids=lambda fields: next(iter(fields)),
)
def test_each_preference_comes_before_the_finish(first):
    found = best(TWO_TANKS, [Request(SLOW, 0, **first), Request(QUICK, 0, lot=first.get("lot", ""))])
    assert found.order == [0, 1] and found.results == found.given


def test_priority_comes_before_another_loads_deadline_and_a_deadline_before_a_wish():
    rush, due = Request(SLOW, 0, priority=1), Request(QUICK, 0, 11 * S)
    found = best(TWO_TANKS, [due, rush])
    assert found.order == [1] and found.results[0].code == "deadline"
    assert best(TWO_TANKS, [Request(SLOW, 0, wanted_by_ms=11 * S), due]).after[:3] == (0, 0, 1)


def test_one_very_late_load_is_better_than_two_slightly_late_ones():
    # In this order they end at 11, 21 and 31 s, and all are late.
    requests = [Request(SLOW, 0, wanted_by_ms=due * S) for due in (5, 20, 30)]
    found = best(TWO_TANKS, requests)
    assert (found.before.late, found.after.late, found.order) == (3, 1, [1, 2, 0])


def test_a_gamme_that_cannot_run_gets_its_reason_and_the_others_their_order():
    found = best(TWO_TANKS, [Request(SLOW, 0), Request(gamme(("Z", 1)), 0), Request(QUICK, 0)])
    assert found.order == [2, 0] and found.results[1].code == "bath"
    assert best(TWO_TANKS, []).order == []


def test_current_plans_are_kept_where_moving_them_gains_nothing():
    apart = plain_line("A1", "B1", "C1")
    requests = [Request(SLOW, 0), Request(QUICK, 0), Request(gamme(("C", 2)), 0)]
    current = list(replay(apart, [*requests[:2], replace(requests[2], not_before_ms=5 * S)]))
    found = best(apart, requests, current=current)
    assert found.after.finish_ms == 12 * S and found.results[2] is current[2]
    with pytest.raises(InvalidInput, match="request 2 is not valid"):
        best(apart, requests[:1] * 2, current=current[:1] * 2)


def test_a_deadline_that_a_current_plan_keeps_is_never_traded_for_others():
    brief = gamme(("A", 1))
    requests = [Request(SLOW, 0, 11 * S), Request(brief, 0, 2 * S), Request(brief, 0, 2 * S)]
    current = list(replay(TWO_TANKS, [replace(request, deadline_ms=None) for request in requests]))
    assert best(TWO_TANKS, requests, current=current).results == tuple(current)
    assert best(TWO_TANKS, requests).after.unplaced == 1


@pytest.mark.parametrize(("name", "least_s"), [("ft06", 73), ("la01", 971)])
def test_a_published_shop_gets_its_optimum(name, least_s):
    shop = published(f"no-wait/{name}")
    found = best(shop.line, [Request(each, MONDAY) for each in shop.gammes], 2)
    assert found.after.finish_ms - MONDAY == least_s * S


def test_a_hoist_line_beats_both_policies_and_alike_loads_keep_their_order():
    file = published("two-rails")
    line, requests = (
        replace(file.line, budget_ms=100),
        [Request(each, MONDAY) for each in file.gammes for _ in range(6)],
    )
    found = best(line, requests, 1)
    for policy in ("earliest", "throughput"):
        plans = replay(line, requests, policy=policy, rhythms=lambda _mix: None)
        assert found.after.finish_ms < max(plan.end_ms for plan in plans)
    assert [index for index in found.order if index < 6] == list(range(6))


def test_the_order_to_beat_is_judged_under_the_lines_own_policy():
    file = published("phillips-unger")
    line, requests = replace(file.line, policy="throughput", budget_ms=100), [Request(file.gammes[0], MONDAY)] * 5
    found = best(line, requests, 0)
    assert found.judged_in_full and list(found.results) == list(replay(line, requests, rhythms=lambda _mix: None))
    hurried = best(line, requests, 0, judging_s=0)
    assert not hurried.judged_in_full and hurried.after > found.after


def test_a_seed_gives_the_same_plans_and_a_stop_the_best_so_far():
    shop = published("no-wait/car4")
    case = {"line": shop.line, "requests": [Request(each, 0) for each in shop.gammes], "booked": [], "outages": []}
    assert searched(case, 0.15, seed=3) == searched(case, 0.15, seed=3)
    asked = count()
    stopped = searched(case, 3600, stop=lambda: next(asked) > 2000)
    assert_valid(case, stopped.results)
    assert stopped.after < stopped.before
    assert searched(case, 3600, stop=lambda: True).results == stopped.given


@pytest.mark.parametrize("seconds", [-1, float("nan"), float("inf")])
def test_the_time_must_be_a_real_one(seconds):
    with pytest.raises(InvalidInput, match="zero or more seconds"):
        best_order(TWO_TANKS, [], seconds)


def test_a_replay_books_by_priority_unless_orders_come_singly():
    requests = [Request(SLOW, 0), Request(QUICK, 0, priority=1)]
    assert [plan.start_ms for plan in replay(TWO_TANKS, requests)] == [1 * S, 0]
    assert [plan.start_ms for plan in replay(TWO_TANKS, requests, one_at_a_time=True)] == [0, 10 * S]


def check_random_batch(seed, loads, seconds):
    case = random_batch(random.Random(seed), seed % 4, loads)
    requests, found = case["requests"], searched(case, seconds)
    assert_valid(case, found.results)
    assert figures(requests, found.results) == found.after <= found.before == figures(requests, found.given)
    assert all(isinstance(result, Plan | NoPlan) for result in found.results)
    for priority in sorted({request.priority for request in requests})[1:]:
        own = [index for index, request in enumerate(requests) if request.priority == priority]
        new, old = ([results[index] for index in own] for results in (found.results, found.given))
        assert figures([requests[index] for index in own], new) <= figures([requests[index] for index in own], old)
    return found.after < found.before


def test_under_every_rule_the_plans_are_valid_and_never_worse():
    assert sum(check_random_batch(seed, 7, 0.08) for seed in range(16)) > 8


@pytest.mark.processes
def test_so_are_those_of_batches_too_long_for_one_model():
    assert sum(check_random_batch(seed, 90, 1) for seed in range(100, 112)) >= 9
