import re

import pytest

from plant.models import Certificate, Decision
from plant.services import floor, quality
from tests.support.pages import words
from tests.support.plant import at, book, make_line, reload
from tests.support.quality import ask_for_a_bake, decide, lot_that_ran, note, run, verdict

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]


def test_a_lot_with_spoilt_racks_does_not_read_as_finished(supervisor, clock):
    lot, _loads = lot_that_ran(clock, make_line(), (10, 20), (10, 30), (10, 30), (10, 30), (10, 20))
    said = words(supervisor.get(f"/lots/{lot.pk}/"))
    assert "Lot J Held" in said
    assert "Good parts 40 of 100 Still to come 0 Held 60 Scrapped 0 Missing 0" in said
    assert words(supervisor.get("/lines/small/orders/?quality=held")).count("Finished Held") == 3


def test_a_decision_on_a_lot_leaves_its_good_loads_alone_and_a_double_tap_makes_one(supervisor, clock):
    lot, loads = lot_that_ran(clock, make_line(), (10, 20), (10, 30))
    url = f"/lines/small/quality/decide/?lot={lot.pk}"
    seen = supervisor.get(url).context["form"].initial["seen"]
    for _tap in range(2):
        assert supervisor.post(url, {"kind": "scrap", "reason": "Burnt", "seen": seen}).status_code == 302
    assert ([verdict(load)[0] for load in loads], Decision.objects.count()) == (["conforming", "scrapped"], 1)


def test_a_breach_that_came_while_the_form_was_open_is_shown_before_it_is_released(supervisor, clock):
    order = run(clock, book(make_line()), 10, 30)
    url = f"/lines/small/quality/decide/?order={order.pk}"
    body = {"kind": "release", "reason": "Fine", "seen": supervisor.get(url).context["form"].initial["seen"]}
    quality.hold(line=order.line, ids=[order.pk], actor="lab", reason="Cracks")
    shown = supervisor.post(url, body)
    assert ("Cracks" in words(shown), verdict(order)[0]) == (True, "held")
    supervisor.post(url, body | {"seen": shown.context["form"]["seen"].value()})
    assert verdict(order)[0] == "released"


def test_a_certificate_stays_as_issued_keeps_text_as_text_and_says_when_it_is_out_of_date(supervisor, clock):
    line = make_line()
    lot, (load,) = lot_that_ran(clock, line, (9.9999, 20), customer="<b>山田</b>")
    decide(load, "release", "<i>Ωk</i>")
    for _tap in range(2):
        url = supervisor.post(f"/lots/{lot.pk}/certificate/").url

    def paper():
        return re.search(r"(?s)<article.*</article>", supervisor.get(url).text)[0]

    first = paper()
    assert Certificate.objects.count() == 1
    assert all(text in first for text in ("&lt;b&gt;山田", "&lt;i&gt;Ωk", "9:59.9"))
    line.baths.update(name="Renamed")
    quality.hold(line=line, ids=[load.pk], actor="lab", reason="Cracks")
    assert "Out of date" in words(supervisor.get(url))
    decide(load, "release", "No cracks")
    supervisor.post(f"/lots/{lot.pk}/certificate/", {"reason": "Checked again"})
    assert ("Superseded" in words(supervisor.get(url)), paper()) == (True, first)


def test_pages_give_a_recorded_time_and_mark_a_planned_one(supervisor, clock):
    line = make_line()
    late, unrecorded = book(line, "late"), book(line, "unrecorded", not_before=at("07:00"))
    run(clock, late, 19, 20)
    clock.move_to(at("08:00"), tick=False)
    said = words(supervisor.get(f"/lines/small/tanks/{line.tanks.get(code='A1').pk}/?date=2030-01-07"))
    assert "late Held 06:00:00 06:19:00 unrecorded 07:00:00 by plan 07:10:00 by plan" in said
    said = words(supervisor.get("/lines/small/orders/"))
    assert all(text in said for text in ("Mon 7 Jan 06:39", "Mon 7 Jan 07:30 by plan"))
    assert reload(unrecorded).quality == "unverified"


def test_a_printed_record_does_not_call_new_plans_repairs(supervisor, clock):
    line = make_line()
    order = book(line)
    for _stop in range(2):
        clock.shift(60)
        floor.stop(line=line, actor="chief")
        clock.shift(600)
        floor.resume(line=line, actor="chief")
    assert order.changes.filter(action="repaired").exists()
    said = words(supervisor.get(f"/orders/{order.pk}/record/"))
    assert ("epair" in said, "planned times were revised" in said) == (False, True)


def test_a_second_read_of_the_last_scan_is_not_taken_for_the_oven(signed_in, clock):
    order = run(clock, book(ask_for_a_bake(make_line())), 10)
    note(order, 2, "entry")
    clock.shift(20 * 60)
    operator = signed_in("operator")

    def send(**body):
        return words(operator.post("/lines/small/station/", body, headers={"HX-Request": "true"}))

    assert "It must be in the oven by 07:30" in send(scan="WO-1")
    assert ("It is going into the oven" in send(scan="WO-1"), verdict(order)[0]) == (True, "unverified")
    clock.shift(60)
    assert ("goes into the oven" in send(scan="WO-1"), verdict(order)[0]) == (True, "conforming")
    assert "Nothing more is recorded" in send(scan="WO-1")
    assert ("is undone" in send(order=order.pk, oven="undo"), verdict(order)[0]) == (True, "unverified")


@pytest.mark.parametrize(
    ("start", "end", "period"),
    [
        ("22:00", "06:00", "Mon 7 Jan 22:00 – Tue 8 Jan 06:00"),
        ("yesterday 06:00", "14:00", "Sun 6 Jan 06:00 – Sun 6 Jan 14:00"),
        ("2030-01-14 06:00", "06:00", "Mon 14 Jan 06:00 – Tue 15 Jan 06:00"),
        ("2030-01-01", "2030-01-02", "Tue 1 Jan 00:00 – Thu 3 Jan 00:00"),
    ],
)
def test_a_time_alone_in_until_is_the_first_after_from(supervisor, start, end, period):
    make_line()
    assert period in words(supervisor.get("/lines/small/report/", {"start": start, "end": end}))
