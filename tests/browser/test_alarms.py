"""An alarm on a desk, a wall screen and the station, and a server that goes away."""

import pytest
from playwright.sync_api import expect

from plant.models import Alarm
from plant.services import alarms
from tests.support.alarms import acid_line, fail_hoist
from tests.support.browser import PHONE, assert_accessible, press
from tests.support.plant import book

pytestmark = pytest.mark.browser

LISTEN = """() => {
    window.pitches = [];
    OscillatorNode.prototype.start = function () { pitches.push(this.frequency.value) };
    OscillatorNode.prototype.stop = () => {};
    localStorage.setItem("sound", false);
}"""
DANGER = "() => pitches.includes(1480)"


def test_an_alarm_arrives_sounds_until_acknowledged_and_a_double_tap_takes_only_one(transactional_db, clock, visit):
    line, *_ = acid_line(clock)
    page, wall = visit("/lines/small/history/", "operator", viewport=PHONE), visit("/lines/small/?wall=1", "viewer")
    page.evaluate(LISTEN)
    fail_hoist(line)
    alarms.check(), alarms.check_worker(silent=True)
    for screen in (page, wall):
        expect(screen.locator(".alarm.new")).to_have_count(2)
        assert_accessible(screen)
    expect(page.get_by_text("This screen is not sounding the alarm")).to_be_visible()
    press(page, "Let it sound")
    page.wait_for_function(DANGER)
    wall.get_by_role("button", name="Silence this screen").first.click()
    assert not Alarm.objects.exclude(acknowledged_at=None).exists()

    page.wait_for_timeout(800)
    page.get_by_role("button", name="Acknowledge").first.dblclick()
    expect(wall.locator(".alarm.high")).to_contain_text("Acknowledged by operator")
    expect(page.locator(".alarm.new")).to_have_count(1)
    page.evaluate("pitches.length = 0")
    page.context.set_offline(True)
    expect(page.get_by_text("so a new alarm would not show here")).to_be_visible()
    press(page, "Acknowledge")
    expect(page.get_by_text("did not reach the server")).to_be_visible()
    page.wait_for_function("() => pitches.includes(523)")
    assert not page.evaluate(DANGER)
    page.context.set_offline(False)
    expect(page.get_by_text("so a new alarm would not show here")).to_be_hidden()


def test_a_confirmation_goes_when_the_next_scan_is_sent_and_a_refusal_is_not_lost(line, visit):
    book(line, "A")
    page, held = visit("/lines/small/station/", "operator"), []
    page.keyboard.type("A\n")
    expect(page.locator(".answer.good")).to_be_visible()
    page.route("**/station/", lambda route: held.append(route) if route.request.method == "POST" else route.fallback())
    page.keyboard.type("NOPE\nA\n")
    expect(page.locator("#answer")).to_have_text("Recording… A")
    for answer in ("The scan before: This line has no order", "least soak"):
        while not held:
            page.wait_for_timeout(20)
        held.pop().continue_()
        expect(page.locator("#answer")).to_contain_text(answer)
    expect(page.locator("#answer")).to_contain_text("NOPE")
