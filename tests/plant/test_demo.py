import random

import pytest

from plant.demo import load_demo
from plant.demo.live import enter_orders
from plant.models import Booking, Line, Order
from plant.services.reports import audit
from tests.support.plant import make_line, ms, work

pytestmark = pytest.mark.django_db


def test_the_demo_is_a_sound_day_around_now_and_loads_once(clock):
    load_demo()
    count = Order.objects.count()
    load_demo()
    assert Order.objects.count() == count
    assert audit().faults == []
    assert {line.code: line.hoists.count() for line in Line.objects.all()} == {"anodizing": 0, "zinc": 2}
    for line in Line.objects.all():
        assert line.plans.filter(end_ms__lt=ms("02:00")).exists()
        assert line.plans.filter(start_ms__gt=ms("14:00")).exists()
        assert Booking.objects.of_loads_during(line, ms("06:00"), ms("06:01")).exists()


def test_a_demo_that_has_run_dry_gets_fresh_orders(clock, api):
    line, client = make_line("zinc"), api()

    def call(method, path, body):
        answer = getattr(client, method.lower())(f"/api/v1/{path}", body)
        return answer.status_code, answer.json()

    for _repeat in range(2):
        enter_orders(call, "zinc", ms("06:00"), random.Random(1))
        work(line)
    assert ms("17:00") < line.plans.latest("end_ms").end_ms < ms("20:00")
