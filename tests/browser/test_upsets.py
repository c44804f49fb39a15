"""A stop, a late load and a rush order, by mouse and keyboard."""

import pytest
from playwright.sync_api import expect

from plant.models import Actual, Outage
from plant.services import floor
from tests.support.browser import assert_accessible, follow, press
from tests.support.plant import at, book, make_line, reload, route, work

pytestmark = pytest.mark.browser


def test_an_operator_stops_the_line_and_a_supervisor_resumes_it_from_corrected_positions(line, clock, visit):
    order = book(line)
    clock.move_to(at("06:09"), tick=False)
    wall = visit("/lines/small/?wall=1", role="viewer")
    page = visit("/lines/small/calendar/", role="operator")
    press(page, "Stop line")
    for screen in (page, wall):
        expect(screen.locator(".halt")).to_contain_text("WO-1 A1")
    expect(page.get_by_role("link", name="Resume…")).to_have_count(0)
    clock.move_to(at("06:15"), tick=False)
    page = visit("/lines/small/orders/")
    follow(page, "Resume…")
    expect(page.locator("#preview")).to_contain_text("Step 1 too long")
    assert_accessible(page)
    page.get_by_label("Where WO-1 really is").select_option("2 B2")
    press(page, "Preview again")
    expect(page.get_by_text("Enter the time when the load arrived")).to_be_visible()
    page.get_by_label("When WO-1 arrived there").fill("06:11")
    press(page, "Preview again")
    press(page, "Resume with these plans")
    expect(page.get_by_role("status")).to_contain_text("The line runs again. 1 load has a new plan.")
    assert route(order)[-1] == ("B2", "06:11:00", "06:31:00")


def test_a_second_tap_ends_no_soak_and_a_late_load_shows_everywhere(line, clock, visit):
    order = book(line)
    page = visit("/lines/small/")
    press(page, "In A1")
    press(page, "Out A1")
    expect(page.get_by_role("alert")).to_contain_text("only just gone in")
    assert Actual.objects.count() == 1
    clock.move_to(at("06:21"), tick=False)
    for path, text in (
        ("/", "1 off plan"),
        ("/lines/small/", "In A1 at step 1, 11 min late"),
        ("/lines/small/orders/", "In the line Late"),
        (f"/orders/{order.pk}/", "Too long by at least 9 min"),
    ):
        page.goto(path)
        expect(page.locator("main")).to_contain_text(text)
    follow(page, "Type, correct or void an actual time")
    page.get_by_label("Step").fill("1")
    page.get_by_label("Void the recorded time").check()
    page.get_by_label("Why it is corrected").fill("Wrong rack")
    press(page, "Record the time")
    follow(page, "Never went in")
    press(page, "Queue it again")
    expect(page.get_by_role("status")).to_contain_text("queued again")
    work(line)
    floor.record(order=order, step=1, kind="entry", actor="plc")
    clock.move_to(at("06:40"), tick=False)
    page.goto("/lines/small/calendar/")
    expect(page.locator(".actual.late")).to_have_count(1)


def test_a_rush_order_is_put_first(line, visit):
    others = [book(line, str(number), not_before=at("07:00")) for number in range(3)]
    rush = book(line, "RUSH", not_before=at("07:00"), deadline=at("07:35"))
    page = visit(f"/orders/{rush.pk}/")
    follow(page, "Put first…")
    expect(page.locator("#preview")).to_contain_text("10 min later")
    press(page, "Apply the new plans")
    expect(page.get_by_role("status")).to_contain_text("4 loads have new plans")
    assert [route(order)[0][1] for order in (rush, others[0])] == ["07:00:00", "07:10:00"]


def test_a_hoist_fails_and_a_cancelled_load_is_carried_out(db, clock, visit):
    steps = [("A", 10, 12), ("B", 20, 25), ("R", 1, 2), ("U", 1, None)]
    line = make_line(tanks={bath: bath for bath in "ABRU"}, steps=steps, hoists=[(0, 30)])
    order = book(line)
    page = visit(f"/orders/{order.pk}/cancel/")
    page.get_by_label("The load is carried out").check()
    page.get_by_label("3 · R").check()
    page.get_by_label("Why is it cancelled?").fill("Wrong parts")
    press(page, "Cancel the order")
    expect(page.get_by_role("status")).to_contain_text("is cancelled")
    assert [booking.tank.code for booking in reload(order).live_bookings] == ["A", "R", "U"]
    page.goto(f"/lines/small/hoists/{line.hoists.get().pk}/")
    follow(page, "Take it out of service")
    page.get_by_label("Parked position").fill("12.5")
    press(page, "Take it out of service")
    expect(page.get_by_role("row", name="Hoist H1")).to_contain_text("at 12.50 m")
    assert Outage.objects.get().parked_m == 12.5
    follow(page, "Board")
    expect(page.locator(".trolley")).to_contain_text("Out of service")
