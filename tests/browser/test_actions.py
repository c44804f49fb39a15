"""Each action of a shift, by mouse and keyboard."""

import pytest
from playwright.sync_api import expect

from plant.models import Actual, Closure, Order, Outage
from plant.roles import Role
from plant.services import accounts
from tests.support.browser import assert_accessible, follow, press
from tests.support.plant import at, book, make_line, reload, route, work

pytestmark = pytest.mark.browser


def test_sign_in_change_the_password_and_sign_out(line, visit):
    user = accounts.ensure_account(username="operator", role=Role.OPERATOR)
    user.set_password("first-password-1")
    user.save()
    page = visit("/lines/small/calendar/", role=None)
    page.get_by_label("Username").fill("operator")
    page.get_by_label("Password").fill("wrong")
    press(page, "Sign in")
    expect(page.get_by_role("alert")).to_contain_text("correct username and password")
    assert_accessible(page)
    page.get_by_label("Password").fill("first-password-1")
    press(page, "Sign in")
    expect(page.locator(".chart")).to_be_visible()

    page.locator("summary", has_text="operator").click()
    follow(page, "Change password")
    page.get_by_label("Old password").fill("first-password-1")
    for field in page.get_by_label("New password").all():
        field.fill("second-password-2")
    press(page, "Change password")
    expect(page.get_by_role("status")).to_contain_text("password is changed")
    user.refresh_from_db()
    assert user.check_password("second-password-2")

    page.locator("summary", has_text="operator").click()
    press(page, "Sign out")
    expect(page.get_by_role("heading", name="Sign in")).to_be_visible()


def test_enter_an_order_with_a_quote_and_a_double_click(line, visit):
    page = visit("/lines/small/", role="operator")
    follow(page, "New order")
    expect(page.locator("#quote")).to_contain_text("Mon 7 Jan 06:30")
    page.keyboard.type("WO-1")
    page.get_by_label("Not before").fill("08:00")
    expect(page.locator("#quote")).to_contain_text("Mon 7 Jan 08:30")
    expect(page.locator("#quote")).to_contain_text("Exact")
    assert not Order.objects.exists()
    page.get_by_role("button", name="Confirm the order").dblclick()
    expect(page.get_by_role("heading", level=1)).to_have_text("WO-1 Pending")
    work(line)
    expect(page.get_by_role("heading", level=1)).to_have_text("WO-1 Booked")
    expect(page.get_by_text("This order does not wait")).to_be_visible()
    assert route(Order.objects.get())[-1] == ("B1", "08:10:00", "08:30:00")


def test_a_bangkok_line_keeps_its_hours_in_a_brussels_browser(transactional_db, clock, visit):
    line = make_line(time_zone="Asia/Bangkok")
    page = visit("/lines/small/hours/", timezone_id="Europe/Brussels", locale="fr-BE")
    page.get_by_label("Monday").fill("08:00-17:00")
    press(page, "Copy Monday to Tuesday–Friday")
    press(page, "Save the hours")
    follow(page, "New order")
    page.get_by_label("Reference").fill("WO-1")
    # As the calendar button's picker sets it.
    page.locator(".field:has([name=not_before]) [type=datetime-local]").evaluate(
        "input => { input.value = '2030-01-07T16:45'; input.dispatchEvent(new Event('change', {bubbles: true})) }"
    )
    expect(page.locator("#quote")).to_contain_text("Tue 8 Jan 08:30")
    press(page, "Confirm the order")
    expect(page.get_by_role("heading", level=1)).to_contain_text("WO-1")
    work(line)
    assert Order.objects.get().not_before == at("09:45")
    follow(page, "Show on the calendar")
    # A pointer that arrives before the chart's script has run shows no tooltip.
    page.wait_for_url("**/calendar/*")
    page.locator(".soak").first.hover()
    expect(page.get_by_role("tooltip")).to_contain_text("08:00:00 – 08:10:00")
    expect(page.locator("[data-clock]")).to_contain_text("13:00:")


def test_a_time_that_the_clock_change_skips_gets_a_message(transactional_db, clock, visit):
    make_line(time_zone="Europe/Berlin")
    page = visit("/lines/small/orders/new/")
    page.get_by_label("Reference").fill("WO-1")
    page.get_by_label("Not before").fill("2030-03-31 02:30")
    expect(page.locator("#quote")).to_contain_text("the clock change skips it")
    press(page, "Confirm the order")
    expect(page.locator(".errorlist")).to_contain_text("the clock change skips it")
    expect(page.get_by_label("Reference")).to_have_value("WO-1")
    assert_accessible(page)


def test_rebook_then_cancel_a_load_in_the_line(line, clock, visit):
    order = book(line, not_before=at("09:00"))
    page = visit(f"/orders/{order.pk}/")
    follow(page, "Rebook")
    page.get_by_label("Not before").fill("")
    press(page, "Rebook the order")
    expect(page.get_by_role("heading", name="Former plan 1")).to_be_visible()
    work(line)
    expect(page.get_by_role("heading", level=1)).to_have_text("WO-1 In the line")

    follow(page, "Cancel the order")
    page.get_by_label("Why is it cancelled?").fill("Rack dropped")
    press(page, "Cancel the order")
    expect(page.get_by_text("Choose what should happen to it")).to_be_visible()
    assert reload(order).status == "booked"
    page.get_by_label("The load stays in its tank").check()
    press(page, "Cancel the order")
    expect(page.locator("#history")).to_contain_text("Cancelled by supervisor")
    assert route(order) == [("A1", "06:00:00", "06:10:00")]
    follow(page, "Take it out")
    press(page, "It is out of the line")
    expect(page.get_by_role("heading", level=1)).to_have_text("WO-1 Cancelled Taken out Held")


def test_take_a_tank_out_of_service_and_put_it_back(line, clock, visit):
    order = book(line, not_before=at("09:00"))
    page = visit("/lines/small/")
    page.locator(".tank-name", has_text="B1").click()
    follow(page, "Take out of service")
    page.get_by_label("Reason").fill("Heater failed")
    press(page, "Take it out of service")
    expect(page.get_by_role("row", name="WO-1")).to_contain_text("Heater failed")
    assert not Outage.objects.exists()
    assert_accessible(page)
    press(page, "Confirm and preview a repair")
    press(page, "Apply the repair")
    expect(page.get_by_role("status")).to_contain_text("1 load has a new plan")
    follow(page, "Availability")
    assert route(order)[1][0] == "B2"
    clock.shift(60)
    press(page, "Put back in service")
    expect(page.get_by_text("Everything is in service")).to_be_visible()


def test_close_the_line_keep_the_order_flagged_and_repair_it_from_the_board(line, visit):
    order = book(line, not_before=at("09:00"))
    page = visit("/lines/small/availability/")
    follow(page, "Add a closure")
    page.get_by_label("From", exact=True).fill("09:00")
    page.get_by_label("Until").fill("11:00")
    press(page, "Add the closure")
    press(page, "Back")
    expect(page.get_by_label("Until")).to_have_value("11:00")
    press(page, "Add the closure")
    press(page, "Confirm and only flag them")
    expect(page.get_by_role("heading", name="Flagged orders")).to_be_visible()
    follow(page, "Board")
    follow(page, "Repair…")
    press(page, "Apply the repair")
    expect(page.get_by_role("status")).to_contain_text("1 load has a new plan")
    assert route(order)[0][1] == "11:00:00"
    follow(page, "Availability")
    press(page, "Remove")
    expect(page.get_by_text("No closure is planned")).to_be_visible()
    assert not Closure.objects.exists()


def test_record_actual_times_and_print_the_load_record(line, clock, visit):
    book(line)
    page = visit("/lines/small/", role="operator")
    press(page, "In A1")
    out = page.get_by_role("button", name="Out A1")
    # The second click of a slow double click lands on the new button.
    out.dispatch_event("click", {"detail": 2})
    clock.move_to(at("06:13"))
    expect(page.locator(".bays .flag.danger")).to_contain_text("Too long")
    assert Actual.objects.count() == 1
    out.click()
    expect(page.get_by_role("status")).to_contain_text("Exit of WO-1")
    page.locator(".rack", has_text="WO-1").press("Enter")
    follow(page, "WO-1")
    follow(page, "Type, correct or void an actual time")
    page.get_by_label("Step").fill("2")
    page.get_by_label("Time optional").fill("06:13:00")
    press(page, "Record the time")
    follow(page, "Load record")
    page.emulate_media(media="print")
    expect(page.get_by_text("Too long by 1 min", exact=True)).to_be_visible()
    expect(page.get_by_text("Signature")).to_be_visible()
    expect(page.get_by_role("banner")).to_be_hidden()
    assert Actual.objects.count() == 3
