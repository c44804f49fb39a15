from itertools import pairwise

import pytest

from scheduling import Period, Request, Schedule, Shift, open_periods
from tests.scheduling.builders import DAY, HOUR, MINUTE, MONDAY, S, at, book, gamme, plain_line, rail_line

WEEKDAYS = tuple(Shift(day, 6 * 60, 22 * 60) for day in range(5))
ALL_WEEK = tuple(Shift(day, 0, 1440) for day in range(7))
NIGHTS = tuple(Shift(day, 22 * 60, 6 * 60) for day in range(7))


@pytest.fixture(params=["no transport", "hoist"])
def line_with(request):
    if request.param == "hoist":
        return lambda **settings: rail_line({"A": 0, "B": 1}, **settings)
    return lambda **settings: plain_line("A", "B", **settings)


def test_an_order_released_on_friday_night_starts_on_monday(line_with):
    plan = book(Schedule(line_with(shifts=WEEKDAYS)), gamme(("A", 600), ("B", 600)), at("2030-01-11 21:45"))
    assert plan.start_ms == at("2030-01-14 06:00")


def test_a_load_may_end_as_the_line_closes(line_with):
    schedule = Schedule(line_with(shifts=WEEKDAYS))
    assert schedule.place(Request(gamme(("A", 3600)), at("2030-01-07 21:00"))).end_ms == at("2030-01-07 22:00")
    assert schedule.place(Request(gamme(("A", 3600)), at("2030-01-07 21:00") + 1)).start_ms == at("2030-01-08 06:00")


def test_a_load_never_waits_in_a_tank_over_a_closure(line_with):
    schedule = Schedule(line_with(shifts=WEEKDAYS))
    book(schedule, gamme(("B", 3600)), at("2030-01-07 21:00"))
    assert book(schedule, gamme(("A", 60), ("B", 60)), at("2030-01-07 21:00")).start_ms == at("2030-01-08 06:00")


def test_whole_days_in_a_row_are_unbroken(line_with):
    plan = book(Schedule(line_with(shifts=ALL_WEEK[:2])), gamme(("A", 86400)), MONDAY + 10 * HOUR)
    assert (plan.start_ms, plan.end_ms) == (MONDAY + 10 * HOUR, MONDAY + 34 * HOUR)


def test_a_night_shift_runs_over_midnight_and_from_sunday_into_monday(line_with):
    schedule = Schedule(line_with(shifts=NIGHTS))
    assert book(schedule, gamme(("A", 3600)), MONDAY + HOUR).start_ms == MONDAY + HOUR
    assert book(schedule, gamme(("A", 8 * 3600)), MONDAY).start_ms == MONDAY + 22 * HOUR


def test_a_gamme_longer_than_any_open_period_is_rejected_saying_so(line_with):
    refusal = Schedule(line_with(shifts=NIGHTS)).place(Request(gamme(("A", 8 * 3600 + 1)), MONDAY))
    assert refusal.code == "hours"
    assert "8 h 1 s, which is longer than any open period: the longest is 8 h" in refusal.reason


def test_a_line_closed_for_the_whole_horizon_says_so(line_with):
    refusal = Schedule(line_with(closures=(Period(0, MONDAY + 91 * DAY),))).place(Request(gamme(("A", 1)), MONDAY))
    assert (refusal.code, refusal.reason) == ("hours", "The line is closed for the whole of the horizon of 90 days.")


def test_hours_follow_the_lines_own_clock(line_with):
    plan = book(Schedule(line_with(shifts=WEEKDAYS, time_zone="Asia/Bangkok")), gamme(("A", 60)), MONDAY - DAY)
    assert plan.start_ms == at("2030-01-06 23:00") == at("2030-01-07 06:00", "Asia/Bangkok")


@pytest.mark.parametrize(("evening", "hours"), [("2030-03-30", 7), ("2030-10-26", 9), ("2030-06-01", 8)])
def test_the_night_of_a_clock_change_is_shorter_or_longer(evening, hours):
    noon = at(f"{evening} 12:00", "Europe/Berlin")
    (night,) = open_periods(plain_line(shifts=NIGHTS, time_zone="Europe/Berlin"), noon, noon + DAY)
    assert night == Period(noon + 10 * HOUR, noon + (10 + hours) * HOUR)


def test_a_shift_that_ends_at_a_skipped_time_ends_when_the_clocks_jump():
    line, midnight = plain_line(shifts=(Shift(6, 0, 150),), time_zone="Europe/Berlin"), at("2030-03-30 23:00")
    assert open_periods(line, midnight, midnight + DAY) == [Period(midnight, midnight + 2 * HOUR)]


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/Santiago", "Australia/Lord_Howe", "Pacific/Kiritimati"])
def test_shifts_that_touch_on_the_clock_touch_all_year(zone):
    shifts = tuple(Shift(day, *span) for day in range(7) for span in pairwise((0, 135, 150, 180, 1410, 1440)))
    year = (MONDAY, MONDAY + 366 * DAY)
    assert open_periods(plain_line(shifts=shifts, time_zone=zone), *year) == [Period(*year)]


def test_closures_cut_periods_and_the_range_clips_them():
    noon = MONDAY + 12 * HOUR
    closures = (Period(noon, noon + HOUR), Period(noon + MINUTE, noon + 2 * HOUR), Period(noon + 9 * HOUR, noon + DAY))
    assert open_periods(plain_line(shifts=WEEKDAYS, closures=closures), noon - S, noon + DAY + S) == [
        Period(noon - S, noon),
        Period(noon + 2 * HOUR, noon + 9 * HOUR),
        Period(noon + DAY, noon + DAY + S),
    ]
    assert open_periods(plain_line(), noon, noon) == []
