"""The moves scatter by 3% either way, and one in twenty has a snag of 5 to 40 s."""

from dataclasses import replace
from functools import cache

import pytest

from plant.services.link.fitting import fit
from plant.services.link.spans import PACE, RAMP, Term, with_values
from tests.scheduling.builders import published
from tests.support.link import timed_moves

LIFT, LOWER = Term("lift"), Term("lower")
published = cache(published)


def moves_on(name, count=400, **how):
    file = published(name)
    return file.line, timed_moves(file.line, file.gammes, count, **how)


def ratios(result):
    return {each.term: each.measured / each.present for each in result.estimates if each.present and each.measured}


@pytest.mark.parametrize("name", ["zinc", "two-rails", "phillips-unger"])
def test_a_line_that_is_a_tenth_slower_is_measured_within_2_percent(name):
    line, moves = moves_on(name)
    result = fit(line, moves, {})
    assert {LIFT, LOWER, PACE} <= ratios(result).keys()
    assert ratios(result) == pytest.approx(dict.fromkeys(ratios(result), 1.1), rel=0.02)
    assert (result.confounded, result.faster, result.odd_routes) == ([], [], {})
    # Measured again on the line as it is then set, nothing is left to change.
    retimed = with_values(line, result.values)
    assert result.differs and not fit(retimed, moves, {}).differs
    assert (retimed.transport.ramp_ms == 0) == (line.transport.ramp_ms == 0)


def test_a_ramp_that_the_file_lacks_is_found():
    line, moves = moves_on("two-rails", slower=1)
    result = fit(replace(line, transport=replace(line.transport, ramp_ms=0)), moves, {})
    assert (result.values[RAMP], ratios(result)[PACE]) == pytest.approx((line.transport.ramp_ms / 1000, 1), rel=0.02)


def test_the_tolerance_follows_the_scatter_and_not_the_snags():
    needed = [
        fit(*moves_on("zinc", jitter=jitter, snags=snags), {}).tolerance_s
        for jitter, snags in ((0, 0), (0, 0.2), (0.1, 0), (0.1, 0.2))
    ]
    # With no scatter, only the 0.2 s of a command is left. A tenth of the longest move and its approach is under 4 s.
    assert needed[:2] == [0.5, 0.5] and all(2 <= each <= 4 for each in needed[2:])


def test_the_tolerance_covers_the_wait_for_a_lift_but_not_one_for_a_fault():
    line, moves = moves_on("zinc", 100, jitter=0, snags=0)
    for number, move in enumerate(move for move in moves if move.lowered_ms):
        move.commanded_ms = 40_000 if number % 20 == 0 else 200 * (number % 12)
    # The longest ordinary wait is 2.2 s, and the command takes 0.2 s.
    assert fit(line, moves, {}).tolerance_s == 2.5


def test_the_tolerance_covers_a_tank_that_has_too_few_moves_to_be_measured():
    result = fit(*moves_on("two-rails", 60, jitter=0, snags=0), {})
    own = next(each for each in result.estimates if each.term == Term("lift", "B4"))
    # Its lift stays at 14 s, and takes 1.4 s more.
    assert (own.measured, 0 < own.spans < 20, result.tolerance_s) == (None, True, 2)


def test_with_only_the_two_ends_of_each_move_it_says_what_it_cannot_tell_apart():
    line, moves = moves_on("zinc", marks=["lowered"])
    steps = [step for gamme in published("zinc").gammes for step in gamme.steps]
    drips_ms = {tank.code: step.drip_ms for step in steps for tank in line.tanks if tank.bath == step.bath}
    result = fit(line, moves, drips_ms)
    assert result.confounded == [[LIFT, LOWER]]
    assert ratios(result) == pytest.approx({LIFT: 1.1, LOWER: 1.1, PACE: 1.1}, rel=0.02)
    loaded = [move for move in moves if move.lowered_ms]
    assert fit(line, loaded, drips_ms).confounded == [[LIFT, LOWER, RAMP]]
    assert fit(line, loaded, {}).left_out == len(loaded)


def test_trips_of_one_length_cannot_tell_the_speed_from_the_ramp():
    line, moves = moves_on("two-rails")
    way = next((move.from_tank, move.to_tank) for move in moves if move.lowered_ms)
    result = fit(line, [move for move in moves if (move.from_tank, move.to_tank) == way] * 2, {})
    assert result.confounded == [[PACE, RAMP]]
    assert (ratios(result)[PACE], ratios(result)[RAMP]) == pytest.approx((1.1, 1.1), rel=0.02)


def test_too_few_moves_propose_nothing():
    result = fit(*moves_on("zinc", 9), {})
    assert (ratios(result), result.tolerance_s, result.differs) == ({}, None, False)


@pytest.mark.parametrize(
    ("slower", "faster"),
    [
        (lambda hoist, loaded: 1.1 if hoist == "H1" else 1, {("H2", True), ("H2", False)}),
        (lambda hoist, loaded: 1.1 if loaded else 0.8, {("H1", False), ("H2", False)}),
    ],
)
def test_the_slowest_hoist_sets_the_times_loaded_or_empty(slower, faster):
    result = fit(*moves_on("zinc", slower=slower), {})
    assert {(each.hoist, each.loaded) for each in result.faster} == faster
    assert ratios(result) == pytest.approx({LIFT: 1.1, LOWER: 1.1, PACE: 1.1}, rel=0.02)


def test_a_tank_that_is_always_slow_is_named_and_covered_by_the_tolerance():
    result = fit(*moves_on("zinc", snags=0, extra_s={"Z02": 4}), {})
    assert (next(iter(result.odd_routes)), result.snags) == (("lift", "Z02", ""), 0)
    assert result.tolerance_s >= 4


def test_a_wait_at_the_top_beyond_the_commanded_drip_counts_as_lifting():
    line, moves = moves_on("zinc", 50, slower=1, jitter=0, snags=0)
    for move in (move for move in moves if move.lowered_ms):
        move.drip_ms = move.set_off_ms - move.lifted_ms
        move.set_off_ms, move.arrived_ms, move.lowered_ms = (
            ms + 700 for ms in (move.set_off_ms, move.arrived_ms, move.lowered_ms)
        )
    assert fit(line, moves, {}).values[LIFT] == pytest.approx(line.transport.lift_ms / 1000 + 0.7, abs=0.01)
