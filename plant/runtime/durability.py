"""An order that got its 202 must outlast a power cut. SQLite's part is in `environment.sqlite`."""

from typing import Any

from django.db.backends.base.base import BaseDatabaseWrapper


def wait_for_the_disk(connection: BaseDatabaseWrapper, **kwargs: Any) -> None:
    """Overrides a server that is tuned to confirm commits early, and leaves any stricter choice alone."""
    if connection.vendor == "postgresql":
        with connection.wrap_database_errors:
            connection.connection.execute(
                "SELECT set_config('synchronous_commit', 'on', false) "
                "WHERE current_setting('synchronous_commit') = 'off'"
            )
