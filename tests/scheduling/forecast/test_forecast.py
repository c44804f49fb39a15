"""Each inequality of the forecast, on lines small enough to work out by hand. Times are in seconds."""

from dataclasses import replace

import pytest

from scheduling import Outage, Period, Schedule
from scheduling.forecast import Cause, LiveLoad, Obstacle, forecast
from tests.scheduling.builders import S, book, gamme, plain_line, rail_line

ABC = plain_line("A", "B", "C")


def booked(line, *recipes, start=0):
    schedule = Schedule(line)
    return [LiveLoad(key, recipe, book(schedule, recipe, start * S)) for key, recipe in enumerate(recipes)]


def inside(load, step, since, **more):
    return replace(load, step=step, since_ms=round(since * S), **{"tank": load.plan.bookings[step - 1].tank} | more)


def starts(line, loads, now, *outages, **options):
    result = forecast(line, loads, round(now * S), outages, **options)
    return [[transfer.start_ms / S for transfer in result.ahead[load.key]] for load in loads]


def not_critical(recipe, number):
    steps = (replace(step, critical=n != number) for n, step in enumerate(recipe.steps, 1))
    return replace(recipe, steps=tuple(steps))


def test_a_soak_is_never_cut_short_to_catch_up():
    (load,) = booked(ABC, gamme(("A", 60, 90), ("B", 30)))
    assert starts(ABC, [inside(load, 1, 20)], 25) == [[80, 110]]


def test_a_target_is_kept_to_within_the_tolerance():
    line, recipe = replace(ABC, tolerance_ms=3 * S), gamme(("A", 40, 90), ("B", 30))
    (load,) = booked(line, replace(recipe, steps=(replace(recipe.steps[0], target_ms=60 * S), recipe.steps[1])))
    assert starts(line, [inside(load, 1, 20)], 25)[0][0] == 20 + 60 - 3


def test_a_delay_dies_away_in_the_tolerance():
    line = replace(ABC, tolerance_ms=3 * S)
    # Booked at 60, 93 and 126: each later soak has 3 s over its least.
    (load,) = booked(line, gamme(("A", 60), ("B", 30), ("C", 30)))
    assert starts(line, [inside(load, 1, 5)], 10) == [[65, 95, 126]]


def test_a_load_that_went_in_early_leaves_early_only_if_its_limit_needs_it():
    roomy, tight = (booked(ABC, gamme(("A", 60, most), ("B", 30)), start=100)[0] for most in (200, 90))
    assert starts(ABC, [inside(roomy, 1, 60)], 61) == [[160, 190]]
    # 15 s under its limit of 150.
    assert starts(ABC, [inside(tight, 1, 60)], 61) == [[135, 190]]


def test_a_hoist_keeps_its_order_and_has_time_to_come_back():
    line = rail_line({"A": 0, "B": 10, "C": 1, "D": 11})
    first, second = booked(line, gamme(("A", 20), ("B", 100)), gamme(("C", 44), ("D", 100)))
    # The first move takes 2 + 10 + 3 s from 50, and the hoist is back over C 9 s later.
    assert [own[0] for own in starts(line, [inside(first, 1, 30), inside(second, 1, 0)], 31)] == [50, 74]


def test_a_move_under_way_ends_no_sooner_than_now():
    line = rail_line({"A": 0, "B": 10})
    (load,) = booked(line, gamme(("A", 20), ("B", 100)))
    result = forecast(line, [inside(load, 2, 35, moving=True)], 50 * S)
    assert (result.made[0][-1].end_ms, result.made[0][-1].overdue_ms, result.ahead[0][0].start_ms) == (
        50 * S,
        15 * S,
        150 * S,
    )


def test_no_load_goes_into_a_bath_that_it_could_not_leave_in_time():
    slow, quick = booked(ABC, gamme(("C", 100)), gamme(("A", 10), ("B", 20, 25), ("C", 10)))
    # C is free 40 s late, so the second load waits in A, which has no limit, and not in B.
    result = forecast(ABC, [inside(slow, 1, 40), inside(quick, 1, 0)], 41 * S)
    booked_soak_ms = quick.plan.bookings[1].end_ms - quick.plan.bookings[1].start_ms
    assert [(t.start_ms, t.over_ms) for t in result.ahead[1][:2]] == [(140 * S - booked_soak_ms, 0), (140 * S, 0)]


@pytest.mark.parametrize(("rinse", "breached"), [(1, (1, False)), (2, (2, False))])
def test_a_load_waits_in_a_step_that_is_not_critical_and_not_in_one_that_is(rinse, breached):
    recipe = not_critical(gamme(("A", 50, 60), ("B", 50, 60), ("C", 10)), rinse)
    slow, load = booked(ABC, gamme(("C", 100)), recipe)
    result = forecast(ABC, [inside(slow, 1, 45), inside(load, 1, 0)], 46 * S)
    assert ([(b.step, b.critical) for b in result.breaches(1)], result.harm_ms(1)) == ([breached], 0)


def test_a_soak_that_has_begun_cannot_be_pulled_and_is_the_breach():
    slow, load = booked(ABC, gamme(("B", 100)), gamme(("A", 100, 110), ("B", 10)))
    result = forecast(ABC, [inside(slow, 1, 30), inside(load, 1, 0)], 31 * S)
    assert ([(b.step, b.over_ms) for b in result.breaches(1)], result.ahead[1][0].latest_ms) == ([(1, 20 * S)], 110 * S)


def test_a_start_waits_for_its_carrier():
    line = plain_line("A", "B", carriers=1, turnaround_ms=10 * S)
    first, second = booked(line, gamme(("A", 60)), gamme(("B", 60)))
    assert starts(line, [inside(first, 1, 5), second], 6) == [[65], [75, 135]]
    assert forecast(line, [inside(first, 1, 5, held=True), second], 6 * S).obstacles[1].cause == Cause.NO_CARRIER


@pytest.mark.parametrize(("now", "start"), [(62, 60), (63, 60), (64, 64), (500, 500)])
def test_a_transfer_keeps_its_time_within_the_tolerance_and_then_starts_now(now, start):
    line = replace(ABC, tolerance_ms=3 * S)
    (load,) = booked(line, gamme(("A", 60), ("B", 30)))
    assert starts(line, [inside(load, 1, 0)], now)[0][0] == start


def test_what_waits_for_an_overdue_transfer_is_beyond_the_life_of_the_answer():
    first, second = booked(ABC, *[gamme(("A", 60), ("B", 60))] * 2)
    assert [own[0] for own in starts(ABC, [inside(first, 1, 0), second], 60)] == [60, 60]
    result = forecast(ABC, [inside(first, 1, 0), second], 70 * S)
    assert [result.ahead[key][0].start_ms for key in (0, 1)] == [70 * S, 72_001]
    assert [(wait.leader, wait.gap_ms) for wait in result.ahead[1][0].after] == [(result.ahead[0][0], 0)]


def test_loads_that_change_places_both_go_however_late():
    there, back = booked(ABC, gamme(("A", 60), ("B", 60)), gamme(("B", 60), ("A", 60)))
    assert [own[0] for own in starts(ABC, [inside(there, 1, 0), inside(back, 1, 0)], 70)] == [70, 70]


def a_rack_before_a_load_in_acid():
    """The hoist is booked to lift the rack from A at 20 s, and then the load from C, whose limit is at 80 s."""
    line = rail_line({"A": 0, "B": 1, "C": 2, "D": 3})
    return line, *booked(line, gamme(("A", 20), ("B", 500)), gamme(("C", 40, 80), ("D", 10)))


def test_a_missing_rack_keeps_its_place_while_waiting_harms_no_load():
    line, rack, load = a_rack_before_a_load_in_acid()
    # Its move then ends at 30 + 20 + 6 s, and the hoist has 1 m to go.
    assert [own[0] for own in starts(line, [rack, inside(load, 1, 0)], 30)] == [30, 57]
    assert starts(line, [rack], 5000)[0][0] == 5000


def test_a_missing_rack_is_passed_over_before_a_load_reaches_its_limit():
    line, rack, load = a_rack_before_a_load_in_acid()
    result = forecast(line, [rack, inside(load, 1, 0)], 51 * S)
    assert (result.obstacles, result.ahead[1][0].start_ms) == ({0: Obstacle(Cause.NOT_THERE)}, 51 * S)


def test_waiting_for_a_rack_holds_no_load_past_its_limit_to_spare_a_later_soak():
    line = plain_line("A", "B", "C")
    rack, load = booked(line, gamme(("C", 100)), gamme(("A", 50, 52), ("B", 50, 51), ("C", 10)))
    # The rack is 4 s late, and may yet be passed over. The load leaves A on time.
    assert starts(line, [rack, inside(load, 1, 0)], 4)[1][:2] == [50, 104]


def test_a_load_stays_out_of_a_failed_tank_and_waits_in_the_last_harmless_one():
    line = plain_line("A", "B", "C", "D")
    recipe = not_critical(gamme(("A", 10, 20), ("B", 10, 20), ("C", 10, 20), ("D", 10)), 2)
    first, second = booked(line, recipe, recipe)
    result = forecast(line, [inside(first, 1, 0), second], S, [Outage("D", 0)])
    assert [[t.enters.tank for t in result.ahead[key]] for key in (0, 1)] == [["B"], []]
    assert set(result.obstacles.values()) == {Obstacle(Cause.TANK_OUTAGE, "D")}


def test_a_load_that_cannot_go_on_keeps_its_tank_and_the_others_go_on_without_it():
    held, behind, other = booked(ABC, gamme(("A", 10), ("B", 10)), gamme(("A", 10)), gamme(("B", 30)))
    result = forecast(ABC, [inside(held, 1, 0, held=True), behind, other], 15 * S)
    assert (result.obstacles[1], result.ahead[2][0].start_ms) == (Obstacle(Cause.TANK_TAKEN, "A", 0), 20 * S)


def test_a_load_that_was_overtaken_is_left_out():
    first, second = booked(ABC, *[gamme(("A", 60, 70), ("B", 60))] * 2)
    result = forecast(ABC, [first, inside(second, 1, 1)], 2 * S)
    assert (result.obstacles, result.ahead[1][0].start_ms) == ({0: Obstacle(Cause.OVERTAKEN, "A", 1)}, 61 * S)


def test_a_load_in_another_tank_goes_on_by_hand_but_not_by_a_move_booked_from_elsewhere():
    recipe, by_hand, by_hoist = (
        gamme(("A", 60), ("B", 60)),
        plain_line("A1", "A2", "B"),
        rail_line({"A1": 1, "A2": 0, "B": 5}),
    )
    results = [forecast(line, [inside(*booked(line, recipe), 1, 0, tank="A2")], S) for line in (by_hand, by_hoist)]
    assert (results[0].ahead[0][0].from_tank, results[1].obstacles[0].cause) == ("A2", Cause.WRONG_TANK)


def test_a_late_load_finishes_after_closing_time_but_none_starts_that_cannot_get_through():
    line = replace(ABC, closures=(Period(200 * S, 9000 * S),))
    first, second = booked(line, *[gamme(("A", 60), ("B", 60))] * 2)
    result = forecast(line, [inside(first, 1, 0), second], 230 * S)
    assert ([t.start_ms for t in result.ahead[0]], result.obstacles) == (
        [230 * S, 290 * S],
        {1: Obstacle(Cause.CLOSED)},
    )
    assert forecast(line, [inside(first, 1, 0)], 801 * S).obstacles == {0: Obstacle(Cause.CLOSED)}


def test_a_load_at_its_last_step_can_always_finish():
    (load,) = booked(line := rail_line({"A": 0, "B": 5}), gamme(("A", 10), ("B", 0, 0)))
    closed = replace(line, closures=(Period(0, 9000 * S),))
    assert starts(closed, [inside(load, 2, 24)], 5000, Outage("B", 0), Outage("", 0, hoist="H1")) == [[5000]]


def test_a_stop_lets_only_the_load_go_that_makes_way_for_one_in_the_air():
    line = rail_line({"A": 0, "B": 20, "C": 25}, (0, 20), (20, 25))
    first, second, third = booked(line, *[gamme(("A", 10), ("B", 60), ("C", 10))] * 3)
    move = second.plan.moves[0]
    loads = [inside(first, 2, 35), inside(second, 2, move.end_ms / S, moving=True), third]
    assert starts(line, loads, move.start_ms / S + 1, stopped=True) == [[first.plan.moves[1].start_ms / S], [], []]


def test_a_load_that_hangs_from_a_failed_hoist_does_not_drag_the_other_rail_along():
    line = rail_line({"A": 0, "B": 5, "C": 40, "D": 45}, (0, 10), (30, 50))
    left, right = booked(line, gamme(("A", 10), ("B", 10)), gamme(("C", 100), ("D", 10)))
    result = forecast(
        line, [inside(left, 2, 20, moving=True), inside(right, 1, 0)], 50 * S, [Outage("", 15 * S, hoist="H1")]
    )
    assert (result.obstacles, result.ahead[1][0].start_ms) == ({0: Obstacle(Cause.HOIST_OUTAGE, "H1")}, 100 * S)
