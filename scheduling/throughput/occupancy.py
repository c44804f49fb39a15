"""The pencilled holds and moves that a new load must fit between, and the gaps that it can take among them."""

from bisect import bisect_left
from typing import Any, NamedTuple

from scheduling.insertion.geometry import MoveTemplate
from scheduling.insertion.stage import TankTiming
from scheduling.throughput.draft import ORIGIN, Draft, Mark
from scheduling.throughput.event_graph import Hop

# A slack matrix as a memoryview, which reads one number several times faster than numpy does.
SlackView = Any


class Obstacle(NamedTuple):
    """A new event must come at `follow` or later, or else by `precede`."""

    follow: Mark
    precede: Mark


class Hold(NamedTuple):
    start: Mark
    end: Mark


class Work(NamedTuple):
    """A hoist's move, or its stay, which starts at `begins` and is over `template.duration` after the event `last`."""

    begins: Mark
    last: int
    template: MoveTemplate


class Scene:
    """A draft as one new load sees it."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self._work: dict[int, list[Work]] = {}
        self._holds: dict[int, list[Hold]] = {}
        self._in_tank: dict[tuple[int, int, int], list[Obstacle]] = {}
        self._traffic: dict[MoveTemplate, list[list[Obstacle]]] = {}
        for load in draft.loads:
            route = load.course.route
            for event, (hop, stage) in enumerate(zip(load.hops, route.stages, strict=False), load.first_event):
                timing = stage.timings[hop.tank]
                hold = Hold((event, hop.duration - timing.before), (event + 1, timing.after))
                self._holds.setdefault(hop.tank, []).append(hold)
                if hop.template is not None:
                    work = self._work.setdefault(hop.template.hoist, [])
                    work.append(Work((event, 0), event, hop.template))
                    if stage.hoist_stays:
                        work.append(
                            Work((event, hop.duration), event + 1, route.geometry.stay(hop.template.hoist, hop.tank))
                        )
        earliest = draft.earliest()
        # When each tank's last pencilled hold ends.
        self.last_used: dict[int, int] = {}
        for work in self._work.values():
            work.sort(key=lambda item: earliest[item.begins[0]] + item.begins[1])
        for tank, holds in self._holds.items():
            holds.sort(key=lambda hold: earliest[hold.start[0]] + hold.start[1])
            self.last_used[tank] = draft.origin_ms + earliest[holds[-1].end[0]]

    def holds(self, hop: Hop, timing: TankTiming) -> list[Obstacle]:
        """The holds of the hop's tank in order, as obstacles to a load that stays for its least soak."""
        lead, stay = hop.duration - timing.before, hop.duration + timing.min_soak + timing.after
        chain = self._in_tank.get((hop.tank, lead, stay))
        if chain is None:
            chain = self._in_tank[hop.tank, lead, stay] = [
                Obstacle((leaves, ends - lead), (enters, starts - stay))
                for (enters, starts), (leaves, ends) in self._holds.get(hop.tank, ())
            ]
        return chain

    def standing(self, arrival: MoveTemplate, timing: TankTiming) -> list[list[Obstacle]]:
        """The work of each hoist, as obstacles to a move whose hoist then stays for the least soak."""
        lead, stay = arrival.duration, arrival.duration + timing.min_soak
        return [
            [Obstacle((last, ends - lead), (first, begins - stay)) for (last, ends), (first, begins) in chain]
            for chain in self.traffic(arrival.geometry.stay(arrival.hoist, arrival.target))
        ]

    def traffic(self, template: MoveTemplate) -> list[list[Obstacle]]:
        """For each hoist, its own first, the work that can be in the way of this move, in order."""
        chains = self._traffic.get(template)
        if chains is None:
            chains = self._traffic[template] = []
            for hoist in (template.hoist, *template.interfering_hoists):
                chain = [
                    Obstacle((last, clash[1]), (first, offset + clash[0]))
                    for (first, offset), last, other in self._work.get(hoist, ())
                    if (clash := template.clashes[other])
                ]
                if chain:
                    chains.append(chain if hoist == template.hoist else self._nested(chain))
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
