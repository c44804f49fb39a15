"""An ERP's list on the page: its first day, its second day, and its profile."""

import pytest
from playwright.sync_api import expect

from plant.models import Order, Profile
from tests.support.browser import assert_accessible, follow, press
from tests.support.plant import make_line

pytestmark = pytest.mark.browser
HEAD = "Order,Recipe,Quantity,Qty per rack,Due date,Colour,Status,Prio\n"
MONDAY = (
    "001,G,120,50,2130-01-14,blue,Open,1\n002,G,40,50,2130-01-15,red,Z4,2\n003,G,9,50,,,Open,\n004,G,5,,,,Shipped,2"
)
TUESDAY = "1,G,170,50,2130-01-18,blue,Open,1\n2,G,45,50,2130-01-15,red,Z4,2\n5,G,7,50,,,Open,3"


def upload(page, rows):
    page.goto("/lines/small/import/")
    file = {"name": "open orders 2130-01-07.csv", "mimeType": "text/csv", "buffer": (HEAD + rows).encode()}
    page.locator("[type=file]").set_input_files(file)
    press(page, "Preview")


def test_a_source_is_accounted_for_once_and_then_compared(visit):
    make_line()
    page = visit("/")
    upload(page, MONDAY)
    expect(page.get_by_label("Read Due date as")).to_have_value("wanted_by")
    expect(page.get_by_label("Read Qty per rack as")).to_have_value("per_load")
    expect(page.get_by_label("Rows with Shipped")).to_have_value("skip")
    assert_accessible(page)
    page.get_by_label("Rows with Z4").select_option("enter")
    page.get_by_label("Read Prio as").select_option("priority:low-first")
    press(page, "Check again")
    # An answer that is changed at the last moment is not lost.
    page.get_by_label("Read Colour as").select_option("note")
    press(page, "Enter 5 orders")
    expect(page.get_by_text("so nothing was imported")).to_be_visible()
    page.get_by_label("Profile").fill("ERP")
    press(page, "Enter 5 orders")
    expect(page.get_by_text("The profile ERP is saved")).to_be_visible()
    assert Order.objects.filter(reference="002", note="red", priority=998, deadline=None).exists()

    upload(page, TUESDAY)
    assert_accessible(page)
    page.get_by_role("radio", name="The same orders").check()
    press(page, "Check again")
    expect(page.get_by_text("2 × 50 + 20")).to_be_visible()
    assert_accessible(page)
    page.get_by_label("Take the change to 001").check()
    press(page, "Enter 1 order, and take the ticked changes")
    expect(page.get_by_text("Changes taken: 1 of 2")).to_be_visible()
    assert list(Order.objects.order_by("id").values_list("quantity", flat=True)) == [50, 50, 50, 40, 9, 7, 20]
    page.get_by_role("checkbox", name="003").check()
    press(page, "Cancel the ticked orders…")
    expect(page.get_by_label("Why are they cancelled?")).to_be_visible()

    upload(page, TUESDAY)
    press(page, "Take all changes (1)")
    expect(page.get_by_text("Changes taken: 1 of 1")).to_be_visible()

    page.goto("/lines/small/import/")
    follow(page, "ERP")
    assert_accessible(page)
    page.get_by_label("Rows with Z4").select_option("skip")
    press(page, "Save the profile")
    follow(page, "ERP")
    assert Profile.objects.get().values["status"] == {"Z4": "skip", "Open": "enter", "Shipped": "skip"}
    page.get_by_text("Delete…").click()
    press(page, "Delete the profile")
    expect(page.get_by_text("The profile ERP is deleted")).to_be_visible()
