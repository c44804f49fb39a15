import re

import pytest

from tests.support.browser import DESKTOP, PHONE, TABLET, assert_accessible
from tests.support.pages import busy_line, form_pages, readable_pages

pytestmark = pytest.mark.browser

# The page, and each box in it, that would have to be scrolled sideways.
TOO_WIDE = """[document.documentElement, ...document.querySelectorAll("body *")]
    .filter(box => box === document.documentElement || getComputedStyle(box).overflowX === "auto")
    .filter(box => box.scrollWidth > box.clientWidth + 1)
    .map(box => `${box.tagName}.${box.className} by ${box.scrollWidth - box.clientWidth} px`)"""


def test_axe_finds_nothing_serious_and_every_page_fits_its_screens(transactional_db, clock, visit):
    page = visit("/")
    assert_accessible(page)
    line, too_wide = busy_line(), {}
    admin = ["/admin/", "/admin/plant/order/", "/admin/plant/booking/"]
    admin += [f"/admin/plant/gamme/{line.gammes.get().pk}/change/", f"/admin/plant/line/{line.pk}/change/"]
    for url in [*readable_pages(line), *form_pages(line), *admin, "/no-such-page/"]:
        page.set_viewport_size(DESKTOP)
        page.goto(url)
        page.locator(".htmx-request").first.wait_for(state="detached")
        assert_accessible(page)
        page.set_viewport_size(TABLET)
        if boxes := page.evaluate(TOO_WIDE):
            too_wide[url] = boxes
        if re.fullmatch(r"/lines/busy/(station/|orders/)?|/(orders|lots)/\d+/", url):
            page.set_viewport_size(PHONE)
            if boxes := page.evaluate(TOO_WIDE):
                too_wide[url, "phone"] = boxes
    assert too_wide == {}
