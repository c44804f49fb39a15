import json

import pytest
from django.db import IntegrityError, transaction

from plant.models import Certificate, Plant
from plant.services import floor, orders, quality
from plant.services.errors import Conflict
from plant.services.state.quality import jobs
from plant.values.lots import Split
from tests.support.plant import at, book, enter, make_line, reload, work
from tests.support.quality import ask_for_a_bake, decide, lot_that_ran, note, run

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]


def issue(subject, **options):
    return quality.issue(subject=subject, actor="chief", **options)


def test_it_is_refused_with_every_load_that_is_in_the_way(clock):
    line = ask_for_a_bake(make_line(tracking="recorded"))
    lot, loads = lot_that_ran(clock, line, (10, 30), (10, 20), (10,), ())
    with pytest.raises(quality.NotReady) as refusal:
        issue(lot)
    assert refusal.value.orders == loads
    assert [problem.code for problem in refusal.value.problems] == ["held", "not_baked", "unfinished", "unfinished"]


def test_it_finds_a_breach_that_no_worker_has_stored_yet(clock):
    line = ask_for_a_bake(make_line())
    order = book(line)
    clock.shift(86_400)
    with pytest.raises(quality.NotReady, match="has a breach"):
        issue(order)


def test_a_lot_with_no_good_part_gets_none(clock):
    lot, (load,) = lot_that_ran(clock, make_line(), (10, 30))
    decide(load, "scrap")
    with pytest.raises(Conflict, match="no good part"):
        issue(lot)


def test_it_gives_each_soak_and_concession(clock):
    lot, loads = lot_that_ran(clock, make_line(), (10, 20), (10, 30))
    decide(loads[1], "scrap", quantity=4)
    decide(loads[1], "release", "Thickness 9 µm")
    said = issue(lot)[0].content
    assert (said["customers"], said["part_names"], said["gammes"][0]["revision"]) == (["Acme"], ["Bolt"], 1)
    assert [said["parts"][name] for name in ("ordered", "good", "scrapped", "missing")] == [40, 36, 4, 4]
    second = said["loads"][1]
    assert [(s["min_s"], s["max_s"], s["actual_s"], s["breach"]) for s in second["steps"]] == [
        (600, 720, 600, ""),
        (1200, 1500, 1800, "long"),
    ]
    assert [(d["decision"], d["quantity"], d["reason"]) for d in second["decisions"]][1] == (
        "release",
        16,
        "Thickness 9 µm",
    )


def test_it_holds_no_planned_time(clock):
    line = make_line()
    lot = enter(line, "J", split=Split(loads=2)).lot
    work(line)
    clock.shift(86_400)
    said = issue(lot)[0].content
    assert (said["parts"]["good"], said["parts"]["unverified"]) == (2, 2)
    assert "2030" not in json.dumps(said)
    assert {(step["actual_s"], step["tank"]) for load in said["loads"] for step in load["steps"]} == {(None, None)}


def test_an_entry_that_a_scan_worked_out_is_marked(clock):
    order = book(make_line(hoists=[(0, 20)], tracking="recorded"))
    for minutes in (11, 22, 0):
        floor.move_on(order=order, actor="operator")
        clock.shift(minutes * 60)
    steps = issue(reload(order))[0].content["loads"][0]["steps"]
    assert [step["entry_is_estimated"] for step in steps] == [False, True]


def test_it_is_stored_as_issued_and_superseded_not_changed(clock):
    line = make_line()
    lot, (load,) = lot_that_ran(clock, line, (10, 20))
    first, _new = issue(lot)
    as_issued = json.dumps(first.content, sort_keys=True)
    assert issue(lot) == (first, False)
    Plant.objects.create(name="Renamed")
    assert not quality.is_out_of_date(first, jobs.of(lot))
    orders.correct(line=line, ids=[load.pk], actor="erp", customer="Acme Ltd")
    note(load, 1, "entry", at=at("05:59"), correction="Clock was wrong")
    assert quality.is_out_of_date(first, jobs.of(lot))
    second, new = issue(lot, reason="Customer's name")
    assert (str(first), str(second), second.supersedes, new) == ("C-000001", "C-000002", first, True)
    assert second.content["loads"][0]["steps"][0]["corrections"] == ["Clock was wrong"]
    assert issue(lot, reason="Customer's name") == (second, False)
    assert json.dumps(Certificate.objects.get(pk=first.pk).content, sort_keys=True) == as_issued
    with pytest.raises(IntegrityError), transaction.atomic():
        Certificate.objects.update(issued_by="x")


def test_a_lone_order_is_certified_with_its_rework(clock):
    line = make_line()
    order = run(clock, book(line, quantity=10), 10, 30)
    rework = decide(order, "rework").rework
    work(line)
    run(clock, rework, 10, 20)
    said = issue(jobs.subject_of(reload(rework)))[0].content
    assert [(load["reference"], load["good"], len(load["steps"])) for load in said["loads"]] == [
        ("WO-1", 0, 0),
        ("WO-1-R1", 10, 2),
    ]
