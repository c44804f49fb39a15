"""The figures of one simulated run."""

from collections.abc import Sequence
from dataclasses import dataclass

import scheduling
from scheduling import repair


@dataclass(frozen=True)
class Summary:
    """The figures of a run. Rates and uses count the open time from the first start to the last finish.

    After a late run or a stop, `breaches` has one list for each request. A rejected request's list is empty.
    """

    booked: int
    rejected: int
    start_ms: int | None = None
    finish_ms: int | None = None
    figures: scheduling.Figures | None = None
    lateness_ms: int | None = None
    breaches: Sequence[Sequence[scheduling.Breach]] = ()
    # The loads that end after their wanted dates.
    late: int = 0

    def spoilt(self, *, narrow: bool) -> int | None:
        """The number of loads spoilt, or None if neither lateness nor a stop was simulated.

        With `narrow`, counts the steps too narrow for any tolerance to protect; otherwise the other steps.
        """
        if self.lateness_ms is None and not self.breaches:
            return None
        return sum(any(breach.critical and breach.narrow == narrow for breach in own) for own in self.breaches)

    @property
    def bottleneck(self) -> tuple[str, str, float] | None:
        """The busiest resource as (kind, code, share of the time in use), or None."""
        if self.figures is None or self.figures.bottleneck is None:
            return None
        kind, code = self.figures.bottleneck
        if kind == "carriers":
            return kind, code, self.figures.carrier_use or 0.0
        return kind, code, (self.figures.bath_use if kind == "bath" else self.figures.hoist_use)[code]


def summarise(
    line: scheduling.Line,
    requests: Sequence[scheduling.Request],
    results: Sequence[scheduling.Plan | scheduling.NoPlan],
    lateness_ms: int | None = None,
    seed: int = 0,
    *,
    stopped: bool = False,
) -> Summary:
    pairs = zip(requests, results, strict=True)
    loads = [(request, plan) for request, plan in pairs if isinstance(plan, scheduling.Plan)]
    breaches = []
    if lateness_ms is not None:
        found = iter(scheduling.run_late(line, [(request.gamme, plan) for request, plan in loads], lateness_ms, seed))
        breaches = [next(found) if isinstance(result, scheduling.Plan) else [] for result in results]
    if stopped:
        breaches = [
            repair.breaches(request.gamme, result) if isinstance(result, scheduling.Plan) else []
            for request, result in zip(requests, results, strict=True)
        ]
    if not loads:
        return Summary(0, len(results), lateness_ms=lateness_ms, breaches=breaches)
    start_ms, finish_ms = min(plan.start_ms for _, plan in loads), max(plan.end_ms for _, plan in loads)
    figures = scheduling.measure(line, loads, start_ms, finish_ms)
    late = scheduling.Tally.of((request, plan.end_ms) for request, plan in loads).late
    return Summary(len(loads), len(results) - len(loads), start_ms, finish_ms, figures, lateness_ms, breaches, late)
