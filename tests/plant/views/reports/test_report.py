import pytest

from plant.services import orders, setup
from plant.services.reports import line_report, why_it_waits
from tests.support.pages import words
from tests.support.plant import MINUTE, at, book, make_line, ms, reload

REPORT = "/lines/small/report/"


@pytest.fixture
def four_loads(db, clock):
    """Three tanks, and four loads of 30 minutes at 06:00: three start, and one waits until 06:30."""
    line = make_line(tanks={"T1": "A", "T2": "A", "T3": "A"}, steps=[("A", 30, 30)])
    return [book(line, f"WO-{number}") for number in range(4)]


def causes(order):
    return [(cause.kind, cause.subject, cause.cost_ms / MINUTE) for cause in why_it_waits(order=reload(order)).causes]


def test_three_start_and_the_fourth_is_told_why_it_waits(four_loads, supervisor):
    said = [words(supervisor.get(f"/orders/{order.pk}/why/")) for order in four_loads]
    assert ["This order does not wait" in text for text in said] == [True, True, True, False]
    assert "30 min later than on an empty line" in said[3]
    assert "The bath A was taken by earlier loads 30 min" in said[3]


def test_the_reason_outlives_the_cancelling_of_the_load_ahead(four_loads, clock):
    clock.shift(1)
    orders.cancel(order=four_loads[0], actor="test", confirm=True)
    assert causes(four_loads[3]) == [("bath", "A", 30)]


def test_an_outage_is_blamed_only_if_it_was_known_at_the_booking(line, clock):
    tank, before = line.tanks.get(code="A1"), book(line, "BEFORE", not_before=at("06:30"))
    clock.shift(1)
    setup.add_outage(tank=tank, end=at("08:00"), actor="test", confirm=True)
    assert causes(before) == []
    assert causes(book(line, "AFTER", not_before=at("07:00"))) == [("outage", "A1", 60)]


def test_the_report_gives_the_figures_beside_the_charts(four_loads, supervisor, clock):
    clock.move_to(at("08:00"))
    said = words(supervisor.get(REPORT, {"start": "06:00", "end": "08:00"}))
    # Waits of 0, 0, 0 and 30 minutes; 120 of 360 tank minutes used, 60 of them in T1.
    assert "Loads an hour 2.00 over 2 h open Mean wait to start 7 min 30 s longest 30 min" in said
    for text in ("Bottleneck A, 33% used", "Mon 06:00 4 0 7 min 30 s Mon 07:00 0 0 –", "T1 A Bottleneck 50%"):
        assert text in said


def test_released_plans_are_not_counted(line):
    orders.cancel(order=book(line, "GONE", not_before=at("07:00")), actor="test")
    orders.cancel(order=book(line, "HALF"), actor="test", confirm=True)
    report = line_report(line=line, start_ms=ms("06:00"), end_ms=ms("08:00"))
    assert report.whole.loads == sum(bucket.loads for bucket in report.buckets) == 0
    assert [use.share for use in report.tanks] == [10 / 120, 0, 0]


@pytest.mark.parametrize(
    ("zone", "start", "end", "buckets"),
    [
        ("Europe/Berlin", "2030-10-27", "2030-10-27", 25),
        ("Europe/Berlin", "2030-03-25", "2030-03-31", 7),
        ("Asia/Kolkata", "2030-01-07", "2030-01-07", 24),
    ],
)
def test_hours_and_days_are_the_lines_own(db, supervisor, zone, start, end, buckets):
    make_line(time_zone=zone)
    assert len(supervisor.get(REPORT, {"start": start, "end": end}).context["report"].buckets) == buckets


@pytest.mark.parametrize(("end", "message"), [("2030-01-01", "must be after"), ("2031-01-01", "at most 93 days")])
def test_a_bad_period_is_refused(line, supervisor, api, end, message):
    period = {"start": "2030-01-07", "end": end}
    assert message in words(supervisor.get(REPORT, period))
    (error,) = api("viewer").get("/api/v1/lines/small/report/", period).json()["errors"]
    assert (error["field"], message in error["message"]) == ("end", True)


def test_the_api_gives_the_same_figures(four_loads, api):
    client = api("viewer")
    report = client.get("/api/v1/lines/small/report/", {"start": "2030-01-07T06:00", "end": "2030-01-07T08:00"}).json()
    assert (report["finished"], report["loads_per_hour"], report["mean_wait_s"]) == (4, 2, 450)
    assert report["bottleneck"] == {"code": "A", "use": pytest.approx(1 / 3), "is_bath": True, "kind": "bath"}
    why = client.get(f"/api/v1/orders/{four_loads[3].pk}/why/").json()
    assert (why["delay_s"], why["lone_s"], why["causes"][0]["cause"]) == (1800, 1800, "bath")
    first = client.get("/api/v1/lines/small/board/").json()["tanks"][0]
    assert (first["state"], first["load"]["reference"], first["next"]["reference"]) == ("soaking", "WO-0", "WO-3")
