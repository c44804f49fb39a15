import random
from dataclasses import replace

import pytest
from django.db import IntegrityError, transaction

from plant.clock import from_ms
from plant.models import Actual, Booking, Breach, Order, Outage, QualityCheck
from plant.services import floor, orders, quality, reports, setup
from plant.services.errors import Refused
from plant.services.state import records
from plant.services.state.quality import standing
from tests.support.plant import MINUTE, at, book, make_line, minute_steps, ms, reload, work
from tests.support.quality import note, run, verdict

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock")]
THREE = {"tanks": {"A1": "A", "B1": "B", "C1": "C"}, "steps": [("A", 10, 12), ("B", 20, 25), ("C", 5, None)]}


def with_steps(line, **changes):
    with setup.editing(line=line, actor="test") as edit:
        first, second = minute_steps([("A", 10, 12), ("B", 20, 25)])
        edit.set_steps(line.gammes.get(), [first, replace(second, **changes)])
    return line


@pytest.mark.parametrize(
    ("soaks", "expected"),
    [
        ((10, 25), ("conforming", [])),
        ((10,), ("unverified", [])),
        ((9, 20), ("held", [(1, "short")])),
        ((12, 26), ("held", [(2, "long")])),
    ],
)
def test_a_load_is_judged_by_its_recorded_soaks(clock, soaks, expected):
    order = run(clock, book(make_line()), *soaks)
    assert (order.quality, [(b.step, b.code) for b in order.breaches]) == expected


def test_a_load_that_only_followed_its_plan_is_not_verified(clock):
    order = book(make_line())
    clock.shift(3600)
    assert (reload(order).stage, verdict(order)) == ("finished", ("unverified", []))


def test_a_step_that_is_not_critical_may_overrun_but_not_be_cut_short(clock):
    line = with_steps(make_line(), critical=False)
    assert verdict(run(clock, book(line, "over"), 10, 40)) == ("conforming", [])
    assert verdict(run(clock, book(line, "under"), 10, 19)) == ("held", [(2, "short")])


def test_a_load_is_held_while_it_still_soaks_and_its_exit_gives_the_amount(clock):
    order = book(make_line())
    note(order, 1, "entry")
    clock.shift(12 * 60 + 5)
    assert verdict(order) == ("unverified", [])
    clock.shift(1)
    assert verdict(order) == ("held", [(1, "long")])
    clock.shift(54)
    note(order, 1, "exit")
    assert [str(breach) for breach in reload(order).breaches] == ["Step 1, A1: Too long by 1 min"]
    assert standing.withdrawn(reload(order)) == []


def test_taking_a_load_out_records_its_exit_and_keeps_its_breach(clock):
    line = make_line()
    order = book(line)
    note(order, 1, "entry")
    clock.shift(16 * 60)
    report = {"line": line, "start_ms": ms("06:00"), "end_ms": ms("08:00")}
    assert reports.line_report(**report).out_of_limits == 1
    orders.remove(order=order, actor="chief")
    first = records.load_record(reload(order))[0]
    assert (first.actual_ms, first.breach, first.exit.recorded_by) == (16 * MINUTE, "long", "chief")
    assert verdict(order) == ("held", [(1, "long"), (1, "taken_out")])
    assert reports.line_report(**report).out_of_limits == 1


def test_a_breach_that_only_a_stop_showed_outlasts_the_removal_and_another_run(clock):
    line = make_line()
    order = book(line)
    clock.shift(60)
    floor.stop(line=line, actor="chief", reason="Power")
    clock.shift(15 * 60)
    orders.remove(order=order, actor="chief")
    assert str(reload(order).breaches[0]) == "Step 1, A1: Too long by at least 4 min"
    assert records.load_record(reload(order))[0].breach == "long"
    floor.resume(line=line, actor="chief")
    orders.restore(line=line, ids=[order.pk], actor="chief")
    work(line)
    assert verdict(run(clock, order, 10, 20)) == ("held", [(1, "long"), (1, "taken_out")])


def test_a_later_record_that_says_nothing_of_the_soak_does_not_end_its_breach(clock):
    order = book(make_line(**THREE))
    note(order, 1, "entry")
    clock.shift(20 * 60)
    assert verdict(order) == ("held", [(1, "long")])
    clock.shift(20 * 60)
    note(order, 2, "exit")
    assert verdict(order) == ("held", [(1, "long")])


def test_a_correction_ends_a_breach_and_leaves_it_on_record(clock):
    order = run(clock, book(make_line()), 10, 30)
    note(order, 2, "exit", at=at("06:32"), correction="Scanned late")
    assert verdict(order) == ("conforming", [])
    assert [str(breach) for breach in standing.withdrawn(reload(order))] == ["Step 2, B1: Too long by 5 min"]


def test_voiding_a_time_cannot_make_a_load_conforming(clock):
    order = run(clock, book(make_line()), 9, 20)
    note(order, 1, "entry", void=True, correction="Wrong rack")
    assert verdict(order) == ("unverified", [])
    assert len(standing.withdrawn(reload(order))) == 1


@pytest.mark.parametrize(("minutes", "expected"), [(1, ("held", [(2, "skipped")])), (21, ("unverified", []))])
def test_a_step_is_skipped_if_the_records_leave_no_time_for_it(clock, minutes, expected):
    order = run(clock, book(make_line(**THREE)), 10)
    clock.shift(minutes * 60)
    note(order, 3, "entry")
    assert verdict(order) == expected


def test_two_entries_too_close_together_prove_a_short_soak(clock):
    order = book(make_line())
    note(order, 1, "entry")
    clock.shift(7 * 60)
    note(order, 2, "entry")
    assert [str(breach) for breach in reload(order).breaches] == ["Step 1, A1: Too short by at least 3 min"]


def test_a_load_that_is_carried_out_has_skipped_steps(clock):
    order = book(make_line(**THREE))
    clock.shift(60)
    orders.carry_out(order=order, actor="chief", through=[])
    assert verdict(order) == ("held", [(2, "skipped")])


@pytest.mark.parametrize(("allowed", "expected"), [((), []), (("B1",), [(2, "wrong_tank")])])
def test_a_twin_tank_is_wrong_only_if_the_step_excludes_it(clock, allowed, expected):
    order = run(clock, book(with_steps(make_line(), tanks=allowed)), 10)
    note(order, 2, "entry", tank="B2")
    assert verdict(order)[1] == expected


def test_a_tank_that_fails_holds_the_load_in_it_at_once(clock):
    line = make_line()
    order = book(line)
    clock.shift(15 * 60)
    setup.add_outage(tank=line.tanks.get(code="B1"), reason="Heater", actor="chief", confirm=True)
    assert [str(b) for b in reload(order).breaches] == ["Step 2, B1: In a tank that was out of service (Heater)"]


def test_an_outage_that_is_entered_afterwards_holds_the_loads_that_were_really_there(clock):
    line = make_line(tracking="recorded")
    before, late = book(line, "before"), book(line, "late")
    run(clock, before, 10, 20)
    clock.move_to(at("09:00"), tick=False)
    run(clock, late, 10, 20)
    quality.watch()
    outage, _hit = setup.add_outage(tank=line.tanks.get(code="A1"), start=at("06:10"), end=at("09:01"), actor="chief")
    assert [verdict(before), verdict(late)] == [("conforming", []), ("held", [(1, "failed_tank")])]
    clock.shift(60)
    with setup.editing(line=line, actor="chief") as edit:
        outage.end = at("08:00")
        edit.save_outage(outage)
    assert (verdict(late), len(standing.withdrawn(reload(late)))) == (("conforming", []), 1)


def test_a_load_that_followed_its_plan_through_a_failed_tank_is_held_though_no_worker_ran(clock):
    line = make_line()
    order = book(line)
    setup.add_outage(tank=line.tanks.get(code="B1"), start=at("06:15"), end=at("06:20"), actor="chief", confirm=True)
    assert verdict(order) == ("unverified", [])
    clock.shift(86_400)
    assert verdict(order) == ("held", [(2, "failed_tank")])


def test_a_load_that_never_went_in_loses_the_breach_that_its_plan_gave_it(clock):
    line = make_line()
    order = book(line)
    clock.shift(60)
    setup.add_outage(tank=line.tanks.get(code="A1"), end=at("06:05"), actor="chief", confirm=True)
    orders.not_started(order=order, actor="chief")
    assert (verdict(order), Breach.objects.count()) == (("unverified", []), 1)


def test_a_repair_gives_no_breach_to_a_load_whose_start_is_voided_afterwards(clock):
    line = make_line(tracking="recorded")
    order = book(line)
    note(order, 1, "entry")
    clock.shift(20 * 60)
    floor.repair(line=line, actor="chief")
    clock.shift(60)
    note(order, 1, "entry", void=True, correction="Wrong rack")
    assert (reload(order).plan.from_step, verdict(order)) == (1, ("unverified", []))


def test_while_nothing_moves_nothing_is_written(clock, django_assert_max_num_queries):
    line = make_line()
    order = book(line)
    note(order, 1, "entry")
    setup.add_outage(tank=line.tanks.get(code="A1"), actor="chief", confirm=True)
    for _look in range(4):
        clock.shift(1800)
        assert len(verdict(order)[1]) == 2
    clock.shift(1800)
    with django_assert_max_num_queries(40) as asked:
        quality.watch()
    assert [query["sql"] for query in asked if not query["sql"].lstrip("( \n").startswith("SELECT")] == []


def test_the_upgrade_holds_only_the_loads_that_may_still_be_in_the_plant(clock):
    line = make_line()

    def stored_by_an_old_release(reference, *minutes):
        order = book(line, reference)
        times = [order.plan.start_ms + sum(minutes[:n]) * MINUTE for n in (0, 1, 1, 2)]
        for (step, kind), time_ms in zip([(1, "entry"), (1, "exit"), (2, "entry"), (2, "exit")], times, strict=True):
            Actual.objects.create(order=order, step=step, kind=kind, at=from_ms(time_ms))
        clock.shift(3600)
        return order

    old, good = stored_by_an_old_release("old", 10, 30), stored_by_an_old_release("good", 10, 20)
    failed = book(line, "failed")
    Outage.objects.create(tank=line.tanks.get(code="A1"), start=at("08:01"), end=at("08:02"))
    clock.shift(10 * 86_400)
    recent = stored_by_an_old_release("recent", 5, 20)
    dates = dict(Order.objects.values_list("id", "updated_at"))
    QualityCheck.objects.create(line=line, until_ms=None)
    quality.judge_stored_loads()
    assert [verdict(order) for order in (old, good, failed, recent)] == [
        ("unverified", [(2, "long")]),
        ("conforming", []),
        ("unverified", [(1, "failed_tank")]),
        ("held", [(1, "short")]),
    ]
    assert dict(Order.objects.values_list("id", "updated_at")) == dates


def test_the_upgrade_finds_the_overrun_of_a_load_that_was_taken_out_with_no_exit(clock):
    line = make_line()
    order = book(line)
    Order.objects.update(last_actual=Actual.objects.create(order=order, step=1, kind="entry", at=at("06:00")))
    clock.shift(16 * 60)
    Order.objects.update(status="cancelled", progress="taken_out")
    Booking.objects.filter(step=2).update(released_at=at("06:16"))
    order.changes.create(line=line, action="taken_out")
    QualityCheck.objects.create(line=line, until_ms=None)
    assert verdict(order) == ("held", [(1, "long"), (1, "taken_out")])


def test_the_database_keeps_a_breach_as_it_was_written(clock):
    run(clock, book(make_line()), 9)
    for change in (lambda rows: rows.update(by_ms=1), lambda rows: rows._raw_delete("default")):
        with pytest.raises(IntegrityError), transaction.atomic():
            change(Breach.objects.all())


@pytest.mark.parametrize("seed", range(12))
def test_whatever_people_do_a_breach_goes_only_by_a_correction_or_a_record_of_its_step(clock, seed):
    chance, line = random.Random(seed), make_line(**THREE, tracking=("planned", "recorded")[seed % 2])
    order, event = book(line), 0
    common = {"actor": "chief", "reason": "Because"}
    for _turn in range(14):
        clock.shift(chance.choice((20, 300, 660, 1500)))
        before = set(verdict(order)[1])
        act = chance.choice(["next"] * 4 + ["jump", "stop", "resume", "cancel", "remove", "restore", "outage", "zero"])
        event += act == "jump"
        step = event // 2 + 1
        try:
            match act:
                case "next" | "jump":
                    note(order, step, ("entry", "exit")[event % 2])
                    event += 1
                case "stop" | "resume":
                    getattr(floor, act)(line=line, **common)
                case "cancel":
                    orders.cancel(order=order, confirm=True, **common)
                case "remove":
                    orders.remove(order=order, **common)
                case "restore":
                    orders.restore(line=line, ids=[order.pk], **common)
                case "outage":
                    outage, _hit = setup.add_outage(tank=chance.choice(line.tanks.all()), confirm=True, **common)
                    clock.shift(30)
                    setup.end_outage(outage=outage, actor="chief")
                case "zero":
                    orders.correct(line=line, ids=[order.pk], quantity=0, **common)
        except Refused:
            continue
        work(line)
        state, after = verdict(order)
        # A time that is recorded can show that a load was not where its plan had it.
        assert act in ("next", "jump") or before <= set(after), act
        assert (state == "held") == bool(after)
