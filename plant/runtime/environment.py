"""Reads the TANKLINE_* variables. A bad one stops start-up with a hint."""

import difflib
import os
import re
import secrets
import sys
import tempfile
from contextlib import suppress
from pathlib import Path
from typing import Any
from urllib.parse import SplitResult, urlsplit

import dj_database_url
from filelock import FileLock

PREFIX = "TANKLINE_"
NAMES = (
    "ALLOWED_HOSTS",
    "DATABASE_TIMEOUT_S",
    "DATABASE_URL",
    "DATA_DIR",
    "LOG_LEVEL",
    "PLC_PASSWORD",
    "PROXIES",
    "PUBLIC_URL",
    "RATE_LIMIT",
    "REDIS_URL",
    "SECRET_KEY",
    "SESSION_HOURS",
    "TOKEN",
    "URL",
)


class BadSetting(Exception):
    """A setting has a bad value. Not an ImproperlyConfigured, which Django's command line would hide."""

    def __init__(self, name: str, problem: str, hint: str) -> None:
        super().__init__(f"{PREFIX}{name} {problem}.\nHint: {hint}")


# Words by which an unknown name may mean a setting.
_MEANS = {
    "DATABASE_URL": r"DB|DATABASE|POSTGRES(QL)?|PG[A-Z]*|SQL(ITE)?|DSN",
    "REDIS_URL": r"REDIS|BROKER|CELERY",
    "SECRET_KEY": r"SECRET",
    "DATA_DIR": r"DATA|DATADIR",
    "ALLOWED_HOSTS": r"HOSTS|ALLOWED",
    "PUBLIC_URL": r"PUBLIC|EXTERNAL",
}
# Kubernetes sets these under a service's name, and the last are the test suite's.
_NOT_OURS = re.compile(r"(.*_)?(SERVICE_(HOST|PORT.*)|PORT_\d+_(TCP|UDP).*)|TEST_.*")


def refuse_misspelt() -> None:
    """Stops start-up on a variable that looks like a misspelt setting, and warns of other unknown ones."""
    for name in (name.removeprefix(PREFIX) for name in os.environ if name.startswith(PREFIX)):
        if name in NAMES or _NOT_OURS.fullmatch(name) or text(name).startswith(("tcp://", "udp://")):
            continue
        meant = difflib.get_close_matches(name, NAMES, n=1, cutoff=0.85)
        meant += [own for own, words in _MEANS.items() if not text(own) and re.search(rf"(^|_)({words})(_|$)", name)]
        if meant:
            raise BadSetting(name, "is not a setting", f"did you mean {PREFIX}{meant[0]}?")
        print(f"Warning: {PREFIX}{name} is not a setting, and is ignored.", file=sys.stderr)


def text(name: str) -> str:
    return os.environ.get(PREFIX + name, "").strip()


def number(name: str, default: int, least: int, most: int) -> int:
    with suppress(ValueError):
        if least <= (value := int(text(name) or default)) <= most:
            return value
    raise BadSetting(name, f"is {text(name)!r}", f"give a whole number from {least} to {most}, such as {default}.")


def log_level() -> str:
    level = text("LOG_LEVEL").upper() or "INFO"
    if level not in ("DEBUG", "INFO", "WARNING", "ERROR"):
        raise BadSetting("LOG_LEVEL", f"is {text('LOG_LEVEL')!r}", "use DEBUG, INFO, WARNING or ERROR.")
    return level


def _url(name: str, schemes: tuple[str, ...], example: str) -> SplitResult | None:
    if not text(name):
        return None
    with suppress(ValueError):
        url = urlsplit(text(name))
        if url.scheme in schemes and text(name).startswith(f"{url.scheme}://") and url.port != 0:
            return url
    # The value may hold a password, so it is not repeated.
    raise BadSetting(name, "is not a usable address", f"write it like {example}")


def public_url() -> SplitResult | None:
    example = "https://tankline.example.com"
    url = _url("PUBLIC_URL", ("https", "http"), example)
    if url and (not url.hostname or url.path.strip("/") or url.query or url.username):
        raise BadSetting("PUBLIC_URL", "must be a scheme and a host, with no path", f"write it like {example}")
    return url


def allowed_hosts() -> list[str]:
    hosts = [host.strip() for host in text("ALLOWED_HOSTS").split(",") if host.strip()]
    for host in hosts:
        if "/" in host or " " in host or ":" in host.rpartition("]")[2]:
            raise BadSetting("ALLOWED_HOSTS", f"holds {host!r}", "list bare names, like plant-pc,192.0.2.7")
    return hosts


def redis_url() -> str:
    example = "redis://:PASSWORD@HOST:6379/0"
    url = _url("REDIS_URL", ("redis", "rediss"), example)
    if url and not (url.hostname and (url.path.strip("/") or "0").isdecimal()):
        raise BadSetting("REDIS_URL", "needs a host, and at most a number after it", f"write it like {example}")
    if url and url.scheme == "rediss" and "ssl_cert_reqs" not in url.query:
        # Kombu would otherwise accept any certificate.
        return text("REDIS_URL") + ("&" if url.query else "?") + "ssl_cert_reqs=required"
    return text("REDIS_URL")


def secret_key(data_dir: Path) -> str:
    if key := text("SECRET_KEY"):
        if len(key) < 32 or len(set(key)) < 5:
            hint = 'leave it unset, or make one with: python3 -c "import secrets; print(secrets.token_urlsafe(50))"'
            raise BadSetting("SECRET_KEY", "is too easy to guess", hint)
        return key
    path = data_dir / "secret_key"
    try:
        if not path.exists():
            _create_key(path)
        key = path.read_text().strip()
    except OSError as error:
        hint = "name a folder that this account may write to."
        raise BadSetting("DATA_DIR", f"({data_dir}) cannot be used: {error.strerror}", hint) from None
    if not key:
        raise BadSetting("DATA_DIR", f"holds an empty {path.name}", f"delete {path}, and a new key is made.")
    return key


def _create_key(path: Path) -> None:
    """Writes a new secret key atomically and under a lock, so that processes starting together share it."""
    path.parent.mkdir(parents=True, exist_ok=True, mode=0o700)
    with FileLock(f"{path}.lock", timeout=60):
        if not path.exists():
            with tempfile.NamedTemporaryFile("w", dir=path.parent, delete=False) as draft:
                draft.write(secrets.token_urlsafe(50))
                draft.flush()
                os.fsync(draft.fileno())
            Path(draft.name).replace(path)


def sqlite(path: Path, timeout_s: int) -> dict[str, Any]:
    return {
        "ENGINE": "plant.runtime.sqlite",
        "NAME": path,
        "CONN_MAX_AGE": None,
        "OPTIONS": {
            # IMMEDIATE takes the write lock at BEGIN: on SQLite, that is the line lock.
            "transaction_mode": "IMMEDIATE",
            "timeout": timeout_s,
            # Below FULL, a power cut can undo the last commits in WAL mode. macOS also needs fullfsync.
            "init_command": "PRAGMA journal_mode=WAL; PRAGMA synchronous=FULL; PRAGMA fullfsync=ON",
        },
    }


def database(data_dir: Path, timeout_s: int) -> dict[str, Any]:
    example = "postgresql://USER:PASSWORD@HOST:5432/NAME, with special characters percent-encoded; unset, it is SQLite."
    url = _url("DATABASE_URL", ("postgresql", "postgres"), example)
    if url is None:
        return sqlite(data_dir / "tankline.sqlite3", timeout_s)
    if not url.path.strip("/"):
        raise BadSetting("DATABASE_URL", "names no database", f"write it like {example}")
    config = dict(dj_database_url.parse(text("DATABASE_URL"), conn_max_age=600, conn_health_checks=True))
    given: Any = config.get("OPTIONS", {})
    server = (
        # What is read after taking the line lock must be what the last holder committed.
        "-c default_transaction_isolation=read\\ committed "
        f"-c lock_timeout={timeout_s}s -c idle_in_transaction_session_timeout={6 * timeout_s}s "
        # By default either side waits hours for a peer that lost power, and a worker's locks would last as long.
        "-c tcp_keepalives_idle=10 -c tcp_keepalives_interval=5 -c tcp_keepalives_count=3"
    )
    config["OPTIONS"] = {
        "application_name": "tankline",
        "connect_timeout": timeout_s,
        "keepalives_idle": 10,
        "keepalives_interval": 5,
        "keepalives_count": 3,
        "tcp_user_timeout": 30_000,
        **given,
        "options": f"{server} {given.get('options', '')}".strip(),
    }
    return config
