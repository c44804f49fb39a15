"""Pencil one more load into a set of drafts, by a beam search over its events."""

from bisect import bisect_left
from collections.abc import Sequence
from dataclasses import dataclass
from operator import attrgetter

from scheduling.insertion.calendars import Calendars
from scheduling.insertion.carriers import Carriers
from scheduling.insertion.earliest import earliest_plan
from scheduling.line.hours import Hours
from scheduling.line.plan import Plan
from scheduling.throughput.choices import Choice, Choices, Partial, reach
from scheduling.throughput.clock import Clock
from scheduling.throughput.draft import ORIGIN, Draft, Mark, Pencilled, with_event
from scheduling.throughput.event_graph import OUTSIDE, Hop
from scheduling.throughput.lookahead import Expected
from scheduling.throughput.occupancy import Scene, SlackView

# A draft is given up once it is worse than the exact insertion by this share of the load's time on an empty line.
GIVEN_UP_AT = 0.5


@dataclass(slots=True)
class _Child:
    """A partial draft with one more event, before its slack is worked out."""

    cost: float
    parent: Partial
    hop: Hop
    choice: Choice
    is_exact: bool


def insert_tentative(
    calendars: Calendars, hours: Hours, drafts: Sequence[Draft], load: Expected, width: int, clock: Clock
) -> list[Draft]:
    """Add a load to drafts of those before it. Drafts come best first; none if the best has no room."""
    best = drafts[0]
    floor, limit = reach(load, best.origin_ms)
    crowded = calendars.between(floor, limit)
    for index in range(len(best.loads)):
        crowded.book(best.plan(index))
    exact = earliest_plan(load.course.route, crowded, hours, floor, limit, load.now_ms)
    return _Beam(calendars, hours, best, load, exact).search(drafts, width, clock) if exact else []


class _Beam:
    """The cost of a draft is the sum of its loads' earliest finishes.

    The exact insertion into the best draft always stays in the beam, so the result is never worse than that.
    """

    def __init__(self, calendars: Calendars, hours: Hours, best: Draft, load: Expected, exact: Plan) -> None:
        self._load, self._course = load, load.course
        self._edges = calendars.edges
        self._origin, self._first_event = best.origin_ms, len(best.slack)
        self._finishes = [ours.last_event for ours in best.loads]
        self._exact_hops, own_times = self._course.events(exact)
        self._exact_times = times = best.earliest() + [time - self._origin for time in own_times]
        self._most = (
            sum(times[event] for event in self._finishes) + times[-1] + GIVEN_UP_AT * self._course.route.lone_ms
        )
        # Loads set off in turn, unless the exact insertion itself overtakes: trying every order would crowd the beam.
        starts = (other.first_event for other in best.loads)
        ahead = [event for event in starts if times[event] <= times[self._first_event]]
        leaders = [(max(ahead, key=times.__getitem__, default=ORIGIN), 0)]
        if calendars.carriers:
            leaders += self._carriers_back(calendars.carriers, best)
        self._choices = Choices(calendars, hours, self._load, self._origin, leaders)

    def _carriers_back(self, carriers: Carriers, best: Draft) -> list[Mark]:
        """Of the loads that could be in the line with the new one, all but the last few must have come back.

        This only steers the search. It gives way to the exact insertion, and the planner checks the carriers itself.
        """
        times, turnaround = self._exact_times, carriers.turnaround_ms
        started = bisect_left(carriers.starts, self._origin + times[-1] + turnaround)
        booked = carriers.returns[max(0, started - carriers.count) : started]
        returns = [(ORIGIN, back - self._origin) for back in booked if back > self._origin]
        for other in best.loads:
            returns.append((other.last_event, other.course.route.overrun + turnaround))
        returns.sort(key=lambda mark: -times[mark[0]] - mark[1])
        return [
            (event, at) for event, at in returns[carriers.count - 1 :] if times[event] + at <= times[self._first_event]
        ]

    def search(self, drafts: Sequence[Draft], width: int, clock: Clock) -> list[Draft]:
        beam = [Partial(Scene(d), d.slack, (), [], 0, d is drafts[0]) for d in drafts[:width]]
        for _ in self._course.hops:
            children = []
            for partial in beam:
                clock.check()
                children += self._children(partial)
            beam = []
            for child in _fittest(children, width):
                clock.check()
                parent, choice = child.parent, child.choice
                slack, hops = with_event(parent.slack, choice.lowers, choice.uppers), (*parent.hops, child.hop)
                beam.append(Partial(parent.scene, slack, hops, choice.due, choice.closes, child.is_exact))
        return [
            Draft(self._origin, slack, (*scene.draft.loads, Pencilled(self._course, self._first_event, hops)))
            for scene, slack, hops, *_ in beam
        ]

    def _children(self, partial: Partial) -> list[_Child]:
        slack: SlackView = memoryview(partial.slack)  # type: ignore[arg-type]
        step, soonest = len(partial.hops), self._load.exact.end_ms - self._origin
        others = -sum([slack[event, ORIGIN] for event in self._finishes])
        children = []
        for twins in self._course.twins[step][partial.hops[-1].tank if step else OUTSIDE]:
            # Of tanks that are as good as each other, only the one that has been free the longest is kept.
            seen: set[tuple[object, ...]] = set()
            for hop in self._longest_free_first(partial.scene, twins) if len(twins) > 1 else twins:
                tail = hop.duration + self._course.tails[step]
                latest = self._most - others - tail
                for choice in self._choices.of(partial, slack, hop, latest):
                    label, lowers, uppers = choice.label, choice.lowers, choice.uppers
                    time = max([offset - slack[event, ORIGIN] for event, offset in lowers])
                    cost = others + max(time + tail, soonest)
                    if pushed := [
                        (event, time - offset) for event, offset in uppers if time - offset > -slack[event, ORIGIN]
                    ]:
                        for finish in self._finishes:
                            delay = max([to - slack[finish, event] for event, to in pushed]) + slack[finish, ORIGIN]
                            if delay > 0:
                                cost += delay
                    is_exact = partial.is_exact and self._is_exact(step, hop, choice)
                    if is_exact or (cost <= self._most and (label, time, cost) not in seen):
                        if not choice.due:
                            seen.add((label, time, cost))
                        children.append(_Child(cost, partial, hop, choice, is_exact))
        return children

    def _longest_free_first(self, scene: Scene, hops: list[Hop]) -> list[Hop]:
        return sorted(hops, key=lambda hop: max(scene.last_used.get(hop.tank, 0), self._edges[hop.tank][-2]))

    def _is_exact(self, step: int, hop: Hop, choice: Choice) -> bool:
        times, event = self._exact_times, self._first_event + step
        return (
            hop == self._exact_hops[step]
            and times[-1] <= choice.closes
            and all(times[other] + offset <= times[event] for other, offset in choice.lowers)
            and all(times[event] <= times[other] + offset for other, offset in choice.uppers)
            and all(times[event + 1] <= times[other] + offset for other, offset in choice.due)
        )


def _fittest(children: list[_Child], width: int) -> list[_Child]:
    """Keep the cheapest child of every gap before the second of any: the earliest gaps look best but often lead
    nowhere, and that shows only many steps later."""
    children.sort(key=attrgetter("cost"))
    if len(children) <= width:
        return children
    taken: dict[tuple[int, ...], int] = {}
    turns = []
    for index, child in enumerate(children):
        turn = taken[child.choice.label] = taken.get(child.choice.label, 0) + 1
        turns.append((0 if child.is_exact else turn, index))
    return [children[index] for index in sorted(index for _, index in sorted(turns)[:width])]
