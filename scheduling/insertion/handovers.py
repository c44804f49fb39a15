"""A load's changes of hoist and rail: where it could make one, and whether shuttles bring it back too soon."""

from collections.abc import Iterator
from itertools import product

from scheduling.insertion.geometry import Geometry
from scheduling.insertion.stage import Stage
from scheduling.line.wording import listing, rail_name

_MOST_NAMED = 5


def no_hoist_carries(geometry: Geometry, sources: list[int], targets: list[int]) -> str:
    names = [listing(geometry.tanks[tank] for tank in tanks) for tanks in (sources, targets)]
    return f"no hoist can carry the load from {names[0]} to {names[1]}. {_advice(geometry, sources, targets)}"


def _advice(geometry: Geometry, sources: list[int], targets: list[int]) -> str:
    hoists, tanks = range(len(geometry.hoists)), range(len(geometry.tanks))
    bringers = [hoist for hoist in hoists if any(geometry.can_lift(hoist, tank) for tank in sources)]
    takers = [hoist for hoist in hoists if any(geometry.can_lower(hoist, tank) for tank in targets)]
    if not (bringers and takers):
        return f"None reaches {listing(geometry.tanks[tank] for tank in (targets if bringers else sources))}."
    # Back from the target, one hand-over at a time, until a hoist that has the load is met.
    seen, further = set(takers), False
    while takers:
        links = [
            (hoist, taker, tank)
            for taker in takers
            for tank in tanks
            if geometry.can_lift(taker, tank)
            for hoist in hoists
            if hoist not in seen and geometry.can_lower(hoist, tank)
        ]
        if first := next((link[:2] for link in links if link[0] in bringers), None):
            stations = [tank for *pair, tank in links if tuple(pair) == first][:_MOST_NAMED]
            baths = {tank: bath for bath, own in geometry.baths.items() for tank in own}
            where = listing(f"{geometry.tanks[tank]} ({baths[tank]})" for tank in stations)
            both = listing((geometry.hoists[hoist] for hoist in first), "and")
            return f"Add a hand-over step in {where}, which both {both} reach{', and another after it' * further}."
        takers, further = sorted({link[0] for link in links}), True
        seen.update(takers)
    here, there = geometry.pick_rails[sources[0]], geometry.drop_rails[targets[0]]
    if here != there:
        return f"It needs a shuttle from {rail_name(here)} to {rail_name(there)}, which a hoist reaches at each end."
    return "It needs a hand-over station that two hoists reach, and their ranges share no tank on the way."


def early_returns(geometry: Geometry, stages: list[Stage]) -> Iterator[tuple[int, str]]:
    """Each step that a load could reach too soon after it left by a shuttle, with what would not be ready.

    The searches take a load's own moves and holds to be safe once consecutive ones are. Only this could break that.
    """
    shuttles = {tank for tank, rail in enumerate(geometry.drop_rails) if rail != geometry.pick_rails[tank]}
    for left, stage in enumerate(stages):
        if not (used := shuttles.intersection(stage.exits)):
            continue
        drops = [template for template in stages[left - 1].templates() if template.target in used] if left else []
        # The least time from the lift out of the shuttle to the entry into step `back`.
        away = stage.quickest_exit
        for back, later in enumerate(stages[left + 1 :], left + 1):
            for tank in used.intersection(later.tanks):
                if away < stage.timings[tank].after + later.timings[tank].before:
                    yield back, f"the shuttle {geometry.tanks[tank]} has returned"
            for drop, lift in product(drops, later.templates()):
                rail = geometry.rails[drop.hoist]
                if lift.source in shuttles and geometry.rails[lift.hoist] == rail:
                    needed = geometry.empty_travel(drop.target, lift.source)
                    needed += max(geometry.tolerance, geometry.handover(drop.hoist, lift.hoist))
                    if stage.timings[drop.target].min_soak + away + later.timings[lift.source].min_soak < needed:
                        yield back, f"a hoist of {rail_name(rail)} is ready for it"
            away += later.min_soak + later.quickest_exit
