"""Django's SQLite backend, with writers taking turns.

SQLite keeps no queue: a waiting writer sleeps for up to 100 ms and tries again. A worker with a backlog begins its
next transaction a moment after the last, so a request could miss every gap until it timed out.
"""

import sqlite3
import threading
from collections import defaultdict
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager, suppress
from pathlib import Path
from typing import Any

from django.db import NotSupportedError, OperationalError
from django.db.backends.sqlite3 import base
from filelock import FileLock

# The first version with RETURNING.
OLDEST = (3, 35)
_turns: defaultdict[str, threading.Lock] = defaultdict(threading.Lock)


class DatabaseWrapper(base.DatabaseWrapper):
    def __init__(self, *args: Any, **kwargs: Any) -> None:
        super().__init__(*args, **kwargs)
        self._turn = ExitStack()
        self.execute_wrappers.append(self._queue_autocommit_write)

    def get_new_connection(self, conn_params: dict[str, Any]) -> Any:
        if sqlite3.sqlite_version_info < OLDEST:
            needed = ".".join(map(str, OLDEST))
            raise NotSupportedError(f"this Python has SQLite {sqlite3.sqlite_version}, and {needed} or later is needed")
        self._path = str(conn_params["database"])
        try:
            Path(self._path).parent.mkdir(parents=True, exist_ok=True, mode=0o700)
            # Only a new file is opened here: closing one that is in use would drop SQLite's locks on it.
            with suppress(FileExistsError):
                Path(self._path).touch(mode=0o600, exist_ok=False)
        except OSError as error:
            raise OperationalError(f"unable to open database file: {error}") from error
        self._file_lock = FileLock(f"{self._path}-door", thread_local=False)
        return super().get_new_connection(conn_params)

    @contextmanager
    def _wait_for_turn(self) -> Iterator[None]:
        """Waits for this writer's turn.

        Threads queue on a lock that is held until the transaction ends. Processes queue on a file lock that is held
        until SQLite grants its write lock, so a process that has just committed cannot overtake a waiting one.
        """
        timeout_s = self.settings_dict["OPTIONS"]["timeout"]
        turn = _turns[self._path]
        if not turn.acquire(timeout=timeout_s):
            raise OperationalError("database is locked")
        self._turn.callback(turn.release)
        try:
            with ExitStack() as queue:
                try:
                    queue.enter_context(self._file_lock.acquire(timeout=timeout_s, poll_interval=0.002))
                except OSError as error:
                    raise OperationalError(f"database is locked: {error}") from error
                yield
        except BaseException:
            self._turn.close()
            raise

    def _queue_autocommit_write(self, execute: Callable[..., Any], sql: str, *args: Any) -> Any:
        if self.connection.in_transaction or not sql.startswith(("INSERT", "UPDATE", "DELETE")):
            return execute(sql, *args)
        with self._turn, self._wait_for_turn():
            return execute(sql, *args)

    def _start_transaction_under_autocommit(self) -> None:
        with self._wait_for_turn():
            super()._start_transaction_under_autocommit()  # type: ignore[misc]

    def _commit(self) -> None:
        # A commit that fails is followed by a rollback, which ends the turn.
        super()._commit()  # type: ignore[misc]
        self._turn.close()

    def _rollback(self) -> None:
        with self._turn:
            super()._rollback()  # type: ignore[misc]

    def _close(self) -> None:
        with self._turn:
            super()._close()  # type: ignore[misc]
