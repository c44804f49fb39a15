import pytest
from playwright.sync_api import expect

from plant.models import Order
from plant.services import imports
from plant.services.background import jobs
from plant.services.imports import uploads
from tests.support.browser import assert_accessible
from tests.support.sheets import ZINC_LINE

pytestmark = pytest.mark.browser


def test_from_a_plants_own_tables_to_entered_orders(visit, monkeypatch):
    page = visit("/import/")
    assert_accessible(page)
    page.locator("[type=file]").set_input_files(sorted(ZINC_LINE.iterdir()))
    page.get_by_role("button", name="Preview").click()
    expect(page.get_by_role("rowheader", name="Gamme zinc-12")).to_be_visible()
    assert_accessible(page)
    page.get_by_role("button", name="Create the line").click()
    page.get_by_role("link", name="Import its orders").click()

    monkeypatch.setattr(uploads, "READ_AT_ONCE_BYTES", 0)
    monkeypatch.setattr(jobs, "wake", lambda: None)
    text = "Référence;Gamme;Au plus tôt\n007;ZINC-8;07/01/2130 08:00\n"
    page.locator("[type=file]").set_input_files({"name": "of.csv", "mimeType": "text/csv", "buffer": text.encode()})
    page.get_by_role("button", name="Preview").click()
    expect(page.get_by_role("progressbar")).to_be_visible()
    jobs.run(jobs.claim(), imports.run_upload)
    monkeypatch.undo()

    page.get_by_label("Day first").check()
    assert_accessible(page)
    page.get_by_role("button", name="Check again").click()
    expect(page.get_by_role("cell", name="7 Jan 2130 08:00")).to_be_visible()
    assert not Order.objects.exists()
    page.get_by_role("button", name="Enter 1 order").click()
    expect(page.get_by_text("1 order was entered")).to_be_visible()
    assert Order.objects.get().reference == "007"
