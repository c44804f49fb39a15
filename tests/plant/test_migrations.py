"""The migration to named states and coded flags, undone and done again. tests/released has it on released data."""

import pytest
from django.core.management import call_command

from plant.models import Order
from plant.services import floor, orders, setup
from tests.support.plant import at, book, make_line


@pytest.mark.django_db(transaction=True)
def test_states_and_flags_come_back_as_they_were(clock):
    line = make_line(
        tracking="recorded", tanks={"A1": "A", "A2": "A", "A3": "A", "B1": "B"}, steps=[("A", 1, None), ("B", 1, 2)]
    )
    inside, removed, _waiting = (book(line, str(n)) for n in range(3))
    for order, tank in ((inside, "A1"), (removed, "A2")):
        floor.record(order=order, step=1, kind="entry", tank=tank, actor="plc")
    orders.remove(order=removed, actor="chief")
    book(line, "rejected", deadline=at("06:01"))
    setup.add_outage(tank=line.tanks.get(code="B1"), reason="Two\nlines", actor="chief", confirm=True)
    fields = ("reference", "progress", "flags", "plan_start_ms", "reason_code")
    before = list(Order.objects.order_by("id").values_list(*fields))
    assert [(row[1], list(row[2] or ())) for row in before] == [
        ("in_line", ["tank_outage"]),
        ("taken_out", []),
        ("awaited", ["tank_outage"]),
        ("unplanned", []),
    ]
    try:
        call_command("migrate", "plant", "0008", verbosity=0)
    finally:
        call_command("migrate", verbosity=0)
    assert list(Order.objects.order_by("id").values_list(*fields)) == before
