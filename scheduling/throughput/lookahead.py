"""Which loads to leave room for: those that wait, then a forecast from the recent mix."""

from collections import Counter
from collections.abc import Callable, Sequence
from dataclasses import replace
from typing import NamedTuple

from scheduling.line.model import Gamme, Request
from scheduling.line.plan import Plan
from scheduling.throughput.draft import SPAN_MS
from scheduling.throughput.event_graph import Course
from scheduling.throughput.mixes import repeating

# The most loads in a row to plan together, and the events past which no further load is added.
DEPTH = 9
MOST_EVENTS = 230
# Slots are reserved for at most this many gammes, and only if they make up this share of the recent orders.
SLOT_GAMMES = 4
SLOT_COVER = 0.85
SLOT_EVIDENCE = 5


class Expected(NamedTuple):
    """A load to pencil in."""

    course: Course
    floor_ms: int
    limit_ms: int
    now_ms: int | None
    # Its exact insertion if it came next, which no draft can beat.
    exact: Plan

    @property
    def from_ms(self) -> int:
        """Where the search for it starts: early enough to try soaks far longer than the least."""
        route = self.course.route
        exact_start = self.exact.bookings[0].end_ms - route.stages[0].min_soak
        return max(self.floor_ms, min(exact_start, self.exact.end_ms - 2 * route.lone_ms))


def outlook(
    request: Request,
    waiting: Sequence[Request],
    mix: Sequence[Gamme] | None,
    expect: Callable[[Request], Expected | None],
) -> list[Expected]:
    """The request's own load, then those that could meet it. Without a `mix` nothing is forecast."""
    head = expect(request)
    if head is None or not _within_span(head, head):
        return []
    loads = [head]
    for wanted in waiting:
        if _full(loads):
            return loads
        if (load := expect(wanted)) and _could_meet(loads, load):
            loads.append(load)
    pattern = None if mix is None else repeating([*mix, *(load.course.route.gamme for load in loads)])
    for gamme in (pattern or []) * DEPTH:
        if _full(loads):
            break
        if (load := expect(replace(request, gamme=gamme, deadline_ms=None))) and _could_meet(loads, load):
            loads.append(load)
    return loads


def reserved(
    request: Request, slots: Sequence[Gamme], mix: Sequence[Gamme], expect: Callable[[Request], Expected | None]
) -> tuple[list[Expected], int] | None:
    """A row of slots in the proportions of the mix, and the index of the first that suits the request.

    Nobody knows the order in which gammes will come, but a row planned ahead is as dense as if it were known, and
    each order can take the next slot of its gamme. `slots` are those left by the last order. None for a mix that
    has a pattern, or too many gammes for its slots to be taken soon.
    """
    history = [*mix, request.gamme]
    common = dict(Counter(history).most_common(SLOT_GAMMES))
    if len(history) < SLOT_EVIDENCE or repeating(history) or sum(common.values()) < SLOT_COVER * len(history):
        return None
    row = list(slots) if set(slots) <= set(history) else []
    if request.gamme not in row:
        row.append(request.gamme)
    while len(row) < DEPTH and sum(len(gamme.steps) + 1 for gamme in row) <= MOST_EVENTS:
        row.append(min(common, key=lambda gamme: (row.count(gamme) + 0.5) / common[gamme]))
    own, loads = row.index(request.gamme), list[Expected]()
    for index, gamme in enumerate(row):
        load = expect(request if index == own else replace(request, gamme=gamme, deadline_ms=None))
        if load is None or not _within_span(loads[0] if loads else load, load):
            return None
        loads.append(load)
    return loads, own


def _events(loads: list[Expected]) -> int:
    return sum(len(load.course.hops) for load in loads)


def _full(loads: list[Expected]) -> bool:
    return len(loads) >= DEPTH or (len(loads) > 1 and _events(loads) > MOST_EVENTS)


def _could_meet(loads: list[Expected], load: Expected) -> bool:
    """False for a load that is over before the first can start, or that starts after all could have run in turn."""
    over_by = loads[0].exact.end_ms + sum(other.course.route.lone_ms for other in loads[1:])
    return load.exact.end_ms > loads[0].from_ms and load.from_ms < over_by and _within_span(loads[0], load)


def _within_span(head: Expected, load: Expected) -> bool:
    width = max(head.exact.end_ms, load.exact.end_ms) - min(head.from_ms, load.from_ms)
    return width + load.course.route.geometry.interference_ms < SPAN_MS // 3
