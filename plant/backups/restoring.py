"""Fills an empty database from a backup, or from the SQLite file of an installation that is moving."""

import sqlite3
import tempfile
from pathlib import Path

from django.apps import apps
from django.contrib.auth.models import Group, Permission, User
from django.contrib.contenttypes.models import ContentType
from django.core.management import call_command
from django.core.management.color import no_style
from django.db import IntegrityError, connection, transaction

from plant.backups import copying
from plant.models import Line
from plant.runtime import startup
from plant.services import locks, quality
from plant.services.errors import Refused


def restore(path: Path) -> None:
    """Restores the file, wholly or not at all. The guards stay on, so overlapping bookings are refused."""
    if not path.is_file():
        raise Refused(f"There is no file {path}.")
    _require_empty()
    with tempfile.TemporaryDirectory(prefix="tankline-restore-") as folder:
        copy = Path(folder) / "copy.sqlite3"
        try:
            copying.snapshot(path, copy)
        except sqlite3.Error as error:
            raise Refused(f"{path} cannot be read as a backup: {error}.") from error
        with copying.scratch_database(copy) as scratch:
            copying.applied_migrations(scratch, str(path))
            call_command("migrate", database=copying.SCRATCH, verbosity=0, interactive=False, skip_checks=True)
            startup.migrate()
            try:
                _fill()
            except IntegrityError as error:
                raise Refused(f"{path} refers to rows that it lacks, so nothing was copied: {error}") from error
    ContentType.objects.clear_cache()
    quality.judge_stored_loads()
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("ANALYZE")


def _require_empty() -> None:
    tables = connection.introspection.table_names()
    if any(model._meta.db_table in tables and model._base_manager.exists() for model in (Line, User)):
        raise Refused(
            "The database already holds lines or accounts, and nothing is ever restored over them. "
            "Point TANKLINE_DATA_DIR or TANKLINE_DATABASE_URL at an empty one."
        )


@transaction.atomic
def _fill() -> None:
    _require_empty()
    # Migrating made these, under other ids than the backup's.
    for model in (Group, Permission, ContentType):
        model._base_manager.all().delete()
    models = copying.models_to_copy(apps)
    copying.copy_rows(models, copying.SCRATCH, connection.alias)
    with connection.cursor() as cursor:
        for statement in connection.ops.sequence_reset_sql(no_style(), models):
            cursor.execute(statement)
    # A worker that outlived the old database must drop its cached calendars.
    for line in Line.objects.all():
        locks.restamp(line)
