"""The beam's two ways to add a load: among fixed plans, or among plans that can still stretch to make room."""

from collections.abc import Iterator
from typing import NamedTuple

from scheduling.insertion.calendars import Calendars
from scheduling.line.plan import Plan
from scheduling.sequencing.batch import Batch
from scheduling.throughput.beam import insert_tentative
from scheduling.throughput.draft import SPAN_MS, Draft
from scheduling.throughput.event_graph import event_graph_of
from scheduling.throughput.lookahead import ExpectedLoad

# A draft is kept to this many loads, and to this many events unless that leaves fewer than three loads.
MOST_LOADS, MOST_EVENTS = 6, 110


class Front(NamedTuple):
    """The end of a line's plans, to which a load can be added.

    `open` lists the loads that are not in `calendars` yet. They have fixed `plans`, or are in all the `drafts`.
    """

    calendars: Calendars
    open: tuple[int, ...] = ()
    plans: tuple[Plan | None, ...] = ()
    drafts: tuple[Draft, ...] = ()

    def ends(self) -> list[int | None]:
        if not self.drafts:
            return [plan.end_ms if plan else None for plan in self.plans]
        draft, earliest = self.drafts[0], self.drafts[0].earliest()
        return [draft.origin_ms + earliest[load.last_event] for load in draft.loads]


Settled = list[tuple[int, Plan | None]]


class FixedPlacer:
    """Gives each load its earliest plan, and leaves the others as they are."""

    def __init__(self, batch: Batch) -> None:
        self._batch = batch

    def add(self, front: Front, load: int, from_ms: int) -> Front | None:
        """The front with one more load. None if the open loads must be settled first."""
        return Front(front.calendars, (load,), (self._batch.place(front.calendars, load, from_ms),))

    def settle(self, front: Front, from_ms: int, *, wholly: bool = False) -> tuple[Front, Settled]:
        """Book the open loads that need not stay open, and drop what lies before `from_ms`."""
        calendars = self._batch.copy(front.calendars, from_ms)
        for plan in filter(None, front.plans):
            calendars.book(plan)
        return Front(calendars), list(zip(front.open, front.plans, strict=True))


class StretchingPlacer(FixedPlacer):
    """Keeps the last few loads in the drafts of the `throughput` policy, where a new load can lengthen their soaks."""

    def __init__(self, batch: Batch, width: int) -> None:
        super().__init__(batch)
        self._width = width

    def add(self, front: Front, load: int, from_ms: int) -> Front | None:
        batch = self._batch
        if exact := batch.place(front.calendars, load, from_ms):
            graph, floor_ms = event_graph_of(batch.routes[load]), max(batch.floors[load], from_ms)
            expected = ExpectedLoad(graph, floor_ms, batch.limits[load], batch.requests[load].now_ms, exact)
            drafts = front.drafts or (Draft(max(from_ms, expected.from_ms - graph.route.lone_ms)),)
            near = exact.end_ms - drafts[0].origin_ms + batch.geometry.interference_ms < SPAN_MS // 3
            if near and (
                fuller := insert_tentative(front.calendars, batch.hours, drafts, expected, self._width, batch.budget)
            ):
                return Front(front.calendars, (*front.open, load), (), tuple(fuller))
        return None if front.drafts else Front(front.calendars, (load,), (exact,))

    def settle(self, front: Front, from_ms: int, *, wholly: bool = False) -> tuple[Front, Settled]:
        if not front.drafts:
            return super().settle(front, from_ms)
        batch, drafts, loads, settled = self._batch, front.drafts, front.open, Settled()
        calendars = batch.copy(front.calendars, min(from_ms, drafts[0].origin_ms))
        while loads and (wholly or len(loads) > MOST_LOADS or (len(loads) > 2 and len(drafts[0].slack) > MOST_EVENTS)):
            plan, overrun = drafts[0].plan(0), batch.routes[loads[0]].overrun
            if calendars.carriers and not calendars.carriers.has_one_for(plan.start_ms, plan.end_ms + overrun):
                # Carriers only steer a draft, and this one lacks a carrier after all.
                plans = batch.in_turn(calendars, loads, dict.fromkeys(batch.streams, drafts[0].origin_ms))
                return Front(calendars), [*settled, *zip(loads, plans, strict=True)]
            calendars.book(plan)
            settled.append((loads[0], plan))
            drafts, loads = tuple(_without_first(drafts)), loads[1:]
        if not loads:
            return Front(calendars), settled
        origin_ms = min(from_ms, *(draft.origin_ms + min(draft.earliest()[1:]) for draft in drafts))
        if origin_ms > drafts[0].origin_ms:
            drafts = tuple(draft.counted_from(origin_ms) for draft in drafts)
        return Front(calendars, loads, (), drafts), settled


def _without_first(drafts: tuple[Draft, ...]) -> Iterator[Draft]:
    """The drafts that agree with booking the first load as the best draft has it."""
    transfers, times = drafts[0].loads[0].transfers, drafts[0].times(0)
    return filter(None, (draft.after_booking(0, transfers, times) for draft in drafts))
