"""Selects the loads to leave room for: waiting orders, then a forecast from the recent mix."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from scheduling.line.model import Gamme, Request
from scheduling.line.plan import Plan
from scheduling.throughput.draft import SPAN_MS
from scheduling.throughput.event_graph import EventGraph
from scheduling.throughput.mixes import repeating_pattern

# The most loads in a row to plan together, and the events past which no further load is added.
DEPTH = 9
MOST_EVENTS = 230
# Slots are reserved for at most this many gammes, and only if they make up this share of the recent orders.
SLOT_GAMMES = 4
SLOT_COVER = 0.85
SLOT_EVIDENCE = 5


class ExpectedLoad(NamedTuple):
    """A load to add to a draft, with the range of time that it may use."""

    graph: EventGraph
    floor_ms: int
    limit_ms: int
    now_ms: int | None
    # Its exact insertion if it came next, which no draft can beat.
    exact: Plan

    @property
    def from_ms(self) -> int:
        """Where the search for it starts: early enough to try soaks far longer than the least."""
        route = self.graph.route
        exact_start = self.exact.bookings[0].end_ms - route.stages[0].min_soak
        return max(self.floor_ms, min(exact_start, self.exact.end_ms - 2 * route.lone_ms))


def loads_ahead(
    request: Request,
    waiting: Sequence[Request],
    mix: Sequence[Gamme] | None,
    expect: Callable[[Request], ExpectedLoad | None],
) -> list[ExpectedLoad]:
    """The request's own load, then the loads that could meet it. Without a `mix`, nothing is forecast."""
    head = expect(request)
    if head is None or not _within_span(head, head):
        return []
    loads = [head]
    for wanted in waiting:
        if _full(loads):
            return loads
        if (load := expect(wanted)) and _could_meet(loads, load):
            loads.append(load)
    pattern = None if mix is None else repeating_pattern([*mix, *(load.graph.route.gamme for load in loads)])
    for gamme in (pattern or []) * DEPTH:
        if _full(loads):
            break
        if (load := expect(replace(request, gamme=gamme, deadline_ms=None))) and _could_meet(loads, load):
            loads.append(load)
    return loads


def reserve_slots(
    request: Request, slots: Sequence[Gamme], mix: Sequence[Gamme], expect: Callable[[Request], ExpectedLoad | None]
) -> tuple[list[ExpectedLoad], int] | None:
    """A row of slots in the proportions of the mix, and the index of the first slot for the request's gamme.

    The order of future gammes is unknown, but a row planned ahead is as dense as if it were known, and each order can
    take the next slot of its gamme. `slots` are those left by the last order. Returns None if the mix repeats a
    pattern, or has too many gammes for its slots to be taken soon.
    """
    history = [*mix, request.gamme]
    common = dict(Counter(history).most_common(SLOT_GAMMES))
    if len(history) < SLOT_EVIDENCE or repeating_pattern(history) or sum(common.values()) < SLOT_COVER * len(history):
        return None
    row = list(slots) if set(slots) <= set(history) else []
    if request.gamme not in row:
        row.append(request.gamme)
    while len(row) < DEPTH and sum(len(gamme.steps) + 1 for gamme in row) <= MOST_EVENTS:
        row.append(min(common, key=lambda gamme: (row.count(gamme) + 0.5) / common[gamme]))
    own, loads = row.index(request.gamme), list[ExpectedLoad]()
    for index, gamme in enumerate(row):
        load = expect(request if index == own else replace(request, gamme=gamme, deadline_ms=None))
        if load is None or not _within_span(loads[0] if loads else load, load):
            return None
        loads.append(load)
    return loads, own


def _events(loads: list[ExpectedLoad]) -> int:
    return sum(len(load.graph.transfers) for load in loads)


def _full(loads: list[ExpectedLoad]) -> bool:
    return len(loads) >= DEPTH or (len(loads) > 1 and _events(loads) > MOST_EVENTS)


def _could_meet(loads: list[ExpectedLoad], load: ExpectedLoad) -> bool:
    """False for a load that is over before the first can start, or that starts after all could have run in turn."""
    over_by = loads[0].exact.end_ms + sum(other.graph.route.lone_ms for other in loads[1:])
    return load.exact.end_ms > loads[0].from_ms and load.from_ms < over_by and _within_span(loads[0], load)


def _within_span(head: ExpectedLoad, load: ExpectedLoad) -> bool:
    width = max(head.exact.end_ms, load.exact.end_ms) - min(head.from_ms, load.from_ms)
    return width + load.graph.route.geometry.interference_ms < SPAN_MS // 3
