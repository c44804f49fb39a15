from datetime import UTC, date, datetime, time, timedelta

import pytest
from hypothesis import given
from hypothesis import strategies as st

from plant import limits
from plant.values.durations import format_duration, parse_duration
from plant.values.numbers import parse_metres, parse_speed, parse_whole
from plant.values.times import parse_minute_of_day, parse_time
from plant.values.weekdays import parse_weekdays
from scheduling import InvalidInput

PARIS = "Europe/Paris"


@pytest.mark.parametrize(
    ("seconds", "spellings"),
    [
        (
            90,
            ["90", 90, 90.0, " 90 s ", "1:30", "01:30", "0:01:30", "1,5 min", "1.5min", "1 min 30", "1'30", "1:30 min"],
        ),
        (90, ["90\u00a0s", "1 Minute 30 Sekunden", "PT1M30S", time(0, 1, 30), timedelta(seconds=90), "9e1"]),
        (5400, ["1:30:00", "90:00", "1,5 h", "1 h 30", "1h30", "1H30MIN", "1:30 h", "1,5 Std.", "5 400", "5 400 s"]),
        (150.6, [150.6, "150,6", "2:30.6", "2 min 30.6 s"]),
        (1.234, ["1.234", 1.2344, "1234 ms"]),
        (0, [0, "0", "0:00"]),
        (93600, ["1 d 2 h", "26:00:00", "P1DT2H"]),
    ],
)
def test_a_duration_is_read_however_it_is_spelt(seconds, spellings):
    assert {spelling: parse_duration(spelling) for spelling in spellings} == dict.fromkeys(spellings, seconds * 1000)


def test_a_bare_number_takes_its_columns_unit_and_a_typed_unit_wins():
    assert [parse_duration(value, unit="min") for value in (2, "1,5", "30 s", "1:30")] == [120e3, 90e3, 30e3, 90e3]
    assert parse_duration("1:30", unit="h") == 5_400_000


@pytest.mark.parametrize(
    ("value", "named"),
    [
        *[(value, "NaN") for value in ("NaN", float("nan"))],
        *[(value, "negative") for value in ("-5", -0.1, "-1:30", "\u22122 min", timedelta(seconds=-1))],
        *[(value, "too large") for value in ("1e99", float("inf"), "inf", 10**30, "367 d", "99999999:00")],
        ("9\x000", "NUL"),
        ("1,800", "could be 1800 or 1.8"),
        *[(value, "not a duration") for value in ("", "1:75", "5 parsecs", "30 s 1 min", "1 h 75", "1 2", "P1M", True)],
    ],
)
def test_a_bad_duration_is_refused_by_name(value, named):
    with pytest.raises(InvalidInput, match=named):
        parse_duration(value)


@given(st.integers(0, limits.DURATION_MS) | st.integers(0, 100_000))
def test_a_formatted_duration_reads_back(ms):
    assert parse_duration(format_duration(ms)) == ms


def test_durations_are_formatted_short():
    assert [format_duration(ms) for ms in (0, 10_000, 150_600, 5_400_000)] == [
        "0 s",
        "10 s",
        "2 min 30.6 s",
        "1 h 30 min",
    ]


def test_a_time_is_read_however_it_is_spelt():
    spellings = [
        *("2030-01-25 08:00", "2030-01-25T08:00:00", "2030/1/25 8:00", "25/01/2030 08:00", "25.1.2030 8:00 Uhr"),
        *("25-01-2030 08.00", "1/25/2030 8:00 AM", "1/25/30 8am", "25/01/2030 à 8h", "25 janv. 2030 08h00"),
        *("25. Januar 2030, 08:00", "Jan 25, 2030 8:00", "25-Jan-30 08:00", "20300125T080000", "2030-01-25T07:00Z"),
        *("2030-01-25T12:30:00+05:30", "2030-01-25 02:00 -0500", "2030-01-25T06:59:59.9996Z"),
    ]
    expected = datetime(2030, 1, 25, 7, tzinfo=UTC)
    assert {text: parse_time(text, PARIS) for text in spellings} == dict.fromkeys(spellings, expected)


def test_midnight_noon_and_dates_alone():
    midnight = datetime(2030, 1, 6, 23, tzinfo=UTC)
    for value in ("7.1.2030", date(2030, 1, 7), "2030-01-06 24:00", "2030-01-07 12:00 am"):
        assert parse_time(value, PARIS) == midnight
    assert parse_time("2030-01-07 12:00 pm", PARIS) == midnight + timedelta(hours=12)


def test_day_and_month_are_as_told():
    assert parse_time("07/01/2030", "UTC", date_order="day-first").month == 1
    assert parse_time("07/01/2030", "UTC", date_order="month-first").month == 7
    assert parse_time("07/07/2030", "UTC").month == 7
    with pytest.raises(InvalidInput, match="exists, read month first"):
        parse_time("25/01/2030", "UTC", date_order="month-first")


@pytest.mark.parametrize(
    ("value", "named"),
    [
        ("07/01/2030", "7 January .* or 1 July"),
        ("2030-03-31 02:30", "does not exist in Europe/Paris"),
        ("2030-10-27 02:30", r"happens twice.*02:30:00\+02:00.*02:30:00\+01:00"),
        *[(value, "year 9999") for value in ("9999-12-31T23:59:59-12:00", "31/12/9999", datetime.max)],  # noqa: DTZ901
        ("0000-01-01", "year 0"),
        ("2199-12-31T23:00-05:00", "year 2200"),
        ("2030-01-07\x00", "NUL"),
        (47490.25, "a number, not a date"),
        *[(value, "that exists") for value in ("2030-02-30", "2030-01-07 25:00", "2030-01-07T08:00+99:00")],
        *[(value, "not a date") for value in ("soon", "08:00", None, time(8), "7 smarch 2030")],
    ],
)
def test_a_bad_time_is_refused_by_name(value, named):
    with pytest.raises(InvalidInput, match=named):
        parse_time(value, PARIS)


def test_times_of_day_and_weekdays():
    values = ("06:00", "6h", "6:30 pm", time(22), "24:00", timedelta(days=1))
    assert [parse_minute_of_day(value) for value in values] == [360, 360, 1110, 1320, 1440, 1440]
    for days in (
        "Mon-Fri",
        "du lundi au vendredi",
        "Mo – Fr",
        ["mon", "TUE", "wed", "thu", "fri"],
        "lun.-mer., jeu ven",
    ):
        assert parse_weekdays(days) == [0, 1, 2, 3, 4]
    assert parse_weekdays("sat-mon") == [0, 5, 6]


def test_lengths_speeds_and_whole_numbers():
    assert [parse_metres("1,745"), parse_metres(1745, "mm"), parse_metres("-174,5 cm")] == [1.745, 1.745, -1.745]
    assert [parse_speed("0,5"), parse_speed(30, "m/min"), parse_speed("500 mm/s")] == [0.5] * 3
    assert [parse_whole(value, 1, 9999) for value in ("1 200", "1'200", "1.200", "1,200.00", 1200.0)] == [1200] * 5


TYPED = st.lists(
    st.sampled_from([*"0123456789:.,-+/ 'eTzh\x00", "min", "2030", "9999", "nan", "inf", "jan", "pm", "9" * 30, "٣"]),
    max_size=12,
).map("".join)
ANYTHING = TYPED | st.text() | st.floats() | st.integers() | st.timedeltas() | st.times() | st.datetimes() | st.none()


@given(ANYTHING)
def test_any_value_is_in_range_or_refused(value):
    checks = (
        lambda: 0 <= parse_duration(value) <= limits.DURATION_MS,
        lambda: parse_time(value, PARIS).year in limits.YEARS,
        lambda: 0 <= parse_minute_of_day(value) <= 1440,
        lambda: 1 <= parse_whole(value, 1, 100) <= 100,
        lambda: abs(parse_metres(value)) <= limits.METRES,
        lambda: 0 < parse_speed(value) <= 100,
        lambda: set(parse_weekdays(value)) <= set(range(7)),
    )
    for check in checks:
        try:
            assert check()
        except InvalidInput as error:
            assert str(error).isprintable() and len(str(error)) < 1000
