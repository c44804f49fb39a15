"""Rules 11 to 17, one at a time: what is planned, what the checker refuses, and what a bad value is called.

On `rail_line` hoists run at 1 m/s, lift in 2 s and lower in 3 s.
"""

import re
from dataclasses import replace

import pytest

from scheduling import (
    Gamme,
    Hoist,
    InvalidInput,
    Move,
    NoPlan,
    Period,
    Plan,
    Request,
    Schedule,
    Shuttle,
    Step,
    Tank,
    check_gamme,
    check_moves,
    check_plan,
    explain,
    gamme_warnings,
    line_warnings,
    measure,
)
from tests.scheduling.builders import MONDAY, S, book, gamme, plain_line, published, rail_line

THREE = {"A": 0, "B": 5, "C": 10}
RECIPE = gamme(("A", 10, 20), ("B", 20, 40), ("C", 10, 20))


def soaks(plan):
    return [(booking.end_ms - booking.start_ms) / S for booking in plan.bookings]


def with_step(recipe, number, **fields):
    return Gamme(recipe.code, [replace(s, **fields) if n == number else s for n, s in enumerate(recipe.steps, 1)])


def with_tank(line, code, **fields):
    return replace(line, tanks=[replace(tank, **fields) if tank.code == code else tank for tank in line.tanks])


def with_transport(line, **fields):
    return replace(line, transport=replace(line.transport, **fields))


def two_rails(crossing_s=15, *more):
    """A at 0 m and the shuttle B at 5 m on rail L; B arrives at 8 m on rail R, where C is at 10 m."""
    tanks = (
        Tank("A", "A", 0, "L"),
        Tank("B", "B", 5, "L", shuttle=Shuttle("R", 8, crossing_s * S)),
        Tank("C", "C", 10, "R"),
    )
    line = rail_line(THREE)
    return replace(
        line,
        tanks=(*tanks, *more),
        transport=replace(line.transport, hoists=(Hoist("H1", rail="L"), Hoist("H2", rail="R"))),
    )


def rules_broken(line, recipe, plan, *booked):
    schedule = Schedule(line)
    for other in booked:
        schedule.book(other)
    return {fault.rule for fault in schedule.verify(Request(recipe, 0), plan)}


@pytest.mark.parametrize("line", [plain_line(*THREE), rail_line(THREE)], ids=["manual", "hoist"])
def test_11_soaks_keep_the_tolerance_from_each_limit_that_a_late_move_could_pass(line):
    tight, line = book(Schedule(line), RECIPE), replace(line, tolerance_ms=3 * S)
    # Nothing brings the load late to its first step.
    assert soaks(book(Schedule(line), RECIPE)) == [10, 23, 13]
    assert rules_broken(line, RECIPE, tight) == {11}


def test_11_the_next_load_keeps_the_tolerance_from_a_tank_and_stored_times_have_no_padding():
    line, recipe = plain_line("A", "B1", "B2", tolerance_ms=3 * S), gamme(("A", 10), ("B", 10))
    schedule = Schedule(line)
    first, second = book(schedule, recipe), book(schedule, recipe)
    assert (first.bookings[0].hold_end_ms, second.start_ms) == (10 * S, 13 * S)
    assert rules_broken(line, recipe, book(Schedule(line), recipe, 12 * S), first) == {3}


def test_11_a_hoist_keeps_the_tolerance_between_two_loads():
    line = rail_line(THREE, tolerance_ms=3 * S)
    first = Move(1, "H1", "A", "B", 0, 10 * S)
    # 5 s of empty travel, and 3 s of tolerance.
    for start_s, rules in ((14, [8]), (17, [11]), (18, [])):
        second = Move(3, "H1", "C", "B", start_s * S, (start_s + 10) * S)
        assert [fault.rule for fault in check_moves(line, [first, second])] == rules


def test_11_a_narrow_step_is_booked_at_its_middle_and_named():
    line, recipe = rail_line(THREE, tolerance_ms=3 * S), with_step(RECIPE, 2, min_ms=2 * S, max_ms=5 * S)
    assert soaks(book(Schedule(line), recipe))[1] == 3.5
    (warning,) = gamme_warnings(line, recipe)
    assert "step 2 (B): its range of 2 s to 5 s is too narrow" in warning and "planned at 3.5 s" in warning
    assert gamme_warnings(line, with_step(recipe, 2, max_ms=8 * S)) == []


def test_11_a_load_that_ends_on_arrival_leaves_the_tolerance_before_closing_and_its_deadline():
    # 10 s in A, and a move of 10 s that may be 3 s late.
    line, recipe = rail_line(THREE, tolerance_ms=3 * S), gamme(("A", 10), ("B", 0, 0))
    assert isinstance(Schedule(line).place(Request(recipe, 0, 23 * S - 1)), NoPlan)
    for closes_ms, start_ms in ((23 * S, 0), (23 * S - 1, 60 * S)):
        closing = replace(line, closures=(Period(closes_ms, 60 * S),))
        assert book(Schedule(closing), recipe).start_ms == start_ms
    assert rules_broken(closing, recipe, book(Schedule(line), recipe)) == {4}


def test_12_a_step_is_never_planned_under_its_target():
    line, recipe = rail_line(THREE, tolerance_ms=3 * S), with_step(RECIPE, 2, target_ms=30 * S)
    assert soaks(book(Schedule(line), recipe))[1] == 30
    assert rules_broken(line, recipe, book(Schedule(line), RECIPE)) == {12}
    recipe = with_step(RECIPE, 2, target_ms=39 * S)
    assert soaks(book(Schedule(line), recipe))[1] == 39
    assert "its target is too close to its greatest soak of 40 s" in gamme_warnings(line, recipe)[0]


def test_13_a_step_waits_for_its_own_tank_though_another_is_free():
    line, recipe = plain_line("A1", "A2"), Gamme("G", [Step("A", 10 * S, tanks=["A2"])])
    schedule = Schedule(line)
    plans = [book(schedule, recipe) for _ in range(2)]
    assert [(plan.bookings[0].tank, plan.start_ms) for plan in plans] == [("A2", 0), ("A2", 10 * S)]
    assert rules_broken(line, recipe, book(Schedule(line), gamme(("A", 10)))) == {13}
    # The idle tank does not hide that this step has all the work that it can take.
    assert measure(line, [(Request(recipe, 0), plan) for plan in plans], 0, 20 * S).bath_use == {"A": 1}


def test_14_a_hoist_that_stays_does_nothing_else():
    line, other = rail_line(THREE | {"D": 5, "E": 6}), gamme(("D", 20), ("E", 5))
    recipe = with_step(RECIPE, 2, hoist_stays=True)
    schedule, free = Schedule(line), Schedule(line)
    plan, _ = book(schedule, recipe), book(free, RECIPE)
    assert [move.stay_ms for move in plan.moves] == [0, 20 * S]
    # The dip lasts from 20 to 40 s. Then the hoist goes on to C, and is back at D after 10 + 5 s.
    slipped_in, waited = book(free, other), book(schedule, other)
    assert (slipped_in.moves[0].start_ms, waited.moves[0].start_ms) == (20 * S, 55 * S)
    assert rules_broken(line, other, slipped_in, plan) == {8}
    assert rules_broken(line, recipe, Plan(plan.bookings, tuple(replace(m, stay_ms=0) for m in plan.moves))) == {14}
    assert measure(line, [(Request(recipe, 0), plan)], 0, 100 * S).hoist_use == {"H1": 0.4}


def test_15_a_move_takes_its_tanks_own_times_and_the_ramp():
    plain = rail_line(THREE)
    line = with_transport(with_tank(plain, "B", lift_ms=7 * S, lower_ms=9 * S), ramp_ms=S)
    plan = book(Schedule(line), RECIPE)
    assert [(move.end_ms - move.start_ms) / S for move in plan.moves] == [2 + 5 + 1 + 9, 7 + 5 + 1 + 3]
    hold = plan.bookings[1]
    assert (hold.start_ms - hold.hold_start_ms, hold.hold_end_ms - hold.end_ms) == (9 * S, 7 * S)
    assert rules_broken(line, RECIPE, book(Schedule(plain), RECIPE)) == {6}
    # A dip in the same tank again is no trip.
    (again,) = book(Schedule(line), gamme(("B", 5), ("B", 5))).moves
    assert again.end_ms - again.start_ms == 16 * S


def test_16_a_load_waits_for_a_carrier_to_come_back():
    line, recipe = plain_line("A1", "A2", "A3", carriers=2, turnaround_ms=5 * S), gamme(("A", 10))
    schedule = Schedule(line)
    *ahead, third = plans = [book(schedule, recipe) for _ in range(3)]
    assert [plan.start_ms for plan in plans] == [0, 0, 15 * S]
    assert rules_broken(line, recipe, book(Schedule(line), recipe, 15 * S - 1), *ahead) == {16}
    (cause,) = explain(line, Request(recipe, 0), third, ahead, []).causes
    assert (cause.kind, cause.cost_ms) == ("carriers", 15 * S)
    figures = measure(line, [(Request(recipe, 0), plan) for plan in plans], 0, 30 * S)
    assert (figures.carrier_use, figures.bottleneck) == (0.75, ("carriers", ""))


def test_16_a_load_does_not_take_the_carrier_that_a_later_booking_needs():
    schedule = Schedule(plain_line("A1", "A2", carriers=1, turnaround_ms=5 * S))
    book(schedule, gamme(("A", 10)), 14 * S)
    assert (book(schedule, gamme(("A", 10))).start_ms, book(schedule, gamme(("A", 9))).start_ms) == (29 * S, 0)


def test_17_a_shuttle_crosses_with_the_load_and_is_held_while_it_returns():
    line, recipe = two_rails(25), RECIPE
    schedule = Schedule(line)
    first, second = book(schedule, recipe), book(schedule, recipe)
    assert soaks(first)[1] == 25
    assert [(move.hoist, (move.end_ms - move.start_ms) / S) for move in first.moves] == [("H1", 10), ("H2", 7)]
    assert second.bookings[1].hold_start_ms == first.bookings[1].hold_end_ms == first.bookings[1].end_ms + 27 * S
    assert 17 in rules_broken(line, recipe, book(Schedule(two_rails(20)), recipe))
    strayed = Plan(first.bookings, (first.moves[0], replace(first.moves[1], hoist="H1")))
    assert 17 in {fault.rule for fault in check_plan(line, Request(recipe, 0), strayed)}


def test_17_the_twin_rail_line_gives_its_lone_load_time():
    file = published("twin-rail")
    assert book(Schedule(file.line), file.gammes[0], MONDAY).end_ms - MONDAY == pytest.approx(5_404_130, abs=10)


BACK = Tank("D", "D", 10, "R", shuttle=Shuttle("L", 500, S))


@pytest.mark.parametrize(
    ("make", "named"),
    [
        (lambda: plain_line("A", tolerance_ms=-1), "The tolerance cannot be negative"),
        (lambda: plain_line("A", carriers=0), "number of carriers must lie between 1"),
        (lambda: plain_line("A", carriers=1.5), "number of carriers must be a whole number"),
        (lambda: plain_line("A", turnaround_ms=-1), "turnaround"),
        (lambda: with_step(RECIPE, 2, target_ms=S), r"target soak in B \(1 s\) is shorter than the least"),
        (lambda: with_step(RECIPE, 2, target_ms=41 * S), "longer than the greatest"),
        (lambda: with_step(RECIPE, 2, tanks="B"), "must be a list"),
        (lambda: with_step(RECIPE, 2, hoist_stays="no"), "true or false"),
        (lambda: check_gamme(rail_line(THREE), with_step(RECIPE, 2, tanks=["C"])), "step 2 .*C holds another bath"),
        (lambda: check_gamme(rail_line(THREE), with_step(RECIPE, 2, tanks=["X"])), "X is not a tank in service"),
        (lambda: check_gamme(rail_line(THREE), with_step(RECIPE, 3, hoist_stays=True)), "step 3 .*only between"),
        (lambda: check_gamme(plain_line(*THREE), with_step(RECIPE, 2, hoist_stays=True)), "line with hoists"),
        (lambda: check_gamme(two_rails(), with_step(RECIPE, 2, hoist_stays=True)), "cannot carry it on to C"),
        (lambda: with_tank(rail_line(THREE), "B", lift_ms=0), "lift time of tank B must be above zero"),
        (
            lambda: with_tank(plain_line(*THREE), "B", lower_ms=S),
            "B has a lift or lower time, but the line has no hoist",
        ),
        (lambda: with_transport(rail_line(THREE), ramp_ms=-1), "ramp time"),
        (lambda: with_tank(two_rails(), "C", rail="X"), "C is on rail X, where there is no hoist.* rail L and rail R"),
        (lambda: with_tank(two_rails(), "C", rail=""), "C is on the unnamed rail"),
        (lambda: with_tank(two_rails(), "B", shuttle=Shuttle("X", 0, S)), "shuttle B goes to rail X"),
        (lambda: with_tank(two_rails(), "B", shuttle=Shuttle("L", 0, S)), "another rail than its own"),
        (lambda: with_transport(rail_line(THREE), hoists=[Hoist("H1"), Hoist("H2", rail="X")]), "H2 .* no tank"),
        (lambda: check_gamme(two_rails(41), RECIPE), "B takes 41 s to cross, which is longer than the greatest soak"),
        (lambda: check_gamme(two_rails(30, Tank("B2", "B", 4, "L")), gamme(("A", 1), ("B", 1))), "make the least soak"),
        (lambda: check_gamme(two_rails(1, BACK), gamme(*((bath, 1) for bath in "ABDA"))), "a hoist of rail L is ready"),
        (
            lambda: check_gamme(two_rails(900, BACK), gamme(*((bath, 1) for bath in "BDB"))),
            "step 3 .*before the shuttle B has returned",
        ),
    ],
)
def test_a_bad_value_is_refused_by_name(make, named):
    with pytest.raises(InvalidInput, match=named):
        make()


@pytest.mark.parametrize(
    ("line", "advice"),
    [
        (
            rail_line(THREE, (0, 6), (4, 10)),
            r"from A to C\. Add a hand-over step in B \(B\), which both H1 and H2 reach\.",
        ),
        (rail_line(THREE | {"D": 2}, (0, 2), (2, 5), (5, 10)), "in D .* both H1 and H2 reach, and another after it"),
        (rail_line(THREE, (0, 4), (4, 10)), "needs a hand-over station that two hoists reach"),
        (rail_line(THREE, (0, 6)), "No hoist reaches C"),
        (two_rails(), r"Add a hand-over step in B \(B\)"),
        (with_tank(two_rails(), "B", shuttle=None), "needs a shuttle from rail L to rail R"),
    ],
)
def test_a_step_that_no_hoist_can_carry_says_where_to_hand_over(line, advice):
    with pytest.raises(InvalidInput, match=advice):
        check_gamme(line, gamme(("A", 10), ("C", 10)))


@pytest.mark.parametrize(
    ("line", "warned"),
    [
        (rail_line(THREE), ["no tolerance.* a move that is one second late can spoil a load. 3 s is usual"]),
        (plain_line("A"), ["20 s is usual"]),
        (rail_line(THREE, (), (), tolerance_ms=S), ["H1 and H2 share a rail with no clearance"]),
        (rail_line(THREE, (), (), clearance_m=1, tolerance_ms=S), []),
        (replace(two_rails(), tolerance_ms=S), []),
        (plain_line("A", tolerance_ms=S, turnaround_ms=S), ["no effect"]),
    ],
)
def test_a_risky_line_says_what_it_risks(line, warned):
    assert all(re.search(*pair) for pair in zip(warned, line_warnings(line), strict=True))
