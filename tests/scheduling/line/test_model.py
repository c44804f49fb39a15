"""Inputs check themselves, and name what is wrong."""

import math

import pytest

from scheduling import (
    FOREVER_MS,
    Gamme,
    Hoist,
    InvalidInput,
    Line,
    NoPlan,
    Outage,
    Period,
    Request,
    Schedule,
    Shift,
    Step,
    Tank,
    Transport,
    check_gamme,
)
from tests.scheduling.builders import DAY, S, at, gamme, plain_line, rail_line

ONE = (Hoist("H"),)


def table_line(a_to_c, **changes):
    """A to B and B to C take 10 s each. Half of lift and lower is 5 s."""
    table = {"A": {"B": 10 * S, "C": a_to_c}, "B": {"A": 10 * S, "C": 10 * S}, "C": {"A": 20 * S, "B": 10 * S}}
    return Line(plain_line("A", "B", "C").tanks, Transport(4 * S, 6 * S, ONE, travel_ms=table | changes))


REFUSED = {
    "least soak in A cannot be negative": lambda: Step("A", -1),
    r"\(2 min\) is longer than the greatest \(1 min 30 s\)": lambda: Step("A", 120 * S, 90 * S),
    "whole number, not nan": lambda: Step("A", math.nan),
    "whole number, not True": lambda: Step("A", True),
    "greatest soak in A cannot be longer than 366 days": lambda: Step("A", 1, 10**30),
    "drip time over A cannot be negative": lambda: Step("A", 1, 2, -1),
    "needs at least one step": lambda: Gamme("G", ()),
    "A tank needs a code": lambda: Tank(" ", "A"),
    "position of tank T must be a number, not inf": lambda: Tank("T", "A", math.inf),
    "position of tank T must lie between": lambda: Tank("T", "A", 10**400),
    "starts at 5 m, beyond its end at 2 m": lambda: Hoist("H", 5, 2),
    "lift time must be above zero": lambda: Transport(0, 1, ONE, 1),
    "lower time must be above zero": lambda: Transport(1, 0, ONE, 1),
    "speed must lie between": lambda: Transport(1, 1, ONE, 0),
    "clearance must be a number": lambda: Transport(1, 1, ONE, 1, math.nan),
    "needs 1 to 50 hoists": lambda: Transport(1, 1, (), 1),
    "2 hoists have the code H": lambda: Transport(1, 1, ONE * 2, 1),
    "speed or a travel table": lambda: Transport(1, 1, ONE),
    "one hoist only": lambda: Transport(1, 1, (Hoist("H"), Hoist("K")), travel_ms={}),
    "H1 works to the right of H2": lambda: rail_line({"A": 0}, (10, 20), (0, 5)),
    "H1 has no room on the rail": lambda: rail_line({"A": 0}, (0, 3), (0, 3), clearance_m=4),
    "Tank A needs a position": lambda: rail_line({"A": None}),
    "2 tanks have the code A": lambda: plain_line("A", "A"),
    "'Mars/Olympus' is unknown": lambda: plain_line(time_zone="Mars/Olympus"),
    "'../etc' is unknown": lambda: plain_line(time_zone="../etc"),
    "'Europe' is unknown": lambda: plain_line(time_zone="Europe"),
    "horizon must be above zero": lambda: plain_line(horizon_ms=0),
    "horizon cannot be longer": lambda: plain_line(horizon_ms=10**6 * DAY),
    "budget cannot be longer than 10 min": lambda: plain_line(budget_ms=DAY),
    "earliest or throughput, not 'fast'": lambda: plain_line(policy="fast"),
    "earliest or throughput, not ''": lambda: Schedule(plain_line()).place(Request(gamme(("A", 1)), 0), policy=""),
    "day of a shift": lambda: Shift(7, 0, 60),
    "start of a shift": lambda: Shift(0, 1440, 60),
    "end of a shift": lambda: Shift(0, 0, 1441),
    "end of a period must come after": lambda: Period(5, 5),
    "end of the outage of tank A must lie between": lambda: Outage("A", 0, FOREVER_MS + 1),
    "earliest start must lie between": lambda: Request(gamme(("A", 1)), -1),
    "deadline must lie between": lambda: Request(gamme(("A", 1)), 0, at("9999-01-01")),
    "from A to C, but only 20 s by way of B": lambda: table_line(25 * S + 1),
    "no time from B to C": lambda: table_line(0, B={"A": 0}),
    "from B to itself must be 0": lambda: table_line(0, B={"A": 0, "B": 1, "C": 0}),
    "from A to C cannot be negative": lambda: table_line(-1),
}


@pytest.mark.parametrize("message", REFUSED)
def test_bad_input_is_refused_by_name(message):
    with pytest.raises(InvalidInput, match=message):
        REFUSED[message]()


def test_a_table_may_exceed_a_detour_by_half_of_lift_and_lower():
    plan = Schedule(table_line(25 * S)).place(Request(gamme(("A", 0), ("C", 0)), 0))
    assert plan.end_ms == (4 + 25 + 6) * S


def test_lists_are_as_good_as_tuples():
    assert hash(Line([Tank("A", "A")])) == hash(plain_line("A"))
    assert Gamme("G", [Step("A", S)]) == gamme(("A", 1))


SPLIT_RAIL = rail_line({"A": 0, "B": 10, "C": 20}, (0, 10), (10, 20), clearance_m=0)
SHARED_RAIL = rail_line({"A": 0, "B": 10, "C": 20}, (0, 12), (8, 20), clearance_m=2)


@pytest.mark.parametrize(
    ("line", "steps", "code", "message"),
    [
        (plain_line("A"), [("A", 1), ("Z", 1)], "bath", r"Gamme G, step 2 \(Z\): no tank"),
        (plain_line(), [("A", 1)], "bath", "no tank"),
        (plain_line("A", "B"), [("A", 1), ("B", 0)], "gamme", r"step 2 \(B\): the least soak must be above zero"),
        (SPLIT_RAIL, [("A", 0)], "gamme", "must be above zero"),
        (SPLIT_RAIL, [("A", 1), ("C", 1)], "gamme", r"step 1 \(A\): no hoist can carry the load from A to C"),
        (SHARED_RAIL, [("A", 1), ("B", 0, 1.999), ("C", 1)], "gamme", r"step 2 \(B\): handing .* in B .* takes 2 s"),
    ],
)
def test_a_gamme_that_the_line_cannot_run_is_refused(line, steps, code, message):
    with pytest.raises(InvalidInput, match=message) as refusal:
        check_gamme(line, gamme(*steps))
    assert Schedule(line).place(Request(gamme(*steps), 0)) == NoPlan(code, str(refusal.value))


def test_a_hand_over_stretches_a_zero_soak_to_the_clearance():
    plan = Schedule(SHARED_RAIL).place(Request(gamme(("A", 0), ("B", 0, 2), ("C", 0)), 0))
    assert [(move.hoist, move.start_ms, move.end_ms) for move in plan.moves] == [
        ("H1", 0, 15 * S),
        ("H2", 17 * S, 32 * S),
    ]
