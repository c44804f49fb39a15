"""The home page with all lines, and one line's live board."""

import threading
import time
from collections import defaultdict
from dataclasses import dataclass, field

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render
from django.template.loader import render_to_string
from django.utils.translation import get_language

from plant.models import Line
from plant.roles import Role, requires, role_of
from plant.services.state import board as boards
from plant.services.state import health, mimic, overview
from plant.views.lookups import line_named

# For how long the screens that refresh themselves share one look at a line. Refreshes are further apart than this.
SHARED_S = 2.5


@dataclass(frozen=True)
class _Look:
    """A line's board at one moment, and its markup for each role and kind of screen that has asked for it."""

    key: object
    taken_s: float
    board: boards.Board
    mimic: mimic.Mimic
    markup: dict[tuple[Role | None, bool], str] = field(default_factory=dict)


_looks: dict[int, _Look] = {}
_turns: defaultdict[int, threading.Lock] = defaultdict(threading.Lock)


@requires(Role.VIEWER)
def home(request: HttpRequest) -> HttpResponse:
    lines = overview.plant_overview()
    context = {
        "lines": [state for state in lines if not state.line.archived],
        "archived": [state.line for state in lines if state.line.archived],
        "demo": any(state.is_demo and not state.line.archived for state in lines),
        "queue": health.queue_health(),
    }
    return render(request, "floor/home.html", context)


@requires(Role.VIEWER)
def board(request: HttpRequest, code: str) -> HttpResponse:
    """`show` in the address names the tank, load or hoist whose panel is open, so that a refresh keeps it open."""
    line, wall, shown = line_named(code), "wall" in request.GET, request.GET.get("show")
    # A page that is opened, as after pressing a button, takes a look of its own.
    look = _shared_look(line) if "HX-Request" in request.headers else _new_look(line)
    context = {"line": line, "wall": wall, "user": request.user, "board": look.board, "mimic": look.mimic}
    if (kind := (role_of(request.user), wall)) not in look.markup:
        look.markup[kind] = render_to_string("floor/board/live.html", context)
    context |= {"live": look.markup[kind], "detail": shown and look.mimic.detail(shown)}
    return render(request, "floor/board.html", context)


def _shared_look(line: Line) -> _Look:
    """One screen renews the look. The others meanwhile get the last one, or wait if that is too old."""
    if look := _last_look(line, SHARED_S):
        return look
    usable, turn = _last_look(line, 1.5 * SHARED_S), _turns[line.pk]
    if not turn.acquire(blocking=usable is None):
        assert usable is not None
        return usable
    try:
        return _last_look(line, SHARED_S) or _new_look(line)
    finally:
        turn.release()


def _last_look(line: Line, within_s: float) -> _Look | None:
    look = _looks.get(line.pk)
    return look if look and look.key == _key(line) and time.monotonic() - look.taken_s < within_s else None


def _new_look(line: Line) -> _Look:
    taken_s, state = time.monotonic(), boards.line_board(line=line)
    look = _looks[line.pk] = _Look(_key(line), taken_s, state, mimic.of_board(state))
    return look


def _key(line: Line) -> object:
    """It changes with a stop, an outage or the line's set-up, so those show at once."""
    return line.stamp, line.stopped_ms, get_language()
