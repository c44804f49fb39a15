import pytest

from scheduling import Booking, Move, NoPlan, Outage, Plan, Request, Schedule, replay
from tests.scheduling.builders import DAY, HOUR, MONDAY, S, book, gamme, plain_line, published, rail_line

BOTH_KINDS = pytest.mark.parametrize("line", [plain_line("A", "B1", "B2"), rail_line({"A": 0, "B1": 1, "B2": 2})])


@pytest.mark.parametrize(
    ("name", "ms"), [("phillips-unger", 1472000), ("three-gammes", 1301000), ("tin-line", 6840554)]
)
def test_a_lone_load_takes_its_known_time(name, ms):
    file = published(name)
    assert book(Schedule(file.line), file.gammes[0], MONDAY).end_ms == MONDAY + ms


def test_three_tanks_start_three_of_four_orders_at_once():
    plans = list(replay(plain_line("A1", "A2", "A3"), [Request(gamme(("A", 60)), 0)] * 4))
    assert [(p.bookings[0].tank, p.start_ms) for p in plans] == [("A1", 0), ("A2", 0), ("A3", 0), ("A1", 60 * S)]


def test_a_later_order_slips_into_a_gap_and_moves_nothing():
    schedule = Schedule(plain_line("A"))
    book(schedule, gamme(("A", 60)), 60 * S)
    assert book(schedule, gamme(("A", 60.001))).start_ms == 120 * S
    assert book(schedule, gamme(("A", 60))).start_ms == 0


def test_placing_books_nothing():
    schedule, request = Schedule(plain_line("A")), Request(gamme(("A", 60)), 0)
    assert schedule.place(request).start_ms == schedule.place(request).start_ms == 0


def test_the_same_bath_twice_in_a_row_keeps_its_tank_without_transport():
    plan = book(Schedule(plain_line("A1", "A2"), [Outage("A1", 0, S)]), gamme(("A", 10), ("A", 10)))
    assert [(b.tank, b.start_ms) for b in plan.bookings] == [("A2", 0), ("A2", 10 * S)]


def test_the_same_tank_twice_in_a_row_is_a_lift_a_drip_and_a_lowering():
    plan = book(Schedule(rail_line({"A": 0})), gamme(("A", 10, 10, 4), ("A", 10)))
    assert plan.moves == (Move(1, "H1", "A", "A", 10 * S, 19 * S, 4 * S),)


def test_a_farther_tank_is_taken_when_it_finishes_sooner():
    schedule = Schedule(rail_line({"A": 0, "B1": 1, "B2": 30}))
    assert [book(schedule, gamme(("A", 0), ("B", 100))).bookings[1].tank for _ in range(2)] == ["B1", "B2"]


def test_a_move_waits_for_its_hoist_to_come_from_the_far_end():
    plan = book(Schedule(rail_line({"A": 5, "B": 6}, (0, 30))), gamme(("A", 1), ("B", 1)), MONDAY, now_ms=MONDAY)
    assert plan.moves[0].start_ms == MONDAY + 25 * S


@BOTH_KINDS
def test_a_missed_deadline_names_the_finish_that_is_possible(line):
    schedule = Schedule(line, [Outage("A", MONDAY, MONDAY + HOUR)])
    assert schedule.place(Request(gamme(("A", 60)), MONDAY, MONDAY + HOUR)) == NoPlan(
        "deadline",
        "The earliest finish is 2030-01-07 01:01:00 UTC, 1 min after the deadline of 2030-01-07 01:00:00 UTC.",
    )
    assert schedule.place(Request(gamme(("A", 60)), MONDAY, MONDAY - DAY)).code == "deadline"
    assert book(schedule, gamme(("A", 60)), MONDAY, deadline_ms=MONDAY + HOUR + 60 * S).start_ms == MONDAY + HOUR


@BOTH_KINDS
def test_a_bath_that_is_out_until_further_notice_is_named(line):
    schedule = Schedule(line, [Outage("B1", 0), Outage("B2", 0)])
    assert schedule.place(Request(gamme(("A", 1), ("B", 1)), MONDAY)) == NoPlan(
        "bath", "Step 2 needs bath B, but its tanks B1, B2 are out of service until further notice."
    )
    assert book(schedule, gamme(("A", 1)), MONDAY).start_ms == MONDAY


@BOTH_KINDS
def test_the_horizon_counts_from_the_earliest_start(line):
    schedule, recipe = Schedule(line), gamme(("A", 30 * 86400))
    assert [book(schedule, recipe, MONDAY) for _ in range(3)][-1].end_ms == MONDAY + 90 * DAY
    refusal = schedule.place(Request(recipe, MONDAY + 30 * DAY - 1))
    assert refusal.code == "horizon"
    assert "no room for gamme G" in refusal.reason
    assert book(schedule, recipe, MONDAY + 30 * DAY).start_ms == MONDAY + 90 * DAY
    assert "longer than the horizon of 90 days" in schedule.place(Request(gamme(("A", 91 * 86400)), 0)).reason


@BOTH_KINDS
def test_booking_takes_part_of_a_plan_over_an_outage_and_in_a_tank_that_is_gone(line):
    schedule = Schedule(line, [Outage("A", 10 * S, 30 * S), Outage("gone", 0)])
    bookings = (Booking(2, "A", "A", 0, 20 * S, 0, 20 * S), Booking(4, "Z", "gone", 0, DAY, 0, DAY))
    schedule.book(Plan(bookings, (Move(3, "H1", "A", "gone", 0, DAY), Move(4, "gone", "A", "A", 0, DAY))))
    assert book(schedule, gamme(("A", 1), ("B", 1))).start_ms == 30 * S


def test_replay_goes_on_after_a_rejection():
    requests = [Request(gamme((bath, 60)), 0) for bath in "AZA"]
    assert [getattr(result, "start_ms", None) for result in replay(plain_line("A"), requests)] == [0, None, 60 * S]


def test_replay_stops_at_a_plan_that_the_checker_refuses(monkeypatch):
    monkeypatch.setattr("scheduling.insertion.calendars.Calendars.book", lambda *_: None)
    with pytest.raises(RuntimeError, match="rule 3"):
        list(replay(plain_line("A"), [Request(gamme(("A", 60)), 0)] * 2))
