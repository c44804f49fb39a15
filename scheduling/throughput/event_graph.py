"""A route as a sequence of events: one for the transfer into each step, and one for the finish."""

from collections.abc import Sequence
from functools import lru_cache
from itertools import accumulate, pairwise
from typing import NamedTuple

from scheduling.insertion.geometry import Geometry, MoveTemplate
from scheduling.insertion.route import Route
from scheduling.line.plan import Plan

OUTSIDE = -1


class Transfer(NamedTuple):
    """What happens at an event: the load sets off for `tank`. `template` is None if no hoist is involved."""

    tank: int
    duration: int
    template: MoveTemplate | None


class EventGraph:
    """The transfers that are possible at each event of a route."""

    def __init__(self, route: Route) -> None:
        self.route = route
        stages = route.stages
        # For each event, the possible transfers, by the tank that the load is in.
        self.transfers: list[dict[int, list[Transfer]]] = [
            {OUTSIDE: [Transfer(tank, 0, None) for tank in stages[0].tanks]}
        ]
        for stage, following in pairwise(stages):
            direct = [] if route.geometry.hoists else [Transfer(tank, 0, None) for tank in following.tanks]
            self.transfers.append({tank: list(direct) for tank in stage.tanks})
            for template in stage.templates():
                self.transfers[-1][template.source].append(Transfer(template.target, template.duration, template))
        self.transfers.append({tank: [Transfer(OUTSIDE, 0, None)] for tank in stages[-1].tanks})
        self.equivalents = [
            {tank: _group_equivalents(route.geometry, transfers) for tank, transfers in event.items()}
            for event in self.transfers
        ]
        # The least time from the entry into each step to the finish.
        self.tails = [*accumulate((stage.min_soak + stage.quickest_exit for stage in reversed(stages)), initial=0)][
            ::-1
        ]

    def plan(self, transfers: Sequence[Transfer], times: Sequence[int]) -> Plan:
        if self.route.geometry.hoists:
            moves = [
                (time, transfer.template)
                for time, transfer in zip(times, transfers, strict=True)
                if transfer.template is not None
            ]
            return self.route.plan(times[0], times[-1], transfers[0].tank, moves)
        return self.route.plan_without_moves([transfer.tank for transfer in transfers], times)

    def events(self, plan: Plan) -> tuple[list[Transfer], list[int]]:
        """The transfers and event times of a plan, with its first soak cut to the least. The inverse of `plan`."""
        geometry, stages = self.route.geometry, self.route.stages
        tanks = [OUTSIDE, *(geometry.tank_index[booking.tank] for booking in plan.bookings), OUTSIDE]
        hoists = {move.step: geometry.hoist_index[move.hoist] for move in plan.moves}
        transfers = [
            next(
                transfer
                for transfer in self.transfers[event][source]
                if transfer.tank == target and (transfer.template is None or transfer.template.hoist == hoists[event])
            )
            for event, (source, target) in enumerate(pairwise(tanks))
        ]
        return transfers, [plan.bookings[0].end_ms - stages[0].min_soak, *(booking.end_ms for booking in plan.bookings)]


def _group_equivalents(geometry: Geometry, transfers: list[Transfer]) -> list[list[Transfer]]:
    """Group the transfers to interchangeable tanks: those with the same position, times and hoist."""
    groups: dict[object, list[Transfer]] = {}
    for transfer in transfers:
        place: object = None
        if transfer.tank != OUTSIDE and geometry.table:
            place = (*geometry.table[transfer.tank], *(row[transfer.tank] for row in geometry.table))
        elif transfer.tank != OUTSIDE and geometry.drops:
            place = (geometry.drops[transfer.tank], geometry.picks[transfer.tank], geometry.pick_rails[transfer.tank])
        times = transfer.tank != OUTSIDE and (
            geometry.lifts[transfer.tank],
            geometry.crossings[transfer.tank],
            transfer.duration,
        )
        groups.setdefault((place, times, transfer.template and transfer.template.hoist), []).append(transfer)
    return list(groups.values())


@lru_cache(maxsize=256)
def event_graph_of(route: Route) -> EventGraph:
    return EventGraph(route)
