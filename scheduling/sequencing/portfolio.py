"""Shares a search's time among its methods. Which of them suits a line shows only in trying, so success earns time."""

from collections import Counter
from collections.abc import Callable
from contextlib import suppress
from dataclasses import dataclass
from random import Random

from scheduling.sequencing import annealing
from scheduling.sequencing.batch import Batch, Plans, pace_of
from scheduling.sequencing.beam import Beam
from scheduling.sequencing.first_orders import first_orders, plans_of
from scheduling.sequencing.incumbent import Incumbent
from scheduling.sequencing.placers import FixedPlacer, StretchingPlacer
from scheduling.sequencing.polishing import Polishing
from scheduling.throughput.clock import OutOfTime

# A method's first turn and its later ones, as shares of all the time. A short first round gives an early result.
FIRST_TURN, TURN = 0.03, 0.1
# A beam goes through the whole batch in one turn, which may take this share of the time that is left.
LONGEST_TURN = 0.85
# What a turn does to its method's weight.
REWARD, DISCOUNT = 1.4, 0.7
# So few loads go to CP-SAT first, which often proves at once that nothing is better.
FEW_LOADS = 5
IDLE_TURNS = 8
# The time to add one step of a load to one draft.
DRAFT_STEP_S = 9e-5


@dataclass
class Method:
    """`run` takes the seconds for a turn. `wanted_s` is the turn that the method can use well."""

    run: Callable[[float], None]
    weight: float
    wanted_s: float = 0
    spent_s: float = 0


class Portfolio:
    def __init__(self, batch: Batch, incumbent: Incumbent, rng: Random) -> None:
        self._batch, self._incumbent, self._rng = batch, incumbent, rng
        self._polishing = Polishing(batch, incumbent, rng)
        self._guides: list[list[int]] = []
        self._steps = sum(len(route.stages) for route in batch.routes)
        self._bound = batch.tally(batch.soonest)
        self._passes_of, self._idle_turns = Counter[type](), 0

    def run(self) -> None:
        """Search until nothing better can exist, or the budget raises OutOfTime."""
        batch, budget = self._batch, self._batch.budget
        all_s = budget.left_s
        if self._is_done():
            return
        for order in first_orders(batch):
            self._incumbent.offer(plans := plans_of(batch, order))
            self._guides.append(order if batch.is_dated else batch.order_of(plans))
            if budget.left_s < 0.8 * all_s:
                break
        methods = self._methods()
        for method in methods:
            self._turn(method, FIRST_TURN * all_s)
        while not self._is_done():
            method = min(methods, key=lambda each: each.spent_s / each.weight)
            seconds = max(TURN * all_s, method.wanted_s)
            self._turn(method, min(seconds, max(LONGEST_TURN * budget.left_s, 0.01)))

    def _is_done(self) -> bool:
        tally = self._incumbent.rank[1]
        # Polishing gives no load a plan that has none. The other methods get some turns to do that.
        all_tried = tally.unplaced == self._bound.unplaced or self._idle_turns >= IDLE_TURNS
        return tally <= self._bound or (self._polishing.is_exhausted and all_tried)

    def _methods(self) -> list[Method]:
        batch = self._batch
        is_long, can_stretch = batch.size > annealing.MOST_LOADS, not all(batch.is_rigid)
        methods = [Method(self._polishing.run, 0.5 if is_long and can_stretch else 2 if can_stretch else 6)]
        if len(set(batch.kinds)) > 1:
            methods[:0] = [
                Method(self._fixed_beam, 2 if is_long else 0.7, 0.03 * batch.size),
                Method(self._anneal, 0.3 if is_long else 2 if batch.is_dated else 1),
            ]
        if can_stretch:
            methods.insert(-1, Method(self._stretching_beam, 6 if batch.geometry.hoists else 3, 0.01 * self._steps))
        return methods[::-1] if batch.size <= FEW_LOADS else methods

    def _turn(self, method: Method, seconds: float) -> None:
        if self._is_done():
            return
        budget, before = self._batch.budget, self._incumbent.rank
        began_s = budget.spent_s
        budget.check()
        method.run(seconds)
        # A turn that ends early counts in full, or a method with nothing to try would get every turn.
        method.spent_s += max(seconds, budget.spent_s - began_s)
        self._idle_turns = 0 if self._incumbent.rank < before else self._idle_turns + 1
        method.weight *= DISCOUNT if self._idle_turns else REWARD

    def _anneal(self, seconds: float) -> None:
        annealing.Annealing(self._batch, self._incumbent, self._rng).run(seconds)

    def _fixed_beam(self, seconds: float) -> None:
        self._beam(FixedPlacer(self._batch), seconds)

    def _stretching_beam(self, seconds: float) -> None:
        # The time buys so many drafts for each load. They go to several orders, and to several ways through each.
        drafts, choices = seconds / (self._steps * DRAFT_STEP_S), min(3, len(set(self._batch.streams)))
        width = drafts if choices == 1 else self._rng.uniform(0.9, 1.8) * (drafts / choices) ** 0.5
        self._beam(StretchingPlacer(self._batch, round(min(max(width, 3), 100))), seconds)

    def _beam(self, placer: FixedPlacer, seconds: float) -> None:
        batch, plans, rng = self._batch, self._incumbent.plans, self._rng
        self._passes_of[type(placer)] += 1
        passes = self._passes_of.total()
        guide, reach = batch.order_of(plans), rng.choice((3, 4, 6, 10)) if passes > 2 else 4
        if batch.is_dated and self._passes_of[type(placer)] % 3:
            # The incumbent may have given up a load that closer plans, in order of date, can get through in time.
            guide, reach = self._guides[0], rng.choice((2, 3))
        elif passes > 3 and batch.size <= annealing.MOST_LOADS and not batch.is_dated and rng.random() < 0.3:
            guide = rng.choice(self._guides)
        for found in Beam(batch, placer, guide, reach, pace_of(plans) or batch.pace_ms).run(seconds):
            self._incumbent.offer(found)


def search(batch: Batch, incumbent: Incumbent, rng: Random) -> Plans | None:
    """Plans that are better than the given ones, if any are found."""
    given_rank = incumbent.rank
    with suppress(OutOfTime):
        Portfolio(batch, incumbent, rng).run()
    if incumbent.rank == given_rank:
        return None
    incumbent.offer(batch.sorted_by_kind(incumbent.plans), if_equal=True)
    if not batch.rejects:
        incumbent.restore_given()
    return incumbent.plans
