"""Other machines, names and databases than the usual ones."""

import logging
import os
import socket
import sqlite3
import time
from pathlib import PureWindowsPath

import psycopg
import pytest
from django.db import NotSupportedError, OperationalError, connection

from plant import limits
from plant.backups.copying import read_only_uri
from plant.files import Source
from plant.models import Job, JobFile
from plant.runtime import environment
from plant.runtime.logs import InUtc
from plant.services import imports
from plant.services.errors import Busy, is_temporary
from tests.support.plant import make_line
from tests.support.servers import PostgreSQL, Site, wait_for


@pytest.mark.parametrize(
    ("name", "meant"), [("DB_URL", "DATABASE_URL"), ("POSTGRES", "DATABASE_URL"), ("BROKER_URL", "REDIS_URL")]
)
def test_a_name_that_is_meant_for_a_setting_stops_the_start(monkeypatch, name, meant):
    monkeypatch.delenv(f"TANKLINE_{meant}", raising=False)
    monkeypatch.setenv(f"TANKLINE_{name}", "x")
    with pytest.raises(environment.BadSetting, match=meant):
        environment.refuse_misspelt()


def test_of_other_names_only_those_of_kubernetes_pass_in_silence(monkeypatch, capsys):
    for name, value in {"DB_SERVICE_HOST": "192.0.2.1", "DB_PORT": "tcp://192.0.2.1:5432", "COLOUR": "red"}.items():
        monkeypatch.setenv(f"TANKLINE_{name}", value)
    environment.refuse_misspelt()
    assert capsys.readouterr().err == "Warning: TANKLINE_COLOUR is not a setting, and is ignored.\n"


def test_probes_answer_to_any_name_and_pages_to_a_set_one_with_an_underscore(client, db, settings):
    settings.ALLOWED_HOSTS = ["localhost", "plant_pc"]
    asked = [("/healthz", "192.0.2.7:8000"), ("/metrics", "web"), ("/login/", "web"), ("/login/", "PLANT_PC:8000")]
    assert [client.get(path, HTTP_HOST=host).status_code for path, host in asked] == [200, 401, 400, 200]


def test_what_windows_does_otherwise(tmp_path, monkeypatch):
    assert read_only_uri(PureWindowsPath(r"\\nas\back ups\a.db")) == "file:////nas/back%20ups/a.db?mode=ro"
    assert read_only_uri(PureWindowsPath(r"C:\a.db")) == "file:///C:/a.db?mode=ro"
    monkeypatch.setattr(logging.Formatter, "converter", lambda _self, at: time.gmtime(at + 3600))
    assert InUtc().formatTime(logging.makeLogRecord({"created": 0})).startswith("1970-01-01 00:00")
    monkeypatch.delattr(os, "link")
    monkeypatch.delenv("TANKLINE_SECRET_KEY", raising=False)
    assert environment.secret_key(tmp_path) == environment.secret_key(tmp_path) != ""


def test_an_old_sqlite_is_refused_and_a_statement_that_it_lacks_is_no_reason_to_retry(db, monkeypatch):
    if connection.vendor != "sqlite":
        pytest.skip("about SQLite")
    with pytest.raises(OperationalError) as caught, connection.cursor() as cursor:
        cursor.execute("SELECT 1 RETURNING id")
    assert not is_temporary(caught.value) and is_temporary(OperationalError("database is locked"))
    monkeypatch.setattr(sqlite3, "sqlite_version_info", (3, 34, 1))
    with pytest.raises(NotSupportedError, match=r"3\.35"):
        connection.get_new_connection({})


def test_imports_share_two_slots_and_uploads_a_total_size(db, monkeypatch):
    line, file = make_line(), Source("o.csv", b"reference,gamme\nA,G")
    monkeypatch.setattr(limits, "STORED_BYTES", 2 * len(file.data))
    imports.start_upload(line=line, files=[file], actor="a")
    with imports.reading(), imports.reading():
        with pytest.raises(Busy), imports.reading(wait_s=0):
            pass
        for _upload in range(2):
            imports.start_upload(line=line, files=[file], actor="a")
    assert list(Job.objects.order_by("id").values_list("status", flat=True)) == ["cancelled", "queued", "queued"]
    assert JobFile.objects.count() == 2


@pytest.mark.processes
def test_an_installation_in_another_schema_leaves_the_guards_alone(tmp_path):
    count = "SELECT COUNT(*) FROM pg_trigger WHERE tgname LIKE 'guard%' AND tgenabled = 'O'"
    with PostgreSQL(durable=False) as server, psycopg.connect(url := server.new_database(), autocommit=True) as raw:
        raw.execute("CREATE SCHEMA second")
        first = Site(tmp_path, database_url=url)
        first.manage("migrate")
        (own,) = raw.execute(count).fetchone()
        raw.execute("ALTER TABLE plant_booking ENABLE REPLICA TRIGGER guard_plant_booking_update")
        Site(tmp_path, database_url=f"{url}?options=-csearch_path%3Dsecond").manage("migrate")
        assert raw.execute(count).fetchone() == (2 * own - 1,)
        assert raw.execute("SELECT COUNT(*) FROM pg_constraint WHERE contype = 'x'").fetchone() == (4,)
        assert "lacks 1 of its guards" in first.manage("worker", check=False).stderr
        first.manage("migrate")
        assert raw.execute(count).fetchone() == (2 * own,)


@pytest.mark.processes
def test_a_stop_waits_for_a_slow_request(tmp_path):
    with Site(tmp_path).serve() as server, socket.create_connection(("127.0.0.1", server.port)) as slow:
        slow.sendall(b"POST /login/ HTTP/1.1\r\nHost: localhost\r\nContent-Length: 3\r\n\r\na")
        time.sleep(0.5)
        os.kill(server.pid, 15)
        time.sleep(6)
        slow.sendall(b"=1")
        assert slow.recv(100).startswith(b"HTTP/1.1 403")
        wait_for(lambda: not server.running, "the server to stop")
