"""The two shapes of an installation, running, with a way into the database that goes past the product."""

import json
import sqlite3
import sys
from contextlib import ExitStack, closing, contextmanager

import psycopg

from tests.drills import lines
from tests.drills.ledger import Ledger
from tests.support.reference import ROOT
from tests.support.servers import PostgreSQL, Redis, Site, wait_for

SET_UP = """
from django.core.management import call_command as run
run("migrate", verbosity=0)
for path in {paths!r}:
    run("import_line", path)
run("create_token", "erp", role="supervisor")
"""


def connect(site):
    if url := site.env.get("TANKLINE_DATABASE_URL"):
        return closing(psycopg.connect(url, autocommit=True))
    return closing(sqlite3.connect(site.data_dir / "tankline.sqlite3", timeout=60, isolation_level=None))


class Rig:
    def __init__(self, folder, database_url=None, **settings):
        self.site = Site(
            folder, (sys.executable, "-m", "tests.drills.rigged_manage"), database_url=database_url, **settings
        )
        self.database_url, self.ledger = database_url, Ledger()
        self._levers = {"clock_s": 0, "lock": "real"}
        self.site.env |= {"DRILL_LEVERS": str(folder / "levers.json"), "PYTHONPATH": str(ROOT)}
        self.pull()
        paths = [str(lines.write_line_file(folder, code)) for code in lines.CODES]
        # One process for all of it, since each takes a second to start.
        self.site.tokens["supervisor"] = self.site.manage("shell", "-c", SET_UP.format(paths=paths)).stdout.split()[-1]
        self.server = self.redis = self.postgresql = None
        self.workers = []

    def pull(self, **levers):
        self._levers |= levers
        draft = self.site.folder / "levers.draft"
        draft.write_text(json.dumps(self._levers))
        draft.replace(self.site.env["DRILL_LEVERS"])

    def client(self):
        return self.site.client(self.server)

    def connect(self):
        return connect(self.site)

    def rows(self, query):
        with self.connect() as connection:
            return connection.execute(query).fetchall()

    def pending(self):
        return self.rows("SELECT COUNT(*) FROM plant_order WHERE status = 'pending'")[0][0]

    def settle(self):
        wait_for(lambda: not self.pending(), "every order to be decided", every_s=0.05)


@contextmanager
def embedded(folder, database_url=None):
    """One `serve`, by default on SQLite."""
    rig = Rig(folder, database_url, database_timeout_s=2)
    rig.server = rig.site.serve()
    with rig.server:
        yield rig


@contextmanager
def production(folder):
    """PostgreSQL, Redis, two web processes and two workers."""
    with ExitStack() as stack:
        postgresql, redis = stack.enter_context(PostgreSQL()), stack.enter_context(Redis())
        rig = Rig(folder, postgresql.new_database(), redis_url=redis.url, database_timeout_s=2)
        # Defaults under which the promise would not hold, had the product not overridden them.
        with rig.connect() as connection:
            connection.execute("ALTER ROLE CURRENT_USER SET default_transaction_isolation = 'repeatable read'")
            connection.execute("ALTER ROLE CURRENT_USER SET synchronous_commit = off")
        rig.postgresql, rig.redis, rig.server = postgresql, redis, rig.site.web("--processes", 2)
        for number in range(2):
            worker = rig.site.worker()
            worker.options["env"] = rig.site.env | {
                # Named, so that a drill can see which one is booking. Frozen, it is evicted after 3 s, not 30.
                "TANKLINE_DATABASE_URL": f"{rig.database_url}?application_name={number}",
                "TANKLINE_DATABASE_TIMEOUT_S": "1",
            }
            rig.workers.append(worker)
        for process in (rig.server, *rig.workers):
            stack.callback(process.launch().close)
        for process in (rig.server, *rig.workers):
            process.wait_until_ready()
        yield rig
