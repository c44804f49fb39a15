"""Adds one tentative load to a set of drafts, by a beam search over its events."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

from scheduling.insertion.calendars import Calendars
from scheduling.insertion.carriers import Carriers
from scheduling.insertion.earliest import earliest_plan
from scheduling.line.hours import Hours
from scheduling.line.plan import Plan
from scheduling.throughput.choices import Choice, Choices, PartialDraft, search_range
from scheduling.throughput.clock import Clock
from scheduling.throughput.draft import ORIGIN, Draft, RelativeTime, TentativeLoad, with_event
from scheduling.throughput.event_graph import OUTSIDE, Transfer
from scheduling.throughput.lookahead import ExpectedLoad
from scheduling.throughput.occupancy import Occupancy, SlackView

# A draft is given up once it is worse than the exact insertion by this share of the load's time on an empty line.
PRUNE_AT = 0.5


@dataclass(slots=True)
class _Child:
    """A partial draft with one more event, before its slack is worked out."""

    cost: float
    parent: PartialDraft
    transfer: Transfer
    choice: Choice
    is_exact: bool


def insert_tentative(
    calendars: Calendars, hours: Hours, drafts: Sequence[Draft], load: ExpectedLoad, width: int, clock: Clock
) -> list[Draft]:
    """Add a load to the drafts, which are sorted best first. Empty if the best draft has no room for it."""
    best = drafts[0]
    floor, limit = search_range(load, best.origin_ms)
    with_draft = calendars.between(floor, limit)
    for index in range(len(best.loads)):
        with_draft.book(best.plan(index))
    exact = earliest_plan(load.graph.route, with_draft, hours, floor, limit, load.now_ms)
    return _Beam(calendars, hours, best, load, exact).search(drafts, width, clock) if exact else []


class _Beam:
    """The beam search for one load. A draft's cost is the sum of its loads' earliest finishes.

    The exact insertion into the best draft always stays in the beam, so the result is never worse than that.
    """

    def __init__(self, calendars: Calendars, hours: Hours, best: Draft, load: ExpectedLoad, exact: Plan) -> None:
        self._load, self._graph = load, load.graph
        self._edges = calendars.edges
        self._origin, self._first_event = best.origin_ms, len(best.slack)
        self._finishes = [ours.last_event for ours in best.loads]
        self._exact_transfers, own_times = self._graph.events(exact)
        self._exact_times = times = best.earliest() + [time - self._origin for time in own_times]
        self._max_cost = (
            sum(times[event] for event in self._finishes) + times[-1] + PRUNE_AT * self._graph.route.lone_ms
        )
        # Loads set off in turn, unless the exact insertion itself overtakes: trying every order would crowd the beam.
        starts = (other.first_event for other in best.loads)
        ahead = [event for event in starts if times[event] <= times[self._first_event]]
        predecessors = [(max(ahead, key=times.__getitem__, default=ORIGIN), 0)]
        if calendars.carriers:
            predecessors += self._carrier_returns(calendars.carriers, best)
        self._choices = Choices(calendars, hours, self._load, self._origin, predecessors)

    def _carrier_returns(self, carriers: Carriers, best: Draft) -> list[RelativeTime]:
        """The returns of carriers that the new load must wait for.

        They only steer the search: any that rules out the exact insertion is dropped, and the planner checks the
        carriers itself.
        """
        times, turnaround = self._exact_times, carriers.turnaround_ms
        started = bisect_left(carriers.starts, self._origin + times[-1] + turnaround)
        booked = carriers.returns[max(0, started - carriers.count) : started]
        returns = [(ORIGIN, back - self._origin) for back in booked if back > self._origin]
        for other in best.loads:
            returns.append((other.last_event, other.graph.route.overrun + turnaround))
        returns.sort(key=lambda bound: -times[bound[0]] - bound[1])
        return [
            (event, at) for event, at in returns[carriers.count - 1 :] if times[event] + at <= times[self._first_event]
        ]

    def search(self, drafts: Sequence[Draft], width: int, clock: Clock) -> list[Draft]:
        beam = [PartialDraft(Occupancy(d), d.slack, (), [], 0, d is drafts[0]) for d in drafts[:width]]
        for _ in self._graph.transfers:
            children = []
            for partial in beam:
                clock.check()
                children += self._children(partial)
            beam = []
            for child in _select_beam(children, width):
                clock.check()
                parent, choice = child.parent, child.choice
                slack, transfers = (
                    with_event(parent.slack, choice.lower_bounds, choice.upper_bounds),
                    (*parent.transfers, child.transfer),
                )
                beam.append(PartialDraft(parent.occupancy, slack, transfers, choice.due, choice.closes, child.is_exact))
        return [
            Draft(
                self._origin, slack, (*occupancy.draft.loads, TentativeLoad(self._graph, self._first_event, transfers))
            )
            for occupancy, slack, transfers, *_ in beam
        ]

    def _children(self, partial: PartialDraft) -> list[_Child]:
        slack: SlackView = memoryview(partial.slack)  # type: ignore[arg-type]
        step, soonest = len(partial.transfers), self._load.exact.end_ms - self._origin
        others = -sum([slack[event, ORIGIN] for event in self._finishes])
        children = []
        for equivalents in self._graph.equivalents[step][partial.transfers[-1].tank if step else OUTSIDE]:
            # Of tanks that are as good as each other, only the one that has been free the longest is kept.
            seen: set[tuple[object, ...]] = set()
            for transfer in (
                self._longest_free_first(partial.occupancy, equivalents) if len(equivalents) > 1 else equivalents
            ):
                tail = transfer.duration + self._graph.tails[step]
                latest = self._max_cost - others - tail
                for choice in self._choices.of(partial, slack, transfer, latest):
                    label, lower_bounds, upper_bounds = choice.label, choice.lower_bounds, choice.upper_bounds
                    time = max([offset - slack[event, ORIGIN] for event, offset in lower_bounds])
                    cost = others + max(time + tail, soonest)
                    if pushed := [
                        (event, time - offset)
                        for event, offset in upper_bounds
                        if time - offset > -slack[event, ORIGIN]
                    ]:
                        for finish in self._finishes:
                            delay = max([to - slack[finish, event] for event, to in pushed]) + slack[finish, ORIGIN]
                            if delay > 0:
                                cost += delay
                    is_exact = partial.is_exact and self._is_exact(step, transfer, choice)
                    if is_exact or (cost <= self._max_cost and (label, time, cost) not in seen):
                        if not choice.due:
                            seen.add((label, time, cost))
                        children.append(_Child(cost, partial, transfer, choice, is_exact))
        return children

    def _longest_free_first(self, occupancy: Occupancy, transfers: list[Transfer]) -> list[Transfer]:
        return sorted(
            transfers,
            key=lambda transfer: max(occupancy.last_used.get(transfer.tank, 0), self._edges[transfer.tank][-2]),
        )

    def _is_exact(self, step: int, transfer: Transfer, choice: Choice) -> bool:
        times, event = self._exact_times, self._first_event + step
        return (
            transfer == self._exact_transfers[step]
            and times[-1] <= choice.closes
            and all(times[other] + offset <= times[event] for other, offset in choice.lower_bounds)
            and all(times[event] <= times[other] + offset for other, offset in choice.upper_bounds)
            and all(times[event + 1] <= times[other] + offset for other, offset in choice.due)
        )


def _select_beam(children: list[_Child], width: int) -> list[_Child]:
    """The `width` children to keep: the cheapest child of every gap comes before the second of any.

    The earliest gaps look best but often lead nowhere, and that shows only many steps later.
    """
    children.sort(key=attrgetter("cost"))
    if len(children) <= width:
        return children
    taken: dict[tuple[int, ...], int] = {}
    turns = []
    for index, child in enumerate(children):
        turn = taken[child.choice.label] = taken.get(child.choice.label, 0) + 1
        turns.append((0 if child.is_exact else turn, index))
    return [children[index] for index in sorted(index for _, index in sorted(turns)[:width])]
