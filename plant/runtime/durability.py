"""Makes PostgreSQL commits outlast a power cut. `environment.sqlite` does the same for SQLite."""

from typing import Any

from django.db.backends.base.base import BaseDatabaseWrapper


def wait_for_the_disk(connection: BaseDatabaseWrapper, **kwargs: Any) -> None:
    """Turns `synchronous_commit` on if the server has it off. A stricter setting is kept."""
    if connection.vendor == "postgresql":
        with connection.wrap_database_errors:
            connection.connection.execute(
                "SELECT set_config('synchronous_commit', 'on', false) "
                "WHERE current_setting('synchronous_commit') = 'off'"
            )
