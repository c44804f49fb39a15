"""How a line did over a period: output, waiting, and the use of its tanks and hoists."""

from bisect import bisect_right
from collections.abc import Iterable
from dataclasses import dataclass
from itertools import accumulate
from operator import attrgetter

from scheduling.insertion.geometry import Geometry, geometry_of
from scheduling.line.hours import open_periods
from scheduling.line.model import Line, Period, Request
from scheduling.line.plan import Plan


@dataclass(frozen=True, slots=True)
class Figures:
    """A line's output, waiting times and use over a period.

    A wait runs from a load's earliest allowed start to its start, for the loads finished in the period. The rate and
    each use (0 to 1, by code) count open time only. A bath's use is the mean over its tanks, or over the tanks that a
    step is limited to if that is higher.

    `bottleneck` is ("bath", code), ("hoist", code) or ("carriers", ""), and None when nothing was used. `carrier_use`
    is None on a line that does not count its carriers.
    """

    finished: int
    loads_per_hour: float
    mean_wait_ms: int
    max_wait_ms: int
    open_ms: int
    tank_use: dict[str, float]
    bath_use: dict[str, float]
    hoist_use: dict[str, float]
    bottleneck: tuple[str, str] | None
    carrier_use: float | None = None


class _OpenTime:
    def __init__(self, periods: list[Period]) -> None:
        self._starts = [period.start_ms for period in periods]
        self._sums = [0, *accumulate(period.end_ms - period.start_ms for period in periods)]
        self.total = self._sums[-1]

    def within(self, start_ms: int, end_ms: int) -> int:
        return self._until(end_ms) - self._until(start_ms)

    def _until(self, time_ms: int) -> int:
        index = bisect_right(self._starts, time_ms)
        return min(self._sums[index], self._sums[index - 1] + time_ms - self._starts[index - 1]) if index else 0

    def share(self, busy_ms: float) -> float:
        return min(1.0, busy_ms / self.total) if self.total else 0.0


def measure(line: Line, loads: Iterable[tuple[Request, Plan]], start_ms: int, end_ms: int) -> Figures:
    """The figures of a period. A load counts as finished if its last step ends in (`start_ms`, `end_ms`]."""
    loads = list(loads)
    geometry, time = geometry_of(line), _OpenTime(open_periods(line, start_ms, end_ms))
    waits = [
        max(0, plan.start_ms - request.not_before_ms)
        for request, plan in loads
        if len(plan.bookings) == len(request.gamme.steps) and start_ms < plan.end_ms <= end_ms
    ]
    held = dict.fromkeys(geometry.tanks, 0)
    for _, plan in loads:
        for booking in plan.bookings:
            if booking.tank in held:
                held[booking.tank] += time.within(booking.hold_start_ms, booking.hold_end_ms)
    baths = {
        bath: time.share(sum(held[geometry.tanks[tank]] for tank in tanks) / len(tanks))
        for bath, tanks in geometry.baths.items()
    }
    for step in {step for gamme in {request.gamme for request, _ in loads} for step in gamme.steps if step.tanks}:
        if own := [held[code] for code in step.tanks if code in held and step.bath in baths]:
            baths[step.bath] = max(baths[step.bath], time.share(sum(own) / len(own)))
    hoists = {code: time.share(busy) for code, busy in _hoist_work(geometry, [p for _, p in loads], time).items()}
    uses = {(kind, code): use for kind, of in (("bath", baths), ("hoist", hoists)) for code, use in of.items() if use}
    carrier_use = None
    if line.carriers:
        taken = sum(time.within(p.start_ms, p.end_ms + line.turnaround_ms) for _, p in loads if p.bookings)
        if carrier_use := time.share(taken / line.carriers):
            uses["carriers", ""] = carrier_use
    return Figures(
        finished=len(waits),
        loads_per_hour=len(waits) * 3_600_000 / time.total if time.total else 0.0,
        mean_wait_ms=round(sum(waits) / len(waits)) if waits else 0,
        max_wait_ms=max(waits, default=0),
        open_ms=time.total,
        tank_use={code: time.share(busy) for code, busy in held.items()},
        bath_use=baths,
        hoist_use=hoists,
        bottleneck=max(uses, key=uses.__getitem__, default=None),
        carrier_use=carrier_use,
    )


def _hoist_work(geometry: Geometry, plans: list[Plan], time: _OpenTime) -> dict[str, int]:
    """Each hoist's busy time: its moves, its stays, and the empty travel just before each pick-up."""
    work, tanks = dict.fromkeys(geometry.hoists, 0), geometry.tank_index
    dropped: dict[str, str] = {}
    for move in sorted((move for plan in plans for move in plan.moves), key=attrgetter("start_ms")):
        if move.hoist in work:
            origin = dropped.get(move.hoist)
            known = origin in tanks and move.from_tank in tanks
            empty = geometry.empty_travel(tanks[origin], tanks[move.from_tank]) if origin and known else 0
            work[move.hoist] += time.within(move.start_ms - move.stay_ms - empty, move.end_ms)
            dropped[move.hoist] = move.to_tank
    return work
