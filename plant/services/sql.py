"""Inserts for the rows of every order, where building model instances would cost more than the database does."""

from collections.abc import Iterable
from typing import Any

from django.db import connection


def insert_many(cursor: Any, table: str, columns: str, rows: Iterable[tuple[Any, ...]]) -> None:
    if connection.vendor != "postgresql":
        cursor.executemany(insert(table, columns), rows)
        return
    # Half the cost of one statement a row, under the same constraints.
    with (
        connection.wrap_database_errors,
        cursor.copy(f"COPY {table} ({', '.join(columns.split())}) FROM STDIN") as copy,
    ):
        for row in rows:
            copy.write_row(row)


def insert(table: str, columns: str) -> str:
    names = columns.split()
    return f"INSERT INTO {table} ({', '.join(names)}) VALUES ({', '.join(['%s'] * len(names))})"
