from dataclasses import astuple

import pytest
from django.db import IntegrityError, transaction

from plant.models import Decision, Order
from plant.services import orders, quality, setup
from plant.services.errors import Conflict, Refused
from plant.services.state.quality import jobs
from plant.values.lots import Split
from tests.support.plant import book, make_line, minute_steps, reload, work
from tests.support.quality import decide, lot_that_ran, note, run, verdict

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]
GOOD, BAD = (10, 20), (10, 30)


def parts(lot):
    """Good, held, scrapped, to come and missing."""
    found = jobs.of(lot).parts
    return found.good, found.held, found.scrapped, found.to_come, found.missing


@pytest.fixture
def held(clock):
    return run(clock, book(make_line(), quantity=20, customer="Acme", priority=3), *BAD)


@pytest.mark.parametrize(("kind", "state"), [("release", "released"), ("scrap", "scrapped"), ("rework", "reworked")])
def test_a_decision_ends_the_hold_and_keeps_the_breach(clock, held, kind, state):
    first = decide(held, kind)
    assert (verdict(held), first.quantity) == ((state, [(2, "long")]), 20)
    clock.shift(3600)
    assert decide(held, kind) == first
    assert Order.objects.count() == 1 + (kind == "rework")


def test_a_load_is_held_until_all_its_parts_are_decided_on(clock, held):
    decide(held, "scrap", quantity=5)
    decide(held, "scrap", quantity=5)
    assert (verdict(held)[0], Decision.objects.count()) == ("held", 1)
    clock.shift(60)
    decide(held, "scrap", quantity=5)
    with pytest.raises(Refused, match="from 1 to 10"):
        decide(held, "release", quantity=11)
    assert decide(held, "release").quantity == 10
    assert verdict(held)[0] == "released"


def test_what_cannot_be_decided_is_refused(clock):
    line = make_line()
    good, inside, waiting = (book(line, name) for name in ("good", "inside", "waiting"))
    run(clock, good, *GOOD)
    note(inside, 1, "entry")
    waiting = book(line, "later", not_before=reload(inside).created_at.replace(hour=20))
    for order, kind, options, message in (
        (good, "release", {}, "not held"),
        (good, "scrap", {"reason": " "}, "Say why"),
        (good, "scrap", {"quantity": 3}, "has no quantity"),
        (good, "scrap", {"gamme": "G"}, "Only a rework"),
        (good, "rework", {"gamme": "X"}, "no gamme"),
        (inside, "rework", {}, "not out of the line"),
        (waiting, "scrap", {}, "has not started"),
    ):
        with pytest.raises(Refused, match=message):
            decide(order, kind, **options)
    assert not Decision.objects.exists()


def test_a_release_does_not_cover_a_later_breach_or_one_that_was_not_seen(clock):
    order = run(clock, book(make_line()), 9)
    seen = quality.state_of([order])
    decide(order, "release")
    note(order, 2, "entry")
    clock.shift(30 * 60)
    note(order, 2, "exit")
    assert verdict(order)[0] == "held"
    with pytest.raises(Conflict, match="since this page was opened"):
        decide(order, "release", seen=seen)


def test_a_decision_is_taken_back_by_another_and_never_changed(held):
    rework = decide(held, "rework").rework
    with pytest.raises(Conflict, match="Take it back"):
        orders.correct(line=held.line, ids=[held.pk], actor="erp", quantity=5)
    for _tap in range(2):
        orders.take_back(order=held, number=1, actor="chief", reason="Wrong rack")
    assert (verdict(held)[0], reload(rework).status, Decision.objects.count()) == ("held", "cancelled", 2)
    for change in (lambda rows: rows.update(reason="x"), lambda rows: rows._raw_delete("default")):
        with pytest.raises(IntegrityError), transaction.atomic():
            change(Decision.objects.filter(number=2))


def test_a_rework_that_has_started_cannot_be_taken_back(held):
    rework = decide(held, "rework").rework
    work(held.line)
    note(rework, 1, "entry")
    with pytest.raises(Conflict, match="has started"):
        orders.take_back(order=held, number=1, actor="chief", reason="Wrong rack")
    assert (verdict(held)[0], Decision.objects.count()) == ("reworked", 1)


def test_a_rework_is_a_linked_order_with_a_free_reference(held):
    book(held.line, "WO-1-R1")
    rework = decide(held, "rework", quantity=8).rework
    facts = (rework.reference, rework.rework_of, rework.quantity, rework.customer, rework.priority, rework.status)
    assert facts == ("WO-1-R2", held, 8, "Acme", 3, "pending")


def test_a_lot_counts_its_parts_through_scrap_rework_and_making_up(clock):
    line = make_line()
    lot, loads = lot_that_ran(clock, line, GOOD, BAD, BAD, BAD, GOOD)
    assert parts(lot) == (40, 60, 0, 0, 0)
    decide(loads[1], "scrap")
    decide(loads[2], "scrap", quantity=5)
    decide(loads[2], "release")
    rework = decide(loads[3], "rework").rework
    assert parts(lot) == (55, 0, 25, 20, 25)
    added = orders.make_up(lot=lot, actor="chief")
    assert [(order.reference, order.quantity) for order in added] == [("J-M1", 20), ("J-M2", 5)]
    with pytest.raises(Conflict, match="lacks no part"):
        orders.make_up(lot=lot, actor="chief")
    work(line)
    for order in (rework, *added):
        run(clock, order, *GOOD)
    assert (parts(lot), jobs.of(lot).parts.ordered) == ((100, 0, 25, 0, 0), 100)


def test_stripped_parts_are_not_good_until_they_are_plated_again(clock):
    line = make_line()
    with setup.editing(line=line, actor="test") as edit:
        edit.set_steps(line.gammes.create(code="strip"), minute_steps([("A", 1, 5)]))
    lot, (load,) = lot_that_ran(clock, line, BAD)
    strip = decide(load, "rework", gamme="strip").rework
    work(line)
    assert (verdict(run(clock, strip, 2))[0], parts(lot)) == ("conforming", (0, 0, 0, 20, 0))
    with pytest.raises(quality.NotReady, match="another gamme"):
        quality.issue(subject=lot, actor="chief")
    again = decide(strip, "rework").rework
    work(line)
    assert (again.reference, again.revision.gamme.code) == ("J-01-R2", "G")
    run(clock, again, *GOOD)
    assert parts(lot) == (20, 0, 0, 0, 0)


def test_a_lot_with_no_quantities_counts_loads(clock):
    lot, loads = lot_that_ran(clock, make_line(), GOOD, BAD, quantity=None, split=Split(loads=2))
    decide(loads[1], "scrap")
    assert astuple(jobs.of(lot).parts) == (False, 2, 1, 0, 0, 1, 0)
    assert [order.quantity for order in orders.make_up(lot=lot, actor="chief")] == [None]


def test_a_hold_by_a_person_outlasts_every_correction(clock):
    order = run(clock, book(make_line()), *GOOD)
    for _tap in range(2):
        quality.hold(line=order.line, ids=[order.pk], actor="operator", reason="Dipped twice", wrong_tank="B2")
    note(order, 1, "entry", void=True, correction="Tidying")
    assert verdict(order) == ("held", [(None, "wrong_tank")])
