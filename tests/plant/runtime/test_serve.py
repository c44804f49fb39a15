import re
import signal
import socket
import sqlite3
import sys
from contextlib import closing

import pytest
import requests
from django.core.management import CommandError, call_command
from django.db import connection

from plant import guards
from plant.runtime import listening, startup
from tests.drills.lines import write_line_file
from tests.support.servers import Site, wait_for

WITHOUT_SWEEP = "from plant import cli; import django, os; os.environ['DJANGO_SETTINGS_MODULE'] = 'plant.settings'; \
django.setup(); from plant.runtime.sweep import Sweep; Sweep.book = lambda *_: None; cli.main()"


@pytest.mark.processes
def test_serve_from_the_first_run_to_the_second(tmp_path):
    site = Site(tmp_path)
    site.env["CELERY_RESULT_BACKEND"] = site.env["CELERY_BROKER_URL"] = "another-project://"
    orders = tmp_path / "orders.csv"
    orders.write_text("reference,gamme\nfrom-a-file,thin\n")
    with site.serve() as server, requests.Session() as browser:
        browser.trust_env = False
        assert f"Tankline is at {server.url}" in server.output()
        browser.get(f"{server.url}login/")
        password = re.search(r"password: (\S+)", server.output())[1]
        form = {"username": "supervisor", "password": password, "csrfmiddlewaretoken": browser.cookies["csrftoken"]}
        assert browser.post(f"{server.url}login/", form, allow_redirects=False).status_code == 302
        assert browser.get(f"{server.url}static/admin/css/base.css").ok
        wait_for(lambda: browser.get(f"{server.url}readyz").ok, "the idle worker's heartbeat")

        site.manage("import_line", write_line_file(tmp_path, "plain-1"))
        site.manage("import_orders", "plain-1", orders)
        wait_for(lambda: "Booked order 'from-a-file'" in server.output(), "the sweep")
        assert server.stop(signal.SIGINT) == 0
        assert not re.search("Traceback|WARNING|ERROR", server.output())
    with closing(sqlite3.connect(site.data_dir / "tankline.sqlite3")) as database:
        assert database.execute("SELECT * FROM plant_heartbeat").fetchall() == []

    # With no sweep, only a message through the Celery worker can book the order.
    site.command = [sys.executable, "-c", WITHOUT_SWEEP]
    site.env["PYTHONPATH"] = ":".join(sys.path)
    with site.serve() as server:
        assert "password" not in server.output()
        client = site.client(server)
        client.post("orders/", json={"line": "plain-1", "gamme": "thin", "reference": "posted"})
        wait_for(lambda: "Booked order 'posted'" in server.output(), "the worker")
        assert [order["status"] for order in client.get("orders/").json()["results"]] == ["booked", "booked"]
        assert server.stop(signal.SIGTERM) == 0


@pytest.mark.processes
def test_a_bad_setting_stops_start_up_with_its_hint_alone(tmp_path):
    done = Site(tmp_path, redis_url="localhost").manage("serve", "--port", 0, check=False)
    assert (done.returncode, [line.split()[0] for line in done.stderr.splitlines()]) == (
        1,
        ["TANKLINE_REDIS_URL", "Hint:"],
    )


@pytest.mark.parametrize("command", ["serve", "web"])
def test_a_busy_port_is_named_before_the_database_is_touched(command):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(CommandError, match=rf"Port {port} on 127.0.0.1 is already in use.*--port"):
            call_command(command, port=port)


@pytest.mark.parametrize("port", ["70000", "-1", "http"])
def test_a_port_must_be_one(port):
    with pytest.raises(CommandError, match="not a port number"):
        call_command("serve", f"--port={port}")


@pytest.mark.parametrize(
    ("host", "named", "added"), [("127.0.0.2", [], ["127.0.0.2"]), ("0.0.0.0", [], ["*"]), ("0.0.0.0", ["pc"], [])]
)
def test_the_host_listened_on_is_answered_to(settings, monkeypatch, host, named, added):
    create = socket.create_server
    monkeypatch.setattr(socket, "create_server", lambda address, **options: create(("127.0.0.1", 0)))
    settings.ALLOWED_HOSTS, settings.NAMED_HOSTS = ["localhost"], named
    listener, url = listening.listen(host, 0)
    listener.close()
    assert settings.ALLOWED_HOSTS == ["localhost", *added]  # noqa: SIM300
    assert url.startswith("http://127.0.0.")


def test_no_process_starts_on_a_database_without_its_guards(db):
    startup.require_sound_database()
    guards.drop_triggers()
    with pytest.raises(CommandError, match=r"(?s)lacks \d+ of its guards.*migrate"):
        call_command("worker")


@pytest.mark.skipif(connection.vendor != "postgresql", reason="SQLite is always UTF-8")
def test_no_process_starts_on_a_database_in_another_encoding(db):
    def latin1(execute, sql, *rest):
        return execute(sql.replace("current_setting('server_encoding')", "'LATIN1'"), *rest)

    with connection.execute_wrapper(latin1), pytest.raises(CommandError, match=r"(?s)LATIN1.*createdb"):
        startup.require_sound_database()
