"""A draft's holds and moves as obstacles to a new load, and the gaps between them."""

from bisect import bisect_left
from typing import Any, NamedTuple

from scheduling.insertion.geometry import MoveTemplate
from scheduling.insertion.stage import TankTiming
from scheduling.throughput.draft import ORIGIN, Draft, RelativeTime
from scheduling.throughput.event_graph import Transfer

# A slack matrix as a memoryview, which reads one number several times faster than numpy does.
SlackView = Any


class Obstacle(NamedTuple):
    """A new event must come at `follow` or later, or else by `precede`."""

    follow: RelativeTime
    precede: RelativeTime


class Hold(NamedTuple):
    start: RelativeTime
    end: RelativeTime


class HoistTask(NamedTuple):
    """A hoist's move or stay. It starts at `begins`, and ends `template.duration` after the event `last`."""

    begins: RelativeTime
    last: int
    template: MoveTemplate


class Occupancy:
    """A draft's use of each tank and hoist, in order of time."""

    def __init__(self, draft: Draft) -> None:
        self.draft = draft
        self._work: dict[int, list[HoistTask]] = {}
        self._holds: dict[int, list[Hold]] = {}
        self._tank_obstacles: dict[tuple[int, int, int], list[Obstacle]] = {}
        self._move_obstacles: dict[MoveTemplate, list[list[Obstacle]]] = {}
        for load in draft.loads:
            route = load.graph.route
            for event, (transfer, stage) in enumerate(
                zip(load.transfers, route.stages, strict=False), load.first_event
            ):
                timing = stage.timings[transfer.tank]
                hold = Hold((event, transfer.duration - timing.before), (event + 1, timing.after))
                self._holds.setdefault(transfer.tank, []).append(hold)
                if transfer.template is not None:
                    work = self._work.setdefault(transfer.template.hoist, [])
                    work.append(HoistTask((event, 0), event, transfer.template))
                    if stage.hoist_stays:
                        work.append(
                            HoistTask(
                                (event, transfer.duration),
                                event + 1,
                                route.geometry.stay(transfer.template.hoist, transfer.tank),
                            )
                        )
        earliest = draft.earliest()
        # When each tank's last tentative hold ends.
        self.last_used: dict[int, int] = {}
        for work in self._work.values():
            work.sort(key=lambda item: earliest[item.begins[0]] + item.begins[1])
        for tank, holds in self._holds.items():
            holds.sort(key=lambda hold: earliest[hold.start[0]] + hold.start[1])
            self.last_used[tank] = draft.origin_ms + earliest[holds[-1].end[0]]

    def tank_obstacles(self, transfer: Transfer, timing: TankTiming) -> list[Obstacle]:
        """The holds of the transfer's tank in order, as obstacles to a load that stays for its least soak."""
        lead, stay = transfer.duration - timing.before, transfer.duration + timing.min_soak + timing.after
        chain = self._tank_obstacles.get((transfer.tank, lead, stay))
        if chain is None:
            chain = self._tank_obstacles[transfer.tank, lead, stay] = [
                Obstacle((leaves, ends - lead), (enters, starts - stay))
                for (enters, starts), (leaves, ends) in self._holds.get(transfer.tank, ())
            ]
        return chain

    def stay_obstacles(self, arrival: MoveTemplate, timing: TankTiming) -> list[list[Obstacle]]:
        """Each hoist's tasks, as obstacles to a move whose hoist then stays for the least soak."""
        lead, stay = arrival.duration, arrival.duration + timing.min_soak
        return [
            [Obstacle((last, ends - lead), (first, begins - stay)) for (last, ends), (first, begins) in chain]
            for chain in self.move_obstacles(arrival.geometry.stay(arrival.hoist, arrival.target))
        ]

    def move_obstacles(self, template: MoveTemplate) -> list[list[Obstacle]]:
        """The tasks that can obstruct this move, as one ordered chain per hoist. The move's own hoist comes first."""
        chains = self._move_obstacles.get(template)
        if chains is None:
            chains = self._move_obstacles[template] = []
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
    slack: SlackView,
    chain: list[Obstacle],
    lower_bounds: list[RelativeTime],
    upper_bounds: list[RelativeTime],
    latest: float,
) -> list[tuple[int, list[RelativeTime], list[RelativeTime]]]:
    """The gaps of a chain that an event with these bounds can take by `latest`, each with the bounds that result.

    One new event fits exactly when each of its lower bounds can come no later than each of its upper bounds.
    A bound that another one implies is left out.
    """
    anchor, wait = lower_bounds[0]
    first = bisect_left(
        chain, True, key=lambda obstacle: slack[anchor, obstacle.precede[0]] >= wait - obstacle.precede[1]
    )
    found: list[tuple[int, list[RelativeTime], list[RelativeTime]]] = []
    for gap in range(first, len(chain) + 1):
        after, before = lower_bounds, upper_bounds
        if gap:
            event, offset = bound = chain[gap - 1].follow
            if offset - slack[event, ORIGIN] > latest:
                break
            for other, other_offset in upper_bounds:
                if slack[event, other] < offset - other_offset:
                    return found
            for other, other_offset in lower_bounds:
                if slack[other, event] <= other_offset - offset:
                    break
            else:
                after = [*lower_bounds, bound]
        if gap == len(chain):
            found.append((gap, after, before))
            break
        event, offset = bound = chain[gap].precede
        for other, other_offset in after:
            if slack[other, event] < other_offset - offset:
                break
        else:
            for other, other_offset in upper_bounds:
                if slack[event, other] <= offset - other_offset:
                    break
            else:
                before = [*upper_bounds, bound]
            found.append((gap, after, before))
    return found
