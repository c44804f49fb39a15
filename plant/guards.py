"""Triggers and constraints by which the database itself keeps history whole and tanks unshared.

They are installed after every `migrate` rather than by a migration, because SQLite drops a table's triggers
whenever a migration rebuilds it.
"""

from collections.abc import Iterator
from typing import Any

from django.db import connections, transaction
from django.db.backends.base.base import BaseDatabaseWrapper
from django.db.migrations.executor import MigrationExecutor

# table: the one column that may be set, once.
RELEASABLE = {"plant_booking": "released_at", "plant_move": "released_at", "plant_breach": "withdrawn_at"}
FROZEN = (
    *("plant_plan", "plant_layout", "plant_revision", "plant_actual", "plant_change"),
    *("plant_decision", "plant_bake", "plant_certificate"),
)
UNDELETABLE = (*RELEASABLE, *FROZEN, "plant_order", "plant_alarm")
# An alarm keeps its cause and its first acknowledgement. Once it has settled, it can only be acknowledged.
ALARM_KEEPS = {
    "TRUE": ("id", "line_id", "code", "subject", "raised_at"),
    "OLD.acknowledged_at IS NOT NULL": ("acknowledged_at", "acknowledged_by"),
    "OLD.settled": ("settled", "cleared_at", "priority", "data"),
}
# table: (resource, start, end). `{0}` stands before each column of the start.
EXCLUSIVE = {
    "plant_booking": ("tank_id", "{0}hold_start_ms", "hold_end_ms"),
    "plant_move": ("hoist_id", "{0}start_ms - {0}stay_ms", "end_ms"),
}
# What INSERT OR REPLACE could collide on, besides the id. SQLite would delete that row without firing a trigger.
NATURAL_KEYS = {
    "plant_booking": ("plan_id", "step"),
    "plant_move": ("plan_id", "step"),
    "plant_plan": ("order_id", "attempt"),
    "plant_revision": ("gamme_id", "number"),
    "plant_actual": ("order_id", "step", "kind", "version"),
    "plant_decision": ("order_id", "number"),
    "plant_bake": ("order_id", "version"),
    "plant_certificate": ("number",),
}

POSTGRESQL_FUNCTION = """
CREATE OR REPLACE FUNCTION guard_refuse() RETURNS trigger LANGUAGE plpgsql AS $$
BEGIN
    RAISE EXCEPTION '% is immutable', TG_TABLE_NAME USING ERRCODE = 'integrity_constraint_violation';
END $$
"""


def _alarm_is_rewritten(differs: str) -> str:
    return " OR ".join(
        f"({when} AND NEW.{name} {differs} OLD.{name})" for when, names in ALARM_KEEPS.items() for name in names
    )


def _sqlite(connection: BaseDatabaseWrapper) -> Iterator[tuple[str, str]]:
    def trigger(table: str, suffix: str, event: str, when: str, message: str = "is immutable") -> tuple[str, str]:
        name = f"guard_{table}_{suffix}"
        return name, (
            f"CREATE TRIGGER {name} BEFORE {event} ON {table} WHEN {when} "
            f"BEGIN SELECT RAISE(ABORT, '{table} {message}'); END"
        )

    for table in UNDELETABLE:
        yield trigger(table, "delete", "DELETE", "1")
    for table in FROZEN:
        yield trigger(table, "update", "UPDATE", "1")
    yield trigger("plant_alarm", "update", "UPDATE", _alarm_is_rewritten("IS NOT"))
    for table, ended in RELEASABLE.items():
        with connection.cursor() as cursor:
            columns = [column.name for column in connection.introspection.get_table_description(cursor, table)]
        changed = " OR ".join(f"NEW.{name} IS NOT OLD.{name}" for name in columns if name != ended)
        yield trigger(table, "update", "UPDATE", f"OLD.{ended} IS NOT NULL OR NEW.{ended} IS NULL OR {changed}")
    for table in (*RELEASABLE, *FROZEN):
        taken = [
            f"EXISTS (SELECT 1 FROM {table} WHERE {' AND '.join(f'{name} = NEW.{name}' for name in key)})"
            for key in {("id",), NATURAL_KEYS.get(table, ("id",))}
        ]
        yield trigger(table, "replace", "INSERT", " OR ".join(sorted(taken)))
    for table, (resource, start, end) in EXCLUSIVE.items():
        # Live rows never overlap, so only the first one to end after the new start can be in the way.
        first = (
            f"SELECT {start.format('')} FROM {table} WHERE {resource} = NEW.{resource} AND released_at IS NULL "
            f"AND {end} > {start.format('NEW.')} ORDER BY {end} LIMIT 1"
        )
        yield trigger(table, "overlap", "INSERT", f"NEW.released_at IS NULL AND ({first}) < NEW.{end}", "rows overlap")


def _postgresql() -> Iterator[tuple[str, str]]:
    def trigger(table: str, suffix: str, event: str, scope: str) -> tuple[str, str]:
        name = f"guard_{table}_{suffix}"
        return (
            name,
            f"CREATE OR REPLACE TRIGGER {name} BEFORE {event} ON {table} {scope} EXECUTE FUNCTION guard_refuse()",
        )

    for table in UNDELETABLE:
        yield trigger(table, "delete", "DELETE", "FOR EACH ROW")
        yield trigger(table, "truncate", "TRUNCATE", "FOR EACH STATEMENT")
    for table in FROZEN:
        yield trigger(table, "update", "UPDATE", "FOR EACH ROW")
    yield trigger("plant_alarm", "update", "UPDATE", f"FOR EACH ROW WHEN ({_alarm_is_rewritten('IS DISTINCT FROM')})")
    for table, ended in RELEASABLE.items():
        changed = f"to_jsonb(NEW) - '{ended}' <> to_jsonb(OLD) - '{ended}'"
        forbidden = f"OLD.{ended} IS NOT NULL OR NEW.{ended} IS NULL OR {changed}"
        yield trigger(table, "update", "UPDATE", f"FOR EACH ROW WHEN ({forbidden})")
    for table, (resource, start, end) in EXCLUSIVE.items():
        # A one-point range stands in for equality, which would need the btree_gist extension.
        name = f"guard_{table}_overlap"
        yield (
            name,
            f"ALTER TABLE {table} ADD CONSTRAINT {name} EXCLUDE USING gist "
            f"(int8range({start.format('')}, {end}) WITH &&, int8range({resource}, {resource}, '[]') WITH &&) "
            "WHERE (released_at IS NULL)",
        )


def _wanted(connection: BaseDatabaseWrapper) -> dict[str, str]:
    return dict(_sqlite(connection) if connection.vendor == "sqlite" else _postgresql())


def _triggers(connection: BaseDatabaseWrapper) -> list[tuple[str, str, bool]]:
    """This installation's guard triggers, each with its table and whether it is in force."""
    with connection.cursor() as cursor:
        cursor.execute(
            "SELECT name, tbl_name, 1 FROM sqlite_master WHERE type = 'trigger'"
            if connection.vendor == "sqlite"
            # Another schema may hold another installation, and a trigger may be enabled for replicas only.
            else "SELECT tgname, tgrelid::regclass::text, tgenabled IN ('O', 'A') FROM pg_trigger "
            "WHERE pg_table_is_visible(tgrelid)"
        )
        return [row for row in cursor.fetchall() if row[0].startswith(f"guard_{row[1]}_")]


def missing(using: str = "default") -> list[str]:
    connection = connections[using]
    present = {name for name, _table, in_force in _triggers(connection) if in_force}
    if connection.vendor == "postgresql":
        with connection.cursor() as cursor:
            cursor.execute("SELECT conname FROM pg_constraint WHERE contype = 'x' AND pg_table_is_visible(conrelid)")
            present.update(name for (name,) in cursor.fetchall())
    return [name for name in _wanted(connection) if name not in present]


def install(using: str = "default") -> None:
    connection = connections[using]
    if not (names := missing(using)):
        return
    wanted = _wanted(connection)
    with transaction.atomic(using), connection.cursor() as cursor:
        if connection.vendor == "postgresql":
            cursor.execute(POSTGRESQL_FUNCTION)
        for name in names:
            cursor.execute(wanted[name])


def drop_triggers(using: str = "default") -> None:
    connection = connections[using]
    with connection.cursor() as cursor:
        for name, table, _in_force in _triggers(connection):
            cursor.execute(f"DROP TRIGGER {name}" + (f" ON {table}" if connection.vendor == "postgresql" else ""))


def before_migrate(using: str, plan: list[Any] | None = None, **kwargs: Any) -> None:
    """A migration may have to fill a new column, and a trigger must not outlive the columns that it names."""
    if any(migration.app_label == "plant" for migration, _ in plan or ()):
        drop_triggers(using)


def after_migrate(using: str, **kwargs: Any) -> None:
    """The guards name today's columns, so they fit only a database that is up to date."""
    if is_up_to_date(using):
        install(using)


def is_up_to_date(using: str) -> bool:
    executor = MigrationExecutor(connections[using])
    return not executor.migration_plan(executor.loader.graph.leaf_nodes("plant"))
