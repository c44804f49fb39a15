from dataclasses import replace

import pytest

from scheduling import Breach, Move, Outage, Period, Plan, Request, Schedule
from scheduling.checker import check_remainder
from scheduling.repair import InProcessLoad, Queued, Situation, breaches, joined, repair
from scheduling.repair.stops import load_at
from tests.scheduling.builders import DAY, S, book, gamme, plain_line, rail_line


def lenient(recipe):
    return replace(recipe, steps=tuple(replace(step, critical=False) for step in recipe.steps))


def test_a_soak_under_way_keeps_a_margin_without_any_tolerance():
    # Fetching A first would finish sooner, but would lift B at 138 s, with 2 s to spare.
    line = rail_line({"A": 0, "B": 10, "U1": 4, "U2": 6})
    schedule, patient, delicate = Schedule(line), gamme(("A", 100), ("U", 1)), gamme(("B", 120, 140), ("U", 1))
    in_process = [load_at(Request(g, 0), book(schedule, g), 90 * S) for g in (patient, delicate)]
    _, rest = repair(Situation(line, 90 * S, 123 * S), in_process, []).in_process
    assert 123 * S <= rest.moves[0].start_ms <= 125 * S


def test_a_load_waits_where_it_keeps_a_margin():
    line, recipe = plain_line("A", "B", "C"), gamme(("A", 60, 100), ("B", 60, 100), ("C", 60))
    load = load_at(Request(recipe, 0), book(Schedule(line), recipe), 30 * S)
    (rest,) = repair(Situation(line, 30 * S, 30 * S, outages=[Outage("C", 0, 170 * S)]), [load], []).in_process
    assert [booking.end_ms for booking in rest.bookings] == [85 * S, 170 * S, 230 * S]


@pytest.mark.parametrize("critical_tank", ["A", "B"])
def test_the_hoist_goes_first_to_the_critical_soak(critical_tank):
    line = rail_line({"A": 0, "B": 10, "U1": 4, "U2": 6})
    schedule, recipes = Schedule(line), {bath: gamme((bath, 100, 140), ("U", 1), code=bath) for bath in "AB"}
    recipes = [recipe if bath == critical_tank else lenient(recipe) for bath, recipe in recipes.items()]
    in_process = [replace(load_at(Request(g, 0), book(schedule, g), 90 * S), since_ms=0) for g in recipes]
    rests = repair(Situation(line, 90 * S, 139 * S), in_process, []).in_process
    (breach,) = (breach for g, rest in zip(recipes, rests, strict=True) for breach in breaches(g, rest))
    assert not breach.critical


def test_a_rinse_overruns_by_as_little_as_saves_a_critical_soak():
    line, recipe = plain_line("A", "R", "C"), gamme(("A", 60, 70), ("R", 10, 20), ("C", 60))
    recipe = replace(recipe, steps=(recipe.steps[0], *lenient(recipe).steps[1:]))
    load = load_at(Request(recipe, 0), book(Schedule(line), recipe), 30 * S)
    (rest,) = repair(Situation(line, 30 * S, 30 * S, outages=[Outage("C", 0, 200 * S)]), [load], []).in_process
    # A is left 2 s under its limit, at 68 s, and the rinse lasts 132 s.
    assert breaches(recipe, rest) == [Breach(2, 112 * S, narrow=False, critical=False)]


@pytest.mark.parametrize("after_landing_ms", [-2 * S, 0, 3 * S])
@pytest.mark.parametrize("closed", [False, True])
def test_a_load_at_its_last_step_finishes_at_once_with_a_hold_that_can_be_booked(after_landing_ms, closed):
    line, recipe = rail_line({"A": 0, "U": 10}, tolerance_ms=3 * S), gamme(("A", 60), ("U", 0, 0))
    plan = book(Schedule(line), recipe)
    load = InProcessLoad(recipe, plan, 2, "U", plan.end_ms + 4 * S)
    now_ms = load.since_ms + after_landing_ms
    line = replace(line, closures=(Period(now_ms - S, now_ms + 60 * DAY),) if closed else ())
    outages = [Outage("U", 0), Outage("", 0, hoist="H1")]
    (rest,) = repair(Situation(line, now_ms, now_ms, outages=outages, live=True), [load], []).in_process
    assert rest.end_ms == max(now_ms, load.since_ms)
    assert rest.bookings[0].hold_end_ms > rest.bookings[0].hold_start_ms
    assert check_remainder(line, recipe, rest) == []


def test_a_load_that_is_landing_on_time_is_not_in_the_way_of_the_next():
    line, recipe = rail_line({"A": 0, "U": 10}, tolerance_ms=3 * S), gamme(("A", 60), ("U", 0, 0))
    schedule, starts_there = Schedule(line), gamme(("U", 60), ("A", 60), code="O")
    plan = book(schedule, recipe)
    following = book(schedule, starts_there, now_ms := plan.end_ms - S)
    assert following.start_ms == plan.end_ms + 3 * S
    load, queued = load_at(Request(recipe, 0), plan, now_ms), Queued(Request(starts_there, now_ms), following)
    assert repair(Situation(line, now_ms, now_ms), [load], [queued]).queued[0] is following


def test_new_plans_keep_clear_of_recent_moves_and_the_booked_ones_are_stored():
    line, recipe = rail_line({"A": 0, "B": 10, "C": 20, "U": 30}), gamme(("A", 60), ("B", 600))
    schedule, other = Schedule(line), gamme(("C", 100), ("U", 1), code="O")
    plan, others = book(schedule, recipe), book(schedule, other)
    # The move from A is under way 35 s late, and the hoist then needs 10 s to reach C.
    recent = Plan(
        (replace(plan.bookings[0], end_ms=95 * S, hold_end_ms=97 * S),), (Move(1, "H1", "A", "B", 95 * S, 110 * S),)
    )
    load = InProcessLoad(recipe, plan, 2, "B", 110 * S, recent=recent)
    situation = Situation(line, 96 * S, 96 * S)
    rest, behind = repair(situation, [load, load_at(Request(other, 0), others, 96 * S)], []).in_process
    assert behind.moves[0].start_ms == 120 * S
    assert joined(load, rest, 96 * S).moves == plan.moves
    assert repair(situation, [load], [Queued(Request(recipe, 96 * S))]).queued[0].start_ms >= 97 * S


@pytest.mark.parametrize(("on_its_way", "lift_ms"), [(True, 101 * S), (False, 140 * S)])
def test_a_hoist_that_is_on_its_way_needs_no_approach(on_its_way, lift_ms):
    line, recipe = rail_line({"A": 0, "B": 40}), gamme(("A", 60, 102), ("B", 60))
    load = load_at(Request(recipe, 0), book(Schedule(line), recipe), 30 * S)
    load = replace(load, expected=load.delayed(41 * S) if on_its_way else None)
    repaired = repair(Situation(line, 100 * S, 100 * S, live=True), [load], [])
    assert repaired.in_process[0].moves[0].start_ms == lift_ms
    assert not repaired.worse_than_expected


def test_a_repair_says_when_the_tolerance_makes_it_worse_than_going_on():
    # Both loads are at their limits, and the forecast lifts the second 5 s sooner than a booking may.
    line = rail_line({"A": 0, "B": 10, "U1": 4, "U2": 6}, tolerance_ms=5 * S)
    schedule, recipes = Schedule(line), [gamme((bath, 100, 140), ("U", 1), code=bath) for bath in "AB"]
    loads = [load_at(Request(g, 0), book(schedule, g), 90 * S) for g in recipes]
    now_ms = 200 * S
    tight = repair(Situation(replace(line, tolerance_ms=0), 90 * S, now_ms), loads, []).in_process
    loads = [replace(load, expected=plan) for load, plan in zip(loads, tight, strict=True)]
    assert repair(Situation(line, now_ms, now_ms, live=True), loads, []).worse_than_expected
