import pytest
from django.core.management import CommandError, call_command
from django.db import connection
from django.db.models import F
from django.utils import timezone

from plant import guards
from plant.models import Booking, Move, Order, Outage, Plan
from plant.services import reports, setup
from plant.services.reports import auditing
from tests.support.plant import at, book, make_line

pytestmark = pytest.mark.django_db


def shift_second_load(to_start_of_first_plus_ms):
    first, second = Plan.objects.order_by("id")
    by = first.start_ms + to_start_of_first_plus_ms - second.start_ms
    for rows, extra in (
        (second.bookings, ["hold_start_ms", "hold_end_ms"]),
        (second.moves, []),
        (Plan.objects.filter(pk=second.pk), []),
    ):
        rows.update(**{name: F(name) + by for name in ["start_ms", "end_ms", *extra]})


DAMAGE = {
    "rule 1": lambda: Booking.objects.filter(step=2).update(end_ms=F("end_ms") - 1),
    "rule 3": lambda: shift_second_load(300_000),
    "rule 6": lambda: Move.objects.update(end_ms=F("end_ms") - 1),
    "part of its plan was released": lambda: Booking.objects.filter(step=2).update(released_at=timezone.now()),
    "still holds tanks": lambda: Order.objects.update(status="cancelled", plan=None),
    "after its deadline": lambda: Order.objects.update(deadline=at("06:05")),
    "before its not_before": lambda: Order.objects.update(not_before=at("09:00")),
    "no bookings": lambda: Booking.objects.all().delete(),
}


@pytest.fixture
def line(clock):
    return make_line(hoists=[(0, 20)])


def unguard():
    guards.drop_triggers()
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("SET CONSTRAINTS ALL IMMEDIATE")
            for table in guards.EXCLUSIVE:
                cursor.execute(f"ALTER TABLE {table} DROP CONSTRAINT guard_{table}_overlap")


@pytest.mark.parametrize("chunk", [1, 2000])
@pytest.mark.parametrize("cause", DAMAGE)
def test_audit_names_each_kind_of_damage(line, cause, chunk, monkeypatch):
    monkeypatch.setattr(auditing, "CHUNK", chunk)
    book(line, "1"), book(line, "2")
    assert reports.audit().faults == []
    unguard()
    DAMAGE[cause]()
    assert any(cause in fault for fault in reports.audit().faults)


def test_audit_sees_two_loads_on_one_hoist(clock):
    line = make_line(hoists=[(0, 30)], tanks={"A1": "A", "A2": "A", "B1": "B", "B2": "B"})
    book(line, "1"), book(line, "2")
    unguard()
    shift_second_load(0)
    assert any("rule 8" in fault and "'1'" in fault and "'2'" in fault for fault in reports.audit().faults)


def test_an_outage_is_a_fault_only_if_it_was_known_at_booking(line):
    book(line)
    setup.add_outage(tank=line.tanks.get(code="A1"), actor="chief", confirm=True)
    assert reports.audit().faults == []
    Outage.objects.update(after_plan_id=0)
    assert any("rule 3" in fault for fault in reports.audit().faults)


@pytest.mark.django_db(transaction=True)
def test_the_command_exits_1_on_a_fault(line, capsys):
    book(line)
    call_command("audit")
    assert capsys.readouterr().out == "Plans checked: 1. Faults: 0.\n"
    guards.drop_triggers()
    with pytest.raises(CommandError) as stopped:
        call_command("audit")
    assert stopped.value.returncode == 1
    assert "guard_plant_booking_update is missing" in capsys.readouterr().out
