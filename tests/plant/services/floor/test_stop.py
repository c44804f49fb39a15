"""Stopping and resuming a line."""

import pytest

from plant.models import Booking, Change, Plan
from tests.support.floor import message, state
from tests.support.plant import book, make_line, reload, route, work

pytestmark = pytest.mark.usefixtures("audited")


def test_a_stop_freezes_the_floor_and_a_resume_repairs_it(ask, api, then):
    line = make_line(hoists=[(0, 20)])
    first, second = book(line, "1"), book(line, "2")
    then("06:09")
    for _repeat in range(2):
        assert api("operator").post("/api/v1/lines/small/stop/", {"reason": "Alarm"}).json()["stop_reason"] == "Alarm"
    then("06:15")
    new = book(line, "3")
    moves = ask(f"?hoists/{line.hoists.get().pk}/next-moves/")
    assert (moves["stopped"], moves["results"], moves["withheld"][0]["why"]) == (True, [], "The line is stopped.")
    assert [state(ask, order) for order in (first, second, new)] == [("in_line", 300), ("waiting", 290), (None, None)]
    assert "is stopped" in message(ask("lines/small/repair/", 409))
    preview = ask("lines/small/resume/", preview=True)
    # Three minutes over, then the notice, then the hoist's way from wherever it stands.
    assert [change["breaches"] for change in preview["changes"]] == [
        [{"step": 1, "over_s": 203.001, "critical": True}],
        [],
    ]
    assert Plan.objects.count() == 2
    assert ask("lines/small/resume/", token=preview["token"])["changes"] == preview["changes"]
    assert ask("lines/small/resume/", token=preview["token"])["changes"] == ask("lines/small/repair/")["changes"] == []
    assert route(first)[0] == ("A1", "06:00:00", "06:15:23")
    assert reload(first).plan.supersedes == first.plan and not Booking.objects.live().filter(plan=first.plan).exists()
    work(line)
    assert reload(new).plan.start_ms > reload(second).plan.start_ms
    assert ask(f"?orders/{first.pk}/why/")["causes"][0]["cause"] == "repair"
    assert "too long by" in ask(f"?orders/{first.pk}/record/")["incidents"][0]["text"]
    assert list(Change.objects.filter(order=None, subject="Line").values_list("action", flat=True))[1:] == [
        "stopped",
        "resumed",
    ]


def test_a_preview_that_has_become_worse_is_not_applied(ask, then):
    book(make_line())
    then("06:09")
    ask("lines/small/stop/")
    then("06:11")
    token = ask("lines/small/resume/", preview=True)["token"]
    then("06:13")
    assert "more loads would be spoilt" in message(ask("lines/small/resume/", 409, token=token))
    assert "not from a preview" in message(ask("lines/small/resume/", 400, token=token + "x"))
    assert (Plan.objects.count(), bool(ask("?lines/small/")["stopped_at"])) == (1, True)
