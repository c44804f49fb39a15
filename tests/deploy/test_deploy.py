"""Runs the commands that the files in deploy/ run, with only paths and addresses changed."""

import json
import re
import shlex
import subprocess

import pytest
import requests
import yaml

from plant.runtime import environment
from tests.drills.lines import write_line_file
from tests.support.processes import Process
from tests.support.programs import find_program
from tests.support.reference import ROOT
from tests.support.servers import PostgreSQL, Redis, Site, free_port, wait_for

DEPLOY = ROOT / "deploy"
PROGRAM = "/opt/tankline/bin/tankline"


def unit_command(name):
    program, *arguments = shlex.split(re.search("^ExecStart=(.*)", (DEPLOY / "systemd" / name).read_text(), re.M)[1])
    assert program == PROGRAM
    return arguments


def docker_command(instruction):
    return json.loads(re.search(rf"^{instruction} [^[]*(\[.*)", (DEPLOY / "Dockerfile").read_text(), re.M)[1])


def test_the_containers_run_what_the_units_run_but_listen_on_every_address():
    services = yaml.safe_load((DEPLOY / "compose.yaml").read_text())["services"]
    everywhere = ["--host", "0.0.0.0"]
    web, *options = unit_command("tankline-web.service")

    assert docker_command("ENTRYPOINT") == ["tankline"]
    assert docker_command("CMD") == unit_command("tankline.service") + everywhere
    assert services["web"]["command"] == [web, *everywhere, *options]
    assert services["worker"]["command"] == unit_command("tankline-worker@.service")
    assert services["migrate"]["command"] == unit_command("tankline-migrate.service")
    assert services["gateway"]["command"][:-1] == unit_command("tankline-gateway@.service")[:-1] == ["gateway"]


def test_the_docs_list_every_setting_and_deploy_uses_no_other():
    def names(*paths):
        return {name for path in paths for name in re.findall(r"TANKLINE_([A-Z_]+[A-Z])", path.read_text())}

    assert names(ROOT / "docs" / "operations.md") == set(environment.NAMES)
    assert names(DEPLOY / "Dockerfile", DEPLOY / "compose.yaml", *DEPLOY.glob("*.env")) < set(environment.NAMES)


def test_systemd_accepts_the_units(tmp_path):
    for unit in (DEPLOY / "systemd").iterdir():
        (tmp_path / unit.name).write_text(unit.read_text().replace(PROGRAM, find_program("true")))
    verify = [find_program("systemd-analyze"), "verify", *tmp_path.iterdir()]
    done = subprocess.run(verify, capture_output=True, text=True)
    assert (done.returncode, [line for line in done.stderr.splitlines() if "tankline" in line]) == (0, [])


def tls_proxy(folder, port, plain_port, upstream):
    certificate = "req -x509 -newkey rsa:2048 -nodes -keyout key.pem -out cert.pem -subj /CN=t -addext"
    make = [find_program("openssl"), *certificate.split(), "subjectAltName=IP:127.0.0.1"]
    subprocess.run(make, cwd=folder, check=True, capture_output=True)
    server = (DEPLOY / "nginx.conf").read_text().replace("listen 443", f"listen 127.0.0.1:{port}")
    server = server.replace("listen 80", f"listen 127.0.0.1:{plain_port}")
    server = server.replace(":8000", f":{upstream}").replace("/etc/ssl/tankline", str(folder))
    scratch = "".join(f"{kind}_temp_path tmp;" for kind in ("client_body", "proxy", "fastcgi", "uwsgi", "scgi"))
    (folder / "nginx.conf").write_text(
        "daemon off; master_process off; pid nginx.pid; error_log stderr notice; events {}"
        f"http {{ access_log off; {scratch}\n{server} }}"
    )
    arguments = [find_program("nginx", "/usr/sbin/nginx"), "-p", folder, "-c", "nginx.conf", "-e", "stderr"]
    return Process(arguments, folder / "nginx.log", "getrlimit")


def sign_in(browser, url, password, **headers):
    browser.get(f"{url}/login/")
    form = {"username": "supervisor", "password": password, "csrfmiddlewaretoken": browser.cookies["csrftoken"]}
    return browser.post(f"{url}/login/", form, headers={"Origin": url} | headers, allow_redirects=False)


@pytest.mark.processes
def test_a_plant_runs_behind_the_tls_proxy(tmp_path):
    port, plain_port = free_port(), free_port()
    url = f"https://127.0.0.1:{port}"
    with PostgreSQL() as postgresql, Redis() as redis, requests.Session() as browser:
        site = Site(tmp_path, database_url=postgresql.new_database(), redis_url=redis.url, public_url=url)
        assert "run `tankline migrate`" in site.manage("worker", check=False).stderr
        site.manage(*unit_command("tankline-migrate.service"))
        site.manage("check", "--deploy", "--fail-level", "WARNING")
        site.manage("import_line", write_line_file(tmp_path, "plain-1"))
        web = site.server(*unit_command("tankline-web.service"))
        worker = site.worker(*unit_command("tankline-worker@.service")[1:])
        browser.trust_env, browser.verify = False, tmp_path / "cert.pem"
        with web, tls_proxy(tmp_path, port, plain_port, web.port):
            plain = browser.get(f"http://127.0.0.1:{plain_port}/login/", allow_redirects=False)
            assert plain.headers["Location"] == "https://127.0.0.1/login/"
            assert browser.get(f"{url}/readyz").json() == {"database": "ok", "broker": "ok", "worker": "down"}
            subprocess.run(
                [site.command[0], *(part.replace("8000", str(web.port)) for part in docker_command("HEALTHCHECK")[1:])],
                check=True,
            )
            assert browser.get(f"{web.url}login/", allow_redirects=False).headers["Location"] == f"{url}/login/"

            answer = sign_in(browser, url, re.search(r"password: (\S+)", web.output())[1])
            assert answer.status_code == 302
            assert {cookie.secure for cookie in browser.cookies} == {True}
            assert answer.headers["Strict-Transport-Security"] == "max-age=31536000"
            assert browser.get(f"{url}/admin/plant/line/").url == f"{url}/admin/plant/line/"

            # Chunked, and straight to gunicorn, as a proxy that does not buffer would pass it on.
            order = json.dumps({"line": "plain-1", "gamme": "thin", "reference": "WO-7"}).encode()
            headers = {"Content-Type": "application/json", "X-Forwarded-Proto": "https"}
            assert site.client(web).post("orders/", data=iter([order]), headers=headers).status_code == 202
            wait_for(lambda: redis.client().llen("tankline"), "the message")
            with worker:
                wait_for(lambda: "Booked order 'WO-7'" in worker.output(), "the booking")
                wait_for(lambda: not redis.client().llen("tankline"), "the worker to take the message")
                wait_for(lambda: browser.get(f"{url}/readyz").ok, "readiness")
                redis.kill()
                assert browser.get(f"{url}/readyz").json() == {"database": "ok", "broker": "down", "worker": "ok"}
                assert worker.stop() == 0

            site.manage(*unit_command("tankline-backup.service")[:-1], tmp_path)
            assert len(list(tmp_path.glob("tankline-*.sqlite3"))) == 1
            postgresql.stop()
            assert browser.get(f"{url}/readyz").json()["database"] == "down"
            assert [browser.get(f"{url}/{path}").status_code for path in ("healthz", "", "admin/")] == [200, 503, 503]
            assert web.stop() == 0
