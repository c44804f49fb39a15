"""A live line's search for the best order, as work for a child process, with its result as JSON."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import astuple, dataclass, field
from math import inf
from typing import Any

import scheduling
from plant.simulation import rhythms
from scheduling.rhythm.pattern import Mix

# The time of a search: so much for each load, within these limits.
SECONDS_A_LOAD, LEAST_SECONDS, MOST_SECONDS = 0.8, 2.0, 20.0


def seconds_for(loads: int) -> float:
    return min(max(SECONDS_A_LOAD * loads, LEAST_SECONDS), MOST_SECONDS)


@dataclass(frozen=True)
class Sequencing:
    """The arguments of `scheduling.best_order`. It uses the `rhythms` that are known, by key, and seeks no others."""

    line: scheduling.Line
    requests: Sequence[scheduling.Request]
    booked: Sequence[scheduling.Plan]
    outages: Sequence[scheduling.Outage]
    current: Sequence[scheduling.Plan | scheduling.NoPlan] | None = None
    rhythms: Mapping[str, dict[str, Any]] = field(default_factory=dict)

    @property
    def seconds(self) -> float:
        return seconds_for(len(self.requests))

    def run(self, stop: Callable[[], bool]) -> dict[str, Any]:
        """`plans` has each request's plan or None. `before` and `after` are tallies."""
        found = scheduling.best_order(
            self.line,
            self.requests,
            min(self.seconds, self._seconds_to_spare()),
            booked=self.booked,
            outages=self.outages,
            current=self.current,
            stop=stop,
            rhythms=self._rhythm,
        )
        plans = [astuple(result) if isinstance(result, scheduling.Plan) else None for result in found.results]
        return {"plans": plans, "before": found.before, "after": found.after, "judged_in_full": found.judged_in_full}

    def _seconds_to_spare(self) -> float:
        """Loads that could start now wait for the search. It gets half the time that their deadlines can spare."""
        if self.current is not None or not any(request.deadline_ms for request in self.requests):
            return inf
        hurried = scheduling.best_order(
            self.line, self.requests, 0, booked=self.booked, outages=self.outages, judging_s=0
        )
        pairs = zip(self.requests, hurried.given, strict=True)
        placed = [(request, plan) for request, plan in pairs if isinstance(plan, scheduling.Plan)]
        idle_ms = min((plan.start_ms - request.not_before_ms for request, plan in placed), default=0)
        spare_ms = min(
            (request.deadline_ms - plan.end_ms for request, plan in placed if request.deadline_ms), default=inf
        )
        return (idle_ms + spare_ms) / 2000

    def _rhythm(self, mix: Mix) -> scheduling.Rhythm | None:
        known = self.rhythms.get(rhythms.key_of(self.line, mix))
        return rhythms.from_json(known, mix) if known else None


def plans_in(result: Mapping[str, Any]) -> list[scheduling.Plan | None]:
    """The plans of what `Sequencing.run` returned."""
    return [plan and rhythms.plan_from_json(plan) for plan in result["plans"]]
