"""Steering the calendar, and pages that refresh themselves."""

import re

import pytest
from django.contrib.sessions.models import Session
from playwright.sync_api import expect

from plant.drawing.standalone import calendar_html
from plant.models import Plan
from plant.services.state import inputs
from tests.support.pages import busy_line
from tests.support.plant import at, book, make_line

pytestmark = pytest.mark.browser
MARKUP = "<img src=x onerror=alert(1)>"


def refresh(page):
    """What the timer does, without the wait."""
    page.evaluate("htmx.trigger('#live', 'refresh')")


def test_a_30_second_rinse_can_be_clicked_in_a_week(transactional_db, clock, visit):
    line = make_line(tanks={"A": "A", "R": "R", "B": "B"}, steps=[("A", 60, 60), ("R", 0.5, 0.5), ("B", 60, 60)])
    order, _other = book(line, not_before=at("12:00")), book(line, "WO-2", not_before=at("20:00"))
    page = visit("/lines/small/calendar/?date=2030-01-07&span=1w")
    box = page.locator(f"#load-{order.pk} [data-step='2']").bounding_box()
    assert box["width"] >= 3
    page.mouse.click(box["x"] - 4, box["y"] + box["height"] / 2)
    expect(page.get_by_role("tooltip")).to_contain_text("13:00:00 – 13:00:30 · 30 s")
    expect(page.get_by_role("link", name="Open the order")).to_have_attribute("href", f"/orders/{order.pk}/")
    expect(page.locator(f"#load-{order.pk}.selected .route")).to_have_count(2)
    page.keyboard.press("Escape")
    expect(page.locator(".legend")).to_be_visible()
    expect(page.locator(".selected")).to_have_count(0)


def test_a_refresh_keeps_the_view_the_selection_and_what_is_typed(transactional_db, clock, visit):
    line = make_line(tanks={f"T{number}": "AB"[number // 30] for number in range(60)})
    order = book(line, not_before=at("09:00"))
    page = visit(f"/lines/small/calendar/?start=2030-01-07T08:30&span=4h&order={order.pk}")
    page.get_by_label("Find a load").fill("half typed")
    page.evaluate("scrollTo(0, 300)")
    book(line, "WO-2", not_before=at("10:00"))
    refresh(page)
    expect(page.locator(".load")).to_have_count(2)
    expect(page.locator(".selected")).to_have_attribute("data-name", "WO-1")
    expect(page.get_by_label("Find a load")).to_have_value("half typed")
    expect(page.get_by_label("Find a load")).to_be_focused()
    expect(page.get_by_role("heading", level=1)).to_contain_text("08:30 – 12:30")
    assert page.evaluate("scrollY") == 300


def test_a_refresh_keeps_the_keyboards_place(line, clock, visit):
    book(line)
    page = visit("/lines/small/")
    page.locator(".rack").focus()
    book(line, "WO-2")
    refresh(page)
    expect(page.locator(".board-lists")).to_contain_text("WO-2")
    expect(page.locator(".rack")).to_be_focused()


def test_buttons_keys_dragging_and_the_wheel_move_the_view(line, visit):
    book(line, "FAR", not_before=at("2034-05-06T07:00"))
    page = visit("/lines/small/calendar/")
    title = page.get_by_role("heading", level=1)
    page.get_by_role("link", name="Later").click()
    expect(title).to_contain_text("07:00 – 11:00")
    page.keyboard.press("+")
    expect(title).to_contain_text("08:30 – 09:30")
    box = page.locator(".plot").bounding_box()
    left, y = box["x"], box["y"] + 20
    page.mouse.move(left + 0.75 * box["width"], y)
    page.mouse.down()
    page.mouse.move(left + 0.245 * box["width"], y, steps=3)
    page.mouse.up()
    expect(title).to_contain_text("09:00 – 10:00")
    page.keyboard.down("Control")
    page.mouse.wheel(0, 100)
    page.keyboard.up("Control")
    # The instant under the pointer, 09:15, stays about a quarter of the way across.
    expect(title).to_contain_text(re.compile("08:1[56] – 12:1[56]"))
    shown = title.inner_text()
    page.reload()
    expect(title).to_have_text(shown)
    page.get_by_label("Go to a date").fill("2031-02-03")
    expect(title).to_have_text("Mon 3 Feb 2031")
    page.get_by_label("Find a load").fill("far")
    page.keyboard.press("Enter")
    expect(title).to_contain_text("6 May 2034")
    page.get_by_role("link", name="Now").click()
    expect(title).to_contain_text("7 Jan 2030")


@pytest.mark.parametrize(
    "failure",
    [lambda route: route.abort(), lambda route: route.fulfill(status=503), lambda route: route.fulfill(body="Proxy")],
    ids=["unreachable", "busy", "another page"],
)
def test_a_wall_screen_says_when_it_is_stale_and_recovers(line, visit, failure):
    book(line)
    page = visit("/lines/small/?wall=1", role="viewer")
    page.route(re.compile("wall=1"), failure)
    refresh(page)
    expect(page.locator("#stale")).to_contain_text(
        "Not live. The server is not answering. Last updated: 2030-01-07 06:00:00", use_inner_text=True
    )
    expect(page.locator(".rack .reference")).to_have_text("WO-1")
    page.unroute(re.compile("wall=1"))
    refresh(page)
    expect(page.locator("#stale")).to_be_hidden()


def test_a_wall_screen_says_by_itself_that_its_session_has_ended(line, visit):
    page = visit("/lines/small/?wall=1", role="viewer")
    Session.objects.all().delete()
    expect(page.get_by_text("Your session has ended")).to_be_visible()
    expect(page.locator(".bay")).to_have_count(3)


def test_a_wall_screen_shows_sixty_tanks_without_scrolling(transactional_db, clock, visit):
    make_line(tanks={f"T{number}": "AB"[number % 2] for number in range(60)})
    page = visit("/lines/small/?wall=1", role="viewer", viewport={"width": 1920, "height": 1080})
    expect(page.locator(".bay").last).to_be_in_viewport(ratio=1)


def test_markup_stays_text_in_tooltips(transactional_db, clock, visit, tmp_path):
    line = busy_line(name=MARKUP)
    plans = inputs.solver_plans(Plan.objects.all())
    file = tmp_path / "calendar.html"
    loads = {f"{MARKUP}{key}": plan for key, plan in plans.items()}
    file.write_text(calendar_html(title=MARKUP, line=inputs.solver_line(line), loads=loads), encoding="utf-8")
    page = visit("/")
    for url in ("/lines/busy/calendar/?span=1h", "/lines/busy/hoists/", file.as_uri()):
        page.goto(url)
        page.locator(".soak").first.click(position={"x": 20, "y": 1})
        expect(page.get_by_role("tooltip").locator("b")).to_contain_text(MARKUP)
        expect(page.get_by_role("tooltip")).to_contain_text(f"{MARKUP}T0")
        expect(page.locator(".selected")).to_have_count(1)
        expect(page.locator("img[src=x]")).to_have_count(0)
