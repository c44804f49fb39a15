"""A supervisor follows an alarm to a difference with the PLC, and later measures the line."""

import pytest
from playwright.sync_api import expect

from plant.models import Line
from plant.services import alarms, link
from plant.services.state import inputs
from tests.support.browser import assert_accessible, follow, press
from tests.support.link import reporter, timed_moves
from tests.support.plant import make_line

pytestmark = pytest.mark.browser


def test_from_the_alarm_to_a_settled_difference_and_a_measured_line(visit, api, clock):
    line, report = make_line(hoists=[(0, 20)], tracking="recorded"), reporter(api("gateway"))
    gammes = [inputs.solver_gamme(line.gammes.get().revision)] * 2
    link.store_moves(line=line, moves=timed_moves(inputs.current_layout(line), gammes, 60, jitter=0))
    report(A1=-1, B1=-1)
    clock.shift(3)
    alarms.check()
    page = visit("/lines/small/")
    expect(page.get_by_text("Rack waiting")).to_be_visible()
    follow(page, "See the differences")
    assert_accessible(page)
    follow(page, "Settle…")
    assert_accessible(page)
    press(page, "Tankline is right")
    expect(page.get_by_text("The gateway is correcting the PLC")).to_be_visible()
    assert report(A1=-1, B1=-1)["set_loads"] == [{"tank": "B1", "load": 0}]
    report(A1=-1)
    expect(page.locator("#differences")).to_have_count(0)

    follow(page, "Measure the line")
    expect(page.locator(".scatter circle.loaded").first).to_be_visible()
    assert_accessible(page)
    press(page, "Apply the times only")
    expect(page.get_by_text("The line is set as measured.")).to_be_visible()
    assert Line.objects.get().lift_ms == 11_000
