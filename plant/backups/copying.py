"""Copies rows between two databases with the same tables, ids included."""

import re
import sqlite3
from collections.abc import Iterator
from contextlib import closing, contextmanager
from itertools import islice
from pathlib import Path, PurePath

from django.apps.registry import Apps
from django.db import DataError, IntegrityError, connections
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.migrations.loader import MigrationLoader
from django.db.models import Model

from plant.services.errors import Refused

SCRATCH = "scratch"
CHUNK = 2000
# A session's key would let whoever reads the backup sign in, and an old heartbeat is of no use.
LEFT_OUT = ("django_session", "plant_heartbeat")


@contextmanager
def scratch_database(path: Path) -> Iterator[BaseDatabaseWrapper]:
    config = {"ENGINE": "django.db.backends.sqlite3", "NAME": path}
    connections.settings[SCRATCH] = connections.configure_settings({"default": config})["default"]
    try:
        yield connections[SCRATCH]
    finally:
        connections[SCRATCH].close()
        del connections[SCRATCH]
        del connections.settings[SCRATCH]


def read_only_uri(path: PurePath) -> str:
    """The file's read-only URI. SQLite takes no host in a URI, so a network share's name goes into the path."""
    return re.sub(r"^file://(?=[^/])", "file:////", path.as_uri()) + "?mode=ro"


def snapshot(source: Path, target: Path) -> None:
    """Copies a SQLite database consistently, with its write-ahead log, even while it is being written."""
    with (
        closing(sqlite3.connect(read_only_uri(source.resolve()), uri=True)) as reader,
        closing(sqlite3.connect(target)) as writer,
    ):
        reader.backup(writer)
        writer.execute("PRAGMA journal_mode=DELETE")
        (verdict,) = writer.execute("PRAGMA integrity_check(1)").fetchone()
        if verdict != "ok":
            raise sqlite3.DatabaseError(verdict)


def applied_migrations(connection: BaseDatabaseWrapper, what: str) -> list[tuple[str, str]]:
    """The last applied migration of each app. Refuses a database that is not of this or an earlier version."""
    loader = MigrationLoader(connection)
    applied = set(loader.applied_migrations)
    if not any(app == "plant" for app, _ in applied):
        raise Refused(f"{what} holds no Tankline data.")
    if any(key[0] == "plant" and key not in loader.graph.nodes for key in applied):
        raise Refused(f"{what} was written by a later version of Tankline. Use that version.")
    nodes = [loader.graph.node_map[key] for key in sorted(applied) if key in loader.graph.nodes]
    return [node.key for node in nodes if not any(c.key in applied and c[0] == node[0] for c in node.children)]


def models_to_copy(registry: Apps) -> list[type[Model]]:
    models = registry.get_models(include_auto_created=True)
    return [model for model in models if not model._meta.proxy and model._meta.db_table not in LEFT_OUT]


def copy_rows(models: list[type[Model]], source: str, target: str) -> None:
    """Copies every row. Call it in a transaction on the target, so that foreign keys are checked at the end.

    Plain SQL, since saving through the models would stamp every `auto_now` field anew.
    """
    connection = connections[target]
    quote = connection.ops.quote_name
    for model in models:
        fields, table = model._meta.local_concrete_fields, model._meta.db_table
        columns = ", ".join(quote(str(field.column)) for field in fields)
        insert = f"INSERT INTO {quote(table)} ({columns}) VALUES ({', '.join(['%s'] * len(fields))})"
        stored = model._base_manager.using(source).order_by("pk").values_list(*(field.attname for field in fields))
        with closing(stored.iterator(CHUNK)) as rows, connection.cursor() as cursor:  # type: ignore[type-var]
            while chunk := list(islice(rows, CHUNK)):
                values = [
                    [f.get_db_prep_save(v, connection) for f, v in zip(fields, row, strict=True)] for row in chunk
                ]
                try:
                    cursor.executemany(insert, values)
                except (DataError, IntegrityError) as error:
                    raise Refused(f"A row of {table} was refused, so nothing was copied: {error}") from error
