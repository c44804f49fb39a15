"""Whether a line's gateway is at work.

A poll is noted in memory, so it never waits for a lock, and a thread stores it. Reports are stored by `services.link`.
"""

import threading
from typing import NamedTuple

from plant import clock
from plant.models import Gateway, Line, Link, Token
from plant.roles import Role, covers
from scheduling import DAY_MS

# A gateway polls every second. It is known by this many polls, over this long, with no longer gap between two.
STEADY_POLLS, STEADY_MS = 5, 10_000
STORE_EVERY_MS = 5000
SILENT_AFTER_MS = 30_000
# After this, the line is taken to be run without a gateway, once someone has acknowledged its silence.
RETIRED_AFTER_MS = DAY_MS
# A PLC that is back within this time, or a difference that is gone, raises no alarm.
PASSING_MS = 3000
MOVES_END_MS = 120_000


class Run(NamedTuple):
    first_ms: int
    last_ms: int
    polls: int

    @property
    def is_steady(self) -> bool:
        return self.polls >= STEADY_POLLS and self.last_ms - self.first_ms >= STEADY_MS


_lock = threading.Lock()
# By line and token, the latest run of polls. By line, the last poll of a gateway, and the last that was stored.
# A line is known by its id and the lasting part of its stamp, since ids repeat themselves in another database.
LineKey = tuple[int, int]
_runs: dict[tuple[LineKey, int], Run] = {}
_seen: dict[LineKey, int] = {}
_stored: dict[LineKey, int] = {}


def note_poll(line: Line, token: object) -> None:
    """Only a token that may report times counts, so that a display which polls cannot hide a dead gateway."""
    if not (isinstance(token, Token) and covers(token.role, Role.OPERATOR)):
        return
    with _lock:
        key = line.pk, line.stamp.node
        now_ms, run = clock.now_ms(), _runs.get((key, token.pk))
        # Once a token is known for a gateway's, its first poll after a silence counts.
        if run is None or not (run.is_steady or 0 <= now_ms - run.last_ms <= STEADY_MS):
            run = Run(now_ms, now_ms, 0)
        run = _runs[key, token.pk] = Run(run.first_ms, now_ms, run.polls + 1)
        if run.is_steady:
            _seen[key] = now_ms


def store_polls() -> None:
    """Stores what this process has noted, for the process that raises alarms."""
    with _lock:
        now_ms = clock.now_ms()
        due = {
            key: seen_ms
            for key, seen_ms in _seen.items()
            if seen_ms != (stored_ms := _stored.get(key, 0)) and abs(now_ms - stored_ms) >= STORE_EVERY_MS
        }
    if due:
        lines = Line.objects.filter(pk__in=[pk for pk, _node in due]).values_list("id", "stamp")
        rows = [Gateway(line_id=pk, seen_ms=due[pk, stamp.node]) for pk, stamp in lines if (pk, stamp.node) in due]
        Gateway.objects.bulk_create(rows, update_conflicts=True, unique_fields=["line"], update_fields=["seen_ms"])
        _stored.update(due)


class Trouble(NamedTuple):
    """What keeps a gateway from running its line: the state of the link, and since when."""

    state: Link.State
    since_ms: int

    @property
    def halted_ms(self) -> int:
        """A time that is recorded later is a person's. With the link up, the moves under way are still reported."""
        return self.since_ms + MOVES_END_MS * (self.state == Link.State.DIFFERS)


def trouble(line_id: int, link: Link | None, now_ms: int) -> Trouble | None:
    """A gateway is judged by its reports, or by its polls if it sends none. One that only watches does not count."""
    if link is None or link.watch_only:
        silent = Gateway.objects.filter(line=line_id, seen_ms__lt=now_ms - SILENT_AFTER_MS)
        seen_ms = silent.values_list("seen_ms", flat=True).first()
        return None if seen_ms is None else Trouble(Link.State.SILENT, seen_ms)
    state = link.state_at(now_ms)
    since_ms = {
        Link.State.SILENT: link.reported_ms,
        Link.State.UNREACHABLE: link.unreachable_ms,
        Link.State.DIFFERS: link.differs_ms,
    }.get(state)
    return Trouble(state, since_ms) if since_ms and now_ms - since_ms >= PASSING_MS else None


def retire(line_id: int, since_ms: int) -> None:
    """Forgets a line's gateway, unless it has been heard since `since_ms`."""
    Link.objects.filter(line=line_id, reported_ms__lte=since_ms).delete()
    Gateway.objects.filter(line=line_id, seen_ms__lte=since_ms + SILENT_AFTER_MS).delete()
