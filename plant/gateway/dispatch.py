"""Says when each transfer may start, from Tankline's latest answer and the PLC's events that it does not know yet."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from typing import Any

from plant.gateway.events import Event
from plant.gateway.handshake import Kind
from plant.gateway.tankline import to_ms

# No transfer starts later than this after Tankline was asked for it.
ANSWER_LIFE_MS = 2000
# As `next-transfers/` gives it.
Transfer = dict[str, Any]


@dataclass(frozen=True)
class Answer:
    """`asked_ms` is on the gateway's clock, and Tankline's is `offset_ms` ahead of that."""

    transfers: Sequence[Transfer]
    asked_ms: int
    offset_ms: int

    @property
    def expires_ms(self) -> int:
        return self.asked_ms + ANSWER_LIFE_MS

    def earliest_ms(self, transfer: Transfer) -> int:
        return to_ms(transfer["earliest"]) - self.offset_ms


def next_transfers(answer: Answer, events: Sequence[Event]) -> Iterator[tuple[Transfer, int | None]]:
    """Each hoist's next move, and the starts and finishes to come, in order.

    With each goes the time from which it may start, on the gateway's clock, or None while it waits for another.
    """
    loads, hoists = set(), set()
    for transfer in answer.transfers:
        order, hoist = transfer["order"], transfer["hoist"]
        if _has_begun(transfer, events):
            continue
        if hoist is None or hoist not in hoists:
            yield transfer, None if order in loads else _due_ms(transfer, answer, events)
        loads.add(order)
        hoists.add(hoist)


def _has_begun(transfer: Transfer, events: Sequence[Event]) -> bool:
    """After a move that nobody commanded, nothing in the answer holds for that load."""
    step = transfer["from_step"] or 0
    return any(
        not event.step_no or event.step_no >= step + (event.kind == Kind.DONE)
        for event in events
        if event.load == transfer["order"]
    )


def _due_ms(transfer: Transfer, answer: Answer, events: Sequence[Event]) -> int | None:
    times = [answer.earliest_ms(transfer)]
    for wait in transfer["after"]:
        if (at_ms := _happened_ms(wait, events)) is not None:
            times.append(at_ms + round(1000 * wait["gap_s"]))
        elif wait["gap_s"] >= 0:
            return None
        else:
            # The two are booked to overlap, so only the forecast can say that the other will be in time.
            times.append(to_ms(transfer["start"]) - answer.offset_ms)
    return max(times)


def _happened_ms(wait: dict[str, Any], events: Sequence[Event]) -> int | None:
    """A move starts with its exit and ends with its entry. A load's start is an entry alone."""
    step = wait["from_step"] or 0
    by_exit = step and wait["event"] == "started"
    for event in events:
        if event.load == wait["order"] and (
            (event.kind, event.step_no) == (Kind.LIFTED, step)
            if by_exit
            else event.kind == Kind.DONE and event.step_no > step
        ):
            return event.steady_ms
    return None
