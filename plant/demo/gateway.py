"""A PLC gateway with a make-believe line behind it. It knows Tankline by the REST API alone, so copy it freely."""

import random
from collections.abc import Callable
from dataclasses import dataclass
from datetime import UTC, datetime
from typing import Any

# (method, path under /api/v1/, body) gives (status, answer).
Call = Callable[[str, str, Any], tuple[int, Any]]
Transfer = dict[str, Any]


class Refusal(Exception):
    pass


def to_ms(text: str) -> int:
    return round(datetime.fromisoformat(text).timestamp() * 1000)


def to_text(ms: int) -> str:
    return datetime.fromtimestamp(ms / 1000, UTC).isoformat(timespec="milliseconds")


def ask(call: Call, method: str, path: str, body: Any = None) -> Any:
    status, answer = call(method, path, body)
    if status >= 300:
        raise Refusal(f"{method} {path} answered {status}: {answer}")
    return answer


@dataclass
class Carry:
    transfer: Transfer
    down_ms: int


class Gateway:
    """Makes each cleared transfer, up to `lateness_ms` late, and reports every exit and entry.

    It never starts a transfer later than the line's tolerance, and always finishes one that it has started.
    """

    def __init__(self, call: Call, line: str, lateness_ms: int, chance: random.Random) -> None:
        self.call, self.line, self.lateness_ms, self.chance = call, line, lateness_ms, chance
        self.tolerance_ms = round(1000 * ask(call, "GET", f"lines/{line}/")["tolerance_s"])
        self.under_way: list[Carry] = []
        self.stalled_until_ms = 0
        self._due: dict[tuple[int, int | None, str], int] = {}

    def tick(self, now_ms: int) -> int:
        """Does what is due, and returns when the next thing is. Call it again within a second in any case."""
        landed = {}
        for carry in sorted(self.under_way, key=lambda carry: carry.down_ms):
            if carry.down_ms <= now_ms:
                self.under_way.remove(carry)
                self.lower(carry.transfer, carry.down_ms)
                landed[carry.transfer["order"]] = carry.down_ms
        transfers = ask(self.call, "GET", f"lines/{self.line}/next-transfers/")["results"]
        due, self._due, wake_ms = self._due, {}, now_ms + 600_000
        # Each transfer is cleared on the understanding that the load's earlier ones are made.
        behind = {carry.transfer["order"] for carry in self.under_way}
        for transfer in transfers:
            start_ms, key = to_ms(transfer["start"]), (transfer["order"], transfer["from_step"], transfer["start"])
            # The tolerance is for transfers between tanks. A load starts and finishes on time.
            late_ms = self.lateness_ms if transfer["from_step"] and transfer["to_step"] else 0
            at_ms = self._due[key] = due.get(key) or start_ms + self.chance.randint(0, late_ms)
            at_ms = max(at_ms, landed.get(transfer["order"], 0))
            if at_ms > now_ms:
                wake_ms = min(wake_ms, at_ms)
            in_time = self.stalled_until_ms <= at_ms <= now_ms <= start_ms + self.tolerance_ms
            if not (in_time and transfer["order"] not in behind and self.lift(transfer, at_ms)):
                behind.add(transfer["order"])
        return min([wake_ms, *(carry.down_ms for carry in self.under_way)])

    def lift(self, transfer: Transfer, at_ms: int) -> bool:
        """Whether it was done. A real line may find no rack there."""
        if transfer["from_step"]:
            self._report(transfer, at_ms, step=transfer["from_step"], kind="exit")
        if transfer["hoist"]:
            self.under_way.append(Carry(transfer, to_ms(transfer["end"]) + self.chance.randint(0, self.lateness_ms)))
        elif transfer["to_step"]:
            self.lower(transfer, at_ms)
        return True

    def lower(self, transfer: Transfer, at_ms: int) -> None:
        self._report(transfer, at_ms, step=transfer["to_step"], kind="entry", tank=transfer["to_tank"])

    def _report(self, transfer: Transfer, at_ms: int, **event: object) -> None:
        # With its own time, so that sending it again after a lost answer records nothing twice.
        ask(self.call, "POST", f"orders/{transfer['order']}/actuals/", {"at": to_text(at_ms), **event})
