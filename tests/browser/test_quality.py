"""A quality manager's tasks, in a browser."""

import pytest
from playwright.sync_api import expect

from plant.models import Certificate, Order, Revision
from tests.support.browser import assert_accessible, follow, press
from tests.support.plant import book, work
from tests.support.quality import ask_for_a_bake, lot_that_ran, note, run

pytestmark = pytest.mark.browser


def decide(page, choice, why, quantity=""):
    page.get_by_label(choice).first.check()
    if quantity:
        page.get_by_label("Quantity").fill(quantity)
    page.get_by_label("Why").fill(why)
    assert_accessible(page)
    press(page, "Record the decision")


def test_from_a_breach_to_a_decision_to_a_certificate(visit, line, clock):
    lot, _loads = lot_that_ran(clock, line, (10, 20), (10, 30), (9, 20))
    page = visit(f"/lots/{lot.pk}/")
    expect(page.locator("#parts")).to_contain_text("Held40")
    follow(page, "Certificate…")
    expect(page.get_by_text("J-03 has a breach, and waits for a decision.")).to_be_visible()
    follow(page, "Quality")
    assert_accessible(page)
    follow(page, "Decide… J-02")
    decide(page, "Scrap", "Burnt at the edge", quantity="5")
    follow(page, "Decide… J-02")
    decide(page, "Release:", "Thickness measured")
    follow(page, "Decide… J-03")
    decide(page, "Rework:", "Too thin")
    expect(page.get_by_text("No load is held.")).to_be_visible()
    page.goto(f"/lots/{lot.pk}/")
    press(page, "Make up the shortfall")
    expect(page.get_by_role("link", name="J-M1")).to_be_visible()
    work(line)
    for order in Order.objects.filter(for_lot=lot).order_by("id"):
        run(clock, order, 10, 20)
    follow(page, "Certificate…")
    press(page, "Issue the certificate")
    expect(page.locator(".certificate")).to_contain_text("Released by concession (15) Thickness measured")
    assert_accessible(page)
    assert Certificate.objects.get().content["parts"]["good"] == 60


def test_a_trace_holds_its_loads_and_they_are_released_together(visit, line, clock):
    lot_that_ran(clock, line, (10, 20), (10, 20))
    page = visit("/lines/small/quality/")
    page.get_by_label("Tank or bath").select_option("bath B")
    page.get_by_label("From", exact=True).fill("6:00")
    press(page, "Trace")
    assert_accessible(page)
    page.get_by_label("Why are they held?").fill("Iron in the bath")
    press(page, "Hold all 2 loads")
    follow(page, "Quality")
    follow(page, "Decide on all…")
    decide(page, "Release:", "The analysis was wrong")
    assert set(Order.objects.values_list("quality", flat=True)) == {"released"}


def test_the_station_counts_down_to_the_bake_and_says_that_a_load_is_held(visit, line, clock):
    order = run(clock, book(ask_for_a_bake(line)), 10)
    note(order, 2, "entry")
    clock.shift(30 * 60)
    page = visit("/lines/small/station/", role="operator")

    def scan(answer):
        page.keyboard.type("WO-1\n")
        expect(page.locator("#answer")).to_contain_text(answer)

    scan("Held: bake it all the same, then set it aside. Step 2, B1: Too long by 5 min.")
    expect(page.locator("#answer .good")).to_have_count(0)
    expect(page.locator(".bakes")).to_contain_text("WO-1")
    assert_accessible(page)
    scan("It is going into the oven")
    clock.shift(120)
    scan("goes into the oven")
    expect(page.locator(".bakes")).to_have_count(0)


def test_a_change_of_gamme_is_shown_beside_the_old_and_takes_a_reason(visit, line):
    page = visit(f"/admin/plant/gamme/{line.gammes.get().pk}/change/")
    page.locator("[name=steps-1-max_ms]").fill("28 min")
    for _try in ("not yet reviewed", "no reason"):
        press(page, "Save")
        expect(page.locator(".comparison del")).to_have_text("B 20 min – 25 min")
        expect(page.locator(".comparison ins")).to_have_text("B 20 min – 28 min")
        assert Revision.objects.count() == 1
    page.get_by_label("Why it is changed").fill("Trial 12")
    press(page, "Save")
    page.goto(f"/orders/{book(line).pk}/record/")
    expect(page.locator(".record")).to_contain_text("Why: Trial 12")
