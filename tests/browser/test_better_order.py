"""A supervisor goes from the late list to a better order, and prints the new loading list."""

import pytest
from playwright.sync_api import expect

from tests.support.browser import assert_accessible, follow, press
from tests.support.floor import worker
from tests.support.plant import at, book
from tests.support.sequencing import in_turn, two_way_line

pytestmark = [pytest.mark.browser, pytest.mark.django_db(transaction=True)]


def test_a_late_load_is_saved_by_a_better_order(visit, clock):
    line = two_way_line()
    book(line, "WO-1", not_before=at("07:00"))
    book(line, "WO-2", "Q", not_before=at("07:00"), wanted_by=at("07:15"))
    page = visit("/lines/small/orders/?status=late")
    follow(page, "Find a better order…")
    press(page, "Start the search")
    expect(page.get_by_text("Waiting for a worker")).to_be_visible()
    assert_accessible(page)
    worker()
    expect(page.get_by_text("Now on time")).to_be_visible()
    assert_accessible(page)
    press(page, "Apply the new order")
    follow(page, "Loading list and travellers")
    expect(page.locator("tbody th")).to_have_text(["WO-2", "WO-1"])
    assert in_turn(line) == ["WO-2", "WO-1"]
