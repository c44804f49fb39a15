"""Keeps the `throughput` policy from making a waiting order miss its deadline or due date."""

from collections.abc import Callable, Sequence

from scheduling.line.model import Request
from scheduling.line.plan import NoPlan, Plan

Outcomes = Sequence[Plan | NoPlan]


def up_to_last_due(requests: Sequence[Request]) -> Sequence[Request]:
    """The requests up to the last one that has a deadline or a `wanted_by_ms`."""
    due = (at for at, each in enumerate(requests, 1) if (each.deadline_ms, each.wanted_by_ms) != (None, None))
    return requests[: max(due, default=0)]


def breaks_promise(
    requests: Sequence[Request], earliest: Outcomes, after: Callable[[], Outcomes], planned: Outcomes
) -> bool:
    """True if a plan for the first request loses an order that `earliest` books, or makes more orders late.

    `after` returns that plan followed by the other requests' earliest plans. The policy can always fall back on those,
    so by induction no order in sight is lost. `planned` holds the plans that the policy intends.
    """
    instead = after()
    if any(isinstance(own, NoPlan) and isinstance(theirs, Plan) for own, theirs in zip(instead, earliest, strict=True)):
        return True
    return max(_on_time(requests, instead), _on_time(requests, planned)) < _on_time(requests, earliest)


def _on_time(requests: Sequence[Request], outcomes: Outcomes) -> int:
    return sum(
        isinstance(plan, Plan) and request.wanted_by_ms is not None and plan.end_ms <= request.wanted_by_ms
        for request, plan in zip(requests, outcomes, strict=False)
    )
