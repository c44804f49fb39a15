"""The pages that other projects supply must work under our content security policy. `visit` fails on any breach."""

import pytest
from playwright.sync_api import expect

from tests.support.plant import make_line

pytestmark = pytest.mark.browser


def test_the_api_docs_and_the_admin_work_under_the_policy(visit):
    line = make_line()
    page = visit("/api/v1/docs/")
    page.locator("#operations-orders-orders_create .opblock-summary-control").click()
    expect(page.get_by_role("button", name="Try it out")).to_be_visible()
    page.get_by_role("button", name="Authorize").click()
    expect(page.get_by_text("Available authorizations")).to_be_visible()

    for path in ("auth/user/add/", "plant/outage/add/", "plant/token/", f"plant/line/{line.pk}/change/"):
        assert page.goto(f"/admin/{path}").ok
    rows = page.locator("#tanks-group tr.dynamic-tanks")
    expect(rows).to_have_count(3)
    page.locator("#tanks-group .add-row a").click()
    expect(rows).to_have_count(4)
