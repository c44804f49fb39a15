"""The mimic's motion and its panel."""

import pytest
from playwright.sync_api import expect

from plant.services import floor
from tests.support.browser import PHONE, assert_accessible, press
from tests.support.plant import at, book, make_line

pytestmark = pytest.mark.browser
# How many pixels the hoist moves in a third of a second.
TRAVEL = """async () => {
    const left = () => document.querySelector(".hoist").getBoundingClientRect().x, before = left();
    await new Promise(done => setTimeout(done, 333));
    return Math.abs(left() - before);
}"""


@pytest.fixture
def order(transactional_db, clock):
    """It is recorded in A1, which it is to leave at 06:10."""
    order = book(make_line(hoists=[(0, 20)], tracking="recorded"))
    floor.record(order=order, step=1, kind="entry", actor="plc")
    return order


def test_a_hoist_glides_unless_motion_is_unwanted_the_server_is_lost_or_the_line_is_stopped(order, clock, visit):
    clock.move_to(at("06:10"), tick=False)
    floor.record(order=order, step=1, kind="exit", actor="plc")
    clock.shift(11)
    page = visit("/lines/small/")
    assert page.evaluate(TRAVEL) > 0
    page.route("**/lines/small/", lambda route: route.abort())
    page.evaluate("htmx.trigger('#live', 'refresh')")
    expect(page.locator("#stale")).to_be_visible()
    assert page.evaluate(TRAVEL) == 0
    page = visit("/lines/small/", reduced_motion="reduce")
    assert page.evaluate(TRAVEL) == 0
    floor.stop(line=order.line, actor="test")
    assert visit("/lines/small/").evaluate(TRAVEL) == 0


def test_a_panel_opens_by_key_follows_its_load_and_records_its_entry(order, clock, visit):
    clock.move_to(at("06:13"), tick=False)
    page = visit("/lines/small/", role="operator", viewport=PHONE)
    page.locator(".rack").press("Enter")
    panel = page.get_by_role("dialog")
    expect(panel).to_be_focused()
    expect(panel).to_contain_text("Too long")
    assert_accessible(page)
    floor.record(order=order, step=1, kind="exit", actor="plc")
    expect(panel).to_contain_text("Carries WO-1")
    expect(panel).to_be_focused()
    page.keyboard.press("Escape")
    expect(panel).to_have_count(0)
    expect(page.locator(".hoist .rack")).to_be_focused()
    clock.shift(30)
    page.get_by_role("link", name="B1 B").click()
    press(page, "In B1")
    expect(page.locator(".tank .rack.recorded")).to_contain_text("WO-1")
