"""Simulated annealing over the order of the loads, each of which takes its earliest plan."""

from math import log
from random import Random
from typing import NamedTuple

from scheduling.insertion.calendars import Calendars
from scheduling.line.plan import Plan
from scheduling.sequencing.batch import Batch, Plans
from scheduling.sequencing.incumbent import Incumbent

# A change to the order moves every plan behind it, so in a longer batch only this many of the last loads take part.
MOST_LOADS = 48
# Temperatures, and the loss at which a trial is given up part of the way, in loads' worth of the line's time.
HOT, COLD, GIVE_UP = 0.45, 0.06, 0.8
# The weight of the mean finish beside the last. It tells apart the many orders with the same last finish.
MEAN_WEIGHT = 0.3
# The trials after which a small batch has nothing new to show, for each pair of loads.
TRIALS_A_PAIR = 60
ORDERS_REMEMBERED = 50_000


class Step(NamedTuple):
    """A load's plan, and the totals up to and including it."""

    plan: Plan | None
    finish_ms: int
    cost: float


class Annealing:
    """One run, from the incumbent's order."""

    def __init__(self, batch: Batch, incumbent: Incumbent, rng: Random) -> None:
        self._batch, self._incumbent, self._rng = batch, incumbent, rng
        by_start = batch.order_of(incumbent.plans)
        self._order = batch.allowed(by_start[-MOST_LOADS:])
        self._fixed: Plans = incumbent.plans.copy()
        for load in self._order:
            self._fixed[load] = None
        earlier = [plan for plan in self._fixed if plan]
        since_ms = max((plan.start_ms for plan in earlier), default=0) - max(route.lone_ms for route in batch.routes)
        self._origin_ms = max(since_ms, min(batch.floors))
        # By position, the calendars and each stream's latest start before it. They are made when first needed.
        self._before: list[tuple[Calendars, dict[int, int]]] = [
            (batch.copy(batch.with_plans(earlier), self._origin_ms), dict.fromkeys(batch.streams, self._origin_ms))
        ]
        self._steps: list[Step] = []
        # By the kinds of an order's loads, a cost that it is known to reach.
        self._costs: dict[tuple[int, ...], float] = {}

    def run(self, seconds: float) -> None:
        batch, budget, rng = self._batch, self._batch.budget, self._rng
        began_s, most_trials = budget.spent_s, TRIALS_A_PAIR * len(self._order) ** 2
        self._steps = self._trial(self._order, 0, len(self._order), float("inf"))
        best = self._plans()
        best_rank = batch.rank(best)
        try:
            for trial in range(most_trials):
                budget.check(1e-5)
                if (done := max((budget.spent_s - began_s) / seconds, trial / most_trials)) >= 1:
                    break
                allowance = -batch.pace_ms * HOT * (COLD / HOT) ** done * log(1 - rng.random())
                if self._try(self._changed(), allowance) and (rank := batch.rank(plans := self._plans())) < best_rank:
                    best, best_rank = plans, rank
        finally:
            self._incumbent.offer(best)

    def _plans(self) -> Plans:
        plans = self._fixed.copy()
        for load, step in zip(self._order, self._steps, strict=True):
            plans[load] = step.plan
        return plans

    def _changed(self) -> list[int]:
        """The order with two loads swapped, or with a load or a short run of loads moved."""
        order, rng = self._order.copy(), self._rng
        here, there, kind = rng.randrange(len(order)), rng.randrange(len(order)), rng.random()
        if rng.random() < 0.4:
            there = min(max(0, here + rng.choice((-3, -2, -1, 1, 2, 3))), len(order) - 1)
        if kind < 0.35:
            order[here], order[there] = order[there], order[here]
        else:
            run = slice(here, here + (1 if kind < 0.7 else rng.randint(2, 5)))
            moved = order[run]
            del order[run]
            order[there:there] = moved
        return self._batch.allowed(order)

    def _try(self, order: list[int], allowance: float) -> bool:
        """Take this order if it costs no more than `allowance` beyond the present one."""
        kinds = self._batch.kinds
        key = tuple(kinds[load] for load in order)
        differing = [place for place, load in enumerate(self._order) if kinds[load] != key[place]]
        most = self._steps[-1].finish_ms + self._steps[-1].cost + allowance
        if not differing or self._costs.get(key, 0) > most:
            return False
        steps = self._trial(order, differing[0], differing[-1], allowance)
        if len(self._costs) >= ORDERS_REMEMBERED:
            self._costs.clear()
        cost = self._costs[key] = steps[-1].finish_ms + steps[-1].cost
        if len(steps) < len(order) or cost > most:
            if len(steps) < len(order):
                self._costs[key] = max(cost, most)
            return False
        self._order, self._steps = order, steps
        del self._before[differing[0] + 1 :]
        return True

    def _trial(self, order: list[int], first: int, last: int, allowance: float) -> list[Step]:
        """Place an order that differs from the present one from `first` to `last`. It stops short if it is hopeless."""
        batch, present, steps = self._batch, self._steps, self._steps[:first]
        calendars, starts = self._state_before(first)
        _, finish_ms, cost = steps[-1] if steps else (None, 0, 0.0)
        most = present[-1].finish_ms + present[-1].cost + allowance if present else allowance
        weight, behind = MEAN_WEIGHT / len(order), allowance + GIVE_UP * batch.pace_ms
        for place, plan in enumerate(batch.in_turn(batch.copy(calendars), order[first:], starts.copy()), first):
            end_ms = plan.end_ms if plan else None
            if end_ms is not None:
                finish_ms = max(finish_ms, end_ms - self._origin_ms)
                cost += weight * (end_ms - self._origin_ms)
            cost += batch.penalty(order[place], end_ms)
            steps.append(Step(plan, finish_ms, cost))
            total = finish_ms + cost
            if total > most or (place > last and total > present[place].finish_ms + present[place].cost + behind):
                break
        return steps

    def _state_before(self, place: int) -> tuple[Calendars, dict[int, int]]:
        while (known := len(self._before) - 1) < place:
            calendars, starts = self._before[-1]
            if plan := self._steps[known].plan:
                calendars = self._batch.copy(calendars)
                calendars.book(plan)
                starts = starts | {self._batch.streams[self._order[known]]: plan.start_ms}
            self._before.append((calendars, starts))
        return self._before[place]
