"""Keeps the demo alive while it is served: fresh orders, and a gateway on the line that has hoists."""

import json
import logging
import random
import threading
from collections.abc import Iterator
from contextlib import contextmanager, nullcontext
from functools import partial
from http.client import HTTPConnection
from typing import Any
from urllib.parse import urlsplit

from plant import clock
from plant.demo import ACTOR, MINUTES_APART, PARTS
from plant.demo.gateway import Call, Refusal, ask, to_ms, to_text
from plant.demo.upsets import StallingGateway, floors, tank_fault_at_sign_in
from plant.models import Change, Token
from plant.roles import Role
from plant.services import accounts

logger = logging.getLogger(__name__)
ACCOUNT = "virtual-floor"
LATENESS_MS = 2000
BOOKED_AHEAD_MS = 12 * 3_600_000
LOOK_EVERY_MS = 60_000
# About once in so many looks the line stalls for a moment, which makes it run late.
LOOKS_A_STALL = 40


@contextmanager
def running_floor(url: str) -> Iterator[None]:
    """Works only the lines that the demo itself made."""
    made = set(Change.objects.filter(actor=ACTOR, line__code__in=PARTS).values_list("line__code", flat=True))
    tokens, stop = Token.objects.filter(user__username=ACCOUNT), threading.Event()
    accounts.revoke_tokens(tokens=tokens)
    call = partial(_request, urlsplit(url).netloc, accounts.create_token(username=ACCOUNT, role=Role.OPERATOR))
    threads = [threading.Thread(target=_work, args=(call, code, stop), daemon=True) for code in made]
    for thread in threads:
        thread.start()
    try:
        with tank_fault_at_sign_in("anodizing") if "anodizing" in made else nullcontext():
            yield
    finally:
        stop.set()
        for thread in threads:
            thread.join()
        floors.clear()
        accounts.revoke_tokens(tokens=tokens)


def _request(address: str, token: str, method: str, path: str, body: Any) -> tuple[int, Any]:
    connection = HTTPConnection(address, timeout=10)
    try:
        headers = {"Authorization": f"Bearer {token}", "Content-Type": "application/json"}
        connection.request(method, f"/api/v1/{path}", None if body is None else json.dumps(body), headers)
        answer = connection.getresponse()
        return answer.status, json.load(answer)
    finally:
        connection.close()


def _work(call: Call, code: str, stop: threading.Event) -> None:
    chance, look_ms = random.Random(), 0
    while not stop.is_set():
        now_ms = clock.now_ms()
        wake_ms = now_ms + 1000
        try:
            if now_ms >= look_ms:
                look_ms = now_ms + LOOK_EVERY_MS
                if ask(call, "GET", f"lines/{code}/")["tracking"] != "recorded":
                    floors.pop(code, None)
                elif code not in floors:
                    floors[code] = StallingGateway(call, code, LATENESS_MS, chance)
                enter_orders(call, code, now_ms, chance)
                if (gateway := floors.get(code)) and not gateway.under_way and not chance.randrange(LOOKS_A_STALL):
                    gateway.stalled_until_ms = now_ms + chance.randint(20_000, 50_000)
            if gateway := floors.get(code):
                wake_ms = min(wake_ms, gateway.tick(clock.now_ms()))
        except (Refusal, OSError, ValueError) as error:
            logger.warning("The virtual floor of %s goes on after: %r", code, str(error))
        stop.wait(max(0, wake_ms - clock.now_ms()) / 1000)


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
                "not_before": to_text(due_ms),
            }
        )
        due_ms += chance.randint(2, 2 * MINUTES_APART[code]) * 60_000
    if orders:
        ask(call, "POST", "orders/batch/", {"orders": orders})
