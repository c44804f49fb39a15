"""Keeps the policy from gaining pace at the cost of an order that is due."""

from collections.abc import Callable, Sequence

from scheduling.line.model import Request
from scheduling.line.plan import NoPlan, Plan

Outcomes = Sequence[Plan | NoPlan]


def with_limits(requests: Sequence[Request]) -> Sequence[Request]:
    """Up to the last that has a deadline or is wanted by some time."""
    due = (at for at, each in enumerate(requests, 1) if (each.deadline_ms, each.wanted_by_ms) != (None, None))
    return requests[: max(due, default=0)]


def breaks_one(
    requests: Sequence[Request], earliest: Outcomes, after: Callable[[], Outcomes], planned: Outcomes
) -> bool:
    """Whether a plan for the first request loses an order that `earliest` books, or makes more of them late.

    `after` is that plan and the earliest ones behind it, which the policy can always fall back on: so by induction no
    order in sight is lost. `planned` is what it means to do.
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
