"""Start-up checks of the database. Each failure says what to do."""

import logging
from collections.abc import Iterator
from contextlib import contextmanager

from django.core.management import call_command
from django.core.management.base import CommandError
from django.db import DatabaseError, NotSupportedError, connection
from django.db.migrations.executor import MigrationExecutor

from plant import guards
from plant.services import accounts

logger = logging.getLogger(__name__)


@contextmanager
def explaining_database_errors() -> Iterator[None]:
    try:
        yield
    except NotSupportedError as error:
        raise CommandError(
            f"The database is too old: {error}\nHint: upgrade it; for SQLite, install a newer Python."
        ) from error
    except DatabaseError as error:
        hint = (
            f"check that {connection.settings_dict['NAME']} may be written to, is not locked, and has room to grow."
            if connection.vendor == "sqlite"
            else "check TANKLINE_DATABASE_URL, and that PostgreSQL is running and has that database."
        )
        raise CommandError(f"The database cannot be used: {str(error).strip()}\nHint: {hint}") from error


def _require_migrated() -> None:
    executor = MigrationExecutor(connection)
    if executor.migration_plan(executor.loader.graph.leaf_nodes()):
        raise CommandError("The database is not up to date.\nHint: run `tankline migrate` first.")


def create_if_new() -> None:
    """Creates the tables of an empty database. Never upgrades one, since older processes may be using it."""
    if connection.introspection.table_names():
        _require_migrated()
    else:
        logger.info("Creating a new database: %s", connection.settings_dict["NAME"])
        migrate()


def migrate() -> None:
    with explaining_database_errors():
        call_command("migrate", verbosity=0, interactive=False, skip_checks=True)
    require_sound_database()


def require_sound_database() -> None:
    with explaining_database_errors():
        _require_migrated()
        if missing := guards.missing():
            raise CommandError(
                f"The database lacks {len(missing)} of its guards, such as {missing[0]}.\n"
                "Hint: `tankline migrate` puts them back; then run `tankline audit`."
            )
        if connection.vendor == "postgresql":
            _check_postgresql()


def _check_postgresql() -> None:
    with connection.cursor() as cursor:
        cursor.execute("SELECT current_setting('server_encoding'), current_setting('fsync')")
        encoding, fsync = cursor.fetchone()
    if encoding != "UTF8":
        raise CommandError(
            f"The database's encoding is {encoding}, which cannot hold every name and note.\n"
            "Hint: make it with `createdb --encoding UTF8 --template template0`."
        )
    if fsync != "on":
        logger.warning("PostgreSQL runs with fsync off, so a power cut can lose accepted orders")


def first_sign_in() -> list[str]:
    """Creates the first supervisor, and returns the lines to print. Returns none if a supervisor exists."""
    if account := accounts.create_first_supervisor():
        return [
            f"Sign in as {account[0]}, with the password: {account[1]}",
            f"It is shown only this once. The command `changepassword {account[0]}` sets another.",
        ]
    return []
