from datetime import date

import pytest
from hypothesis import given
from hypothesis import strategies as st

from plant.drawing.window import Window, day_start, shifted
from plant.values import labels
from plant.values.labels import HOUR, MINUTE
from plant.values.times import parse_time
from scheduling import DAY_MS
from tests.support.plant import at, ms

BERLIN = "Europe/Berlin"


def whole_day(day, zone):
    start_ms = day_start(day, zone)
    return Window(start_ms, shifted(start_ms, DAY_MS, zone), zone)


@pytest.mark.parametrize(
    ("zone", "day", "hours"),
    [
        (BERLIN, date(2030, 3, 30), 24),
        (BERLIN, date(2030, 3, 31), 23),
        (BERLIN, date(2030, 10, 27), 25),
        ("America/Havana", date(2030, 3, 10), 23),  # begins at 01:00
        ("Australia/Lord_Howe", date(2030, 10, 6), 23.5),
    ],
)
def test_a_day_runs_from_its_first_instant_to_the_next_days(zone, day, hours):
    window = whole_day(day, zone)
    assert window.length_ms == hours * HOUR
    assert window.days() == [(day, window.start_ms, window.end_ms)]


def test_the_skipped_hour_has_no_mark_and_no_room():
    window = whole_day(date(2030, 3, 31), BERLIN)
    ticks = {label: window.x(at_ms) for at_ms, label in window.ticks()}
    assert "02:00" not in ticks
    assert ticks["04:00"] == pytest.approx(100 * 3 / 23)


def test_the_repeated_hour_is_marked_twice_and_told_apart():
    start_ms = day_start(date(2030, 10, 27), BERLIN)
    marks = [label for _ms, label in Window(start_ms, start_ms + 8 * HOUR, BERLIN).ticks()]
    assert marks[:5] == ["00:00", "01:00", "02:00 CEST", "02:00 CET", "03:00"]


def test_marks_are_round_on_the_lines_clock_and_not_in_utc():
    # Kathmandu is 5 h 45 ahead.
    assert Window(ms("00:00"), ms("08:00"), "Asia/Kathmandu").ticks()[0] == (ms("00:15"), "06:00")


@pytest.mark.parametrize("length", [5 * MINUTE, 15 * MINUTE, HOUR, 4 * HOUR, 8 * HOUR, DAY_MS, 3 * DAY_MS])
def test_every_zoom_has_a_readable_number_of_marks(length):
    assert 5 <= len(Window(ms("06:00"), ms("06:00") + length, "UTC").ticks()) <= 12


def test_a_period_is_cut_to_the_window_and_widened_inside_it():
    window = Window(1000, 2000, "UTC")
    assert window.extent(0, 1250) == (0, 25)
    assert window.extent(1999, 5000, least=1.0) == (99, 1)


def test_periods_are_half_open_but_an_instant_shows():
    window = Window(1000, 2000, "UTC")
    assert [window.shows(*period) for period in ((0, 1000), (2000, 3000), (1000, 1000))] == [False, False, True]


@pytest.mark.parametrize("utc", ["2030-10-27T00:30", "2030-10-27T01:30", "2030-01-07T08:00:01.250", "2030-06-01T00:00"])
def test_a_time_written_for_a_form_reads_back_as_the_same_instant(utc):
    assert parse_time(labels.typed(labels.local(ms(utc), BERLIN)), BERLIN) == at(utc)


@pytest.mark.parametrize(
    ("length", "rounded", "stopwatch"),
    [(0, "0 s", "0:00"), (400, "1 s", "0:00"), (90_600, "1 min 31 s", "1:30"), (3_725_000, "1 h 2 min", "1:02:05")],
)
def test_durations(length, rounded, stopwatch):
    assert (labels.duration(length), labels.stopwatch(length)) == (rounded, stopwatch)


@given(st.sampled_from([BERLIN, "Asia/Kathmandu", "Australia/Lord_Howe"]), st.integers(0, 2 * DAY_MS), st.booleans())
def test_the_quick_clock_of_the_charts_agrees_with_the_plain_one(zone, later_ms, spring):
    at_ms = ms("2030-04-06T00:00" if spring else "2030-10-26T12:00") + later_ms
    moment = labels.local(at_ms, zone)
    assert labels.day_and_time(at_ms, zone) == (moment.date(), labels.time_of_day(moment))
