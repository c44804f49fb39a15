"""Makes a backup while the plant goes on working."""

import os
import sqlite3
import tempfile
from contextlib import closing
from pathlib import Path

from django.db import connection, transaction
from django.db.migrations.executor import MigrationExecutor

from plant.backups import copying
from plant.services.errors import Refused


def back_up(path: Path) -> None:
    """Writes the backup, whole or not at all. The database may be of an earlier version."""
    if path.exists():
        raise Refused(f"{path} exists already. Give a new name, so that no backup is lost.")
    migrations = copying.applied_migrations(connection, "The database")
    try:
        with tempfile.TemporaryDirectory(prefix=".tankline-", dir=path.parent) as folder:
            draft = Path(folder) / "draft.sqlite3"
            draft.touch(mode=0o600)
            if connection.vendor == "sqlite":
                _from_sqlite(draft)
            else:
                _from_postgresql(draft, migrations)
            _flush(draft, os.O_RDWR)
            draft.rename(path)
        if os.name == "posix":
            _flush(path.parent, os.O_RDONLY)
    except (OSError, sqlite3.Error) as error:
        raise Refused(f"The backup to {path} failed: {getattr(error, 'strerror', error)}.") from error


def _from_sqlite(draft: Path) -> None:
    copying.snapshot(Path(connection.settings_dict["NAME"]), draft)
    with closing(sqlite3.connect(draft)) as copy, copy:
        copy.execute("PRAGMA secure_delete=ON")
        for table in copying.LEFT_OUT:
            copy.execute(f"DELETE FROM {table}")


def _from_postgresql(draft: Path, migrations: list[tuple[str, str]]) -> None:
    with copying.scratch_database(draft) as scratch:
        state = MigrationExecutor(scratch).migrate(migrations)
        with transaction.atomic(copying.SCRATCH), transaction.atomic(), connection.cursor() as cursor:
            # One view of all tables, so that no plan is saved without its order.
            cursor.execute("SET TRANSACTION ISOLATION LEVEL REPEATABLE READ, READ ONLY")
            copying.copy_rows(copying.models_to_copy(state.apps), connection.alias, copying.SCRATCH)


def _flush(path: Path, mode: int) -> None:
    descriptor = os.open(path, mode)
    try:
        os.fsync(descriptor)
    finally:
        os.close(descriptor)
