import pytest

from plant.models import Alarm
from plant.services import alarms, orders, quality
from plant.services.errors import Refused
from tests.support.plant import at, book, make_line, ms, reload
from tests.support.quality import ask_for_a_bake, decide, note, run, verdict

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]


def bake(order, **options):
    return quality.record_bake(order=order, actor="operator", **options)


def open_alarms():
    quality.watch()
    alarms.check()
    return [(alarm.code, alarm.data["case"]) for alarm in Alarm.objects.filter(cleared_at=None)]


@pytest.fixture
def plated(clock):
    """Out of its plating step, the longest, at 06:30, with an hour for its bake."""
    return run(clock, book(ask_for_a_bake(make_line())), 10, 20)


def test_a_load_is_conforming_only_once_it_is_baked_in_time(clock, plated):
    assert (plated.bake_by_ms, plated.quality) == (ms("07:30"), "unverified")
    clock.move_to(at("07:30"), tick=False)
    assert [bake(plated)[1] for _scan in "12"] == [True, False]
    assert (verdict(plated), reload(plated).bake_by_ms) == (("conforming", []), None)


def test_it_alarms_in_good_time_and_is_held_when_that_has_passed(clock, plated):
    clock.move_to(at("07:09"), tick=False)
    assert open_alarms() == []
    clock.move_to(at("07:10"), tick=False)
    assert (open_alarms(), verdict(plated)[0]) == ([("bake_due", "")], "unverified")
    clock.move_to(at("07:31"), tick=False)
    assert (open_alarms(), verdict(plated)) == ([("bake_due", "passed")], ("held", [(2, "late_bake")]))
    bake(plated)
    assert (open_alarms(), [str(b) for b in reload(plated).breaches]) == ([], ["Step 2: Baked 1 min too late"])


@pytest.mark.parametrize("kind", ["scrap", "release"])
def test_a_decision_ends_the_wait_for_a_bake_that_was_missed(clock, plated, kind):
    clock.shift(7200)
    assert open_alarms()
    decide(plated, kind)
    assert open_alarms() == []


def test_the_time_runs_from_the_named_step_also_for_a_load_that_is_taken_out(clock):
    order = run(clock, book(ask_for_a_bake(make_line(), step=1)), 10)
    note(order, 2, "entry")
    assert reload(order).bake_by_ms == ms("07:10")
    with pytest.raises(Refused, match="not out of the line"):
        bake(order)
    clock.shift(60)
    orders.remove(order=order, actor="chief")
    assert reload(order).bake_by_ms == ms("07:10")


def test_a_load_with_no_record_counts_down_by_its_plan_though_the_worker_was_away(clock):
    order = book(ask_for_a_bake(make_line()))
    quality.watch()
    clock.move_to(at("07:15"), tick=False)
    assert (open_alarms(), reload(order).bake_by_ms) == ([("bake_due", "")], ms("07:30"))


def test_a_wrong_time_is_refused_and_a_correction_needs_a_reason(clock, plated):
    clock.shift(7200)
    for options, message in (({"at": at("06:29")}, "still in the line"), ({"at": at("12:00")}, "future")):
        with pytest.raises(Refused, match=message):
            bake(plated, **options)
    bake(plated)
    with pytest.raises(Refused, match="say why"):
        bake(plated, at=at("07:00"))
    bake(plated, at=at("07:00"), correction="From the oven's chart")
    assert verdict(plated) == ("conforming", [])
    bake(plated, void=True, correction="Another rack")
    assert verdict(plated) == ("held", [(2, "late_bake")])


def test_a_gamme_with_no_bake_takes_none(clock):
    with pytest.raises(Refused, match="has no bake"):
        bake(run(clock, book(make_line()), 10, 20))
