from dataclasses import replace
from functools import cache

import pytest

from scheduling import Request, Schedule, replay
from scheduling.line.plan import shifted
from scheduling.repair import Situation, repair, reschedule
from tests.scheduling.builders import MINUTE, MONDAY, S, published
from tests.scheduling.repair.upsets import behind, upset

POLICIES = pytest.mark.parametrize("policy", ["earliest", "throughput"])


@cache
def busy(name, policy):
    file = published(name)
    line = replace(file.line, policy=policy, budget_ms=100, tolerance_ms=3 * S, shifts=(), closures=())
    requests = [Request(file.gammes[n % len(file.gammes)], MONDAY) for n in range(16)]
    return line, requests, list(replay(line, requests, rhythms=lambda _: None))


def shifts_of(queued, results):
    shifts = [new.start_ms - load.plan.start_ms for load, new in zip(queued, results, strict=True)]
    assert results == [shifted(load.plan, by_ms) for load, by_ms in zip(queued, shifts, strict=True)]
    return shifts


@POLICIES
@pytest.mark.parametrize("name", ["zinc", "phillips-unger"])
@pytest.mark.parametrize("trouble", [{"stop_ms": 30 * S}, {"rack_late_ms": 44 * S}])
def test_the_queue_shifts_by_about_the_delay(name, policy, trouble):
    line, requests, plans = busy(name, policy)
    situation, in_process, queued = upset(line, requests, plans, plans[6].start_ms, **trouble)
    repaired = repair(situation, in_process, queued)
    # The first loads may have new plans, where that lets the rest keep theirs.
    assert max(shifts_of(queued[-3:], repaired.queued[-3:])) <= 2 * sum(trouble.values())
    assert repaired.queued[0].end_ms <= queued[0].plan.end_ms + 2 * sum(trouble.values())
    assert "stop_ms" in trouble or not any(reschedule.cost(in_process, repaired.in_process))


@POLICIES
@pytest.mark.parametrize("name", ["zinc", "two-rails", "phillips-unger"])
def test_a_line_that_is_evenly_behind_has_its_plans_shifted(name, policy):
    line, requests, plans = busy(name, policy)
    situation, in_process, queued = behind(line, requests, plans, plans[6].start_ms, 10 * MINUTE)
    repaired = repair(situation, in_process, queued)
    assert repaired.in_process == [load.expected for load in in_process]
    assert max(shifts_of(queued, repaired.queued)) == 10 * MINUTE


@POLICIES
def test_the_rest_of_a_long_queue_follows_its_head_at_the_same_shift(policy):
    line, requests, plans = busy("phillips-unger", policy)
    situation, in_process, queued = behind(line, requests, plans, plans[4].start_ms, 44 * S)
    head = repair(situation, in_process, queued[:4])
    rest = repair(replace(situation, fixed=[*head.in_process, *head.queued]), [], queued[4:])
    assert all(0 < by_ms <= 44 * S for by_ms in shifts_of(queued, head.queued + rest.queued))


@POLICIES
def test_nothing_is_replaced_where_nothing_is_wrong(policy):
    line, requests, plans = busy("zinc", policy)
    situation, in_process, queued = upset(line, requests, plans, plans[6].start_ms - 5 * S)
    repaired = repair(situation, in_process, queued)
    assert repaired.in_process == [load.planned for load in in_process]
    assert all(new is load.plan for new, load in zip(repaired.queued, queued, strict=True))


def test_a_shifted_plan_gives_its_first_hoist_time_to_come():
    line, requests, plans = busy("phillips-unger", "throughput")
    now_ms = MONDAY + MINUTE
    short = replace(requests[0].gamme.steps[0], min_ms=S, max_ms=None)
    request = Request(replace(requests[0].gamme, steps=(short, *requests[0].gamme.steps[1:])), MONDAY)
    _, _, queued = upset(line, [request] * 6, plans := list(replay(line, [request] * 6, policy="earliest")), MONDAY)
    queued = [replace(load, request=replace(request, not_before_ms=now_ms, now_ms=now_ms)) for load in queued]
    results = repair(Situation(line, now_ms, now_ms, live=True), [], queued).queued
    (by_ms,) = set(shifts_of(queued, results))
    assert MINUTE < by_ms < 2 * MINUTE
    assert Schedule(line).verify(queued[0].request, shifted(plans[0], by_ms)) == []
