"""A job shop's day: a lot in one form, many orders at once, and a rack taken through by its traveller."""

import io

import pytest
import zxingcpp
from PIL import Image
from playwright.sync_api import expect

from plant.drawing import barcodes
from plant.models import Actual, Order
from plant.services.state import records
from plant.values.lots import Split
from tests.support.browser import PHONE, TABLET, assert_accessible, follow, press
from tests.support.plant import at, book, enter, make_line, reload, work

pytestmark = pytest.mark.browser


def read_barcodes(element):
    return [code.text for code in zxingcpp.read_barcodes(Image.open(io.BytesIO(element.screenshot())))]


def test_a_lot_of_twelve_racks_takes_one_form_and_the_next_remembers_the_rack(line, visit):
    page = visit("/lines/small/orders/new/", role="operator")
    for label, text in {"Reference": "JOB", "Customer": "Acme", "Part optional": "Hinge", "Quantity": "600"}.items():
        page.get_by_label(label).fill(text)
    page.get_by_label("Parts a load").fill("50")
    page.get_by_label("Wanted by").fill("08:00")
    expect(page.locator(".reading")).to_have_text("= Mon 7 Jan 2030 08:00")
    expect(page.locator("#quote")).to_contain_text("12 of 50 parts")
    expect(page.locator("#quote")).to_contain_text("20 min after the wanted time")
    press(page, "Confirm the order")
    expect(page.get_by_role("heading", level=1)).to_have_text("Lot JOB")
    work(line)
    expect(page.locator(".stats").first).to_contain_text("Mon 7 Jan 08:20")
    assert list(Order.objects.values_list("quantity", "customer")) == [(50, "Acme")] * 12

    follow(page, "New order")
    page.get_by_label("Part optional").fill("Hinge")
    page.get_by_label("Quantity").fill("120")
    expect(page.locator("#quote")).to_contain_text("3 of 50 parts, the last of 20")


def test_twenty_orders_are_cancelled_in_four_clicks(line, visit):
    for number in range(21):
        enter(line, f"WO-{number}", not_before=at("09:00"))
    page = visit("/lines/small/orders/")
    page.get_by_label("Select all").click()
    page.get_by_label("Select WO-7").click()
    work(line)
    page.evaluate("htmx.trigger('#live', 'refresh')")
    expect(page.get_by_role("row", name="WO-20")).to_contain_text("Booked")
    expect(page.locator("#selection")).to_contain_text("20 selected")
    assert_accessible(page)
    press(page, "Cancel…")
    page.get_by_label("Why are they cancelled?").fill("Customer rang")
    press(page, "Cancel these orders")
    expect(page.get_by_role("status").first).to_contain_text("20 orders are cancelled")
    assert Order.objects.exclude(status="cancelled").get().reference == "WO-7"


def test_a_rack_goes_through_its_gamme_by_scans_of_its_traveller(transactional_db, clock, visit):
    first = book(make_line(hoists=[(0, 20)], tracking="recorded"), "JOB", split=Split(2))
    page = visit(f"/lots/{first.lot_id}/", role="operator", viewport=TABLET)
    follow(page, "Travellers")
    page.emulate_media(media="print")
    (code,), (other,) = (read_barcodes(paper) for paper in page.locator(".traveller").all())
    page.emulate_media(media="screen")
    page.goto(f"/find/?q={other}")
    expect(page.get_by_role("heading", level=1)).to_contain_text("JOB-02")

    follow(page, "Station")
    page.wait_for_load_state()
    for time, answer in (
        ("06:00:00", "JOB-01 goes into A1"),
        ("06:00:01", "for only 0:01"),
        ("06:10:00", "goes from A1 into B1"),
        ("06:30:30", "has finished"),
    ):
        clock.move_to(at(time))
        page.keyboard.type(code + "\n")
        expect(page.locator("#answer")).to_contain_text(answer)
    steps = records.load_record(reload(first))
    assert ([step.actual_ms for step in steps], reload(first).stage) == ([600_000, 1_200_000], "finished")


def test_a_load_that_is_due_sounds_and_a_double_tap_moves_it_once(line, clock, visit):
    book(line, "A"), book(line, "B")
    page = visit("/lines/small/station/", role="operator", viewport=PHONE)
    page.evaluate(
        """() => {
            window.pitches = [];
            OscillatorNode.prototype.start = function () { pitches.push(this.frequency.value) };
            OscillatorNode.prototype.stop = () => {};
        }"""
    )
    press(page, "Turn sound on")
    page.wait_for_function("() => pitches.includes(660)")
    button = page.get_by_role("button", name="Into A1 : A")
    assert min(button.bounding_box()[side] for side in ("width", "height")) >= 64
    button.dblclick()
    expect(page.locator(".task").first).to_contain_text("A1 → B1")
    assert Actual.objects.count() == 1
    assert_accessible(page)
    page.wait_for_timeout(800)
    press(page, "Undo")
    expect(page.locator("#answer")).to_contain_text("is undone")

    page.context.set_offline(True)
    page.keyboard.type("A\n")
    expect(page.locator("#answer")).to_contain_text("may not be recorded")


def test_every_kind_of_code_decodes(chromium):
    codes = ["TL000001", "TL990099", "TL009900", "TL1234567", "TL999999999999"]
    page = chromium.new_page(viewport={"width": 600, "height": 900})
    page.set_content("".join(map(barcodes.code_128, codes)))
    assert [read_barcodes(figure) for figure in page.locator("figure").all()] == [[code] for code in codes]
    page.close()


def test_a_slip_of_the_unit_is_shown_and_asked_about_and_a_gamme_is_copied(line, visit):
    order = book(line, not_before=at("09:00"))
    page = visit(f"/admin/plant/gamme/{line.gammes.get().pk}/change/")
    least = page.locator("#id_steps-1-min_ms")
    least.fill("21")
    expect(page.locator(".reading")).to_have_text("= 21 s")
    press(page, "Save")
    expect(page.locator(".errorlist")).to_contain_text("Step 2, least soak: 20 min → 21 s")
    page.get_by_label("Yes, that is what I mean").check()
    least.fill("22")
    press(page, "Save")
    expect(page.get_by_label("Yes, that is what I mean")).not_to_be_checked()
    assert line.gammes.get().revision.number == 1
    page.get_by_label("Yes, that is what I mean").check()
    press(page, "Save")
    page.get_by_label("Why it is changed").fill("A strike")
    press(page, "Save")
    expect(page.locator(".messagelist")).to_contain_text("Read as: Step 2, least soak: 20 min → 22 s")
    expect(page.locator(".messagelist")).to_contain_text("1 load that has not started keeps the old revision")
    follow(page, "Replan on revision 2…")
    press(page, "Apply the new plans")
    expect(page.get_by_role("status")).to_contain_text("1 load has a new plan")
    assert reload(order).revision.number == 2

    page.goto(f"/admin/plant/gamme/{line.gammes.get().pk}/change/")
    follow(page, "Copy")
    press(page, "Save")
    expect(page.locator(".messagelist")).to_contain_text("G-copy")
    original, copy = line.gammes.order_by("id")
    assert (copy.revision.number, copy.revision.steps) == (1, original.revision.steps)
