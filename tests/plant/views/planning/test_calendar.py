import re

import pytest

from plant.services import orders, setup
from plant.values.labels import HOUR
from tests.support.pages import words
from tests.support.plant import at, book, make_line, ms

CALENDAR = "/lines/small/calendar/"


def drawn(response):
    return re.findall(r'data-key="\d+" data-name="([^"]*)"', response.content.decode())


def window(response):
    return response.context["view"].window


def test_it_opens_on_now_and_a_date_opens_on_that_day(line, supervisor):
    book(line, "TODAY"), book(line, "LATER", not_before=at("2030-02-01T12:00"))
    assert drawn(supervisor.get(CALENDAR)) == ["TODAY"]
    assert drawn(supervisor.get(CALENDAR, {"date": "2030-02-01"})) == ["LATER"]


def test_an_empty_view_leads_to_the_nearest_loads(line, supervisor):
    book(line, "TODAY")
    orders.cancel(order=book(line, "GONE", not_before=at("2031-01-01T00:00")), actor="test")
    far = book(line, "FAR", not_before=at("2034-05-06T07:00"))
    said = words(supervisor.get(CALENDAR, {"date": "2030-03-01"}))
    assert "Previous load: Mon 7 Jan 06:00 Next load: 6 May 2034 07:00" in said
    shown = supervisor.get(CALENDAR, {"show": far.pk}, follow=True)
    assert shown.redirect_chain == [(f"{CALENDAR}?start=2034-05-06T06:45&span=1h&order={far.pk}", 302)]
    assert drawn(shown) == ["FAR"]


def test_search_goes_to_the_load_and_marks_it(line, supervisor):
    book(line, "WO-77"), book(line, "WO-7", not_before=at("2030-03-01T12:00"))
    found = supervisor.get(CALENDAR, {"q": "wo-7", "find": 1}, follow=True)
    assert found.context["selected"].reference == "WO-7"
    assert b" marked" in found.content
    assert "No order on this line matches" in words(supervisor.get(CALENDAR, {"q": "x", "find": 1}, follow=True))


def test_another_lines_order_is_not_shown(line, supervisor):
    other = book(make_line("other"), "THEIRS")
    assert "no bookings on this line" in words(supervisor.get(CALENDAR, {"show": other.pk}, follow=True))
    assert "THEIRS" not in words(supervisor.get(CALENDAR, {"order": other.pk}))


@pytest.mark.parametrize(("day", "hours", "noon"), [("2030-03-31", 23, 11), ("2030-10-27", 25, 13)])
def test_the_days_of_the_clock_change_are_drawn_right(db, supervisor, day, hours, noon):
    line = make_line(time_zone="Europe/Berlin")
    book(line, not_before=at(f"{day}T{'10' if hours == 23 else '11'}:00"))
    response = supervisor.get(CALENDAR, {"date": day})
    assert window(response).length_ms == hours * HOUR
    assert re.search(rf'class="soak" x="{100 * noon / hours:.3f}%"[^>]*12:00:00 – 12:10:00', response.content.decode())
    later = supervisor.get(response.context["view"].moves["later"])
    assert (window(later).start_ms, window(later).length_ms) == (window(response).end_ms, 24 * HOUR)


def test_paging_through_the_repeated_hour_misses_nothing(db, supervisor):
    make_line(time_zone="Europe/Berlin")
    url, starts = f"{CALENDAR}?start=2030-10-27T01:30&span=1h", []
    for _step in range(6):
        view = supervisor.get(url).context["view"]
        url, starts = view.moves["later"], [*starts, view.window.start_ms]
    assert starts == [ms("2030-10-26T23:30") + n * HOUR // 2 for n in range(6)]


def test_every_zoom_keeps_the_middle_in_view(line, supervisor):
    for zoom in supervisor.get(CALENDAR, {"start": "2030-02-01T13:00", "span": "4h"}).context["view"].zooms:
        shown = window(supervisor.get(zoom.url))
        assert shown.start_ms < ms("2030-02-01T15:00") < shown.end_ms == shown.start_ms + zoom.ms


def test_the_past_is_drawn_with_the_tanks_of_its_time(line, clock, signed_in):
    book(line)
    clock.move_to(at("2030-01-09T06:00"))
    with setup.editing(line=line, actor="test"):
        line.tanks.filter(code="B1").update(archived=True)
    client = signed_in("viewer")
    assert "B1" in words(client.get(CALENDAR, {"date": "2030-01-07"}))
    assert "B1" not in words(client.get(CALENDAR))


def test_the_past_still_shows_after_unused_equipment_is_deleted(db, clock, signed_in):
    line = make_line(tanks={"A1": "A", "B1": "B", "X1": "X"}, hoists=[(0, 20)])
    clock.move_to(at("2030-01-09T06:00"))
    with setup.editing(line=line, actor="test"):
        for rows in (line.tanks.filter(code="X1"), line.baths.filter(code="X"), line.hoists.all()):
            rows.delete()
        line.hoists.create(code="H2")
    client, day = signed_in("viewer"), {"start": "2030-01-07", "end": "2030-01-08"}
    for page in ("calendar", "hoists"):
        assert "X1" in words(client.get(f"/lines/small/{page}/", day))
    assert client.get("/lines/small/report/", day).context["report"].tanks[-1].bath_name == "X"


def test_a_tank_has_its_own_calendar_and_list(line, supervisor):
    book(line, "WO-1"), book(line, "WO-2")
    response = supervisor.get(f"/lines/small/tanks/{line.tanks.get(code='B2').pk}/")
    assert drawn(response) == ["WO-2"]
    assert "WO-2 G 2 06:20:00 06:40:00 20 min" in words(response)


def test_the_diagram_knows_where_a_hoist_was_left_hours_before(db, api, clock):
    book(make_line(hoists=[(0, 20)]))
    answer = api("viewer").get("/api/v1/lines/small/hoist-paths/", {"start": "2030-01-07T12:00"}).json()
    stays = {"start": "2030-01-07T12:00:00.000Z", "end": "2030-01-07T13:00:00.000Z", "from_m": 10, "to_m": 10}
    assert answer["hoists"] == [{"hoist": "H1", "legs": [stays | {"motion": "idle"}]}]
