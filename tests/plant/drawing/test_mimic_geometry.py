"""The mimic's bays and tracks. Hoists travel at 1 m/s, and take 10 s to lift and to lower."""

from dataclasses import replace

import pytest

from plant.drawing.mimic import Duty, motions, rails, value_at
from scheduling import Hoist, Line, Move, Shuttle, Tank, Transport

TANKS = (Tank("C", "C", 10), Tank("A", "A", 0), Tank("B", "B", 2), Tank("D", "D", 20))
LINE = Line(TANKS, Transport(10_000, 10_000, (Hoist("H1"),), 1.0, 2.0))
CARRY = Move(1, "H1", "A", "C", 100_000, 130_000)
NEXT = Move(1, "H1", "B", "C", 200_000, 228_000)


def motion(duty, now_s, until_s, line=LINE):
    return motions(line, {"H1": duty}, 1000 * now_s, 1000 * until_s)["H1"]


def test_tanks_stand_in_rail_order_and_evenly_spaced():
    (rail,) = rails(LINE)
    assert [bay.tank for bay in rail.bays] == list("ABCD")
    assert [rail.place(metres) for metres in (-50, 0, 1, 6, 20, 50)] == [-0.25, 0, 0.5, 1.5, 3, 3.25]


def test_a_line_with_no_hoist_keeps_the_order_of_its_tanks():
    (rail,) = rails(Line((Tank("Z", "Z"), Tank("A", "A"))))
    assert ([bay.tank for bay in rail.bays], rail.hoists) == (["Z", "A"], ())
    assert rails(Line(())) == []


def test_a_shuttle_has_a_bay_on_each_rail_and_the_two_line_up():
    tanks = [Tank(code, code, place, "1") for place, code in enumerate("ABC")]
    tanks += [Tank("X", "X", 3, "1", shuttle=Shuttle("2", 9, 1000)), Tank("E", "E", 5, "2")]
    first, second = rails(Line(tanks, Transport(1, 1, (Hoist("H1", rail="1"), Hoist("H2", rail="2")), 1.0)))
    assert [(bay.tank, bay.other_rail, bay.far_end) for bay in second.bays] == [("E", None, False), ("X", "1", True)]
    assert (first.bays[3].other_rail, first.indent, second.indent) == ("2", 0, 2)


def test_a_carried_load_is_lifted_travels_and_is_lowered_and_the_hoist_then_waits_for_the_report():
    found = motion(Duty(CARRY, True, [NEXT]), 100, 300)
    seen = [(value_at(found.along, 1000 * s), value_at(found.down, 1000 * s)) for s in (100, 105, 112, 116, 125, 250)]
    assert seen == [(0, 1), (0, 0.5), (1, 0), (1.5, 0), (2, 0.5), (2, 1)]


def test_an_empty_hoist_goes_to_its_next_load_and_does_not_lift_it():
    found = motion(Duty(CARRY, False, [NEXT]), 190, 300)
    assert (found.along, found.down) == ([(190_000, 2), (192_000, 2), (200_000, 1)], [(190_000, 0)])


@pytest.mark.parametrize(
    ("change", "place"), [({"halted_ms": 112_000}, 1), ({"still": True}, 1.5), ({"halted_ms": 0, "parked_m": 15}, 2.5)]
)
def test_a_hoist_that_is_halted_has_one_place(change, place):
    assert [value for _ms, value in motion(Duty(CARRY, True, **change), 116, 300).along] == [place]


def test_a_hoist_is_not_drawn_beyond_its_parked_neighbour():
    line = replace(LINE, transport=replace(LINE.transport, hoists=(Hoist("H1"), Hoist("H2"))))
    found = motions(line, {"H1": Duty(CARRY), "H2": Duty(halted_ms=0, parked_m=4)}, 150_000, 160_000)
    assert [each.along[0][1] for each in found.values()] == [1, 1.25]


def test_of_two_tanks_at_one_position_the_hoist_is_over_its_own():
    line = replace(LINE, tanks=(*TANKS, Tank("A2", "A", 0)))
    places = [motion(Duty(replace(CARRY, from_tank=tank), True), 100, 101, line).bay for tank in ("A", "A2")]
    assert places == [0, 1]


def test_a_line_with_a_travel_table_has_tracks_too():
    table = {a: {b: 5000 * abs(ord(a) - ord(b)) for b in "ABC"} for a in "ABC"}
    line = Line([Tank(code, code) for code in "ACB"], Transport(10_000, 10_000, (Hoist("H1"),), travel_ms=table))
    assert [bay.tank for bay in rails(line)[0].bays] == list("ABC")
    assert value_at(motion(Duty(CARRY, True), 100, 300, line).along, 115_000) == 1
