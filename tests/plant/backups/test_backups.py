"""On whichever database the tests use. From PostgreSQL and into it, the file is the same as in a move from SQLite."""

import io
import shutil
import sqlite3
import stat
from contextlib import closing

import pytest
from django.apps import apps
from django.core.management import CommandError, call_command
from django.db import DatabaseError, connection, transaction

from plant import guards
from plant.backups import copying
from plant.models import Alarm, Booking, Job, JobFile, Line, Order
from plant.services import accounts, alarms, orders, setup
from tests.support.plant import at, book, enter, make_line, work

pytestmark = pytest.mark.django_db(transaction=True)


@pytest.fixture(autouse=True)
def scratch_allowed(monkeypatch):
    """Django's test case refuses connections to any database that the settings lack."""
    from django.db.backends.sqlite3.base import DatabaseWrapper

    real = DatabaseWrapper.ensure_connection
    monkeypatch.setattr(
        DatabaseWrapper,
        "ensure_connection",
        lambda self: self.connect() if self.alias == copying.SCRATCH and not self.connection else real(self),
    )


def run(*arguments):
    output = io.StringIO()
    call_command(*map(str, arguments), stdout=output)
    return output.getvalue()


def contents():
    def rows(model):
        return [row | {"stamp": None} for row in model._base_manager.order_by("pk").values()]

    return {model: rows(model) for model in copying.models_to_copy(apps)}


def empty_the_database():
    call_command("flush", interactive=False)


@pytest.fixture
def backup(tmp_path, clock, signed_in):
    line = make_line(hoists=[(0, 20)], lead_ms=60_000)
    signed_in("operator")
    book(line, "booked", note="Ölbad, 5 µm ✓")
    orders.cancel(order=book(line, "cancelled"), actor="test")
    book(line, "rejected", deadline=at("06:01"))
    setup.add_outage(tank=line.tanks.get(code="B2"), actor="test", start=at("12:00"))
    alarms.check_worker(silent=True)
    alarms.acknowledge(alarms=Alarm.objects.all(), actor="ann")
    JobFile.objects.create(job=Job.objects.create(kind="orders", request={"a": [1.5, None]}), name="f", data=b"\0\xff")
    enter(line, "pending")
    run("backup", tmp_path / "backup")
    return tmp_path / "backup"


def edit(path, *statements):
    with closing(sqlite3.connect(path)) as file, file:
        for (name,) in file.execute("SELECT name FROM sqlite_master WHERE type = 'trigger'").fetchall():
            file.execute(f"DROP TRIGGER {name}")
        return [file.execute(statement).fetchall() for statement in statements]


def test_a_restored_plant_is_the_same_is_guarded_and_goes_on_booking(backup, clock):
    before = contents()
    empty_the_database()
    clock.shift(5)

    assert "Faults: 0" in run("restore", backup)
    assert contents() == before
    assert guards.missing() == []
    with pytest.raises(DatabaseError, match="immutable"), transaction.atomic():
        Booking.objects.update(step=9)
    line = Line.objects.get()
    work(line)
    assert book(line, "new").pk > max(row["id"] for row in before[Order])
    assert accounts.create_token(username="erp", role=accounts.Role.VIEWER)
    assert "Plans checked: 4. Faults: 0" in run("audit")


def test_a_backup_is_private_and_nothing_is_ever_overwritten(backup):
    assert [path.name for path in backup.parent.iterdir()] == ["backup"]
    assert stat.S_IMODE(backup.stat().st_mode) == 0o600
    before = contents()
    with pytest.raises(CommandError, match="exists already"):
        run("backup", backup)
    with pytest.raises(CommandError, match="No such file"):
        run("backup", backup.parent / "missing" / "backup")
    with pytest.raises(CommandError, match="nothing is ever restored over them"):
        run("restore", backup)
    assert contents() == before
    assert edit(backup, "SELECT * FROM django_session") == [[]]


def test_a_faulty_file_is_refused_and_leaves_the_database_empty(backup):
    empty_the_database()
    faulty = backup.with_name("faulty")
    damage = {
        "There is no file": faulty.unlink,
        "cannot be read as a backup": lambda: faulty.write_bytes(backup.read_bytes()[:100_000]),
        "not a database": lambda: faulty.write_text("reference,gamme\n" * 100),
        "holds no Tankline data": lambda: faulty.write_bytes(b""),
        "later version": lambda: edit(
            faulty, "INSERT INTO django_migrations VALUES (999, 'plant', '9999_x', '2030-01-01')"
        ),
        "plant_booking was refused": lambda: edit(
            faulty, "UPDATE plant_booking SET released_at = NULL, tank_id = 1, hold_start_ms = 0"
        ),
        "rows that it lacks": lambda: edit(faulty, "DELETE FROM plant_layout"),
    }
    for message, harm in damage.items():
        shutil.copy(backup, faulty)
        harm()
        with pytest.raises(CommandError, match=message):
            run("restore", faulty)
        assert not Line.objects.exists()


@pytest.mark.processes
def test_a_backup_from_an_earlier_version_is_upgraded_as_it_is_restored(backup):
    JobFile.objects.all().delete()
    call_command("migrate", "plant", "0001", verbosity=0)
    try:
        run("backup", backup.with_name("old"))
    finally:
        call_command("migrate", verbosity=0)
    empty_the_database()
    assert "Orders: 4" in run("restore", backup.with_name("old"))
    assert connection.introspection.table_names().count("plant_job") == 1
