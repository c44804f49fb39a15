"""A US scanner's key presses, with the characters that each computer's layout makes of them."""

import time

import pytest
from playwright.sync_api import expect

from plant.models import Actual
from plant.services.state.station import scan_code
from tests.support.browser import TABLET, assert_accessible, press
from tests.support.plant import book, make_line

pytestmark = pytest.mark.browser

STATION = "/lines/small/station/"
SHIFT = 8
FRENCH = str.maketrans("1234567890-WAQZ", "&é\"'(-è_çà)ZQAW")
GERMAN = str.maketrans("-YZ", "ßZY")
GREEK = str.maketrans("TL", "ΤΛ")


def scan(page, text, layout=None, end=("Enter",), gap_s=0.01):
    """Each event carries its own time, as a real key's does, so a busy machine does not slow the scanner."""
    keyboard, at = page.context.new_cdp_session(page), time.time()
    keys = [
        (f"Key{c}" if c.isalpha() else f"Digit{c}" if c.isdigit() else "Minus", c.translate(layout or {}), c.isalpha())
        for c in text
    ]
    for number, (code, key, shift) in enumerate([*keys, *((name, name, False) for name in end)]):
        event = {"code": code, "key": key, "modifiers": SHIFT * shift, "timestamp": at + number * gap_s}
        typed = {"Enter": {"text": "\r", "windowsVirtualKeyCode": 13}, "Tab": {"windowsVirtualKeyCode": 9}}
        keyboard.send("Input.dispatchKeyEvent", event | {"type": "keyDown"} | typed.get(code, {"text": key}))
        keyboard.send("Input.dispatchKeyEvent", event | {"type": "keyUp"})


def moves(page, order):
    expect(page.locator("#answer")).to_contain_text(f"{order} goes into A1")
    assert [row.order for row in Actual.objects.filter(void=False).order_by("-id")[:1]] == [order]
    # The station ignores a press just after its list has changed, which a busy machine may delay.
    for _try in range(10):
        page.wait_for_timeout(750)
        if (undo := page.get_by_role("button", name="Undo", exact=True)).count():
            undo.click()
        else:
            break
    expect(page.locator("#answer")).to_contain_text("is undone")


@pytest.fixture
def line(transactional_db):
    return make_line(tracking="recorded")


def test_a_scan_moves_its_load_on_any_layout_and_wherever_the_cursor_is(line, visit):
    order = book(line, "WO-900")
    page = visit(STATION, "operator", viewport=TABLET)
    find, box = page.get_by_label("Find an order"), page.get_by_placeholder("Scan a traveller")
    scan(page, scan_code(order), GREEK, end=("Tab", "Enter"))
    expect(page.locator("#answer")).to_contain_text("another keyboard layout")
    expect(box).to_be_focused()
    moves(page, order)
    for field, text, layout in ((find, scan_code(order), None), (find, "WO-900", FRENCH), (box, "WO-900", GERMAN)):
        field.press_sequentially("x")
        page.wait_for_timeout(600)
        scan(page, text, layout)
        moves(page, order)
    expect(find).to_have_value("xx")

    find.fill("")
    page.wait_for_timeout(600)
    scan(page, "WO-900", gap_s=0.2)
    expect(page).to_have_url(f"/orders/{order.pk}/")


def test_two_references_that_a_layout_confuses_are_asked_about(line, visit):
    meant, _other = book(line, "WOY1"), book(line, "WOZ1")
    page = visit(STATION, "operator", viewport=TABLET)
    scan(page, "WOY1", GERMAN)
    expect(page.locator("#answer")).to_contain_text('"WOZ1" stands for more than one order')
    assert not Actual.objects.exists()
    assert_accessible(page)
    press(page, "It is WOY1")
    moves(page, meant)
