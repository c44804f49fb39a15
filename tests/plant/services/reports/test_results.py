"""The report tells what happened from what is planned."""

import csv
import io

import pytest

import scheduling
from plant.services import floor, orders, setup
from plant.services.reports import line_report
from plant.services.state import timeline
from tests.support.pages import words
from tests.support.plant import MINUTE, at, book, make_line, ms


@pytest.fixture
def line(db, clock):
    return make_line()


def report(line, start="06:00", end="12:00"):
    line.refresh_from_db()
    return line_report(line=line, start_ms=ms(start), end_ms=ms(end))


def run(order, clock, *times):
    for time in times:
        clock.move_to(at(time))
        floor.move_on(order=order, actor="test", answered=["short"])


def test_what_lies_ahead_has_not_happened(line, clock, signed_in):
    for name, wanted in (("A", "06:30"), ("B", "06:39"), ("C", "06:45"), ("D", None)):
        book(line, name, quantity=10, wanted_by=wanted and at(wanted))
    clock.move_to(at("06:45"))
    found = report(line)
    assert (found.happened.loads, found.happened.parts, found.happened.on_time_rate) == (2, 20, 0.5)
    assert (found.planned.loads, found.planned.late, found.rate_so_far) == (2, 1, pytest.approx(2 / 0.75))
    client = signed_in("viewer")
    assert "Loads finished 2 Parts 20 On time 50% 1 of 2" in words(client.get("/lines/small/report/"))
    loads, figures = (
        list(csv.DictReader(io.StringIO(client.get(f"/lines/small/report/{name}.csv").getvalue().decode("utf-8-sig"))))
        for name in ("loads", "figures")
    )
    assert [(row["stage"], row["on_time"]) for row in loads] == [
        ("finished", "yes"),
        ("finished", "no"),
        ("in_line", "no"),
        ("in_line", ""),
    ]
    assert {"section": "happened", "figure": "on_time_rate", "of": "", "value": "0.5"} in figures


def test_a_load_counts_when_it_really_ended_and_by_the_bath_that_spoilt_it(line, clock):
    run(book(line, wanted_by=at("07:00")), clock, "06:00", "06:09", "09:30")
    assert report(line, end="09:00").whole.loads == 0
    found = report(line, start="09:00")
    assert (found.happened.recorded, found.happened.on_time, found.out_of_limits) == (1, 0, 1)
    assert {(each.bath, each.short, each.long) for each in found.breaches} == {("A", 1, 0), ("B", 0, 1)}


def test_a_load_that_nobody_has_recorded_is_not_finished_on_a_recorded_line(db, clock):
    book(line := make_line(tracking="recorded"))
    clock.move_to(at("09:00"))
    assert (report(line).happened.loads, report(line).planned.loads) == (0, 1)


def test_a_load_cancelled_in_its_last_step_never_finishes(line, clock, api):
    order = book(line)
    clock.move_to(at("06:20"))
    orders.cancel(order=order, actor="test", confirm=True)
    clock.move_to(at("09:00"))
    period = {"start": "2030-01-07T06:00", "end": "2030-01-07T12:00"}
    assert api().get("/api/v1/lines/small/report/", period).json()["finished"] == 0
    orders.remove(order=order, actor="test")
    clock.shift(1)
    assert [(each.whole.loads, each.taken_out) for each in (report(line, end="08:00"), report(line))] == [
        (0, 0),
        (0, 1),
    ]


def test_a_stop_is_downtime_and_what_it_spoils_is_out_of_limits(line, clock):
    book(line)
    clock.move_to(at("06:05"))
    floor.stop(line=line, actor="test", reason="Jam")
    for start, end in (("06:10", "06:40"), ("06:30", "11:00")):
        setup.add_outage(tank=line.tanks.get(code="B2"), start=at(start), end=at(end), actor="test")
    clock.move_to(at("06:20"))
    floor.resume(line=line, actor="test")
    clock.move_to(at("07:00"))
    found = report(line, start="06:08")
    assert [(each.code, each.down_ms / MINUTE, each.reasons) for each in found.downtimes] == [
        ("small", 12, ["Jam"]),
        ("B2", 50, []),
    ]
    assert [(each.bath, each.long) for each in found.breaches] == [("A", 1)]
    assert report(line, start="06:30").stopped_ms == 0


def test_new_opening_hours_and_closures_leave_the_past_as_it_was(line, clock):
    book(line, "A"), book(line, "B")
    clock.move_to(at("08:00"))
    before = report(line)
    setup.set_opening_hours(line=line, shifts=[scheduling.Shift(0, 600, 660)], actor="test")
    setup.add_closure(line=line, start=at("06:00"), end=at("07:00"), actor="test")
    after = report(line)
    assert before.rate_so_far == after.rate_so_far == 1
    # Open from 06:00 to 08:00, and from 10:00 to 11:00. A1 was held for 20 minutes.
    assert (after.figures.open_ms, after.tanks[0].share) == (180 * MINUTE, 20 / 180)
    hours = timeline.layout_during(line, ms("05:00"), ms("09:00"))
    assert scheduling.open_periods(hours, ms("05:00"), ms("09:00")) == [scheduling.Period(ms("05:00"), ms("08:00"))]
