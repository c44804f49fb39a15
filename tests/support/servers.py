"""Throw-away servers on loopback, for tests and benchmarks.

with Redis() as redis, PostgreSQL() as postgresql:
    site = Site(folder, database_url=postgresql.new_database(), redis_url=redis.url)
    site.manage("import_line", path)
    with site.serve() as server:
        site.client(server).post("orders/", json={...})
"""

import itertools
import os
import shutil
import signal
import subprocess
import sys
import tempfile
from pathlib import Path
from urllib.parse import urljoin

import psycopg
import redis
import requests

from tests.support.processes import PATIENCE_S, Process, free_port, wait_for
from tests.support.programs import find_program
from tests.support.reference import ROOT

__all__ = ["PostgreSQL", "Redis", "Site", "free_port", "wait_for"]


class Redis(Process):
    ready_text = "Ready to accept connections"

    def __init__(self):
        program, self.port = find_program("redis-server"), free_port()
        self.folder = Path(tempfile.mkdtemp(prefix="tankline-redis-"))
        self.url = f"redis://127.0.0.1:{self.port}/0"
        arguments = [program, "--bind", "127.0.0.1", "--port", self.port, "--save", "", "--dir", self.folder]
        super().__init__(arguments, self.folder / "redis.log")

    def client(self):
        return redis.Redis.from_url(self.url, socket_timeout=PATIENCE_S)

    def close(self):
        self.kill()
        shutil.rmtree(self.folder, ignore_errors=True)


class PostgreSQL(Process):
    """With `durable=False` it does not wait for the disk, which is fine for tests and wrong for benchmarks."""

    ready_text = "ready to accept connections"
    stop_signal = signal.SIGINT

    def __init__(self, durable=True):
        initdb, self.port = Path(find_program("initdb")).resolve(), free_port()
        self.folder = Path(tempfile.mkdtemp(prefix="tankline-postgresql-"))
        self._numbers = itertools.count(1)
        options = {"cwd": self.folder, "env": {"LC_ALL": "C"}}
        if os.geteuid() == 0:
            # PostgreSQL refuses to run as root.
            import pwd

            account = pwd.getpwnam("postgres")
            os.chown(self.folder, account.pw_uid, account.pw_gid)
            options |= {"user": account.pw_uid, "group": account.pw_gid, "extra_groups": []}
        data = self.folder / "data"
        create = [initdb, "-D", data, "-U", "postgres", "-A", "trust", "-E", "UTF8", "--no-sync"]
        subprocess.run(create, check=True, capture_output=True, **options)
        arguments = [initdb.with_name("postgres"), "-D", data, "-h", "127.0.0.1", "-p", self.port, "-k", ""]
        super().__init__([*arguments, *(() if durable else ["-F"])], self.folder / "postgresql.log", **options)

    def url(self, name="postgres", user="postgres"):
        return f"postgresql://{user}@127.0.0.1:{self.port}/{name}"

    def new_database(self):
        """The URL of an empty database. As in a plant, its owner is no superuser."""
        name = f"tankline_{next(self._numbers)}"
        with psycopg.connect(self.url(), autocommit=True) as connection:
            connection.execute(f"CREATE ROLE {name} LOGIN")
            connection.execute(f"CREATE DATABASE {name} OWNER {name}")
        return self.url(name, name)

    def crash(self):
        """Ends every server process at once, with no checkpoint. The next start recovers from the log."""
        self.stop(signal.SIGQUIT)

    def close(self):
        if self.running:
            self.crash()
        shutil.rmtree(self.folder, ignore_errors=True)


class Client(requests.Session):
    """Paths count from /api/v1/, unless they begin with a slash."""

    def __init__(self, url, token):
        super().__init__()
        self.url, self.trust_env = url, False
        self.headers["Authorization"] = f"Bearer {token}"

    def request(self, method, url, **options):
        return super().request(method, urljoin(f"{self.url}api/v1/", url), **{"timeout": PATIENCE_S} | options)


class Site:
    """One installation: its settings, and the commands run with them. `rate_limit=0` sets TANKLINE_RATE_LIMIT."""

    def __init__(self, folder, command=(sys.executable, ROOT / "manage.py"), **settings):
        self.folder, self.command = Path(folder), list(command)
        self.folder.mkdir(parents=True, exist_ok=True)
        self.data_dir = self.folder / "data"
        self.env = {name: value for name, value in os.environ.items() if not name.startswith(("TANKLINE_", "DJANGO_"))}
        for name, value in ({"data_dir": self.data_dir} | settings).items():
            if value is not None:
                self.env[f"TANKLINE_{name.upper()}"] = str(value)
        self.tokens = {}
        self._numbers = itertools.count(1)

    def manage(self, *arguments, check=True):
        """Runs a command to its end."""
        command = [str(each) for each in (*self.command, *arguments)]
        done = subprocess.run(command, env=self.env, cwd=self.folder, capture_output=True, text=True, timeout=600)
        assert done.returncode == 0 or not check, done.stdout + done.stderr
        return done

    def token(self, role="supervisor"):
        if role not in self.tokens:
            self.tokens[role] = self.manage("create_token", f"{role}-api", "--role", role).stdout.split()[-1]
        return self.tokens[role]

    def client(self, server, role="supervisor"):
        return Client(server.url, self.token(role))

    def serve(self, *options):
        return self.server("serve", *options)

    def web(self, *options):
        return self.server("web", *options)

    def worker(self, *options):
        return self._process("worker", options, "The worker is running")

    def server(self, name, *options):
        port = free_port()
        server = self._process(name, ["--port", port, *options], "Tankline is at")
        server.port, server.url = port, f"http://127.0.0.1:{port}/"
        return server

    def _process(self, name, options, ready_text):
        log = self.folder / f"{name}-{next(self._numbers)}.log"
        return Process([*self.command, name, *options], log, ready_text, env=self.env, cwd=self.folder)
