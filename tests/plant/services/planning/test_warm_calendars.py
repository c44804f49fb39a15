import random
from datetime import timedelta

import pytest
from django.utils import timezone

import scheduling
from plant import clock as plant_clock
from plant.models import Order, Outage
from plant.services import orders, setup
from plant.services.errors import Conflict
from plant.services.planning import ScheduleCache, booking
from plant.services.planning.calendars import Calendars
from plant.services.reports import audit
from tests.support.plant import book, enter, make_line, reload, work

TANKS = {"A1": "A", "B1": "B", "B2": "B", "C1": "C"}
STEPS = [("A", 2, 4), ("B", 9, 11), ("C", 1, 2), ("B", 1, 3)]


def cold_finish(order):
    calendars, now_ms = Calendars(), plant_clock.now_ms()
    order = reload(order)
    calendars.sync(order.line, now_ms)
    result = calendars.schedule.place(calendars.request(order.revision_id, order.not_before, order.deadline, now_ms))
    return result.end_ms if isinstance(result, scheduling.Plan) else None


@pytest.mark.django_db
@pytest.mark.parametrize("hoists", [(), [(0, 30)], [(0, 20), (10, 30)]], ids=["0 hoists", "1 hoist", "2 hoists"])
@pytest.mark.parametrize("seed", range(3))
def test_warm_workers_answer_as_a_cold_one_whatever_happens(clock, monkeypatch, hoists, seed):
    chance = random.Random(seed)
    further = {"tolerance_ms": 20_000, "ramp_ms": 4_000, "carriers": 2, "turnaround_ms": 900_000} if seed == 2 else {}
    line = make_line(tanks=TANKS, steps=STEPS, hoists=hoists, clearance_m=2, **further)
    workers = [ScheduleCache(), ScheduleCache()]

    def soon():
        return timezone.now() + timedelta(seconds=chance.randrange(-600, 7200))

    def decide(order):
        expected = cold_finish(order)
        monkeypatch.setattr(booking, "schedule_cache", chance.choice(workers))
        work(line)
        plan = reload(order).plan
        assert (plan and plan.end_ms) == expected

    for number in range(70):
        event = chance.choices(
            ["order", "time", "cancel", "rebook", "outage", "mend", "restart"], [12, 4, 1, 1, 1, 1, 1]
        )[0]
        booked = list(Order.objects.filter(status="booked").order_by("id"))
        try:
            if event == "order":
                start = soon() if chance.random() < 0.3 else None
                deadline = soon() + timedelta(hours=3) if chance.random() < 0.2 else None
                decide(enter(line, str(number), not_before=start, deadline=deadline))
            elif event == "time":
                clock.shift(chance.randrange(-300, 900))
            elif event == "cancel" and booked:
                if (order := orders.cancel(order=chance.choice(booked), actor="test", confirm=True)).stage:
                    orders.remove(order=order, actor="test")
            elif event == "rebook" and booked:
                decide(orders.rebook(order=chance.choice(booked), actor="test", not_before=soon()))
            elif event == "outage":
                tank, start = line.tanks.get(code=chance.choice(list(TANKS))), soon()
                setup.add_outage(tank=tank, start=start, end=start + timedelta(minutes=25), actor="test", confirm=True)
            elif event == "mend" and (outages := list(Outage.objects.order_by("id"))):
                setup.end_outage(outage=chance.choice(outages), actor="test")
            elif event == "restart":
                workers[chance.randrange(2)] = ScheduleCache()
        except Conflict:
            assert event in ("cancel", "rebook")
    assert Order.objects.filter(status="booked").count() > 20
    assert audit().faults == []


@pytest.mark.django_db
def test_a_cancellation_frees_its_slot_without_reading_the_line_again(clock, monkeypatch):
    line = make_line(tanks=TANKS, steps=STEPS, hoists=[(0, 30)], lead_ms=60_000)
    gone, *_ = [book(line, str(number)) for number in range(6)][2:]
    orders.cancel(order=gone, actor="test")
    monkeypatch.setattr(scheduling, "Schedule", None)
    assert book(line, "next").plan.end_ms == gone.plan.end_ms
    assert audit().faults == []
