"""Every kind of line through the gateway and the simulator, twenty times as fast and on a simulated clock."""

import pytest

from plant.gateway.handshake import Kind
from plant.models import Move
from tests.support.plc_bench import quickened, true_records
from tests.support.reference import reference_line

pytestmark = [pytest.mark.django_db, pytest.mark.processes]


def short_soaks(plant):
    true, orders = true_records(plant.truth), plant.line.orders.all()
    return [
        (order.reference, number)
        for order in orders
        for number, step in enumerate(order.revision.steps, 1)
        if true[order.pk, number, "exit"][1] - true[order.pk, number, "entry"][1] < step["min_ms"]
    ]


@pytest.mark.parametrize("name", ["zinc", "two-rails", "phillips-unger"])
def test_a_line_that_keeps_time_makes_each_move_as_it_was_booked(plant, tmp_path, name):
    plant = plant(quickened(reference_line(name), 20, tmp_path, lead_s=3, tolerance_s=0.15), loads=3)
    assert plant.finish(900) == 0
    true = true_records(plant.truth)
    for move in Move.objects.select_related("plan"):
        order = move.plan.order_id
        assert 0 <= true[order, move.step, "exit"][1] - move.start_ms <= 60
        assert 0 <= true[order, move.step + 1, "entry"][1] - move.end_ms <= 60
    assert short_soaks(plant) == []
    assert len([each for each in plant.truth if each.kind == Kind.LIFTED and each.hoist]) == Move.objects.count()


def test_a_slow_line_with_late_lifts_cuts_no_soak_short(plant, tmp_path):
    path = quickened(reference_line("two-rails"), 20, tmp_path, lead_s=3)
    plant = plant(path, loads=3, slower=0.3, jitter_ms=1200, scatter=0.2)
    assert plant.finish(900) == 0
    assert short_soaks(plant) == []
