"""The rows of every order are written in plain SQL, where a new column could be forgotten."""

import pytest

from plant.models import Booking, Move, Order, Plan
from plant.services.orders import storing
from plant.services.planning import writing

LATER = "plan_id plan_start_ms reason_facts flags last_actual_id following_until_ms held_ms"
LATER += " quality has_quality_rows bake_by_ms ran_from_ms ran_until_ms earlier_runs rework_of_id for_lot_id"


@pytest.mark.parametrize(
    ("model", "written", "set_later"),
    [
        (Order, f"{storing.ORDER} {storing.ORDER_STATE}", LATER),
        (Plan, writing.PLAN, ""),
        (Booking, writing.BOOKING, "released_at"),
        (Move, writing.MOVE, "released_at"),
    ],
)
def test_every_column_is_written(model, written, set_later):
    assert {"id", *written.split(), *set_later.split()} == {field.column for field in model._meta.concrete_fields}
