import pytest
from playwright.sync_api import expect

from plant import tasks
from tests.support.browser import assert_accessible
from tests.support.plant import make_line

pytestmark = pytest.mark.browser


def test_one_more_tank_is_compared_with_the_line_as_it_is(visit):
    make_line(tanks={"A1": "A", "B1": "B"})
    page = visit("/lines/small/what-if/")
    assert_accessible(page)
    page.get_by_role("spinbutton").first.fill("4")
    page.get_by_label("A: One more tank of").select_option("B")
    page.get_by_role("button", name="Compare").click()
    expect(page.get_by_role("progressbar")).to_be_visible()
    tasks.start_jobs()
    # Four loads take 90 minutes through one tank of B, and 60 through two.
    expect(page.get_by_role("row", name="Loads an hour")).to_contain_text("2.67 4.00 +50%")
    assert_accessible(page)
    page.get_by_role("link", name="Change and run again").click()
    expect(page.get_by_label("A: One more tank of")).to_have_value("B")
