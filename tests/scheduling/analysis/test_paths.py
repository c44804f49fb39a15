import random
from bisect import bisect_right
from dataclasses import replace
from itertools import pairwise

import pytest

from scheduling import Leg, Move, Request, hoist_paths, rail_positions, replay
from tests.scheduling.builders import MONDAY, S, plain_line, published, rail_line
from tests.scheduling.random_lines import random_case, some_rules


def place_at(legs, time):
    leg = legs[max(0, bisect_right(legs, time, key=lambda leg: leg.start_ms) - 1)]
    return leg.from_m + (leg.to_m - leg.from_m) * (time - leg.start_ms) / (leg.end_ms - leg.start_ms)


def assert_unbroken_and_true_to_moves(line, moves, paths, start, end):
    lifts = {tank.code: tank.lift_ms or line.transport.lift_ms for tank in line.tanks}
    for hoist, legs in paths.items():
        metres = rail_positions(line, next(each.rail for each in line.transport.hoists if each.code == hoist))
        assert (legs[0].start_ms, legs[-1].end_ms) == (start, end)
        assert all(leg.start_ms < leg.end_ms for leg in legs)
        assert all((a.end_ms, a.to_m) == (b.start_ms, b.from_m) for a, b in pairwise(legs))
        assert all((leg.from_m == leg.to_m) == (leg.kind == "idle") for leg in legs if leg.kind != "loaded")
        own = [move for move in moves if move.hoist == hoist]
        loaded = sum(leg.end_ms - leg.start_ms for leg in legs if leg.kind == "loaded")
        assert loaded == sum(move.end_ms - move.start_ms + move.stay_ms for move in own)
        for move in own:
            assert place_at(legs, move.start_ms + lifts[move.from_tank] + move.drip_ms) == metres[move.from_tank]
            assert place_at(legs, move.end_ms) == pytest.approx(metres[move.to_tank])


def assert_safe(line, paths):
    """Paths are straight between corners, so what holds at every corner of any hoist holds at every instant."""
    transport = line.transport
    per_ms = transport.speed_m_s / 1000
    # Rule 9 rounds each place to a millisecond of travel; the random lines need no rounding.
    error = 1e-6 if per_ms == 1 else 1.5 * per_ms
    for hoist in transport.hoists:
        for leg in paths[hoist.code]:
            assert abs(leg.to_m - leg.from_m) <= per_ms * (leg.end_ms - leg.start_ms) + error
            assert hoist.from_m is None or leg.to_m >= hoist.from_m - error
            assert hoist.to_m is None or leg.to_m <= hoist.to_m + error
    for left, right in ((paths[a.code], paths[b.code]) for on in transport.rails.values() for a, b in pairwise(on)):
        for time in {leg.end_ms for leg in left + right} | {left[0].start_ms}:
            assert place_at(right, time) - place_at(left, time) >= transport.clearance_m - error


def moves_of(line, gammes, count, start):
    plans = list(replay(line, [Request(gammes[n % len(gammes)], start) for n in range(count)]))
    return [move for plan in plans for move in plan.moves], max(plan.end_ms for plan in plans)


@pytest.mark.parametrize("seed", range(120))
def test_paths_keep_speed_range_and_clearance_on_random_lines(seed):
    line, gammes = random_case(rng := random.Random(seed), 2 + seed % 3, rules=some_rules(rng) if seed >= 60 else ())
    moves, end = moves_of(line, gammes, 12, 100)
    paths = hoist_paths(line, moves, 0, end)
    assert_unbroken_and_true_to_moves(line, moves, paths, 0, end)
    assert_safe(line, paths)


def test_paths_keep_speed_range_and_clearance_on_the_tin_line():
    file = published("tin-line")
    moves, end = moves_of(file.line, file.gammes, 8, MONDAY)
    paths = hoist_paths(file.line, moves, MONDAY, end)
    assert_unbroken_and_true_to_moves(file.line, moves, paths, MONDAY, end)
    assert_safe(file.line, paths)


def test_paths_on_a_travel_table_take_the_tables_times():
    file = published("phillips-unger")
    moves, end = moves_of(file.line, file.gammes, 5, MONDAY)
    paths = hoist_paths(file.line, moves, MONDAY, end)
    assert_unbroken_and_true_to_moves(file.line, moves, paths, MONDAY, end)
    tanks = {place: tank for tank, place in rail_positions(file.line).items()}
    empty = [leg for leg in paths["H1"] if leg.kind == "empty"]
    table = file.line.transport.travel_ms
    assert empty
    assert all(leg.end_ms - leg.start_ms == max(1, table[tanks[leg.from_m]][tanks[leg.to_m]]) for leg in empty)
    assert [tanks[place] for place in (0, 1, 2, 13)] == ["LOAD", "UNLOAD", "T10", "T09"]


TWO_HOISTS = rail_line({"A": 0, "B": 10, "C": 20}, (0, 20), (0, 20), clearance_m=2)


def test_an_idle_hoist_makes_way_as_little_and_as_late_as_it_can_and_stays_there():
    moves = [Move(1, "H2", "C", "B", 0, 15 * S), Move(1, "H1", "A", "B", 100 * S, 115 * S)]
    assert hoist_paths(TWO_HOISTS, moves, 15 * S, 200 * S)["H2"] == [
        Leg(15 * S, 110 * S, 10, 10, "idle"),
        Leg(110 * S, 112 * S, 10, 12, "making_way"),
        Leg(112 * S, 200 * S, 12, 12, "idle"),
    ]


def test_a_range_cuts_through_a_leg():
    moves = [Move(1, "H1", "A", "B", 0, 15 * S), Move(1, "H1", "A", "B", 50 * S, 65 * S)]
    assert hoist_paths(TWO_HOISTS, moves, 42 * S, 47 * S)["H1"] == [Leg(42 * S, 47 * S, 8, 3, "empty")]


def test_hoists_without_moves_stand_apart():
    assert_safe(TWO_HOISTS, hoist_paths(TWO_HOISTS, [], 0, S))


def test_moves_from_an_earlier_geometry_still_give_unbroken_paths():
    slower = replace(TWO_HOISTS, transport=replace(TWO_HOISTS.transport, speed_m_s=0.01, lift_ms=60 * S))
    moves = [Move(1, "H1", "A", "B", 0, 15 * S), Move(1, "H1", "A", "B", 25 * S, 40 * S), Move(1, "H9", "A", "Z", 0, 1)]
    for legs in hoist_paths(slower, moves, 0, 50 * S).values():
        assert (legs[0].start_ms, legs[-1].end_ms) == (0, 50 * S)
        assert all((a.end_ms, a.to_m) == (b.start_ms, b.from_m) for a, b in pairwise(legs))


def test_a_line_without_transport_has_no_paths_but_an_axis():
    line = plain_line("A", "B")
    assert hoist_paths(line, [], 0, S) == {}
    assert rail_positions(line) == {"A": 0, "B": 1}
