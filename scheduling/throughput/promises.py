"""Keeps the `throughput` policy from making a waiting order miss its deadline or due date."""

from collections.abc import Callable, Sequence
from itertools import takewhile

from scheduling.line.model import Request
from scheduling.line.plan import NoPlan, Plan

Outcomes = Sequence[Plan | NoPlan]


def up_to_last_due(requests: Sequence[Request]) -> Sequence[Request]:
    """The requests up to the last one that has a deadline or a `wanted_by_ms`."""
    due = (at for at, each in enumerate(requests, 1) if (each.deadline_ms, each.wanted_by_ms) != (None, None))
    return requests[: max(due, default=0)]


class Promises:
    """Judges the policy's choices on one line, and remembers the last plans that passed."""

    def __init__(self) -> None:
        self._passed: set[tuple[int | None, Plan | NoPlan]] = set()

    def are_broken(
        self, requests: Sequence[Request], earliest: Outcomes, after: Callable[[], Outcomes], planned: Outcomes
    ) -> bool:
        """True if a plan for the first request loses an order that `earliest` books, or makes more orders late.

        `after` returns that plan followed by the other requests' earliest plans. The policy can always fall back on
        those, so by induction no order in sight is lost. `planned` holds the plans that the policy intends.

        Plans that have passed together are not judged again. Part of the way through a rhythm, earliest plans can often
        save one more load, but only by making all the loads behind it much later.
        """
        instead = after()
        pairs = zip(instead, earliest, strict=True)
        if any(isinstance(own, NoPlan) and isinstance(theirs, Plan) for own, theirs in pairs):
            return True
        intended = [(request.wanted_by_ms, plan) for request, plan in zip(requests, planned, strict=False)]
        known = sum(1 for _ in takewhile(self._passed.__contains__, intended))
        if any(_on_time(requests[at:], planned[at:]) >= _on_time(requests[at:], earliest[at:]) for at in (0, known)):
            self._passed = set(intended)
            return False
        return _on_time(requests, instead) < _on_time(requests, earliest)


def _on_time(requests: Sequence[Request], outcomes: Outcomes) -> int:
    return sum(
        isinstance(plan, Plan) and request.wanted_by_ms is not None and plan.end_ms <= request.wanted_by_ms
        for request, plan in zip(requests, outcomes, strict=False)
    )
