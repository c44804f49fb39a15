"""Lower bounds on the time that one turn of a mix takes."""

from collections.abc import Iterator, Sequence

from scheduling.insertion.geometry import MoveTemplate
from scheduling.insertion.route import Route


def least_cycle(routes: Sequence[Route]) -> tuple[int, tuple[str, str]]:
    """The lower bound on a cycle of these routes, and the bath, hoist or carriers that set it."""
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
        held = sum(min(b.before + b.min_soak + b.held for b in stage.timings.values()) for _, _, stage in own)
        if len(own) == len(tanks) == len(geometry.hoists) == 1 and 0 < own[0][1] < len(own[0][0].stages) - 1:
            # The one hoist takes a load on and fetches the next before the tank is in use again.
            route, at, stage = own[0]
            trips = ((into, out) for into in route.stages[at - 1].templates() for out in stage.templates())
            held = stage.min_soak + min(into.duration + _until_next(out, [into]) for into, out in trips)
        yield held // len(tanks), ("bath", bath)


def _until_next(move: MoveTemplate, following: Sequence[MoveTemplate]) -> int:
    return move.duration + min(move.geometry.empty_travel(move.target, other.source) for other in following)


def _hoists(routes: Sequence[Route]) -> Iterator[tuple[int, tuple[str, str]]]:
    """A bound for each set of hoists. After each move, a hoist either waits for that load or travels to another."""
    geometry = routes[0].geometry
    moves = [
        (route.stages[at + 1], stage.templates()) for route in routes for at, stage in enumerate(route.stages[:-1])
    ]
    lifts = list(
        {(template.hoist, template.source): template for _, templates in moves for template in templates}.values()
    )
    work: dict[frozenset[int], int] = {}
    for stage, templates in moves if geometry.hoists else ():
        costs = []
        for template in templates:
            elsewhere = [other for other in lifts if other.hoist == template.hoist and other.source != template.target]
            leaves = (
                [_until_next(template, elsewhere) + geometry.tolerance] if elsewhere and not stage.hoist_stays else []
            )
            costs.append(min([template.duration + stage.min_soak, *leaves]))
        hoists = frozenset(template.hoist for template in templates)
        work[hoists] = work.get(hoists, 0) + min(costs)
    for team in [*work, frozenset().union(*work)] if work else ():
        shared = sum(ms for hoists, ms in work.items() if hoists <= team)
        yield shared // len(team), ("hoist", ", ".join(geometry.hoists[hoist] for hoist in sorted(team)))
