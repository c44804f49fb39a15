"""The pencilled holds and moves that a new load must fit between, and the gaps that it can take among them."""

from bisect import bisect_left
from collections.abc import Sequence
from typing import Any, NamedTuple

from scheduling.insertion.geometry import Shape
from scheduling.insertion.route import Stage
from scheduling.throughput.course import Hop
from scheduling.throughput.draft import ORIGIN, Draft, Mark

# A slack matrix as a memoryview, which reads one number several times faster than numpy does.
SlackView = Any


class Obstacle(NamedTuple):
    """A new event must come at `follow` or later, or else by `precede`."""

    follow: Mark
    precede: Mark


class Hold(NamedTuple):
    start: Mark
    end: Mark


class Scene:
    """A draft as one new load sees it. Loads that a forecast offers as its alternatives are left out."""

    def __init__(self, draft: Draft, company: Sequence[int]) -> None:
        self.draft = draft
        self._moves: dict[int, list[tuple[int, Shape]]] = {}
        self._holds: dict[int, list[Hold]] = {}
        self._in_tank: dict[tuple[int, int, int], list[Obstacle]] = {}
        self._traffic: dict[Shape, list[list[Obstacle]]] = {}
        for load in (draft.loads[index] for index in company):
            for event, (hop, stage) in enumerate(
                zip(load.hops, load.course.route.stages, strict=False), load.first_event
            ):
                hold = Hold((event, hop.duration - stage.before), (event + 1, stage.after))
                self._holds.setdefault(hop.tank, []).append(hold)
                if hop.shape is not None:
                    self._moves.setdefault(hop.shape.hoist, []).append((event, hop.shape))
        earliest = draft.earliest()
        # When each tank's last pencilled hold ends.
        self.last_used: dict[int, int] = {}
        for moves in self._moves.values():
            moves.sort(key=lambda move: earliest[move[0]])
        for tank, holds in self._holds.items():
            holds.sort(key=lambda hold: earliest[hold.start[0]])
            self.last_used[tank] = draft.origin_ms + earliest[holds[-1].end[0]]

    def holds(self, hop: Hop, stage: Stage) -> list[Obstacle]:
        """The holds of the hop's tank in order, as obstacles to a load that stays for its least soak."""
        lead, stay = hop.duration - stage.before, hop.duration + stage.least + stage.after
        chain = self._in_tank.get((hop.tank, lead, stay))
        if chain is None:
            chain = self._in_tank[hop.tank, lead, stay] = [
                Obstacle((leaves, ends - lead), (enters, starts - stay))
                for (enters, starts), (leaves, ends) in self._holds.get(hop.tank, ())
            ]
        return chain

    def traffic(self, shape: Shape) -> list[list[Obstacle]]:
        """For each hoist, its own first, the moves that can be in the way of this one, in order."""
        chains = self._traffic.get(shape)
        if chains is None:
            chains = self._traffic[shape] = []
            for hoist in (shape.hoist, *shape.rivals):
                moves = self._moves.get(hoist, ())
                chain = [
                    Obstacle((event, clash[1]), (event, clash[0]))
                    for event, other in moves
                    if (clash := shape.clashes[other])
                ]
                if chain:
                    chains.append(chain if hoist == shape.hoist else self._nested(chain))
        return chains

    def _nested(self, chain: list[Obstacle]) -> list[Obstacle]:
        """Widen obstacles until following one means following all before it, and likewise for preceding.

        A hoist's own moves are like that already. Another hoist's need not be, when a long drip spans one of them.
        """
        slack = self.draft.slack.item
        for index in range(1, len(chain)):
            (previous, cleared), ((event, after), precede) = chain[index - 1].follow, chain[index]
            chain[index] = Obstacle((event, max(after, cleared + slack(event, previous))), precede)
        for index in range(len(chain) - 2, -1, -1):
            (following, due), (follow, (event, before)) = chain[index + 1].precede, chain[index]
            chain[index] = Obstacle(follow, (event, min(before, due - slack(following, event))))
        return chain


def gaps(
    slack: SlackView, chain: list[Obstacle], lowers: list[Mark], uppers: list[Mark], latest: float
) -> list[tuple[int, list[Mark], list[Mark]]]:
    """The gaps of a chain that an event with these bounds can take by `latest`, each with the bounds that result.

    One new event fits exactly when each of its lower bounds can come no later than each of its upper bounds.
    A bound that another one implies is left out.
    """
    anchor, wait = lowers[0]
    first = bisect_left(
        chain, True, key=lambda obstacle: slack[anchor, obstacle.precede[0]] >= wait - obstacle.precede[1]
    )
    found: list[tuple[int, list[Mark], list[Mark]]] = []
    for gap in range(first, len(chain) + 1):
        after, before = lowers, uppers
        if gap:
            event, offset = mark = chain[gap - 1].follow
            if offset - slack[event, ORIGIN] > latest:
                break
            for other, other_offset in uppers:
                if slack[event, other] < offset - other_offset:
                    return found
            for other, other_offset in lowers:
                if slack[other, event] <= other_offset - offset:
                    break
            else:
                after = [*lowers, mark]
        if gap == len(chain):
            found.append((gap, after, before))
            break
        event, offset = mark = chain[gap].precede
        for other, other_offset in after:
            if slack[other, event] < other_offset - offset:
                break
        else:
            for other, other_offset in uppers:
                if slack[event, other] <= offset - other_offset:
                    break
            else:
                before = [*uppers, mark]
            found.append((gap, after, before))
    return found
