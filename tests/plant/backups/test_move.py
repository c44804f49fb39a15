"""The move as the manual gives it, from the live SQLite file to a real PostgreSQL. Then PostgreSQL's own tools."""

import subprocess

import psycopg
import pytest

from tests.drills import faults, rigs
from tests.support.programs import find_program
from tests.support.servers import PostgreSQL

pytestmark = pytest.mark.processes


def test_a_plant_moves_from_sqlite_to_postgresql_and_through_pg_dump(tmp_path):
    with PostgreSQL(durable=False) as postgresql:
        # Ended by kill -9, so the last commits are still in the write-ahead log.
        with rigs.embedded(tmp_path) as rig:
            faults.strike(faults.crowd, rig, "before", 24)
        moved, dumped = postgresql.new_database(), postgresql.new_database()
        rig.site.env["TANKLINE_DATABASE_URL"] = moved
        rig.site.manage("restore", rig.site.data_dir / "tankline.sqlite3")

        subprocess.run([find_program("pg_dump"), "-Fc", "-f", tmp_path / "dump", moved], check=True)
        subprocess.run([find_program("pg_restore"), "--no-owner", "-1", "-d", dumped, tmp_path / "dump"], check=True)
        rig.database_url = rig.site.env["TANKLINE_DATABASE_URL"] = dumped
        with rig.server:
            faults.strike(faults.crowd, rig, "after", 24)
        assert rig.ledger.faults(rig) == []
        with pytest.raises(psycopg.IntegrityError, match="immutable"):
            rig.rows("UPDATE plant_booking SET step = 9")
