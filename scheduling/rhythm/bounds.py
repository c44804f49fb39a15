"""How long one turn of a mix takes at the least, whatever the plan."""

from collections.abc import Iterator, Sequence

from scheduling.insertion.geometry import MoveTemplate
from scheduling.insertion.route import Route


def least_cycle(routes: Sequence[Route]) -> tuple[int, tuple[str, str]]:
    """With the bath, the hoist or the carriers that set it."""
    geometry, found = routes[0].geometry, [*_baths(routes), *_hoists(routes)]
    if geometry.carriers:
        taken = sum(route.lone_ms + route.overrun + geometry.turnaround for route in routes)
        found.append((taken // geometry.carriers, ("carriers", "")))
    return max(found, key=lambda bound: bound[0])


def _baths(routes: Sequence[Route]) -> Iterator[tuple[int, tuple[str, str]]]:
    geometry = routes[0].geometry
    visits = [(route, at, stage) for route in routes for at, stage in enumerate(route.stages)]
    for tanks, bath in {tuple(stage.tanks): stage.bath for _, _, stage in visits}.items():
        own = [(route, at, stage) for route, at, stage in visits if set(stage.tanks) <= set(tanks)]
        held = sum(min(b.before + b.least + b.held for b in stage.berths.values()) for _, _, stage in own)
        if len(own) == len(tanks) == len(geometry.hoists) == 1 and 0 < own[0][1] < len(own[0][0].stages) - 1:
            # The one hoist takes a load on and fetches the next before the tank is in use again.
            route, at, stage = own[0]
            trips = ((into, out) for into in route.stages[at - 1].shapes() for out in stage.shapes())
            held = stage.least + min(into.duration + _until_next(out, [into]) for into, out in trips)
        yield held // len(tanks), ("bath", bath)


def _until_next(move: MoveTemplate, following: Sequence[MoveTemplate]) -> int:
    return move.duration + min(move.geometry.empty_travel(move.target, other.source) for other in following)


def _hoists(routes: Sequence[Route]) -> Iterator[tuple[int, tuple[str, str]]]:
    """After each move a hoist waits for that load, or travels to another."""
    geometry = routes[0].geometry
    moves = [(route.stages[at + 1], stage.shapes()) for route in routes for at, stage in enumerate(route.stages[:-1])]
    lifts = list({(shape.hoist, shape.source): shape for _, shapes in moves for shape in shapes}.values())
    work: dict[frozenset[int], int] = {}
    for stage, shapes in moves if geometry.hoists else ():
        costs = []
        for shape in shapes:
            elsewhere = [other for other in lifts if other.hoist == shape.hoist and other.source != shape.target]
            leaves = [_until_next(shape, elsewhere) + geometry.tolerance] if elsewhere and not stage.hoist_stays else []
            costs.append(min([shape.duration + stage.least, *leaves]))
        hoists = frozenset(shape.hoist for shape in shapes)
        work[hoists] = work.get(hoists, 0) + min(costs)
    for team in [*work, frozenset().union(*work)] if work else ():
        shared = sum(ms for hoists, ms in work.items() if hoists <= team)
        yield shared // len(team), ("hoist", ", ".join(geometry.hoists[hoist] for hoist in sorted(team)))
