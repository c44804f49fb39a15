"""What the demo does to show a line in trouble: a hoist that a visitor stalls, and a tank that fails by itself."""

import logging
import threading
from collections import Counter
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

from django.contrib import messages
from django.contrib.auth.signals import user_logged_in
from django.db import connection
from django.http import Http404, HttpRequest, HttpResponse
from django.shortcuts import get_object_or_404, redirect
from django.utils.translation import gettext as _
from django.views.decorators.http import require_POST

from plant import clock
from plant.demo import ACTOR
from plant.demo.floor import Floor
from plant.models import Hoist, Line, Outage
from plant.roles import Role, requires
from plant.services import setup
from plant.services.state import board
from plant.values.labels import MINUTE

logger = logging.getLogger(__name__)
FAULT_MS = 5 * MINUTE
# By line, the make-believe floors that run in this process. Only `serve --demo` has any, and only for its own lines.
floors: dict[str, Floor] = {}


@requires(Role.OPERATOR)
@require_POST
def stall(request: HttpRequest, code: str, pk: int) -> HttpResponse:
    """Stalls a make-believe hoist, or with `free`, lets it run again. Tankline itself is told nothing."""
    hoist = get_object_or_404(Hoist, line__code=code, pk=pk)
    if (floor := floors.get(code)) is None:
        raise Http404
    stalled = "free" not in request.POST
    floor.set_stalled(hoist.code, stalled=stalled)
    text = _("Hoist %(code)s will miss its next lift.") if stalled else _("Hoist %(code)s runs again.")
    messages.info(request, text % {"code": hoist.code})
    return redirect("board", code)


def fail_a_tank(line: Line) -> Outage | None:
    """Takes out a tank that a load is bound for. It has a twin, and no load reaches it before `FAULT_MS` is over."""
    now = board.line_board(line=line)
    twins = Counter(state.tank.bath_id for state in now.tanks if not state.outage)
    free = [state for state in now.tanks if not (state.load or state.outage) and twins[state.tank.bath_id] > 1]
    over_ms = now.now_ms + FAULT_MS + MINUTE
    awaited = [state.next for state in free if state.next and state.next.start_ms > over_ms]
    # A load that is due to start meanwhile would be held back, and miss its plan.
    awaited = [stay for stay in awaited if not now.now_ms - MINUTE < stay.booking.plan.start_ms < over_ms]
    if (first := min(awaited, key=lambda stay: stay.start_ms, default=None)) is None:
        logger.info("The demo fails no tank of %s, since none is both free and awaited", line.code)
        return None
    reason, end = _("Heater fault, made up by the demo"), clock.from_ms(first.end_ms)
    return setup.add_outage(tank=first.booking.tank, end=end, reason=reason, actor=ACTOR, confirm=True)[0]


def mend(outage: Outage) -> None:
    """Puts the tank back in service, unless a visitor has."""
    if still_out := Outage.objects.live().filter(pk=outage.pk, end__gt=clock.from_ms(clock.now_ms())).first():
        setup.end_outage(outage=still_out, actor=ACTOR)


@contextmanager
def tank_fault_at_sign_in(code: str) -> Iterator[None]:
    """Fails a tank when the first visitor signs in, and mends it before it harms a load."""
    signed_in, leaving = threading.Event(), threading.Event()

    def note_sign_in(**kwargs: Any) -> None:
        signed_in.set()

    def play() -> None:
        signed_in.wait()
        line = None if leaving.is_set() else Line.objects.filter(code=code, archived=False).first()
        if line and (outage := fail_a_tank(line)):
            # The database may drop a connection that is idle for minutes.
            connection.close()
            leaving.wait(FAULT_MS / 1000)
            mend(outage)
        connection.close()

    user_logged_in.connect(note_sign_in)
    thread = threading.Thread(target=play, daemon=True)
    thread.start()
    try:
        yield
    finally:
        user_logged_in.disconnect(note_sign_in)
        leaving.set()
        signed_in.set()
        thread.join()
