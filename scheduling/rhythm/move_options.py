"""The choices of a cycle: the groups of tanks that a step can rotate through, and the moves between groups."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise, product

from scheduling.insertion.geometry import MoveTemplate, Offsets
from scheduling.insertion.route import Route
from scheduling.throughput.event_graph import Transfer, event_graph_of

Group = tuple[int, ...]
# More choices of tank for a step slow the search more than they help it.
MOST_GROUPS = 5
LARGEST_GROUP = 12


class MoveOption:
    """One hoist's moves from any tank of one group to any tank of another; without hoists, the transfers by hand.

    Whichever tanks are used, the move starts at the same instant of the cycle. With `align_arrivals` it ends at the
    same instant instead. Departures and arrivals count from the longest move's start.
    """

    def __init__(
        self, source: Group, target: Group, transfers: dict[tuple[int, int], Transfer], align_arrivals: bool
    ) -> None:
        self.source, self.target, self.transfers = source, target, transfers
        longest = max(transfer.duration for transfer in transfers.values())
        self.delays = {
            pair: longest - transfer.duration if align_arrivals else 0 for pair, transfer in transfers.items()
        }
        self.first_departure, self.last_departure = min(self.delays.values()), max(self.delays.values())
        arrivals = [self.delays[pair] + transfer.duration for pair, transfer in transfers.items()]
        self.first_arrival, self.last_arrival = min(arrivals), max(arrivals)
        self.moves = [
            (self.delays[pair], transfer.template) for pair, transfer in transfers.items() if transfer.template
        ]
        self.hoist = self.moves[0][1].hoist if self.moves else -1

    @cached_property
    def stays(self) -> list[tuple[int, MoveTemplate]]:
        """The hoist's stay over each target tank, with the time at which it arrives."""
        return [
            (self.first_arrival, template.geometry.stay(template.hoist, template.target)) for _, template in self.moves
        ]


def hull(ours: Sequence[tuple[int, MoveTemplate]], theirs: Sequence[tuple[int, MoveTemplate]]) -> Offsets | None:
    """The smallest interval of start times, relative to `theirs`, that covers all those forbidden to `ours`."""
    found = [
        (clash[0] + late - own_late, clash[1] + late - own_late)
        for (own_late, own), (late, other) in product(ours, theirs)
        if (clash := own.clashes[other])
    ]
    return (min(pair[0] for pair in found), max(pair[1] for pair in found)) if found else None


class NoCycle(Exception):
    """Some step has no tanks or no hoist for a cycle this short, or the choices are too many to search."""


def choices_of(
    routes: Sequence[Route], low_ms: int, high_ms: int, max_options: int
) -> list[tuple[list[list[Group]], list[list[MoveOption]]]]:
    """For each load, the groups of each step and the options of each move.

    The model grows with the square of the options, so groups are dropped until at most `max_options` remain.
    """
    every = _groups(routes, low_ms, high_ms)
    for most in (MOST_GROUPS, 3, 2, 1):
        # Keep the nearest single tanks, and the largest group.
        kept = [
            [own if len(own) <= most or most == MOST_GROUPS else [*own[: most - 1], own[-1]] for own in load]
            for load in every
        ]
        options = [
            [_move_options(route, step, *pair) for step, pair in enumerate(pairwise(groups))]
            for route, groups in zip(routes, kept, strict=True)
        ]
        flat = [option for load in options for move in load for option in move]
        if len(flat) <= max_options and sum(len(option.transfers) for option in flat) <= 6 * max_options:
            return list(zip(kept, options, strict=True))
    raise NoCycle


def _groups(routes: Sequence[Route], low_ms: int, high_ms: int) -> list[list[list[Group]]]:
    """The candidate tank groups by load and step, for a cycle between these lengths."""
    stages = [stage for route in routes for stage in route.stages]
    found = []
    for route in routes:
        own, detours = [], _detours(route)
        for stage, detour in zip(route.stages, detours, strict=True):
            sharing = [other for other in stages if set(other.tanks) & set(stage.tanks)]
            ranked = sorted(stage.tanks, key=lambda tank: (detour[tank], tank))
            fewest = -(-(stage.before + stage.min_soak + stage.after) // high_ms)
            longest = max(
                other.before + other.max_soak + other.after for other in sharing if other.tanks == stage.tanks
            )
            # Rotating through tanks helps only if a hold can outlast a cycle, or the tanks are heavily used.
            demand = sum(other.before + other.min_soak + other.after for other in sharing)
            useful = max(-(-longest // low_ms), len(ranked) if demand > 0.6 * low_ms * len(ranked) else 1)
            turns = [
                tuple(sorted(ranked[:n])) for n in range(max(2, fewest), min(len(ranked), useful, LARGEST_GROUP) + 1)
            ]
            turns = turns if len(turns) <= 2 else [*turns[:2], turns[-1]][: 2 + (fewest > 1 or len(turns) == 3)]
            singles = [(tank,) for tank in ranked[: max(2, len(sharing) + 1)]] if fewest <= 1 else []
            own.append([*singles[: max(MOST_GROUPS - len(turns), len(sharing))], *turns])
        found.append(own)
    return found


def _detours(route: Route) -> list[dict[int, float]]:
    """By step and tank, the least time in moves of a load that passes through it."""
    transfers = event_graph_of(route).transfers[1:-1]
    ahead: list[dict[int, float]] = [dict.fromkeys(route.stages[0].tanks, 0)]
    for event, stage in zip(transfers, route.stages[1:], strict=True):
        ahead.append(dict.fromkeys(stage.tanks, float("inf")))
        for source, transfer in ((source, transfer) for source, own in event.items() for transfer in own):
            ahead[-1][transfer.tank] = min(ahead[-1][transfer.tank], ahead[-2][source] + transfer.duration)
    behind: list[dict[int, float]] = [dict.fromkeys(route.stages[-1].tanks, 0)]
    for event in reversed(transfers):
        rest = behind[-1]
        behind.append(
            {t: min((h.duration + rest[h.tank] for h in own), default=float("inf")) for t, own in event.items()}
        )
    return [{t: to[t] + on[t] for t in to} for to, on in zip(ahead, reversed(behind), strict=True)]


def _move_options(route: Route, step: int, sources: Sequence[Group], targets: Sequence[Group]) -> list[MoveOption]:
    here, there = route.stages[step : step + 2]
    align_arrivals = step == 0 or there.max_soak - there.min_soak < here.max_soak - here.min_soak
    by_hoist: dict[int, dict[tuple[int, int], Transfer]] = {}
    for source, transfers in event_graph_of(route).transfers[step + 1].items():
        for transfer in transfers:
            by_hoist.setdefault(transfer.template.hoist if transfer.template else -1, {})[source, transfer.tank] = (
                transfer
            )
    return [
        MoveOption(source, target, {pair: transfers[pair] for pair in product(source, target)}, align_arrivals)
        for source, target, transfers in product(sources, targets, by_hoist.values())
        if all(pair in transfers for pair in product(source, target))
    ]
