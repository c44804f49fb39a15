"""A route seen as a row of events: one for the way into each step, and one for the finish."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

from scheduling.insertion.geometry import Geometry, MoveTemplate
from scheduling.insertion.route import Route
from scheduling.line.plan import Plan

OUTSIDE = -1


class Hop(NamedTuple):
    """What happens at an event: the load heads for `tank`. Without a shape, no hoist is involved."""

    tank: int
    duration: int
    template: MoveTemplate | None


class Course:
    def __init__(self, route: Route) -> None:
        self.route = route
        stages = route.stages
        # For each event, the hops that it can be, by the tank that the load is in.
        self.hops: list[dict[int, list[Hop]]] = [{OUTSIDE: [Hop(tank, 0, None) for tank in stages[0].tanks]}]
        for stage, following in pairwise(stages):
            direct = [] if route.geometry.hoists else [Hop(tank, 0, None) for tank in following.tanks]
            self.hops.append({tank: list(direct) for tank in stage.tanks})
            for template in stage.templates():
                self.hops[-1][template.source].append(Hop(template.target, template.duration, template))
        self.hops.append({tank: [Hop(OUTSIDE, 0, None)] for tank in stages[-1].tanks})
        self.twins = [{tank: _twins(route.geometry, hops) for tank, hops in event.items()} for event in self.hops]
        # The least time from the entry into each step to the finish.
        self.tails = [*accumulate((stage.min_soak + stage.quickest_exit for stage in reversed(stages)), initial=0)][
            ::-1
        ]

    def plan(self, hops: Sequence[Hop], times: Sequence[int]) -> Plan:
        if self.route.geometry.hoists:
            moves = [(time, hop.template) for time, hop in zip(times, hops, strict=True) if hop.template is not None]
            return self.route.plan(times[0], times[-1], hops[0].tank, moves)
        return self.route.plan_without_moves([hop.tank for hop in hops], times)

    def events(self, plan: Plan) -> tuple[list[Hop], list[int]]:
        """The reverse of `plan`, with the first and last soak cut to their least."""
        geometry, stages = self.route.geometry, self.route.stages
        tanks = [OUTSIDE, *(geometry.tank_index[booking.tank] for booking in plan.bookings), OUTSIDE]
        hoists = {move.step: geometry.hoist_index[move.hoist] for move in plan.moves}
        hops = [
            next(
                hop
                for hop in self.hops[event][source]
                if hop.tank == target and (hop.template is None or hop.template.hoist == hoists[event])
            )
            for event, (source, target) in enumerate(pairwise(tanks))
        ]
        return hops, [plan.bookings[0].end_ms - stages[0].min_soak, *(booking.end_ms for booking in plan.bookings)]


def _twins(geometry: Geometry, hops: list[Hop]) -> list[list[Hop]]:
    """Group the hops that differ only in their tank, and not in where it stands or what it takes."""
    groups: dict[object, list[Hop]] = {}
    for hop in hops:
        place: object = None
        if hop.tank != OUTSIDE and geometry.table:
            place = (*geometry.table[hop.tank], *(row[hop.tank] for row in geometry.table))
        elif hop.tank != OUTSIDE and geometry.drops:
            place = (geometry.drops[hop.tank], geometry.picks[hop.tank], geometry.pick_rails[hop.tank])
        times = hop.tank != OUTSIDE and (geometry.lifts[hop.tank], geometry.crossings[hop.tank], hop.duration)
        groups.setdefault((place, times, hop.template and hop.template.hoist), []).append(hop)
    return list(groups.values())


@lru_cache(maxsize=256)
def course_of(route: Route) -> Course:
    return Course(route)
