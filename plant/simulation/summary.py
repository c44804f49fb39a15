"""The figures of one simulated run."""

from collections.abc import Sequence
from dataclasses import dataclass

import scheduling


@dataclass(frozen=True)
class Summary:
    """Rates and uses count the open time from the first load's start to the last one's finish."""

    booked: int
    rejected: int
    start_ms: int | None = None
    finish_ms: int | None = None
    figures: scheduling.Figures | None = None

    @property
    def bottleneck(self) -> tuple[str, str, float] | None:
        """Its kind, its code and its use."""
        if self.figures is None or self.figures.bottleneck is None:
            return None
        kind, code = self.figures.bottleneck
        return kind, code, (self.figures.bath_use if kind == "bath" else self.figures.hoist_use)[code]


def summarise(
    line: scheduling.Line,
    requests: Sequence[scheduling.Request],
    results: Sequence[scheduling.Plan | scheduling.NoPlan],
) -> Summary:
    pairs = zip(requests, results, strict=True)
    loads = [(request, plan) for request, plan in pairs if isinstance(plan, scheduling.Plan)]
    if not loads:
        return Summary(0, len(results))
    start_ms, finish_ms = min(plan.start_ms for _, plan in loads), max(plan.end_ms for _, plan in loads)
    figures = scheduling.measure(line, loads, start_ms, finish_ms)
    return Summary(len(loads), len(results) - len(loads), start_ms, finish_ms, figures)
