import random
from dataclasses import replace

import pytest

from scheduling import FOREVER_MS, InvalidInput, Outage, Period, Plan, Request, Schedule, check_holds, replay
from scheduling.checker import check_booked_moves, check_remainder
from scheduling.repair import Queued, Situation, breaches, made_way, repair, replan, reschedule, through_stops
from scheduling.repair.cp_model import RepairModel
from scheduling.repair.stops import load_at
from tests.scheduling.builders import HOUR, S, book, gamme, plain_line, rail_line
from tests.scheduling.random_lines import random_case, some_rules

# Lines with a step too narrow for the tolerance, in a shuttle or with a target.
NARROW_STEPS = (146, 423, 539, 1016)


@pytest.mark.parametrize("seed", [*range(24), *NARROW_STEPS])
def test_after_a_stop_no_rule_is_broken_and_no_more_is_spoilt_than_by_shifting(seed, caplog):
    rng = random.Random(seed)
    line, gammes = random_case(rng, seed % 4, rules=some_rules(rng))
    requests = [Request(rng.choice(gammes), 1000) for _ in range(7)]
    plans = list(replay(line, requests))
    at_ms = rng.choice(plans[2:5]).start_ms + 1
    stop = Period(at_ms, at_ms + rng.choice((5, 40, 300)))
    plans_run = through_stops(line, requests, plans, [stop])
    assert not caplog.records
    assert check_holds(booking for plan_run in plans_run for booking in plan_run.bookings) == []
    assert check_booked_moves(line, [move for plan_run in plans_run for move in plan_run.moves]) == []
    inside = [load_at(r, p, at_ms) for r, p in zip(requests, plans, strict=True) if p.start_ms < at_ms < p.end_ms]
    in_process = [load for load in made_way(inside) if load]
    for request, old, plan_run in zip(requests, plans, plans_run, strict=True):
        assert [booking.step for booking in plan_run.bookings] == [booking.step for booking in old.bookings]
        assert all(
            b.end_ms - b.start_ms >= s.min_ms for b, s in zip(plan_run.bookings, request.gamme.steps, strict=True)
        )
        assert all(move in old.moves for move in plan_run.moves if move.start_ms < stop.end_ms)
        assert old.start_ms < at_ms or (plan_run.start_ms >= stop.end_ms and not breaches(request.gamme, plan_run))
    shifted = reschedule.shift_all(Situation(line, *(at_ms, stop.end_ms)), in_process, stop.end_ms - at_ms)
    spoilt = sum(bool(breaches(request.gamme, plan_run)) for request, plan_run in zip(requests, plans_run, strict=True))
    assert shifted is None or spoilt <= reschedule.cost(in_process, shifted)[1]


def test_the_hoist_goes_first_to_the_load_that_can_still_be_saved():
    line = rail_line({"A": 0, "B": 10, "U1": 4, "U2": 6})
    schedule, patient, delicate = Schedule(line), gamme(("A", 100), ("U", 1)), gamme(("B", 120, 140), ("U", 1))
    in_process = [load_at(Request(g, 0), book(schedule, g), 90 * S) for g in (patient, delicate)]
    situation = Situation(line, 90 * S, 135 * S)
    assert reschedule.cost(in_process, reschedule.shift_all(situation, in_process, 45 * S))[1] == 1
    first, second = repair(situation, in_process, []).in_process
    assert second.moves[0].start_ms <= 140 * S < first.moves[0].start_ms


def test_a_delay_that_a_gap_absorbs_replaces_nothing_behind_the_gap():
    line, recipe = plain_line("A", "B"), gamme(("A", 60, 600), ("B", 60))
    schedule = Schedule(line)
    plans = [book(schedule, recipe, start) for start in (0, 0, HOUR, HOUR)]
    queued = [Queued(Request(recipe, 100 * S), plan) for plan in plans[1:]]
    repaired = repair(Situation(line, 30 * S, 100 * S), [load_at(Request(recipe, 0), plans[0], 30 * S)], queued)
    assert [new is old for new, old in zip(repaired.queued, plans[1:], strict=True)] == [False, True, True]
    assert repaired.queued[0].start_ms == 100 * S


@pytest.mark.parametrize(("back_ms", "end_ms"), [(FOREVER_MS, None), (HOUR, HOUR + 60 * S)])
def test_a_load_whose_only_next_tank_is_out_waits_for_it(back_ms, end_ms):
    line, recipe = plain_line("A", "B"), gamme(("A", 60, 90), ("B", 60))
    load = load_at(Request(recipe, 0), book(Schedule(line), recipe), 30 * S)
    (rest,) = repair(Situation(line, 30 * S, 30 * S, outages=[Outage("B", 0, back_ms)]), [load], []).in_process
    assert (rest and rest.end_ms) == end_ms


def test_the_other_hoist_takes_over_unless_the_failed_one_stands_in_its_way():
    line, recipe = rail_line({"A": 10, "B": 20}, (0, 30), (0, 30), clearance_m=2), gamme(("A", 60), ("B", 60))
    load = load_at(Request(recipe, 0), plan := book(Schedule(line), recipe), 30 * S)
    failed = plan.moves[0].hoist
    for parked_m, hoists in ((None, {"H1", "H2"} - {failed}), (15, None)):
        outage = Outage("", 30 * S, hoist=failed, parked_m=parked_m)
        (rest,) = repair(Situation(line, 30 * S, 30 * S, outages=[outage]), [load], []).in_process
        assert (rest and {move.hoist for move in rest.moves}) == hoists


def test_plans_that_the_checker_refuses_give_way_to_the_fallback(monkeypatch, caplog):
    line, recipe = plain_line("A", "B"), gamme(("A", 60), ("B", 60))
    load = load_at(Request(recipe, 0), plan := book(Schedule(line), recipe), 30 * S)
    monkeypatch.setattr(RepairModel, "solve", lambda *_: [plan])
    assert repair(Situation(line, 30 * S, 100 * S), [load], []).in_process[0].end_ms == 190 * S
    assert "broke a rule" in caplog.text


def test_two_loads_in_one_tank_are_refused():
    line, recipe = plain_line("A", "B"), gamme(("A", 60), ("B", 60))
    load = load_at(Request(recipe, 0), book(Schedule(line), recipe), 30 * S)
    with pytest.raises(InvalidInput, match="both be in tank A"):
        repair(Situation(line, 30 * S, 40 * S), [load, load], [])


def test_a_replan_pulls_forward_in_order_and_a_deadline_rejects_nothing():
    line, recipe = plain_line("A"), gamme(("A", 60))
    schedule = Schedule(line)
    queued = [Queued(Request(recipe, 0, 90 * S), book(schedule, recipe, n * HOUR)) for n in (1, 2, 3)]
    assert [plan.end_ms for plan in replan(Situation(line, 0, 0), queued).queued] == [60 * S, 120 * S, 180 * S]


def test_the_checker_refuses_a_remainder_that_is_short_or_stops_short():
    line, recipe = plain_line("A", "B", "C"), gamme(("A", 60, 90), ("B", 60), ("C", 60))
    a, b, c = book(Schedule(line), recipe).bookings
    assert check_remainder(line, recipe, Plan((b, c))) == []
    assert check_remainder(line, recipe, Plan((replace(b, start_ms=b.start_ms + 1), c)))
    assert check_remainder(line, recipe, Plan((a, b)))
