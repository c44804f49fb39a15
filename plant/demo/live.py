"""Keeps the demo alive while it is served: fresh orders, and a PLC and its gateway on the line that has hoists."""

import logging
import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext

from django.db import DatabaseError, connection

from plant import clock
from plant.demo import ACTOR, MINUTES_APART, PARTS
from plant.demo.floor import Floor
from plant.demo.upsets import floors, tank_fault_at_sign_in
from plant.gateway.errors import LinkDown, SetupError
from plant.gateway.tankline import Call, ask, over_http, to_ms
from plant.models import Change, Line, Token
from plant.roles import Role
from plant.services import accounts

logger = logging.getLogger(__name__)
ACCOUNTS = {"virtual-floor": Role.OPERATOR, "virtual-plc": Role.GATEWAY}
BOOKED_AHEAD_MS = 12 * 3_600_000
LOOK_EVERY_MS = 60_000


@contextmanager
def running_floor(url: str) -> Iterator[None]:
    """Works only the lines that the demo itself made."""
    made = set(Change.objects.filter(actor=ACTOR, line__code__in=PARTS).values_list("line__code", flat=True))
    tokens, stop = Token.objects.filter(user__username__in=ACCOUNTS), threading.Event()
    accounts.revoke_tokens(tokens=tokens)
    calls = [over_http(url, accounts.create_token(username=name, role=role)) for name, role in ACCOUNTS.items()]
    # A line for each move would bury the address and the password.
    logging.getLogger("plant.gateway").setLevel(logging.WARNING)
    threads = [threading.Thread(target=_work, args=(*calls, code, stop), daemon=True) for code in made]
    for thread in threads:
        thread.start()
    try:
        with tank_fault_at_sign_in("anodizing") if "anodizing" in made else nullcontext():
            yield
    finally:
        stop.set()
        for thread in threads:
            thread.join()
        accounts.revoke_tokens(tokens=tokens)


def _work(as_operator: Call, as_gateway: Call, code: str, stop: threading.Event) -> None:
    chance, look_ms = random.Random(), 0
    while not stop.is_set():
        try:
            line = Line.objects.get(code=code)
            if clock.now_ms() >= look_ms:
                look_ms = clock.now_ms() + LOOK_EVERY_MS
                _keep_a_floor(line, as_gateway)
                enter_orders(as_operator, code, clock.now_ms(), chance)
            if floor := floors.get(code):
                floor.follow_the_records(line)
        except (LinkDown, SetupError, DatabaseError) as error:
            logger.warning("The virtual floor of %s goes on after: %r", code, str(error))
            connection.close()
        stop.wait(1)
    if floor := floors.pop(code, None):
        floor.stop()
    connection.close()


def _keep_a_floor(line: Line, call: Call) -> None:
    """A line has one for as long as it has hoists and its times are recorded."""
    wanted = line.tracking == Line.Tracking.RECORDED and line.hoists.filter(archived=False).exists()
    if line.code in floors and not (wanted and floors[line.code].fits(line)):
        floors.pop(line.code).stop()
    if wanted and line.code not in floors:
        floors[line.code] = Floor(line, call)
        floors[line.code].start()


def enter_orders(call: Call, code: str, now_ms: int, chance: random.Random) -> None:
    """Enters orders, so that the line stays booked for half a day ahead."""
    board = ask(call, "GET", f"lines/{code}/board/")
    if board["stopped"] or board["queue"]["pending"]:
        return
    gammes = [gamme["code"] for gamme in ask(call, "GET", f"gammes/?line={code}&archived=false")["results"]]
    due_ms, orders = max(now_ms, to_ms(board["booked_until"] or board["now"])), []
    while gammes and due_ms < now_ms + BOOKED_AHEAD_MS:
        reference, part = f"{code[:2].upper()}-{due_ms // 60_000 % 10**6:06}", chance.choice(PARTS[code])
        orders.append(
            {
                "line": code,
                "gamme": chance.choice(gammes),
                "reference": reference,
                "part": part,
                "not_before": clock.iso(due_ms),
            }
        )
        due_ms += chance.randint(2, 2 * MINUTES_APART[code]) * 60_000
    if orders:
        ask(call, "POST", "orders/batch/", {"orders": orders})
