"""Builds an order load by load, keeping the best few beginnings. It stays near a guide: an order known to be fair."""

from collections import Counter, defaultdict
from collections.abc import Iterator
from dataclasses import dataclass
from itertools import chain, islice
from operator import attrgetter
from typing import Any

from scheduling.insertion.route import Route
from scheduling.sequencing.batch import Batch, Plans
from scheduling.sequencing.placers import FixedPlacer, Front

# A load is sought among the plans of this many loads before it. Gaps further back are given up.
LOOK_BACK = 10
MOST_WIDTH = 300
MOST_CHOICES = 8
RESULTS = 4
# A beginning is judged by the starts of this many of its last loads.
JUDGED = 3
# The loads to come are expected to take this share of their worth, so that none is given up for late too soon.
HOPED_PACE = 0.7


@dataclass(slots=True)
class Node:
    """The beginning of an order. `skipped` has the loads that it has passed over, and `taken` counts the guide's loads
    that it has placed or skipped. `settled` is a linked list of the loads with fixed plans, and `starts` has the latest
    of their starts. `cost` is what their dates cost, and `work_ms` the worth of all its loads."""

    front: Front
    skipped: tuple[int, ...] = ()
    taken: int = 0
    settled: Any = None
    starts: tuple[int, ...] = ()
    finish_ms: int = 0
    cost: int = 0
    work_ms: float = 0
    value: float = 0


class Beam:
    """One pass over the batch. A load may come up to `reach` places sooner or later than in the `guide`."""

    def __init__(self, batch: Batch, placer: FixedPlacer, guide: list[int], reach: int, pace_ms: float) -> None:
        self._batch, self._placer, self._guide, self._reach = batch, placer, guide, reach
        self._places = {load: place for place, load in enumerate(guide)}
        self._worth = _worths(batch, pace_ms)
        # The earliest start of any load from each place of the guide on.
        self._floors = [batch.floors[load] for load in guide]
        for place in reversed(range(len(guide) - 1)):
            self._floors[place] = min(self._floors[place : place + 2])

    def run(self, seconds: float) -> list[Plans]:
        """The best few sets of plans. The beam is as wide as the time allows; with too little it follows the guide."""
        batch, budget = self._batch, self._batch.budget
        beam, began_s, made = [Node(Front(batch.with_plans(())))], budget.spent_s, 0
        for placed in range(batch.size):
            spent_s, left = budget.spent_s - began_s, batch.size - placed
            affordable = (seconds - spent_s) / left / (spent_s / made) if spent_s and made else MOST_CHOICES
            if budget.left_s < left * batch.pass_s / batch.size * 3 and beam[0].front.drafts:
                # Only earliest plans can still get the pass through the batch in time.
                beam, self._placer = [self._settled(beam[0], wholly=True)], FixedPlacer(batch)
            children = (child for node in beam[:MOST_WIDTH] for child in self._children(node, placed))
            beam = list(islice(children, max(1, round(affordable))))
            made += len(beam)
            beam = self._best_of(beam)
        return [self._plans(self._settled(node, wholly=True)) for node in beam[:RESULTS]]

    def _choices(self, node: Node, placed: int) -> Iterator[tuple[int, tuple[int, ...], int]]:
        """The loads that may come next, one of each gamme, each with the `skipped` and `taken` that result."""
        batch, ahead = self._batch, self._guide[node.taken : placed + self._reach + 1]
        waiting = (*node.skipped, *ahead)
        overdue = self._places[waiting[0]] <= placed - self._reach
        streams = set()
        for at, load in enumerate(waiting[:1] if overdue else waiting):
            if batch.streams[load] not in streams and not any(batch.must_precede(o, load) for o in waiting[:at]):
                streams.add(batch.streams[load])
                passed = max(at + 1, len(node.skipped))
                yield load, waiting[:at] + waiting[at + 1 : passed], node.taken + passed - len(node.skipped)

    def _children(self, node: Node, placed: int) -> Iterator[Node]:
        node = self._settled(node)
        for load, skipped, taken in islice(self._choices(node, placed), MOST_CHOICES):
            parent = node
            while (front := self._placer.add(parent.front, load, self._from_ms(parent))) is None:
                parent = self._settled(parent, wholly=True)
            work_ms = parent.work_ms + self._worth[self._batch.routes[load]]
            child = Node(front, skipped, taken, parent.settled, parent.starts, parent.finish_ms, parent.cost, work_ms)
            child.value = self._value(child, placed + 1)
            yield child

    def _from_ms(self, node: Node) -> int:
        first = self._places[node.skipped[0]] if node.skipped else min(node.taken, len(self._guide) - 1)
        return max(self._floors[first], node.starts[0] if len(node.starts) >= LOOK_BACK else 0)

    def _settled(self, node: Node, *, wholly: bool = False) -> Node:
        batch = self._batch
        front, plans = self._placer.settle(node.front, self._from_ms(node), wholly=wholly)
        settled, starts, finish_ms, cost = node.settled, list(node.starts), node.finish_ms, node.cost
        for load, plan in plans:
            settled = (load, plan, settled)
            cost += batch.penalty(load, plan.end_ms if plan else None)
            if plan:
                starts.append(plan.end_ms - batch.routes[load].lone_ms)
                finish_ms = max(finish_ms, plan.end_ms)
        return Node(
            front, node.skipped, node.taken, settled, tuple(sorted(starts)[-LOOK_BACK:]), finish_ms, cost, node.work_ms
        )

    def _value(self, node: Node, placed: int) -> float:
        """The time that a beginning has used less the work that it has done, plus what its dates cost.

        A load's start is counted back from its finish, so that long and short gammes compare.
        """
        batch, cost, starts, finish_ms = self._batch, node.cost, list(node.starts[-JUDGED:]), node.finish_ms
        for load, end_ms in zip(node.front.open, node.front.ends(), strict=True):
            cost += batch.penalty(load, end_ms)
            if end_ms is not None:
                starts.append(end_ms - batch.routes[load].lone_ms)
                finish_ms = max(finish_ms, end_ms)
        if placed == batch.size or not starts:
            return cost + finish_ms
        last = sorted(starts)[-JUDGED:]
        at_ms = last[-1]
        for load in chain(node.skipped, self._guide[node.taken : placed + 2 * self._reach]) if batch.is_dated else ():
            at_ms += round(HOPED_PACE * self._worth[batch.routes[load]])
            cost += batch.penalty(load, at_ms + batch.routes[load].lone_ms)
        return cost + (last[-1] + sum(last) / len(last) + finish_ms * 0.5) / 2.5 - node.work_ms

    @staticmethod
    def _best_of(children: list[Node]) -> list[Node]:
        """The children, best first. Those with the same loads and value are alike, and only one is kept."""
        children.sort(key=attrgetter("value"))
        return list({(node.taken, node.skipped, round(node.value)): node for node in reversed(children)}.values())[::-1]

    def _plans(self, node: Node) -> Plans:
        plans: Plans = [None] * self._batch.size
        link = node.settled
        while link:
            load, plans[load], link = link
        return plans


def _worths(batch: Batch, pace_ms: float) -> dict[Route, float]:
    """Each gamme's share of the line's time, by its use of the busiest baths and hoists. The mean is the pace."""
    counts, uses = Counter(batch.routes), dict[Route, dict[object, float]]()
    totals: dict[object, float] = defaultdict(float)
    for route, count in counts.items():
        use = uses[route] = defaultdict(float)
        for stage in route.stages:
            use[stage.bath] += (stage.before + stage.min_soak + stage.after) / len(stage.tanks)
            # A hoist also travels empty, for about as long again.
            use[None] += 2 * stage.quickest_exit / max(1, len(batch.geometry.hoists))
        for resource, ms in use.items():
            totals[resource] += count * ms
    most = max(totals.values())
    raw = {route: sum(ms * (totals[key] / most) ** 3 for key, ms in use.items()) for route, use in uses.items()}
    scale = pace_ms * batch.size / sum(raw[route] * count for route, count in counts.items())
    return {route: scale * worth for route, worth in raw.items()}
