"""A gateway that keeps the API's first rules, with a make-believe line behind it. It needs no PLC, and no real time."""

import random
from dataclasses import dataclass
from typing import Any

from plant import clock
from plant.gateway.tankline import Call, ask, to_ms

Transfer = dict[str, Any]
Key = tuple[int, int | None]


def key_of(transfer: Transfer) -> Key:
    """What names a transfer from one answer to the next. Its `start` does not: that slides while the line is late."""
    return transfer["order"], transfer["from_step"]


@dataclass
class Carry:
    transfer: Transfer
    down_ms: int


class Gateway:
    """Makes each transfer when it is called, up to `lateness_ms` late, and reports every exit and entry.

    It acts on the latest answer only, and always finishes a transfer that it has started.
    """

    def __init__(self, call: Call, line: str, lateness_ms: int, chance: random.Random) -> None:
        self.call, self.line, self.lateness_ms, self.chance = call, line, lateness_ms, chance
        self.tolerance_ms = round(1000 * ask(call, "GET", f"lines/{line}/")["tolerance_s"])
        self.under_way: list[Carry] = []
        self.stalled_until_ms = 0
        # When the make-believe line is ready for each transfer that has been called.
        self.ready: dict[Key, int] = {}

    def tick(self, now_ms: int) -> int:
        """Does what is due, and returns when the next thing is. Call it again within a second in any case."""
        for carry in sorted(self.under_way, key=lambda carry: carry.down_ms):
            if carry.down_ms <= now_ms:
                self.under_way.remove(carry)
                self.lower(carry)
        self.answer = ask(self.call, "GET", f"lines/{self.line}/next-transfers/")
        # An overdue transfer starts at the answer's `now`, so compare with that, and not with our own clock.
        now_ms = to_ms(self.answer["now"])
        wake_ms, behind = now_ms + 600_000, {carry.transfer["order"] for carry in self.under_way}
        for transfer in self.answer["results"]:
            # A load's later transfers wait until its next one is made.
            if transfer["order"] not in behind:
                behind.add(transfer["order"])
                if (at_ms := self.due_ms(transfer, now_ms)) > now_ms:
                    wake_ms = min(wake_ms, at_ms)
                elif now_ms <= to_ms(transfer["start"]) + self.tolerance_ms:
                    del self.ready[key_of(transfer)]
                    self.lift(transfer, now_ms)
                    wake_ms = now_ms
        return min([wake_ms, *(carry.down_ms for carry in self.under_way)])

    def due_ms(self, transfer: Transfer, now_ms: int) -> int:
        """When to start it: not before its `start`, which any answer may put back, and once the line is ready."""
        if (start_ms := to_ms(transfer["start"])) > now_ms:
            return start_ms
        if key_of(transfer) not in self.ready:
            self.ready[key_of(transfer)] = start_ms + self.delay_ms(transfer)
        return max(self.ready[key_of(transfer)], self.stalled_until_ms)

    def delay_ms(self, transfer: Transfer) -> int:
        """A load starts and finishes on time."""
        return self.chance.randint(0, self.lateness_ms) if transfer["from_step"] and transfer["to_step"] else 0

    def lift(self, transfer: Transfer, at_ms: int) -> None:
        if transfer["to_step"]:
            self.under_way.append(Carry(transfer, at_ms + to_ms(transfer["end"]) - to_ms(transfer["start"])))
        if transfer["from_step"]:
            self.report(transfer, at_ms, step=transfer["from_step"], kind="exit")

    def lower(self, carry: Carry) -> None:
        transfer = carry.transfer
        self.report(transfer, carry.down_ms, step=transfer["to_step"], kind="entry", tank=transfer["to_tank"])

    def report(self, transfer: Transfer, at_ms: int, **event: object) -> None:
        # With its own time, so that sending it again after a lost answer records nothing twice.
        ask(self.call, "POST", f"orders/{transfer['order']}/actuals/", {"at": clock.iso(at_ms), **event})
