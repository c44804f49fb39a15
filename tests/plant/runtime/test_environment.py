import runpy
import stat
from concurrent.futures import ThreadPoolExecutor

import pytest
from django.db import connection

from plant.runtime import durability, environment


@pytest.fixture
def load(monkeypatch, tmp_path):
    def settings(**variables):
        monkeypatch.delenv("TANKLINE_DATABASE_URL", raising=False)
        for name, value in ({"DATA_DIR": tmp_path / "data"} | variables).items():
            monkeypatch.setenv(f"TANKLINE_{name}", str(value))
        return runpy.run_module("plant.settings")

    return settings


pytestmark = pytest.mark.filterwarnings("ignore:.*found in sys.modules")


@pytest.mark.parametrize(
    ("name", "value", "hint"),
    [
        ("DATABSE_URL", "x", "did you mean TANKLINE_DATABASE_URL"),
        ("DATABASE_URL", "mysql://u:hunter2@localhost/plant", "postgresql://"),
        ("DATABASE_URL", "postgresql://u:hunter2#@localhost:x/plant", "percent-encoded"),
        ("DATABASE_URL", "postgresql://u:hunter2@localhost", "names no database"),
        ("DATABASE_TIMEOUT_S", "0", "from 1 to 3600"),
        ("REDIS_URL", "localhost:6379", "redis://"),
        ("REDIS_URL", "redis://:hunter2@localhost/plant", "at most a number"),
        ("PUBLIC_URL", "tankline.example.com", "https://"),
        ("PUBLIC_URL", "https://example.com/tankline", "no path"),
        ("ALLOWED_HOSTS", "plant-pc:8000", "bare names"),
        ("ALLOWED_HOSTS", "http://plant-pc", "bare names"),
        ("SECRET_KEY", "hunter2", "too easy to guess"),
        ("SESSION_HOURS", "1.5", "whole number"),
        ("RATE_LIMIT", "-1", "whole number"),
        ("PROXIES", "yes", "whole number"),
        ("LOG_LEVEL", "loud", "DEBUG, INFO"),
        ("DATA_DIR", f"{__file__}/data", "may write to"),
    ],
)
def test_a_bad_setting_is_named_with_a_hint_and_without_its_password(load, name, value, hint):
    with pytest.raises(environment.BadSetting, match=f"(?s)^TANKLINE_{name} .*{hint}") as refusal:
        load(**{name: value})
    assert "hunter2" not in str(refusal.value)


def test_an_empty_variable_is_unset_and_a_foreign_one_is_ignored(load):
    settings = load(PUBLIC_URL="", REDIS_URL=" ", RATE_LIMIT="", SERVICE_HOST="x", PORT="1")
    assert (settings["HTTPS"], settings["REDIS_URL"], settings["RATE_LIMIT"]) == (False, "", 6000)


def test_a_public_url_sets_host_origin_and_proxy(load):
    settings = load(PUBLIC_URL="https://Tankline.example.com:8443/", ALLOWED_HOSTS="plant-pc, [::2]")
    assert settings["NAMED_HOSTS"] == ["plant-pc", "[::2]", "tankline.example.com"]
    assert (settings["CSRF_TRUSTED_ORIGINS"], settings["PROXIES"]) == (["https://tankline.example.com:8443"], 1)


def test_redis_over_tls_checks_the_certificate(load):
    assert load(REDIS_URL="rediss://localhost/0")["CELERY_BROKER_URL"].endswith("/0?ssl_cert_reqs=required")


def test_the_key_is_private_and_the_same_for_all_who_start_together(tmp_path):
    with ThreadPoolExecutor(8) as pool:
        (key,) = set(pool.map(environment.secret_key, [tmp_path / "one"] * 8))
    assert key != environment.secret_key(tmp_path / "other")
    assert stat.S_IMODE((tmp_path / "one" / "secret_key").stat().st_mode) == 0o600


@pytest.mark.skipif(connection.vendor != "postgresql", reason="PostgreSQL's settings")
def test_a_session_has_its_own_isolation_and_time_outs(db):
    wanted = {
        "default_transaction_isolation": "read committed",
        "lock_timeout": "10000",
        "idle_in_transaction_session_timeout": "60000",
        "tcp_keepalives_idle": "10",
    }
    with connection.cursor() as cursor:
        cursor.execute("SELECT name, setting FROM pg_settings WHERE source = 'client'")
        assert dict(cursor.fetchall()).items() >= wanted.items()


def test_a_commit_waits_for_the_disk(db):
    with connection.cursor() as cursor:
        if connection.vendor == "sqlite":
            pragmas = [cursor.execute(f"PRAGMA {name}").fetchone()[0] for name in ("journal_mode", "synchronous")]
            assert pragmas == ["wal", 2]
            return
        for given, kept in (("off", "on"), ("remote_apply", "remote_apply")):
            cursor.execute(f"SET LOCAL synchronous_commit = {given}")
            durability.wait_for_the_disk(connection)
            assert cursor.execute("SHOW synchronous_commit").fetchone() == (kept,)
