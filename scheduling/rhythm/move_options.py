"""The choices of a cycle: the tanks in which a step's loads take turns, and the ways between two such groups."""

from collections.abc import Sequence
from functools import cached_property
from itertools import pairwise, product

from scheduling.insertion.geometry import MoveTemplate, Offsets
from scheduling.insertion.route import Route
from scheduling.throughput.event_graph import Hop, course_of

Group = tuple[int, ...]
# More choices of tank for a step slow the search more than they help it.
MOST_GROUPS = 5
LARGEST_GROUP = 12


class MoveOption:
    """One hoist's moves from any tank of a group to any of another, or the transfers of a line without hoists.

    In each round the move sets off at one instant of the cycle, or with `ends_alike` arrives at one.
    """

    def __init__(self, source: Group, target: Group, hops: dict[tuple[int, int], Hop], ends_alike: bool) -> None:
        self.source, self.target, self.hops = source, target, hops
        longest = max(hop.duration for hop in hops.values())
        self.delays = {pair: longest - hop.duration if ends_alike else 0 for pair, hop in hops.items()}
        self.first_off, self.last_off = min(self.delays.values()), max(self.delays.values())
        arrivals = [self.delays[pair] + hop.duration for pair, hop in hops.items()]
        self.first_in, self.last_in = min(arrivals), max(arrivals)
        self.moves = [(self.delays[pair], hop.template) for pair, hop in hops.items() if hop.template]
        self.hoist = self.moves[0][1].hoist if self.moves else -1

    @cached_property
    def stays(self) -> list[tuple[int, MoveTemplate]]:
        """The hoist standing over each tank of the target, from when it arrives."""
        return [(self.first_in, template.geometry.stay(template.hoist, template.target)) for _, template in self.moves]


def hull(ours: Sequence[tuple[int, MoveTemplate]], theirs: Sequence[tuple[int, MoveTemplate]]) -> Offsets | None:
    """The instants after theirs that are forbidden to ours in any round."""
    found = [
        (clash[0] + late - own_late, clash[1] + late - own_late)
        for (own_late, own), (late, other) in product(ours, theirs)
        if (clash := own.clashes[other])
    ]
    return (min(pair[0] for pair in found), max(pair[1] for pair in found)) if found else None


class NoCycle(Exception):
    """Some step has no tanks or no hoist for a cycle this short, or the choices are too many to search."""


def choices_of(
    routes: Sequence[Route], low_ms: int, high_ms: int, most_ways: int
) -> list[tuple[list[list[Group]], list[list[MoveOption]]]]:
    """By load, each step's groups and each move's ways. The model grows with the square of the ways."""
    every = _groups(routes, low_ms, high_ms)
    for most in (MOST_GROUPS, 3, 2, 1):
        # The nearest tanks by themselves, and the widest group.
        kept = [
            [own if len(own) <= most or most == MOST_GROUPS else [*own[: most - 1], own[-1]] for own in load]
            for load in every
        ]
        ways = [
            [_ways_out(route, step, *pair) for step, pair in enumerate(pairwise(groups))]
            for route, groups in zip(routes, kept, strict=True)
        ]
        flat = [way for load in ways for move in load for way in move]
        if len(flat) <= most_ways and sum(len(way.hops) for way in flat) <= 6 * most_ways:
            return list(zip(kept, ways, strict=True))
    raise NoCycle


def _groups(routes: Sequence[Route], low_ms: int, high_ms: int) -> list[list[list[Group]]]:
    """By load and step, for a cycle between these lengths."""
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
            # Taking turns gains nothing unless some load of these tanks could stay for longer than a cycle's share.
            crowd = sum(other.before + other.min_soak + other.after for other in sharing)
            useful = max(-(-longest // low_ms), len(ranked) if crowd > 0.6 * low_ms * len(ranked) else 1)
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
    hops = course_of(route).hops[1:-1]
    ahead: list[dict[int, float]] = [dict.fromkeys(route.stages[0].tanks, 0)]
    for event, stage in zip(hops, route.stages[1:], strict=True):
        ahead.append(dict.fromkeys(stage.tanks, float("inf")))
        for source, hop in ((source, hop) for source, own in event.items() for hop in own):
            ahead[-1][hop.tank] = min(ahead[-1][hop.tank], ahead[-2][source] + hop.duration)
    behind: list[dict[int, float]] = [dict.fromkeys(route.stages[-1].tanks, 0)]
    for event in reversed(hops):
        rest = behind[-1]
        behind.append(
            {t: min((h.duration + rest[h.tank] for h in own), default=float("inf")) for t, own in event.items()}
        )
    return [{t: to[t] + on[t] for t in to} for to, on in zip(ahead, reversed(behind), strict=True)]


def _ways_out(route: Route, step: int, sources: Sequence[Group], targets: Sequence[Group]) -> list[MoveOption]:
    here, there = route.stages[step : step + 2]
    ends_alike = step == 0 or there.max_soak - there.min_soak < here.max_soak - here.min_soak
    by_hoist: dict[int, dict[tuple[int, int], Hop]] = {}
    for source, hops in course_of(route).hops[step + 1].items():
        for hop in hops:
            by_hoist.setdefault(hop.template.hoist if hop.template else -1, {})[source, hop.tank] = hop
    return [
        MoveOption(source, target, {pair: hops[pair] for pair in product(source, target)}, ends_alike)
        for source, target, hops in product(sources, targets, by_hoist.values())
        if all(pair in hops for pair in product(source, target))
    ]
