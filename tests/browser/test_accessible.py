import pytest

from tests.support.browser import DESKTOP, TABLET, assert_accessible
from tests.support.pages import busy_line, form_pages, readable_pages

pytestmark = pytest.mark.browser


def test_axe_finds_nothing_serious_and_every_page_fits_a_tablet(transactional_db, clock, visit):
    page = visit("/")
    assert_accessible(page)
    line = busy_line()
    admin = ["/admin/", "/admin/plant/order/", f"/admin/plant/gamme/{line.gammes.get().pk}/change/"]
    for url in [*readable_pages(line), *form_pages(line), *admin, "/no-such-page/"]:
        page.set_viewport_size(DESKTOP)
        page.goto(url)
        page.locator(".htmx-request").first.wait_for(state="detached")
        assert_accessible(page)
        page.set_viewport_size(TABLET)
        assert page.evaluate("document.documentElement.scrollWidth") <= TABLET["width"], url
