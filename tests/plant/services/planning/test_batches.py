"""With `sequencing: best`, orders that are pending together are booked in the best order."""

import pytest

from plant.models import Job
from plant.services import orders, planning
from plant.services.background import jobs
from plant.services.reports import audit
from tests.support.floor import worker
from tests.support.plant import at, book, enter, reload, route, work
from tests.support.sequencing import in_turn, meanwhile, two_way_line  # noqa: F401

pytestmark = [pytest.mark.django_db, pytest.mark.usefixtures("clock", "meanwhile")]


@pytest.fixture
def line():
    yield two_way_line(sequencing="best")
    assert audit().faults == []


def pair(line, **first):
    new = [
        orders.NewOrder(line=line, gamme="G", reference="G", **first),
        orders.NewOrder(line=line, gamme="Q", reference="Q"),
    ]
    return [accepted.order for accepted in orders.accept_many(orders=new, actor="erp")]


@pytest.mark.parametrize("policy", ["earliest", "throughput"])
def test_a_batch_is_booked_in_the_best_order_and_nothing_booked_moves(policy):
    line = two_way_line(sequencing="best", policy=policy, budget_ms=0)
    booked = book(line, "BOOKED", not_before=at("07:00"))
    slow, _ = pair(line)
    worker()
    assert (in_turn(line), route(slow)[-1][2], reload(booked).plan) == (["Q", "G", "BOOKED"], "06:13:00", booked.plan)
    assert audit().faults == []


def test_by_default_a_batch_is_booked_as_it_came():
    pair(line := two_way_line())
    worker()
    assert in_turn(line) == ["G", "Q"] and not Job.objects.exists()


@pytest.mark.parametrize("first", [{"priority": 1}, {"wanted_by": at("06:12:30")}, {"deadline": at("06:12:30")}])
def test_priority_and_dates_come_before_the_finish(line, first):
    pair(line, **first)
    worker()
    assert in_turn(line) == ["G", "Q"]


def test_an_order_that_fits_in_no_order_is_rejected_with_its_reason(line):
    pair(line)
    hopeless = enter(line, "LATE", deadline=at("06:05"))
    worker()
    assert in_turn(line) == ["Q", "G"] and reload(hopeless).reason_code == "deadline"


def test_a_lone_order_waits_for_no_search_even_while_one_is_under_way(line, clock):
    assert book(line, "ALONE", not_before=at("09:00")).status == "booked" and not Job.objects.exists()
    pair(line)
    planning.work()
    assert planning.is_searching(line.pk) and in_turn(line) == ["ALONE"]
    clock.shift(1)
    second = [orders.NewOrder(line=line, gamme="G", reference=f"NEXT-{n}", not_before=at("10:00")) for n in range(2)]
    orders.accept_many(orders=second, actor="erp")
    clock.shift(1)
    enter(line, "LATER", not_before=at("08:00"))
    planning.work()
    assert in_turn(line) == ["LATER", "ALONE"]
    worker()
    assert in_turn(line) == ["Q", "G", "LATER", "ALONE", "NEXT-0", "NEXT-1"]


def test_the_plans_slide_by_the_time_that_the_search_took(line, clock, meanwhile):  # noqa: F811
    _, quick = pair(line)
    meanwhile.append(lambda: clock.shift(15))
    worker()
    assert (in_turn(line), route(quick)[0][1]) == (["Q", "G"], "06:01:15")


def test_a_result_that_the_line_has_overtaken_is_sought_again_once(line, clock, meanwhile):  # noqa: F811
    def another(reference):
        return lambda: (clock.shift(1), enter(line, reference), work(line))

    pair(line)
    meanwhile += [another("FIRST"), another("SECOND"), another("NEVER")]
    worker()
    assert in_turn(line)[:2] == ["FIRST", "SECOND"] and len(in_turn(line)) == 4 and len(meanwhile) == 1


def test_an_order_cancelled_during_the_search_is_left_out(line, meanwhile):  # noqa: F811
    slow, _ = pair(line)
    meanwhile.append(lambda: orders.cancel(order=slow, actor="chief"))
    worker()
    assert in_turn(line) == ["Q"]


def test_a_search_that_fails_leaves_the_order_of_arrival(line, meanwhile):  # noqa: F811
    pair(line)
    meanwhile.append(lambda: 1 / 0)
    worker()
    assert in_turn(line) == ["G", "Q"]


@pytest.mark.parametrize(("began", "silent_s"), [(False, 61), (True, 21)])
def test_so_does_one_that_never_begins_or_whose_worker_dies(line, clock, began, silent_s):
    pair(line)
    work(line)
    assert not began or jobs.claim()
    clock.shift(silent_s - 2)
    work(line)
    assert in_turn(line) == []
    clock.shift(2)
    work(line)
    assert in_turn(line) == ["G", "Q"]


def test_a_stopped_line_starts_no_search(line, api):
    api().post("/api/v1/lines/small/stop/")
    pair(line)
    work(line)
    assert not Job.objects.exists()
