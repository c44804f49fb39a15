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

# For how long the screens that refresh themselves share one look at a line. It is half the time between refreshes.
SHARED_S = 1.5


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
    context = {"line": line, "wall": wall, "user": request.user}
    # Screens that ask together wait for one look, and do not each take their own.
    with _turns[line.pk]:
        look, kind = _look_at(line, fresh="HX-Request" not in request.headers), (role_of(request.user), wall)
        context |= {"board": look.board, "mimic": look.mimic}
        if kind not in look.markup:
            look.markup[kind] = render_to_string("floor/board/live.html", context)
    context |= {"live": look.markup[kind], "detail": shown and look.mimic.detail(shown)}
    return render(request, "floor/board.html", context)


def _look_at(line: Line, *, fresh: bool) -> _Look:
    """A page that is opened, as after pressing a button, is always `fresh`. A stop or an outage also shows at once."""
    key, now_s = (line.stamp, line.stopped_ms, get_language()), time.monotonic()
    look = _looks.get(line.pk)
    if fresh or look is None or look.key != key or now_s - look.taken_s > SHARED_S:
        state = boards.line_board(line=line)
        look = _looks[line.pk] = _Look(key, now_s, state, mimic.of_board(state))
    return look
