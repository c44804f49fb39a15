"""The home page with all lines, and one line's live board."""

from django.http import HttpRequest, HttpResponse
from django.shortcuts import render

from plant.roles import Role, requires
from plant.services.state import board as boards
from plant.services.state import health, overview
from plant.views.lookups import line_named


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
    line = line_named(code)
    context = {"line": line, "board": boards.line_board(line=line), "wall": "wall" in request.GET}
    return render(request, "floor/board.html", context)
