"""`best_order`: judges the given order, and then shares its time among the methods that look for a better one."""

from collections.abc import Callable, Iterable, Sequence
from contextlib import suppress
from dataclasses import dataclass, replace
from functools import partial
from math import isfinite
from random import Random

from scheduling.insertion.route import check_gamme
from scheduling.line.limits import InvalidInput
from scheduling.line.model import Gamme, Line, Outage, Request, by_priority
from scheduling.line.plan import NoPlan, Plan
from scheduling.replaying import best_rhythm, book_in_turn
from scheduling.rhythm.pattern import Mix, Rhythm
from scheduling.schedule import Schedule
from scheduling.sequencing.batch import Batch, Plans
from scheduling.sequencing.budget import Budget
from scheduling.sequencing.incumbent import Incumbent
from scheduling.sequencing.tally import Tally
from scheduling.throughput.clock import OutOfTime

Result = Plan | NoPlan
# The longest that the `throughput` policy may take over the given order, by default.
JUDGING_S = 90.0
# However long that takes, the search keeps this share of its time.
LEAST_SHARE = 0.5


@dataclass(frozen=True)
class BestOrder:
    """`results` has each request's plan, or why it has none, and `given` the same in the order that was given.

    `before` and `after` are their tallies. A load that keeps its given plan has the same object in both.
    `judged_in_full` is False if the line's policy had no time for all the given order, whose last loads then took their
    earliest plans.
    """

    results: tuple[Result, ...]
    given: tuple[Result, ...]
    before: Tally
    after: Tally
    judged_in_full: bool = True

    @property
    def order(self) -> list[int]:
        """The indices of the requests that have plans, in the order in which they start."""
        starts = {index: plan.start_ms for index, plan in enumerate(self.results) if isinstance(plan, Plan)}
        return sorted(starts, key=starts.__getitem__)


def best_order(
    line: Line,
    requests: Iterable[Request],
    seconds: float = 10,
    *,
    booked: Sequence[Plan] = (),
    outages: Sequence[Outage] = (),
    current: Sequence[Result] | None = None,
    seed: int = 0,
    stop: Callable[[], bool] = lambda: False,
    timed: bool = True,
    rhythms: Callable[[Mix], Rhythm | None] | None = None,
    judging_s: float = JUDGING_S,
) -> BestOrder:
    """Search for the best order of the requests, around the `booked` plans. Nothing is booked.

    The result has passed the checker, and is never worse than booking the requests in turn under the line's policy, as
    `replay` does. If the loads have plans already, pass those as `current`. They are then the ones to beat, and a load
    that misses its deadline keeps a plan.

    The search ends after `seconds`, or with its best so far once `stop` returns True; any thread may call that. With
    `timed=False` it counts work instead of time, and a `seed` then gives the same plans on every run.
    """
    if not (isfinite(seconds) and seconds >= 0):
        raise InvalidInput("The time for the search must be zero or more seconds.")
    # Imported here so that a process that only books never loads numpy or the solver, and before the time counts.
    from scheduling.sequencing.portfolio import search

    requests, budget = list(requests), Budget(timed, stop)

    def schedule() -> Schedule:
        empty = Schedule(line, outages, rhythms=rhythms or partial(best_rhythm, line), timed=False)
        for plan in booked:
            empty.book(plan)
        return empty

    if current is None:
        given, in_full = _in_given_order(schedule(), requests, lambda: budget.spent_s >= judging_s or stop())
    else:
        given, in_full = _checked(schedule(), requests, current), True
    budget.seconds = max(seconds, budget.spent_s + LEAST_SHARE * seconds)
    runnable = {gamme for gamme in {request.gamme for request in requests} if _can_run(line, gamme)}
    chosen = [index for index in by_priority(requests) if requests[index].gamme in runnable]
    plans = [result if isinstance(result := given[index], Plan) else None for index in chosen]
    results = given.copy()
    with suppress(OutOfTime):
        if len(chosen) > 1 or (chosen and current is not None):
            own = [requests[index] for index in chosen]
            batch = Batch(line, own, plans, booked, outages, budget, rejects=current is None)
            if better := search(batch, Incumbent(batch, booked, outages), Random(seed)):
                for index, result in zip(chosen, _with_reasons(batch, better, schedule), strict=True):
                    results[index] = given[index] if result == given[index] else result
    return BestOrder(tuple(results), tuple(given), tally_of(requests, given), tally_of(requests, results), in_full)


def tally_of(requests: Sequence[Request], results: Sequence[Result]) -> Tally:
    return Tally.of(zip(requests, (each.end_ms if isinstance(each, Plan) else None for each in results), strict=True))


def _can_run(line: Line, gamme: Gamme) -> bool:
    try:
        check_gamme(line, gamme)
    except InvalidInput:
        return False
    return True


def _in_given_order(
    schedule: Schedule, requests: Sequence[Request], must_hurry: Callable[[], bool]
) -> tuple[list[Result], bool]:
    """The results of booking the requests in turn, and whether the line's policy chose them all."""
    own = schedule.line.policy
    policy, order = own, by_priority(requests)

    def next_policy() -> str:
        nonlocal policy
        policy = "earliest" if policy == "earliest" or must_hurry() else own
        return policy

    found = dict(zip(order, book_in_turn(schedule, [requests[index] for index in order], next_policy), strict=True))
    return [found[index] for index in range(len(requests))], policy == own


def _checked(schedule: Schedule, requests: Sequence[Request], current: Sequence[Result]) -> list[Result]:
    if len(current) != len(requests):
        raise InvalidInput("Give one current plan for each request.")
    for number, (request, plan) in enumerate(zip(requests, current, strict=True), 1):
        if isinstance(plan, Plan):
            if faults := schedule.verify(replace(request, deadline_ms=None), plan):
                raise InvalidInput(f"The current plan of request {number} is not valid: {faults[0].text}")
            schedule.book(plan)
    return list(current)


def _with_reasons(batch: Batch, plans: Plans, schedule: Callable[[], Schedule]) -> list[Result]:
    """The plans, and for each load without one the reason why it does not fit among them."""
    left = [load for load, plan in enumerate(plans) if plan is None]
    found: dict[int, Result] = {}
    if left:
        full = schedule()
        for plan in filter(None, plans):
            full.book(plan)
        requests = [batch.request_to_check(load) for load in left]
        found = dict(zip(left, book_in_turn(full, requests, lambda: "earliest"), strict=True))
    return [plan or found[load] for load, plan in enumerate(plans)]
