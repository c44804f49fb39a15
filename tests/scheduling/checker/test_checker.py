"""Plans broken on purpose, at least one for each rule."""

import subprocess
import sys
from collections import Counter
from dataclasses import replace

import pytest

from scheduling import Booking, Move, Outage, Period, Plan, Request, Schedule, check_holds, check_moves, check_plan
from tests.scheduling.builders import S, book, gamme, plain_line, rail_line
from tests.support.reference import ROOT

LINE = rail_line({"A": 0, "B": 10, "C": 20}, (0, 12), (8, 20), clearance_m=2)
REQUEST = Request(gamme(("A", 5, 9, 1), ("B", 10, 20), ("C", 0)), 100 * S)
# Lift 2 s, drip 1 s on the first move, 10 s of travel, lower 3 s.
PLAN = Plan(
    (
        Booking(1, "A", "A", 100 * S, 105 * S, 100 * S, 107 * S),
        Booking(2, "B", "B", 121 * S, 131 * S, 118 * S, 133 * S),
        Booking(3, "C", "C", 146 * S, 146 * S, 143 * S, 146 * S),
    ),
    (Move(1, "H1", "A", "B", 105 * S, 121 * S, S), Move(2, "H2", "B", "C", 131 * S, 146 * S)),
)


def rules(faults):
    return {fault.rule for fault in faults}


def with_booking(index, plan=PLAN, **changes):
    return replace(
        plan, bookings=tuple(replace(b, **changes) if i == index else b for i, b in enumerate(plan.bookings))
    )


def with_move(index, **changes):
    return replace(PLAN, moves=tuple(replace(m, **changes) if i == index else m for i, m in enumerate(PLAN.moves)))


def asking(*steps):
    return replace(REQUEST, gamme=gamme(*steps))


def test_the_plan_worked_out_by_hand_is_valid_and_is_the_solvers():
    assert check_plan(LINE, REQUEST, PLAN) == []
    assert Schedule(LINE).place(REQUEST) == PLAN


BROKEN = {
    "soak too short": (1, LINE, asking(("A", 5, 9, 1), ("B", 10.001), ("C", 0)), PLAN),
    "soak too long": (1, LINE, asking(("A", 5, 9, 1), ("B", 0, 9.999), ("C", 0)), PLAN),
    "last soak too short": (1, LINE, asking(("A", 5, 9, 1), ("B", 10), ("C", 0.001)), PLAN),
    "wrong bath": (1, LINE, asking(("A", 5, 9, 1), ("A", 10), ("C", 0)), PLAN),
    "step missing": (1, LINE, REQUEST, Plan(PLAN.bookings[:2], PLAN.moves[:1])),
    "no steps": (1, LINE, REQUEST, Plan(())),
    "too early": (2, LINE, replace(REQUEST, not_before_ms=100 * S + 1), PLAN),
    "past the deadline": (2, LINE, replace(REQUEST, deadline_ms=146 * S - 1), PLAN),
    "past the horizon": (2, replace(LINE, horizon_ms=46 * S - 1), REQUEST, PLAN),
    "closed during a move": (4, replace(LINE, closures=(Period(110 * S, 110 * S + 1),)), REQUEST, PLAN),
    "hold without the lowering": (6, LINE, REQUEST, with_booking(1, hold_start_ms=121 * S)),
    "hold without the lift": (6, LINE, REQUEST, with_booking(0, hold_end_ms=105 * S)),
    "move missing": (6, LINE, REQUEST, replace(PLAN, moves=PLAN.moves[:1])),
    "move detached": (6, LINE, REQUEST, with_move(1, start_ms=132 * S, end_ms=147 * S)),
    "drip left out": (6, LINE, asking(("A", 5, 9, 2), ("B", 10), ("C", 0)), PLAN),
    "hoist too fast": (6, replace(LINE, transport=replace(LINE.transport, speed_m_s=0.9)), REQUEST, PLAN),
    "unknown hoist": (6, LINE, REQUEST, with_move(0, hoist="H9")),
    "hoist cannot get there in time": (8, LINE, replace(REQUEST, now_ms=93 * S + 1), PLAN),
    "out of range": (9, LINE, REQUEST, with_move(1, hoist="H1")),
}


@pytest.mark.parametrize("case", BROKEN)
def test_a_broken_plan_is_faulted_under_its_rule(case):
    rule, *arguments = BROKEN[case]
    assert rules(check_plan(*arguments)) == {rule}


def test_every_limit_may_be_met_exactly():
    line = replace(LINE, horizon_ms=46 * S, closures=(Period(0, 100 * S), Period(146 * S, 200 * S)))
    assert check_plan(line, replace(REQUEST, deadline_ms=146 * S, now_ms=93 * S), PLAN) == []


def test_rules_5_and_7_without_transport():
    line, request = plain_line("A"), Request(gamme(("A", 0), ("A", 0)), 0)
    plan = Plan((Booking(1, "A", "A", 0, 5, 0, 5), Booking(2, "A", "A", 5, 9, 5, 9)))
    assert check_plan(line, request, plan) == check_holds(plan.bookings) == []
    assert rules(check_plan(line, request, with_booking(1, plan, start_ms=6, hold_start_ms=6))) == {5}
    assert rules(check_plan(line, request, with_booking(1, plan, hold_end_ms=10))) == {5}
    assert rules(check_plan(line, request, with_booking(1, plan, end_ms=5, hold_end_ms=5))) == {7}
    assert [fault.moves for fault in check_moves(line, PLAN.moves)] == [(move,) for move in PLAN.moves]


@pytest.mark.parametrize(("bookings", "moves"), [(0, 0), (1, 0), (1, 1), (2, 1), (2, 2), (3, 2)])
def test_a_prefix_is_a_valid_partial_plan(bookings, moves):
    assert check_plan(LINE, REQUEST, Plan(PLAN.bookings[:bookings], PLAN.moves[:moves]), partial=True) == []


def test_a_partial_plan_may_not_skip():
    assert rules(check_plan(LINE, REQUEST, Plan(PLAN.bookings[1:], PLAN.moves[1:]), partial=True)) == {1}
    assert rules(check_plan(LINE, REQUEST, Plan(PLAN.bookings[:2]), partial=True)) == {6}
    assert rules(check_plan(LINE, REQUEST, Plan((), PLAN.moves), partial=True)) == {6}


def hold(start, end):
    return Booking(1, "A", "A", start, end, start, end)


@pytest.mark.parametrize(
    ("holds", "outages", "faults"),
    [
        ([(0, 5), (5, 9)], [(9, 20), (10, 30)], 0),
        ([(0, 5), (4, 9)], [], 1),
        ([(0, 50), (5, 9), (20, 30)], [], 2),
        ([(10, 15)], [(0, 50), (1, 2)], 1),
        ([(10, 15)], [(14, 16)], 1),
    ],
)
def test_rule_3_in_an_audit_and_before_a_write(holds, outages, faults):
    bookings, outages = [hold(*span) for span in holds], [Outage("A", *span) for span in outages]
    assert [fault.rule for fault in check_holds(bookings, outages)] == [3] * faults
    schedule = Schedule(plain_line("A"), outages)
    schedule.book(Plan(tuple(bookings[:-1])))
    found = schedule.verify(Request(gamme(("A", 0.001)), 0), Plan((bookings[-1],)))
    assert rules(found) == ({3} if faults else set())


@pytest.mark.parametrize(
    ("other", "rule"),
    [
        # H1 drops at B at 121 s and needs 10 s back to A.
        (Move(1, "H1", "A", "A", 131 * S, 136 * S), 8),
        # H1 needs 2 s from then to stand clear of B.
        (Move(1, "H2", "B", "B", 123 * S, 128 * S), 9),
    ],
)
def test_rules_8_and_9_to_the_millisecond(other, rule):
    early = replace(other, start_ms=other.start_ms - 1, end_ms=other.end_ms - 1)
    assert check_moves(LINE, [other, *PLAN.moves]) == []
    (fault,) = check_moves(LINE, [early, *PLAN.moves])
    assert fault.rule == rule
    assert fault.moves[0] is PLAN.moves[0]
    assert fault.moves[1] is early
    for move, expected in ((other, set()), (early, {rule})):
        schedule = Schedule(LINE)
        schedule.book(Plan((), (move,)))
        assert rules(schedule.verify(REQUEST, PLAN)) == expected


def test_hoists_that_are_not_neighbours_leave_room_for_the_one_between():
    line = rail_line({"A": 10, "B": 13}, (), (), (), clearance_m=2)
    at_a = Move(1, "H1", "A", "A", 0, 5 * S)
    assert check_moves(line, [at_a, Move(1, "H2", "B", "B", 0, 5 * S)]) == []
    assert rules(check_moves(line, [at_a, Move(1, "H3", "B", "B", 0, 5 * S)])) == {9}


def test_faults_stay_in_step_with_the_moves_when_all_of_them_clash():
    crawling = replace(LINE, transport=replace(LINE.transport, speed_m_s=0.001))
    moves = [Move(1, "H1", "A", "B", n * 25 * S, (n * 25 + 15) * S) for n in range(200)]
    assert check_moves(LINE, moves) == []
    assert Counter(fault.rule for fault in check_moves(crawling, moves)) == {6: 200, 8: 199}


def test_two_loads_cannot_swap_in_one_tank():
    schedule = Schedule(rail_line({"A": 0, "B": 0}))
    first = book(schedule, gamme(("A", 10, 10), ("B", 10, 10)))
    second = book(schedule, gamme(("B", 10, 10), ("A", 10, 10)))
    assert second.start_ms == first.end_ms


def test_the_package_loads_neither_django_nor_a_numeric_library():
    probe = "import scheduling, sys; print(sorted({'django', 'numpy', 'ortools'} & set(sys.modules)))"
    assert subprocess.check_output([sys.executable, "-c", probe], cwd=ROOT, text=True).strip() == "[]"


def test_the_checker_imports_no_search_code():
    allowed = {
        "equipment",
        "hours",
        "limits",
        "model",
        "plan",
        "wording",
        "holds",
        "ledger",
        "load",
        "moves",
        "remainder",
    }
    for path in (ROOT / "scheduling" / "checker").glob("*.py"):
        lines = [line for line in path.read_text().splitlines() if line.startswith(("from sched", "import sched"))]
        assert {line.split()[1].split(".")[-1] for line in lines} <= allowed
