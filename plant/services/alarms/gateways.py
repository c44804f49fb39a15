"""A gateway's signs of life. A request notes them in memory, so it never waits for a lock, and a thread stores them."""

import threading
from typing import NamedTuple

from plant import clock
from plant.models import Gateway, Line, Token
from plant.roles import Role, covers
from scheduling import DAY_MS

# A gateway polls every second. It is known by this many polls, over this long, with no longer gap between two.
STEADY_POLLS, STEADY_MS = 5, 10_000
STORE_EVERY_MS = 5000
SILENT_AFTER_MS = 30_000
# After this, the line is taken to be run without a gateway, once someone has acknowledged its silence.
RETIRED_AFTER_MS = DAY_MS


class Run(NamedTuple):
    first_ms: int
    last_ms: int
    polls: int

    @property
    def is_steady(self) -> bool:
        return self.polls >= STEADY_POLLS and self.last_ms - self.first_ms >= STEADY_MS


_lock = threading.Lock()
# By line and token, the latest run of polls. By line, the last poll of a gateway, and the last that was stored.
_runs: dict[tuple[int, int], Run] = {}
_seen: dict[int, int] = {}
_stored: dict[int, int] = {}


def note_poll(line_id: int, token: object) -> None:
    """Only a token that may report times counts, so that a display which polls cannot hide a dead gateway."""
    if not (isinstance(token, Token) and covers(token.role, Role.OPERATOR)):
        return
    with _lock:
        now_ms, run = clock.now_ms(), _runs.get((line_id, token.pk))
        # Once a token is known for a gateway's, its first poll after a silence counts.
        if run is None or not (run.is_steady or 0 <= now_ms - run.last_ms <= STEADY_MS):
            run = Run(now_ms, now_ms, 0)
        run = _runs[line_id, token.pk] = Run(run.first_ms, now_ms, run.polls + 1)
        if run.is_steady:
            _seen[line_id] = now_ms


def store_polls() -> None:
    """Stores what this process has noted, for the process that raises alarms."""
    with _lock:
        now_ms = clock.now_ms()
        due = {
            line_id: seen_ms
            for line_id, seen_ms in _seen.items()
            if seen_ms != (stored_ms := _stored.get(line_id, 0)) and abs(now_ms - stored_ms) >= STORE_EVERY_MS
        }
    if due:
        lines = Line.objects.filter(pk__in=due).values_list("id", flat=True)
        rows = [Gateway(line_id=line_id, seen_ms=due[line_id]) for line_id in lines]
        Gateway.objects.bulk_create(rows, update_conflicts=True, unique_fields=["line"], update_fields=["seen_ms"])
        _stored.update(due)


def forget_polls() -> None:
    """Empties this process's memory, as a restart does."""
    with _lock:
        for known in (_runs, _seen, _stored):
            known.clear()


def silent_since_ms(line_id: int, now_ms: int) -> int | None:
    silent = Gateway.objects.filter(line=line_id, seen_ms__lt=now_ms - SILENT_AFTER_MS)
    return silent.values_list("seen_ms", flat=True).first()
