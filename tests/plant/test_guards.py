import pytest
from django.apps import apps
from django.core.management import call_command
from django.db import DatabaseError, IntegrityError, connection, models, transaction
from django.utils import timezone

from plant import guards
from plant.models import Actual, Booking, Change, Layout, Move, Order, Plan, Revision
from plant.services import floor
from tests.support.plant import book, make_line

pytestmark = pytest.mark.django_db


@pytest.fixture
def order(clock):
    return book(make_line(hoists=[(0, 20)]))


def refused(action, match="immutable"):
    with pytest.raises(IntegrityError, match=match), transaction.atomic():
        action()


def sql(statement, *params):
    with connection.cursor() as cursor:
        cursor.execute(statement, params)


@pytest.mark.parametrize("model", [Booking, Move])
def test_no_door_changes_a_row(order, model):
    before = list(model.objects.values())
    row, table = model.objects.first(), model._meta.db_table
    row.end_ms -= 1
    refused(row.save)
    refused(lambda: model.objects.update(step=models.F("step") + 10))
    refused(lambda: model.objects.bulk_update([row], ["end_ms"]))
    refused(row.delete)
    refused(model.objects.all().delete)
    refused(lambda: sql(f"UPDATE {table} SET start_ms = start_ms + 1"))
    refused(lambda: sql(f"DELETE FROM {table}"))
    assert list(model.objects.values()) == before


@pytest.mark.parametrize("model", [Booking, Move])
def test_a_row_is_released_once_and_nothing_rides_along(order, model):
    refused(lambda: model.objects.update(released_at=timezone.now(), step=models.F("step") + 10))
    assert model.objects.update(released_at=timezone.now()) > 0
    refused(lambda: model.objects.update(released_at=None))
    refused(lambda: model.objects.update(released_at=timezone.now()))


def test_replacing_or_truncating_is_refused(order):
    if connection.vendor == "postgresql":
        sql("SET CONSTRAINTS ALL IMMEDIATE")
        refused(lambda: sql("TRUNCATE plant_booking"))
        return
    columns = "plan_id, step, bath_id, tank_id, start_ms, end_ms, hold_start_ms, hold_end_ms"
    values = "plan_id, {step}, bath_id, tank_id, 1, 2, 1, 2 FROM plant_booking LIMIT 1"
    refused(lambda: sql(f"REPLACE INTO plant_booking (id, {columns}) SELECT id, {values.format(step=9)}"))
    refused(lambda: sql(f"REPLACE INTO plant_booking ({columns}) SELECT {values.format(step='step')}"))


@pytest.mark.parametrize("model", [Plan, Layout, Revision, Actual, Change])
def test_history_is_frozen(order, model):
    floor.record(order=order, step=1, kind="entry", actor="plc")
    assert model.objects.exists()
    refused(lambda: sql(f"UPDATE {model._meta.db_table} SET id = id"))
    refused(lambda: sql(f"DELETE FROM {model._meta.db_table}"))


def test_an_order_is_never_deleted(order):
    refused(lambda: sql("DELETE FROM plant_order"))
    assert Order.objects.count() == 1


def twin(row, start, end):
    row.pk, row.step, row.start_ms, row.end_ms = None, 9, start, end
    if isinstance(row, Booking):
        row.hold_start_ms, row.hold_end_ms = start, end
    return row


@pytest.mark.parametrize("model", [Booking, Move])
@pytest.mark.parametrize(
    ("shape", "allowed"),
    [
        (lambda a, b: (a - 5, a), True),
        (lambda a, b: (b, b + 5), True),
        (lambda a, b: (a - 5, a + 1), False),
        (lambda a, b: (b - 1, b + 5), False),
        (lambda a, b: (a + 1, b - 1), False),
        (lambda a, b: (a - 5, b + 5), False),
    ],
)
def test_live_rows_may_touch_but_not_overlap(order, model, shape, allowed):
    row = model.objects.earliest("step")
    span = (row.hold_start_ms, row.hold_end_ms) if model is Booking else (row.start_ms, row.end_ms)
    new = twin(row, *shape(*span))
    if not allowed:
        refused(new.save, match="overlap")
        model.objects.update(released_at=timezone.now())
    new.save()
    assert model.objects.live().filter(step=9).count() == 1


@pytest.mark.django_db(transaction=True)
def test_migrate_restores_what_a_table_rebuild_drops(order):
    model = apps.get_model("plant", "Booking")
    if connection.vendor == "sqlite":
        old, new = model._meta.get_field("step"), models.PositiveSmallIntegerField(null=True)
        new.set_attributes_from_name("step")
        with connection.schema_editor() as editor:
            editor.alter_field(model, old, new)
            editor.alter_field(model, new, old)
    else:
        sql("ALTER TABLE plant_booking DISABLE TRIGGER guard_plant_booking_delete")
    assert "guard_plant_booking_delete" in guards.missing()
    call_command("migrate", verbosity=0)
    assert guards.missing() == []
    with pytest.raises(DatabaseError, match="immutable"):
        sql("DELETE FROM plant_booking")


def test_the_models_need_no_further_migration():
    call_command("makemigrations", "--check", "--dry-run", verbosity=0)
